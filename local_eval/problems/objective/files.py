"""Finds the file behind a user's objective."""

from pathlib import Path

from local_eval.errors import UserError
from local_eval.problems.base import ProblemSpec
from local_eval.usercode import sources


def objective_problem(path: Path) -> ProblemSpec:
    if not path.is_file() or path.suffix != ".py":
        raise UserError(f"--objective {path} is not a Python file")
    path = path.resolve()
    return ProblemSpec(
        "objective",
        path.stem.replace("_", "-"),
        "loss",
        "local_eval.problems.objective.problem:UserObjective",
        source=objective_source(path),
        path=path.name,
        folder=str(path.parent),
    )


def objective_source(path: Path) -> bytes:
    """A fingerprint of the file and what it imports from its folder, which may hold anything."""
    return sources.fingerprint(sources.files_imported_by(path)).encode()
