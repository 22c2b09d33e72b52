import argparse
import json
from pathlib import Path

from local_eval.cli import arguments
from local_eval.runner.plan import CHALLENGE_SECONDS
from local_eval.tables import Table, print_table
from local_eval.upload.check import check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("target", metavar="FOLDER_OR_ZIP", type=Path)
    add("--python", metavar="PATH", help="run it under this interpreter, such as the image's")
    add(
        "--time-limit",
        type=arguments.seconds,
        default=CHALLENGE_SECONDS,
        metavar="SECONDS",
        help="for a study, and a sixteenth of it for one call (default: 640)",
    )
    arguments.add_json(parser)


def main(args: argparse.Namespace) -> int:
    findings = check(args.target, args.python, args.time_limit)
    broken = [finding for finding in findings if finding.fault and finding.is_rule]
    advice = [finding for finding in findings if finding.fault and not finding.is_rule]
    if args.json:
        print(json.dumps({"ok": not broken, "checks": [f._asdict() for f in findings]}, indent=1))
        return int(bool(broken))
    rows = [
        [
            finding.name,
            "rule" if finding.is_rule else "advice",
            "FAIL" if finding in broken else "warn" if finding.fault else "ok",
            f"{finding.fault}\nMend: {finding.mend}" if finding.fault else "",
        ]
        for finding in findings
    ]
    verdict = "This would sink an upload." if broken else "Ready to upload."
    note = f"{verdict} Rules broken: {len(broken)}. Advice not followed: {len(advice)}."
    print_table(Table(str(args.target), ["check", "kind", "result", "fault"], rows, [note], 4))
    return int(bool(broken))
