"""The flags that choose problems."""

import argparse
from pathlib import Path
from typing import Any

from local_eval.errors import UserError, unknown
from local_eval.problems.base import ProblemSpec
from local_eval.problems.catalog import SUITES
from local_eval.problems.suites import select
from local_eval.problems.user_tables.options import CHOICES, TableOptions

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("problems").add_argument
    add("--suite", metavar="NAME", help=", ".join(SUITES), **_LIST)
    add("-c", "--classifier", metavar="MODEL", help="models", **_LIST)
    add("-d", "--data", metavar="DATA", help="data sets, functions or paths of tables", **_LIST)
    add("-m", "--metric", metavar="METRIC", help="metrics", **_LIST)
    add("--tag", metavar="TAG", help="only the problems that have all these tags", **_LIST)
    add(
        "--objective",
        metavar="FILE",
        type=Path,
        help="your api_config and objective(params)",
        **_LIST,
    )
    add(
        "--no-shift", action="store_true", help="leave the optima of closed-form functions in place"
    )
    add(
        "--no-conditions",
        action="store_true",
        help="hide the conditions of yahpo's XGBoost space from the optimizers",
    )

    add = parser.add_argument_group("your own tables (CSV, .xlsx or Parquet)").add_argument
    add("--data-root", "-dr", metavar="DIR", type=Path, help="your clf-*.csv and reg-*.csv files")
    add("--target", metavar="COLUMN", help="the column to predict (default: the last)")
    add("--task", choices=CHOICES["task"], help="classification or regression (default: inferred)")
    add("--drop", metavar="COLUMN", help="leave these columns out", **_LIST)
    add("--keep", metavar="COLUMN", help="use these columns as they are", **_LIST)
    add("--date-order", choices=CHOICES["date_order"], help="for dates such as 01/02/2024")
    add(
        "--decimal-mark",
        choices=CHOICES["decimal_mark"],
        metavar="MARK",
        help="a point or a comma, for numbers such as 1,234",
    )


def chosen_problems(args: argparse.Namespace) -> list[ProblemSpec]:
    problems = select(
        args.suite,
        args.classifier,
        args.data,
        args.metric,
        args.data_root,
        args.objective,
        TableOptions(*(getattr(args, field) for field in TableOptions._fields)),
    )
    if args.tag:
        problems = _with_tags(problems, args.tag)
    if args.no_shift:
        problems = [problem.without_option("shift") for problem in problems]
    if args.no_conditions:
        problems = [problem.without_option("conditions") for problem in problems]
    return problems


def _with_tags(problems: list[ProblemSpec], tags: list[str]) -> list[ProblemSpec]:
    known = {tag for problem in problems for tag in problem.tags}
    for tag in tags:
        if tag not in known:
            raise unknown("tag", tag, known)
    tagged = [problem for problem in problems if set(tags) <= set(problem.tags)]
    if not tagged:
        raise UserError(f"no problem has all of the tags {', '.join(tags)}")
    return tagged
