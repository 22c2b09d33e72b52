"""Finds the tables that a command line names."""

from collections.abc import Sequence
from pathlib import Path

from bayesmark.constants import MODEL_NAMES, SCORERS_CLF, SCORERS_REG

from local_eval.errors import UserError, unknown
from local_eval.problems.base import ProblemSpec

FACTORY = "local_eval.problems.user_tables.problem:TableProblem"
MAX_CSV_BYTES = 50 * 2**20
_PREFIXES = ("clf-", "reg-")


def table_problems(data_root: Path, data: Sequence[str]) -> list[ProblemSpec]:
    return [
        ProblemSpec(model, path.stem, metric, FACTORY, source, str(path))
        for path, source in csv_sources(data_root, data).items()
        for model in MODEL_NAMES
        for metric in (SCORERS_CLF if path.name.startswith("clf-") else SCORERS_REG)
    ]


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
