"""The choice of problems by suite, and by bayesmark's ``-c``, ``-d`` and ``-m``."""

import sys
from collections.abc import Sequence
from pathlib import Path

from bayesmark.constants import MODEL_NAMES

from local_eval.errors import UserError, unknown
from local_eval.problems.base import ProblemSpec
from local_eval.problems.catalog import SUITES
from local_eval.problems.challenge import catalog as challenge
from local_eval.problems.objective.files import objective_problem
from local_eval.problems.user_tables import files as table_files
from local_eval.problems.user_tables.options import INFERRED, TableOptions


def select(
    suites: Sequence[str] = (),
    models: Sequence[str] = (),
    data: Sequence[str] = (),
    metrics: Sequence[str] = (),
    data_root: Path | None = None,
    objectives: Sequence[Path] = (),
    table_options: TableOptions = INFERRED,
) -> list[ProblemSpec]:
    """The problems that a command line asks for; ``quick`` if it names none.

    An entry of ``data`` is the name of a data set or the path of a table. How each table was read
    goes to standard error.
    """
    for name in suites:
        if name not in SUITES:
            raise unknown("suite", name, SUITES)
    own = [objective_problem(path) for path in objectives]
    if len({problem.name for problem in own}) < len(own):
        raise UserError("two --objective files have the same name; rename one")
    tables = table_files.read_tables(table_files.find_tables(data, data_root), table_options)
    names = [name for name in data if not table_files.names_a_table(name)]

    pool = [problem for name in suites for problem in SUITES[name].problems()]
    if not suites and (names or ((models or metrics) and not tables)):
        pool = challenge.full() + _named_outside_bayesmark(models, names)
    elif not suites and not tables and not own:
        pool = challenge.quick()
    on_tables = [problem for table in tables for problem in table.problems]

    def fits(problem: ProblemSpec) -> bool:
        return (not models or problem.model in models) and (
            not metrics or problem.metric in metrics
        )

    _require_metric(tables, metrics)
    _require_known("data set", names, {problem.data for problem in pool})
    _require_known("model", models, {problem.model for problem in pool + on_tables})
    _require_known("metric", metrics, {problem.metric for problem in pool + on_tables})
    # A name narrows the suites, as in bayesmark, and a path adds to them.
    if not all(map(table_files.is_path, data)):
        pool = [problem for problem in pool if problem.data in names]
    chosen = {problem.name: problem for problem in pool + on_tables if fits(problem)}
    if (models or data or metrics) and not chosen:
        raise UserError("no problem fits: acc and nll go with classification, mae and mse do not")
    for table in tables:
        if any(map(fits, table.problems)):
            print(table.account, file=sys.stderr)
    return [*chosen.values(), *own]


def built_in_problems() -> list[ProblemSpec]:
    """Those of every suite, each once."""
    return list({p.name: p for suite in SUITES.values() for p in suite.problems()}.values())


def _require_known(kind: str, wanted: Sequence[str], known: set[str]) -> None:
    for name in wanted:
        if name not in known:
            raise unknown(kind, name, known)


def _require_metric(tables: Sequence[table_files.UserTable], metrics: Sequence[str]) -> None:
    """A table whose task was inferred must not drop out of a run for lack of a metric."""
    for table in tables:
        own = list(dict.fromkeys(problem.metric for problem in table.problems))
        if metrics and table.is_inferred and not set(own) & set(metrics):
            raise UserError(
                f"{table.path} is read as {table.data}, whose metrics are {' and '.join(own)}; "
                "give -m one of them, or set --task"
            )


def _named_outside_bayesmark(models: Sequence[str], data: Sequence[str]) -> list[ProblemSpec]:
    """Without --suite, the kit's own problems take part only where they are named."""
    models = [name for name in models if name not in MODEL_NAMES]
    data = [name for name in data if name not in challenge.METRICS]
    if not models and not data:
        return []
    return [p for p in built_in_problems() if p.model in models or p.data in data]
