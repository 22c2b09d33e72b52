"""Finds the tables that a command line names, and makes bayesmark's problems of them."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bayesmark.constants import MODEL_NAMES, SCORERS_CLF, SCORERS_REG

from local_eval.compat.revisions import model_revision
from local_eval.errors import UserError, unknown
from local_eval.problems.base import ProblemSpec
from local_eval.problems.user_tables.options import (
    CHOICES,
    CLASSIFICATION,
    REGRESSION,
    TableOptions,
    plain_name,
)

FACTORY = "local_eval.problems.user_tables.problem:TableProblem"
MAX_FILE_BYTES = 200 * 2**20
_PREFIXES = (f"{CLASSIFICATION}-", f"{REGRESSION}-")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_METRICS = {CLASSIFICATION: SCORERS_CLF, REGRESSION: SCORERS_REG}
# bayesmark divides a problem's name at _, and makes a file name of it that must suit any system.
_NOT_IN_NAMES = re.compile(r'[_<>:"/\\|?*\x00-\x1f\x7f-\x9f\ud800-\udfff]+')
_MAX_NAME_BYTES = 200


class UserTable(NamedTuple):
    """A file that has been read.

    Attributes:
        data: Its name as a data set, which starts with the task, as bayesmark's tools need.
        is_inferred: Whether the task was inferred from the target.
        problems: One for each model and metric. They share the ``source`` that holds the arrays.
        account: Tells the user how it was read.
    """

    path: Path
    data: str
    is_inferred: bool
    column_names: list[str]
    problems: list[ProblemSpec]
    account: str


def is_path(name: str) -> bool:
    """Whether an argument of ``-d`` is a file, and not the name of a data set."""
    return name.lower().endswith(_SUFFIXES) or Path(name).name != name


def names_a_table(name: str) -> bool:
    return is_path(name) or name.startswith(_PREFIXES)


def find_tables(data: Sequence[str], data_root: Path | None) -> list[Path]:
    """The files that ``-d`` names, or without it all that bayesmark would find in ``data_root``."""
    if data_root is not None and not data_root.is_dir():
        raise UserError(f"--data-root {data_root} is not a folder")
    if data_root is not None and not data:
        return list(_tables_in(data_root).values())
    paths = []
    for name in filter(names_a_table, data):
        if is_path(name):
            paths.append(_locate(name, data_root))
        elif data_root is None:
            raise UserError(f"{name} is a CSV file; give its path, or its folder with --data-root")
        elif name in (found := _tables_in(data_root)):
            paths.append(found[name])
        else:
            raise unknown("data set", name, found)
    return paths


def _locate(name: str, data_root: Path | None) -> Path:
    path = Path(name)
    if data_root is not None and not path.exists() and (data_root / path).exists():
        path = data_root / path
    if path.is_dir():
        raise UserError(f"{name} is a folder; name a table in it, or give it to --data-root")
    if not path.exists():
        raise UserError(f"the table {name} does not exist")
    return path


def _tables_in(data_root: Path) -> dict[str, Path]:
    found = {
        path.stem: path
        for path in sorted(data_root.iterdir())
        if path.name.startswith(_PREFIXES) and path.suffix.lower() == ".csv"
    }
    if not found:
        raise UserError(
            f"{data_root} has no data set called clf-NAME.csv or reg-NAME.csv; "
            "give a table of any other name as -d PATH"
        )
    return found


def read_tables(paths: Sequence[Path], options: TableOptions) -> list[UserTable]:
    """Parse each file once."""
    _check(options, paths)
    paths = list({path.resolve(): path for path in paths}.values())
    tables = [_read(path, stem, options) for path, stem in zip(paths, _distinct_stems(paths))]
    for first, second in itertools.combinations(tables, 2):
        if first.data == second.data:
            raise UserError(f"{first.path} and {second.path} are both {first.data}; rename one")
    column_names = {name for table in tables for name in table.column_names}
    for name in [*options.keep, *options.drop]:
        if plain_name(name) not in map(plain_name, column_names):
            raise unknown("column", name, column_names)
    return tables


def _read(path: Path, stem: str, options: TableOptions) -> UserTable:
    from local_eval.problems.user_tables.prepare import prepare_table  # which imports pandas

    if path.stat().st_size > MAX_FILE_BYTES:
        raise UserError(f"{path} is over {MAX_FILE_BYTES >> 20} MiB; use a sample of it")
    task = options.task or _task_in_name(path)
    table = prepare_table(path.read_bytes(), str(path), options._replace(task=task))
    data, source = f"{table.task}-{stem}", table.source
    problems = [
        ProblemSpec(
            model, data, metric, FACTORY, source, str(path), revision=model_revision(model, metric)
        )
        for model in MODEL_NAMES
        for metric in _METRICS[table.task]
    ]
    kind = "regression"
    if table.task == CLASSIFICATION:
        kind = f"classification with {table.y.max() + 1} classes"
    lines = [
        f"{path}: {len(table.y)} rows, {table.n_features} features, target {table.target!r}",
        f"The data set is {data}: {kind}{'' if task else '; --task overrules'}.",
        *table.remarks,
    ]
    return UserTable(path, data, task is None, table.column_names, problems, "\n  ".join(lines))


def _check(options: TableOptions, paths: Sequence[Path]) -> None:
    for field, value in options._asdict().items():
        if value and not paths:
            flag = "--" + field.replace("_", "-")
            raise UserError(f"{flag} is for your own tables; give -d PATH or --data-root too")
    for field, choices in CHOICES.items():
        value = getattr(options, field)
        if value is not None and value not in choices:
            raise unknown(field.replace("_", " "), value, choices)
    for name in options.keep:
        if plain_name(name) in map(plain_name, options.drop):
            raise UserError(f"both --keep and --drop name the column {name!r}")


def _task_in_name(path: Path) -> str | None:
    return path.name.partition("-")[0] if path.name.startswith(_PREFIXES) else None


def _stem(path: Path) -> str:
    """A name that bayesmark's own tools take stays as it is, but for its prefix."""
    return path.stem.partition("-")[2] if _task_in_name(path) else "-".join(path.stem.split())


def _distinct_stems(paths: Sequence[Path]) -> list[str]:
    """A name for each file. Files of one name are told apart by their folder, or their suffix."""
    stems = [_valid(_stem(path)) for path in paths]
    distinct = []
    for path, stem in zip(paths, stems):
        namesakes = [
            other
            for other, other_stem in zip(paths, stems)
            if other != path and other_stem == stem and _may_share_task(path, other)
        ]
        folder = path.resolve().parent
        if any(other.resolve().parent != folder for other in namesakes):
            stem = f"{folder.name}-{stem}"
        if any(other.resolve().parent == folder for other in namesakes):
            stem = f"{stem}-{path.suffix[1:]}"
        distinct.append(_valid(stem))
    return distinct


def _may_share_task(first: Path, second: Path) -> bool:
    return {_task_in_name(first), _task_in_name(second)} != {CLASSIFICATION, REGRESSION}


def _valid(stem: str) -> str:
    stem = _NOT_IN_NAMES.sub("-", stem)
    return stem.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").rstrip(". ") or "table"
