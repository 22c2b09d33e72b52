"""The flags that choose problems."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from local_eval.errors import UserError
from local_eval.problems.base import ProblemSpec
from local_eval.problems.catalog import SUITES
from local_eval.problems.suites import select


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    def add_list(*flags: str, **options: Any) -> None:
        parser.add_argument(*flags, nargs="+", action="extend", default=[], **options)

    add = parser.add_argument
    add_list("--suite", metavar="NAME", help=", ".join(SUITES))
    add_list("-c", "--classifier", metavar="MODEL", help="models")
    add_list("-d", "--data", metavar="DATA", help="data sets or functions")
    add_list("-m", "--metric", metavar="METRIC", help="metrics")
    add_list("--objective", metavar="FILE", type=Path, help="your api_config and objective(params)")
    add("--data-root", "-dr", metavar="DIR", type=Path, help="your clf-*.csv and reg-*.csv files")
    add("--target", metavar="COLUMN", help="their column to predict (default: the last)")
    add(
        "--no-shift", action="store_true", help="leave the optima of closed-form functions in place"
    )


def chosen_problems(args: argparse.Namespace) -> list[ProblemSpec]:
    problems = select(
        args.suite, args.classifier, args.data, args.metric, args.data_root, args.objective
    )
    if args.target is not None:
        if args.data_root is None:
            raise UserError("--target names a column of your CSV files; give --data-root too")
        problems = [
            replace(p, options=(("target", args.target),)) if p.path and not p.folder else p
            for p in problems
        ]
    if args.no_shift:
        problems = [problem.without_option("shift") for problem in problems]
    return problems
