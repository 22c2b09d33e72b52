"""Reads a file as CSV, as an Excel workbook or as Parquet, whichever its first bytes show."""

import io
import itertools
import warnings
from typing import Any

import numpy as np

from local_eval.errors import UserError, require_extra
from local_eval.problems.user_tables.csv_text import read_csv
from local_eval.problems.user_tables.layout import MIN_ROWS, find_table, require_rows
from local_eval.problems.user_tables.sheet import Column, Sheet, joined

_ZIP, _PARQUET, _OLD_EXCEL, _GZIP = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"


def read_sheet(content: bytes, path: str, decimal_mark: str | None) -> Sheet:
    if content.startswith(_OLD_EXCEL):
        raise UserError(f"{path} is an old or encrypted spreadsheet; save it as CSV or .xlsx")
    if content.startswith(_GZIP):
        raise UserError(f"{path} is an archive; unpack it")
    if content.startswith(_ZIP):
        return _read_workbook(content, path)
    if content.startswith(_PARQUET) and (content.endswith(_PARQUET) or path.endswith(".parquet")):
        return _read_parquet(content, path)
    return read_csv(content, path, decimal_mark)


def _read_workbook(content: bytes, path: str) -> Sheet:
    require_extra("openpyxl", "formats", f"the spreadsheet {path}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl does not know
            title, rows, n_tabs = _first_table(content)
    except Exception as error:  # openpyxl lets the errors of zipfile and of XML through
        raise UserError(f"{path} is no .xlsx spreadsheet, or is damaged ({error})") from None
    width = max(map(len, rows), default=0)
    padded = (cells + [""] * (width - len(cells)) for cells in rows)
    sheet = find_table(enumerate(padded, start=1), path, usual_mark=".")
    if n_tabs > 1:
        sheet.remarks.insert(0, f"Read the tab {title!r}, the first of {n_tabs} with a table.")
    return sheet


def _first_table(content: bytes) -> tuple[str, list[list[str]], int]:
    """The title and rows of the first visible tab that is large enough, and the number of tabs."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    tabs = [tab for tab in book.worksheets if tab.sheet_state == "visible"]
    for tab in tabs:
        tab.reset_dimensions()  # some programs store a wrong size

    def has_table(tab: Any) -> bool:
        filled = (row for row in tab.values if len(row) - row.count(None) > 1)
        return len(list(itertools.islice(filled, MIN_ROWS + 1))) > MIN_ROWS

    tab = next(filter(has_table, tabs), tabs[0])
    return tab.title, [list(map(_cell_text, row)) for row in tab.values], len(tabs)


def _read_parquet(content: bytes, path: str) -> Sheet:
    require_extra("pyarrow", "formats", f"the Parquet file {path}")
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read(use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise UserError(f"{path} is no Parquet file, or is damaged ({error})") from None
    # pandas stores a frame's index last, where it would be taken for the target.
    index_names = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index: list[Column] = []
    others: list[Column] = []
    for name, values in zip(table.column_names, table.columns):
        try:
            cells = values.cast(pyarrow.large_string()).fill_null("").to_pylist()
        except pyarrow.ArrowException:  # lists, records and bytes
            cells = list(map(_cell_text, values.to_pylist()))
        if not name.startswith("__index_level_"):
            (index if name in index_names else others).append(Column(joined([name]), joined(cells)))
    sheet = Sheet(path, index + others, np.arange(1, table.num_rows + 1), usual_mark=".")
    require_rows(sheet)
    return sheet


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)
