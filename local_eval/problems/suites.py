"""The choice of problems by suite, and by bayesmark's ``-c``, ``-d`` and ``-m``."""

from collections.abc import Sequence
from pathlib import Path

from bayesmark.constants import MODEL_NAMES

from local_eval.errors import UserError, unknown
from local_eval.problems.base import ProblemSpec
from local_eval.problems.catalog import SUITES
from local_eval.problems.challenge import catalog as challenge
from local_eval.problems.objective.files import objective_problem
from local_eval.problems.user_tables.files import table_problems


def select(
    suites: Sequence[str] = (),
    models: Sequence[str] = (),
    data: Sequence[str] = (),
    metrics: Sequence[str] = (),
    data_root: Path | None = None,
    objectives: Sequence[Path] = (),
) -> list[ProblemSpec]:
    """The problems that a command line asks for; ``quick`` if it names none."""
    for name in suites:
        if name not in SUITES:
            raise unknown("suite", name, SUITES)
    own = [objective_problem(path) for path in objectives]
    filtered = bool(models or data or metrics)
    pool = [problem for name in suites for problem in SUITES[name].problems()]
    if data_root is not None:
        pool += table_problems(data_root, data)
    elif any(name.startswith(("clf-", "reg-")) for name in data):
        raise UserError("a clf- or reg- data set is a CSV file; give its folder with --data-root")
    if not suites and filtered and (data or data_root is None):
        pool += challenge.full() + _named_outside_bayesmark(models, data)
    elif not pool and not own:
        pool = challenge.quick()

    for kind, wanted in (("model", models), ("data", data), ("metric", metrics)):
        known = {getattr(problem, kind) for problem in pool}
        for name in wanted:
            if name not in known:
                raise unknown("data set" if kind == "data" else kind, name, known)
    chosen = {
        problem.name: problem
        for problem in pool
        if (not models or problem.model in models)
        and (not data or problem.data in data)
        and (not metrics or problem.metric in metrics)
    }
    if filtered and not chosen:
        raise UserError("no problem fits: acc and nll go with classification, mae and mse do not")
    if len({problem.name for problem in own}) < len(own):
        raise UserError("two --objective files have the same name; rename one")
    return [*chosen.values(), *own]


def _named_outside_bayesmark(models: Sequence[str], data: Sequence[str]) -> list[ProblemSpec]:
    """Without --suite, the kit's own problems take part only where they are named."""
    models = [name for name in models if name not in MODEL_NAMES]
    data = [name for name in data if name not in challenge.METRICS]
    if not models and not data:
        return []
    everything = [problem for suite in SUITES.values() for problem in suite.problems()]
    return [problem for problem in everything if problem.model in models or problem.data in data]
