"""Builds the scale behind `--baseline kit` from result databases that include random search.

    python scripts/make_kit_scale.py output/peers output/random

The shipped scale comes from the runs in docs/methods/auto.md on `fast`, `mixed` and `full`, and:

    bbokit run random --suite fast mixed -r 2 --seed 7 --out output/peers
    bbokit run random --suite full -n 4 --seed 7 --out output/random    # the problems outside fast

A problem that the scale already has keeps its values, so that old scores still compare.
"""

import argparse
import json
from pathlib import Path

from local_eval.database.reader import read_database
from local_eval.errors import UserError
from local_eval.problems.suites import select
from local_eval.scoring.scale import KIT_FILE, own_scale


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("databases", nargs="+", metavar="DIR", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=KIT_FILE, metavar="FILE")
    args = parser.parse_args()

    wanted = {problem.name for problem in select(["full", "mixed"])}
    scale = own_scale([study for root in args.databases for study in read_database(root).studies])
    entries = {
        name: {"best": scale.best[name], "clip": scale.clip[name]}
        for name in wanted & scale.best.keys()
    }
    if not entries:
        raise UserError("these databases have no random search on a problem of full or mixed")
    if args.output.exists():
        entries |= json.loads(args.output.read_bytes())
    lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
    args.output.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    print(f"{args.output} has {len(entries)} problems, and lacks {len(wanted - entries.keys())}")


if __name__ == "__main__":
    try:
        main()
    except UserError as error:
        raise SystemExit(str(error)) from None
