"""Finds the files behind a user's own problems."""

from collections.abc import Sequence
from pathlib import Path

from local_eval.errors import UserError, unknown
from local_eval.optimizers import sources
from local_eval.problems.base import ProblemSpec

MAX_CSV_BYTES = 50 * 2**20
_PREFIXES = ("clf-", "reg-")


def csv_sources(data_root: Path, wanted: Sequence[str]) -> dict[Path, bytes]:
    """The wanted data sets of ``data_root``, or all of them."""
    if not data_root.is_dir():
        raise UserError(f"--data-root {data_root} is not a folder")
    paths = {
        path.stem: path
        for path in sorted(data_root.iterdir())
        if path.name.startswith(_PREFIXES) and path.suffix.lower() == ".csv"
    }
    if not paths:
        raise UserError(
            f"{data_root} has no data set; name a file clf-NAME.csv for classification, "
            "or reg-NAME.csv for regression"
        )
    found = {}
    for name in [name for name in wanted or paths if name.startswith(_PREFIXES)]:
        if name not in paths:
            raise unknown("data set", name, paths)
        if "_" in name:
            raise UserError(f"{paths[name]}: bayesmark's names may not contain _; use - instead")
        if paths[name].stat().st_size > MAX_CSV_BYTES:
            raise UserError(f"{paths[name]} is over {MAX_CSV_BYTES >> 20} MiB; use a sample of it")
        found[paths[name]] = paths[name].read_bytes()
    return found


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
        "local_eval.problems.user_objective:UserObjective",
        source=sources.fingerprint(files).encode(),
        path=path.name,
        folder=str(path.parent),
    )
