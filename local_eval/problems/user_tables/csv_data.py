"""A user's CSV file as features and a target, prepared as bayesmark prepares a clean one."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from bayesmark.stats import robust_standardize

from local_eval.errors import UserError, unknown
from local_eval.problems.user_tables.csv_text import Row, read_table

MIN_ROWS = 10
MAX_CELLS = 20_000_000  # after text columns are spread into indicators
_QUANTILE, _CLIP = 0.86, 100  # bayesmark's robust scaling

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "--", "\u2014", "\\n"}
_BOOLEANS = {"false": 0.0, "true": 1.0}
_TOTALS = {"total", "totals", "sum", "grand total", "average", "mean"}


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}  # by decimal mark


class CsvData(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    target: str  # the name of y's column


def load_csv(content: bytes, path: str, target_name: str | None = None) -> CsvData:
    """The target is the last column unless it is named. Empty features get their median."""
    sheet = _Sheet(content, path)
    if target_name is not None and target_name not in sheet.header:
        raise unknown(f"column of {path}", target_name, sheet.header)
    target = sheet.columns[-1] if target_name is None else sheet.header.index(target_name)
    features = [column for column in sheet.columns if column != target]
    y = sheet.labels(target) if Path(path).name.startswith("clf-") else sheet.values(target)
    numeric, indicators = [], []
    for column in features:
        numbers = None if sheet.header[column].endswith("_cat") else sheet.numbers(column)
        if numbers is None:
            indicators.append((sheet.header[column], sheet.categories(column)))
        elif not np.isnan(numbers).all():
            numeric.append(np.where(np.isnan(numbers), np.nanmedian(numbers), numbers))
    for name, codes in indicators:
        if len(y) * (len(numeric) + codes.max()) > MAX_CELLS:
            raise UserError(f"{path}: column {name!r} has {codes.max() + 1} categories; drop it")
        numeric += [codes == code for code in range(1, codes.max() + 1)]
    if not numeric:
        raise UserError(f"{path} has no feature; the last column is the target")
    X = robust_standardize(np.array(numeric, dtype=float).T, q_level=_QUANTILE)
    return CsvData(np.clip(X, -_CLIP, _CLIP), y, sheet.header[target])


def _plain(cell: str) -> str:
    """A cell without what spreadsheets put around a number."""
    cell = re.sub(r"^'|^=\"|\"$|[$€£¥%]", "", cell).strip().replace("\u2212", "-")
    return re.sub(r"^\((.*)\)$|^([\d.,]+)-$", lambda match: f"-{match[1] or match[2]}", cell)


def _marks(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    return {mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)}


class _Sheet:
    def __init__(self, content: bytes, path: str) -> None:
        self._path = path
        (header, *rows), separator = read_table(content, path)
        self.header = header.cells
        self._rows = [row for row in rows if row.cells != self.header]  # of joined files
        if len(self._rows) < MIN_ROWS:
            raise UserError(f"{path} has {len(rows)} rows of data, and needs {MIN_ROWS}")
        if self._rows[-1].cells[0].lower().rstrip(":") in _TOTALS - {
            r.cells[0].lower() for r in rows[:-1]
        }:
            raise self._error(self._rows[-1], 0, "looks like a total, not data; delete that row")
        self.columns = list(range(len(self.header)))
        self._cells = [[_plain(row.cells[i]) for row in self._rows] for i in self.columns]
        self._marks = [{cell: _marks(cell) for cell in set(cells)} for cells in self._cells]
        self._check_header(header)
        if self.header[0].lower() in ("", "unnamed: 0"):  # the row index that pandas and R write
            del self.columns[0]
        shown = {
            min(marks) for column in self._marks for marks in column.values() if len(marks) == 1
        }
        # For a column such as 1,234 that reads both ways: what the file's other numbers use.
        self._usual_mark = "." if separator == "," and "," not in shown else min(shown, default="")
        if len(shown) > 1:
            self._usual_mark = ""

    def numbers(self, column: int) -> np.ndarray | None:
        """The column with ``nan`` for empty cells, or ``None`` if it is text."""
        cells, marks = self._cells[column], self._marks[column]
        present = [i for i, cell in enumerate(cells) if cell.lower() not in _MISSING]
        values = np.full(len(cells), np.nan)
        if all(cells[i].lower() in _BOOLEANS for i in present):
            values[present] = [_BOOLEANS[cells[i].lower()] for i in present]
            return values
        if 2 * sum(bool(marks[cells[i]]) for i in present) <= len(present):
            return None
        possible = set(_NUMBERS)
        for i in present:
            if not marks[cells[i]]:
                mend = "correct it, or end the column's name in _cat if it holds categories"
                raise self._error(self._rows[i], column, f"is not a number; {mend}")
            if not (possible := possible & marks[cells[i]]):
                raise self._error(
                    self._rows[i], column, "has another decimal mark than earlier rows"
                )
        marked = [i for i in present if re.search("[.,]", cells[i])]
        mark = self._usual_mark if len(possible) > 1 and marked else max(possible)
        if not mark:
            problem = "may have a decimal or a thousands mark; save it with no thousands marks"
            raise self._error(self._rows[marked[0]], column, problem)
        for i in present:
            values[i] = float(re.sub(rf"[^\deE+\-{mark}]", "", cells[i]).replace(",", "."))
            if np.isinf(values[i]):
                raise self._error(self._rows[i], column, "is too large")
        return values

    def categories(self, column: int) -> np.ndarray:
        """Codes in the order of first appearance, which no encoding or spelling changes."""
        codes: dict[str, int] = {}
        cells = (" ".join(row.cells[column].split()) for row in self._rows)
        cells = ("" if cell.lower() in _MISSING - {"none"} else cell for cell in cells)
        return np.array([codes.setdefault(cell, len(codes)) for cell in cells])

    def values(self, column: int) -> np.ndarray:
        self._require_filled(column)
        numbers = self.numbers(column)
        if numbers is None:
            mend = "choose the target with --target, or name a file of classes clf-NAME.csv"
            raise self._error(self._rows[0], column, f"is not a number; {mend}")
        return robust_standardize(numbers, q_level=_QUANTILE)

    def labels(self, column: int) -> np.ndarray:
        self._require_filled(column)
        numeric = all(self._marks[column].values()) or {
            c.lower() for c in self._cells[column]
        } <= set(_BOOLEANS)
        numbers = self.numbers(column) if numeric else None
        y = (
            self.categories(column)
            if numbers is None
            else np.unique(numbers, return_inverse=True)[1]
        )
        counts = Counter(y.tolist())
        if len(counts) < 2:
            raise UserError(
                f"{self._path}: target {self.header[column]!r} has one class; see --target"
            )
        for row, label in zip(self._rows, y):
            if counts[label] < 3:
                mend = "correct it, or name the file reg-NAME.csv if the target is a quantity"
                raise self._error(row, column, f"is a class of under 3 rows; {mend}")
        return y

    def _require_filled(self, column: int) -> None:
        has_numbers = any(self._marks[column].values())
        for row, cell in zip(self._rows, self._cells[column]):
            if cell.lower() in (_MISSING if has_numbers else _MISSING - {"none", "-"}):
                raise self._error(row, column, "leaves the target empty; fill or delete that row")

    def _check_header(self, header: Row) -> None:
        numeric = [i for i in self.columns if any(self._marks[i].values())]
        names: Sequence[str] = [_plain(header.cells[i]) for i in numeric]
        counted = [name for name in names if name.isdigit()] == [str(i) for i in range(len(names))]
        if names and all(map(_marks, names)) and not (counted and len(names) > 1):
            raise UserError(
                f"{self._path}, row {header.line}: numbers, not column names; add a header row"
            )

    def _error(self, row: Row, column: int, problem: str) -> UserError:
        place = f"{self._path}, row {row.line}, column {self.header[column]!r}"
        return UserError(f"{place}: {row.cells[column][:60]!r} {problem}")
