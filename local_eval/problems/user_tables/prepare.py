"""A user's table as features and a target, scaled as bayesmark scales a clean CSV file."""

import io
from typing import NamedTuple

import numpy as np
from bayesmark.stats import robust_standardize

from local_eval.errors import UserError, unknown
from local_eval.problems.user_tables.features import read_features
from local_eval.problems.user_tables.formats import read_sheet
from local_eval.problems.user_tables.keys import is_row_index
from local_eval.problems.user_tables.layout import require_rows
from local_eval.problems.user_tables.options import INFERRED, REGRESSION, TableOptions
from local_eval.problems.user_tables.sheet import Sheet
from local_eval.problems.user_tables.target import read_target

_QUANTILE, _CLIP = 0.86, 100  # bayesmark's robust scaling
_CELLS_AT_ONCE = 100_000


class PreparedTable(NamedTuple):
    """The data set, and what the user is told of it.

    Attributes:
        source: The target and the features as two .npy arrays and nothing else, so the same data
            gives the same bytes however the file was saved.
        target: The name of y's column.
        column_names: All that the file has, used or not.
        remarks: Sentences on what was left out or read in a special way.
    """

    source: bytes
    n_features: int
    y: np.ndarray
    task: str
    target: str
    column_names: list[str]
    remarks: list[str]

    @property
    def X(self) -> np.ndarray:
        return arrays_from_bytes(self.source)[0]


def arrays_from_bytes(source: bytes) -> tuple[np.ndarray, np.ndarray]:
    stream = io.BytesIO(source)
    y = np.load(stream)
    return np.load(stream), y


def prepare_table(content: bytes, path: str, options: TableOptions = INFERRED) -> PreparedTable:
    sheet = read_sheet(content, path, options.decimal_mark)
    del content
    _name_the_unnamed(sheet, options)
    names = [column.name for column in sheet.columns]
    dropped = [column.name for column in sheet.columns if column.is_among(options.drop)]
    if dropped:
        sheet.remarks.append(f"Left out {', '.join(map(repr, dropped))}, as --drop says.")

    place = _place_of_target(sheet, options)
    task, y, is_used = read_target(sheet, sheet.columns[place], options)
    if not is_used.all():
        sheet = sheet.without_rows(~is_used)
        require_rows(sheet)
    features = [c for i, c in enumerate(sheet.columns) if i != place and c.name not in dropped]
    columns = read_features(sheet, features, y, options)
    if task == REGRESSION:
        y = robust_standardize(y, q_level=_QUANTILE)
    source = _scaled_source(columns, y)
    return PreparedTable(source, len(columns), y, task, names[place], names, sheet.remarks)


def _scaled_source(columns: list[np.ndarray], y: np.ndarray) -> bytes:
    """What ``np.save`` writes for ``y`` and the scaled features, which are never held twice."""
    stream = io.BytesIO()
    np.save(stream, y)
    header = {
        "descr": np.dtype(float).str,
        "fortran_order": len(columns) > 1,  # column after column; numpy denies it of a single one
        "shape": (len(y), len(columns)),
    }
    np.lib.format.write_array_header_1_0(stream, header)
    # A few columns at a time, since each step of the scaling makes a copy.
    step = _CELLS_AT_ONCE // len(y) + 1
    for start in range(0, len(columns), step):
        block = np.array(columns[start : start + step], dtype=float).T
        scaled = np.clip(robust_standardize(block, q_level=_QUANTILE), -_CLIP, _CLIP)
        stream.write(scaled.tobytes(order="F"))
    return stream.getvalue()


def _name_the_unnamed(sheet: Sheet, options: TableOptions) -> None:
    """Give such columns a name for flags and messages. The first is a row index, unless kept."""
    has_index = is_row_index(sheet.columns[0].name)
    sheet.columns = [
        column._replace(name=column.name or f"column {i}")
        for i, column in enumerate(sheet.columns, start=1)
    ]
    if has_index and not sheet.columns[0].is_among([*options.keep, *options.drop]):
        name = sheet.columns.pop(0).name
        sheet.remarks.append(f"Left out {name!r}, which is a row index; --keep overrules.")


def _place_of_target(sheet: Sheet, options: TableOptions) -> int:
    """The column that is named, or else the last that is not dropped."""
    names = [column.name for column in sheet.columns]
    if options.target is None:
        places = [i for i, column in enumerate(sheet.columns) if not column.is_among(options.drop)]
        if not places:
            raise UserError(f"{sheet.path}: --drop leaves no column")
        return places[-1]
    places = [i for i, name in enumerate(names) if name == options.target]
    places = places or [i for i, c in enumerate(sheet.columns) if c.is_among([options.target])]
    if not places:
        raise unknown(f"column of {sheet.path}", options.target, names)
    if len(places) > 1:
        raise UserError(f"{sheet.path} has {len(places)} columns {options.target!r}; rename one")
    if sheet.columns[places[0]].is_among(options.drop):
        raise UserError(f"{options.target!r} is the target, so --drop cannot leave it out")
    return places[0]
