"""The entry point."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from local_eval.errors import UserError

COMMANDS = {
    "list": "submissions with their options, baselines and suites",
    "run": "run studies, then print the leaderboard",
    "score": "the leaderboard of a finished or partial database",
    "best": "the best parameters that each problem's studies found",
    "export": "every evaluation as a table, or a database that bayesmark can aggregate",
    "report": "one self-contained HTML page",
    "ablate": "a method, each of its switches off in turn, and all off",
    "rank": "the stratified ranking",
    "reproduce": "a paper's experiments, beside the paper's figures",
    "new": "a working submission folder to edit",
    "check": "the optimizer contract and the challenge's rules",
    "pack": "the zip to upload",
    "image": "build the challenge's image once, and print its interpreter",
    "tune": "minimise your own objective, and print the best parameters",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else list(argv)
    parser = _Parser(prog="bbokit", description="Write, run, study and pack optimizers.")
    parser.add_argument("--version", action="version", version=f"bbokit {version('bbokit')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv[:1] == [name]:  # only the chosen command is imported
            module = importlib.import_module(f"local_eval.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    try:
        args = parser.parse_args(argv or ["--help"])
        return args.main(args) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (UserError, OSError) as error:
        print("bbokit: " + " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print(f"bbokit: stopped; {interrupt}".rstrip("; "), file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
