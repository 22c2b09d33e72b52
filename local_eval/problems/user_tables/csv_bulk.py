"""Reads a regular CSV file with pandas, which is several times as fast as reading row by row.

pandas pads a short row without a word, and cannot say on which line a row stood. So its result is
used only if every line is one full row, and the columns that begin with plain numbers hold nothing
else. Any other file is left to the reader that can name the fault.
"""

import io
import re
import warnings

import numpy as np
import pandas as pd

from local_eval.problems.user_tables.cells import EMPTY
from local_eval.problems.user_tables.layout import Top
from local_eval.problems.user_tables.numbers import proven_marks
from local_eval.problems.user_tables.sheet import JOINT, Column, joined, narrowed

_CELLS_AT_ONCE = 1_000_000
_MIN_ROWS_AT_ONCE = 1000
# Not "-", which may be a class.
_NO_VALUE = {form for cell in EMPTY - {"-"} for form in (cell, cell.upper())} | {"NaN"}


def read_regular(
    utf8: bytes, separator: str, given_mark: str | None, top: Top
) -> tuple[np.ndarray, list[Column], str] | None:
    """The rows' numbers, the columns and their decimal mark; ``None`` if the file is irregular."""
    if not top.rows or any(len(cells) != len(top.names) for _, cells in top.rows):
        return None
    if b"\0" in utf8 or not separator.isascii() or utf8.count(b"\r") != utf8.count(b"\r\n"):
        return None
    first_line = top.rows[0][0]
    stream = io.BytesIO(utf8)
    for _ in range(first_line - 1):
        stream.readline()
    start, end = stream.tell(), _end_of_content(utf8)

    samples = [joined(cells) for cells in zip(*(cells for _, cells in top.rows))]
    plain = {mark: _plain_columns(samples, top.names, mark) for mark in ".,"}
    shown = {mark for mark in plain if any(mark in proven_marks(samples[i]) for i in plain[mark])}
    if not shown and (separator == "," or utf8.find(b".", start) == utf8.find(b",", start) == -1):
        shown = {"."}
    if given_mark is None and len(shown) != 1:
        return None
    mark = given_mark or shown.pop()
    if not plain[mark] or mark == separator:
        return None

    try:
        numbers, texts = _parse(stream, separator, mark, len(samples), plain[mark])
    except (ValueError, pd.errors.ParserWarning):
        return None
    n_rows = len(numbers)
    n_separators = n_rows * (len(samples) - 1) + sum(t.count(separator) for t in texts.values())
    if (
        utf8.count(b"\n", start, end) + 1 != n_rows
        or utf8.count(separator.encode(), start) != n_separators
        or np.isnan(numbers).all(axis=1).any()  # a blank row or a comment, padded to full width
    ):
        return None
    values = dict(zip(plain[mark], numbers.T))
    columns = [Column(name, texts.get(i, ""), values.get(i)) for i, name in enumerate(top.names)]
    return np.arange(first_line, first_line + n_rows), columns, mark


def _end_of_content(utf8: bytes) -> int:
    end = len(utf8)
    while utf8[end - 1 : end].isspace():
        end -= 1
    return end


def _plain_columns(samples: list[str], names: list[str], mark: str) -> list[int]:
    """The columns whose first cells are numbers with that decimal mark and no other."""
    is_plain = re.compile(rf"(?=\D*\d)[0-9eE+\-{mark}{JOINT}]*").fullmatch
    no_number = re.compile(rf"(?<=\d)-|[{mark}]\d*[{mark}]").search  # dates, and thousands marks
    filled = (JOINT.join(set(sample.split(JOINT)) - _NO_VALUE) for sample in samples)
    return [
        i
        for i, text in enumerate(filled)
        if is_plain(text) and not no_number(text) and not names[i].endswith("_cat")
    ]


def _parse(
    stream: io.BytesIO, separator: str, mark: str, width: int, plain: list[int]
) -> tuple[np.ndarray, dict[int, str]]:
    """The plain columns as one array, and each of the others as ``Column.text``."""
    blocks = []
    parts: dict[int, list[str]] = {i: [] for i in set(range(width)) - set(plain)}
    with (
        warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
        pd.read_csv(
            stream,
            sep=separator,
            decimal=mark,
            names=range(width),
            index_col=False,
            converters=dict.fromkeys(parts, str),
            na_values=dict.fromkeys(plain, _NO_VALUE),  # in text, NA may be a class
            keep_default_na=False,
            skipinitialspace=True,
            chunksize=max(_CELLS_AT_ONCE // width, _MIN_ROWS_AT_ONCE),
            low_memory=False,
        ) as chunks,
    ):
        for chunk in chunks:
            numbers = chunk[plain]
            if any(dtype.kind not in "iuf" for dtype in numbers.dtypes):
                raise ValueError("a column of numbers holds text")
            blocks.append(narrowed(numbers.to_numpy(float)).T)
            for i, part in parts.items():
                part.append(joined(chunk[i].to_numpy(object, na_value="").tolist()))
    return np.hstack(blocks).T, {i: JOINT.join(part) for i, part in parts.items()}
