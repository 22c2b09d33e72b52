"""Finds the file behind a user's objective."""

from pathlib import Path

from local_eval.errors import UserError
from local_eval.problems.base import ProblemSpec
from local_eval.usercode import sources


def objective_problem(path: Path) -> ProblemSpec:
    if not path.is_file() or path.suffix != ".py":
        raise UserError(f"--objective {path} is not a Python file")
    path = path.resolve()
    # The file, and the modules beside it that it imports: it may share a folder with anything.
    files, queue = {}, [path]
    while queue:
        file = queue.pop()
        if file.name not in files and file.is_file():
            files[file.name] = file.read_bytes()
            imported = sources.imported_modules(files[file.name])
            queue += [path.with_name(f"{name.split('.')[0]}.py") for name in imported]
    return ProblemSpec(
        "objective",
        path.stem.replace("_", "-"),
        "loss",
        "local_eval.problems.objective.problem:UserObjective",
        source=sources.fingerprint(files).encode(),
        path=path.name,
        folder=str(path.parent),
    )
