import argparse
from pathlib import Path

from local_eval.cli import arguments
from local_eval.database.reader import read_database
from local_eval.report.page import render
from local_eval.scoring.scores import leaderboard


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_database(parser)
    arguments.add_baseline(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: DIR/report.html"
    )


def main(args: argparse.Namespace) -> None:
    database = read_database(args.database)
    page = render(database, leaderboard(database, args.baseline, args.only))
    output = args.output or args.database / "report.html"
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(page, encoding="utf-8", errors="replace")
    print(output)
