"""A table as named columns, whichever format it came from."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from local_eval.errors import UserError
from local_eval.problems.user_tables.cells import MISSING
from local_eval.problems.user_tables.options import plain_name

# A column is held as one string, which takes an eighth of the memory of a string for each cell.
JOINT = "\0"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_SAMPLE_SIZE = 200


def joined(cells: Sequence[str]) -> str:
    """The cells as ``Column.text``: trimmed, and with each character in its plain Unicode form."""
    text = JOINT.join(cells)
    if text.count(JOINT) >= len(cells):
        text = JOINT.join(cell.replace(JOINT, "") for cell in cells)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    if any(space in text for space in " \t\r\n"):
        text = JOINT.join(map(str.strip, text.split(JOINT)))
    return text


def narrowed(values: np.ndarray) -> np.ndarray:
    """The same numbers in a half or a quarter of the memory, if that loses nothing."""
    for dtype in (np.float32, np.float16):
        with np.errstate(over="ignore", under="ignore"):
            narrow = values.astype(dtype)
        if not ((narrow == values) | np.isnan(values)).all():
            break
        values = narrow
    return values


class Distinct(NamedTuple):
    """A column's different cells in the order of first appearance, and each row's index in them."""

    cells: list[str]
    codes: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes)

    def first_row(self, cell: str) -> int:
        return int(np.argmax(self.codes == self.cells.index(cell)))


class Column(NamedTuple):
    """It has its cells as ``text`` with JOINT between them, or else as ``numbers``."""

    name: str
    text: str
    numbers: np.ndarray | None = None

    def cells(self) -> list[str]:
        if self.numbers is None:
            return self.text.split(JOINT)
        return ["" if math.isnan(n) else str(n).removesuffix(".0") for n in self.numbers.tolist()]

    def of_rows(self, is_wanted: np.ndarray) -> "Column":
        if self.numbers is not None:
            return self._replace(numbers=self.numbers[is_wanted])
        return self._replace(text=JOINT.join(itertools.compress(self.cells(), is_wanted.tolist())))

    def row_at(self, position: int) -> int:
        """The row in which ``text`` has that position."""
        return self.text.count(JOINT, 0, position)

    def distinct(self) -> Distinct:
        codes, cells = pd.factorize(np.array(self.cells(), dtype=object))
        return Distinct(cells.tolist(), codes)

    def sample(self) -> list[str]:
        """Filled cells from all over the column."""
        filled = [cell for cell in self.cells() if cell.lower() not in MISSING]
        return filled[:: len(filled) // _SAMPLE_SIZE + 1]

    def is_among(self, names: Iterable[str]) -> bool:
        return plain_name(self.name) in map(plain_name, names)


class CellError(UserError):
    """A cell that does not fit the rest of its column."""


@dataclass
class Sheet:
    """The columns of a file.

    Attributes:
        lines: The number of each row, as an editor or a spreadsheet shows it.
        usual_mark: The decimal mark that the format suggests, if any.
        remarks: Sentences for the user on how the file was read, to which each step adds.
    """

    path: str
    columns: list[Column]
    lines: np.ndarray
    usual_mark: str = ""
    remarks: list[str] = field(default_factory=list)

    def without_rows(self, unwanted: np.ndarray) -> "Sheet":
        columns = [column.of_rows(~unwanted) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[~unwanted])

    def error(self, column: Column, row: int, problem: str) -> CellError:
        place = f"{self.path}, row {self.lines[row]}, column {column.name!r}"
        return CellError(f"{place}: {column.cells()[row][:60]!r} {problem}")
