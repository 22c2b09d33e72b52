"""Decides what each column is, and turns it into features or leaves it out."""

from collections.abc import Sequence

import numpy as np

from local_eval.errors import UserError
from local_eval.problems.user_tables import keys
from local_eval.problems.user_tables.categories import (
    read_categories,
    remark_on_spelling,
    with_rare_pooled,
)
from local_eval.problems.user_tables.dates import compact_dates, read_dates
from local_eval.problems.user_tables.numbers import NumberReader
from local_eval.problems.user_tables.options import TableOptions
from local_eval.problems.user_tables.sheet import CellError, Column, Sheet, narrowed

MAX_INDICATOR_CELLS = 20_000_000
_MAX_NAMED = 5


def read_features(
    sheet: Sheet, columns: Sequence[Column], y: np.ndarray, options: TableOptions
) -> list[np.ndarray]:
    """The features in bayesmark's order: the numbers, then the indicators."""
    reader = _FeatureReader(sheet, y, options)
    for column in columns:
        reader.add(column)
    return reader.features()


class _FeatureReader:
    def __init__(self, sheet: Sheet, y: np.ndarray, options: TableOptions) -> None:
        self._sheet, self._y, self._options = sheet, y, options
        self._numbers = NumberReader(sheet, options.decimal_mark)
        self._numeric: list[np.ndarray] = []
        self._indicators: list[np.ndarray] = []
        self._left_out: list[str] = []
        self._with_gaps: list[str] = []

    def add(self, column: Column) -> None:
        is_kept = column.is_among(self._options.keep)
        if column.name.endswith("_cat"):  # bayesmark's mark for categories
            self._add_categories(column, is_kept, is_declared=True)
            return
        try:
            numbers = self._numbers.read(column)
            if numbers is None:
                days = read_dates(self._sheet, column, self._options.date_order)
            else:
                days = compact_dates(numbers)
        except CellError:
            if not is_kept and not keys.has_key_name(column.name):
                raise
            numbers = days = None
        # A number such as 20240131 is a date, unless its name is that of a key and of no time.
        may_be_key = days is None or (
            keys.has_key_name(column.name) and not keys.has_measure_name(column.name)
        )
        if numbers is not None and may_be_key and not is_kept:
            reason = keys.numeric_key(column.name, numbers)
            if reason := reason or keys.group_key(column.name, numbers, self._y):
                self._leave_out(column, reason)
                return
        if days is not None:
            self._add_numbers(column, days)
        elif numbers is None:
            self._add_categories(column, is_kept)
        else:
            if not is_kept and (doubt := keys.doubt(column.name, numbers)):
                self._sheet.remarks.append(
                    f"Column {column.name!r} {doubt}; --drop it if it is a key."
                )
            self._add_numbers(column, numbers)

    def features(self) -> list[np.ndarray]:
        if not self._numeric and not self._indicators:
            reasons = "".join(f"; {reason}" for reason in self._left_out[:_MAX_NAMED])
            mend = "; --keep overrules" if reasons else " that varies, beside the target"
            raise UserError(f"{self._sheet.path} has no feature{reasons}{mend}")
        if self._with_gaps:
            names = ", ".join(self._with_gaps[:_MAX_NAMED])
            if len(self._with_gaps) > _MAX_NAMED:
                names += f" and {len(self._with_gaps) - _MAX_NAMED} more columns"
            self._sheet.remarks.append(f"Empty cells get their column's median in {names}.")
        return self._numeric + self._indicators

    def _leave_out(self, column: Column, reason: str) -> None:
        self._left_out.append(f"column {column.name!r} {reason}")
        self._sheet.remarks.append(
            f"Left out column {column.name!r}, which {reason}; --keep overrules."
        )

    def _add_numbers(self, column: Column, values: np.ndarray) -> None:
        is_empty = np.isnan(values)
        if is_empty.all():
            self._sheet.remarks.append(f"Left out column {column.name!r}, which is empty.")
            return
        if is_empty.any():
            self._with_gaps.append(f"{column.name!r} ({is_empty.sum()})")
            values = np.where(is_empty, np.median(values[~is_empty]), values)
        elif column.numbers is not None and np.array_equal(values, column.numbers):
            self._numeric.append(column.numbers)  # which the sheet holds anyway
            return
        self._numeric.append(narrowed(values))

    def _add_categories(self, column: Column, is_kept: bool, is_declared: bool = False) -> None:
        categories = read_categories(column, exact=is_kept)
        codes = categories.codes
        if not is_kept and not is_declared:
            is_filled = np.array([bool(label) for label in categories.labels])[codes]
            groups = np.where(is_filled, codes, np.nan)
            if reason := keys.text_key(categories) or keys.group_key(column.name, groups, self._y):
                self._leave_out(column, reason)
                return
            codes = with_rare_pooled(self._sheet, column, categories)
        remark_on_spelling(self._sheet, column, categories)
        if len(categories.labels) == 1:
            self._sheet.remarks.append(f"Left out column {column.name!r}, which has one value.")
        if len(codes) * (len(self._indicators) + codes.max()) > MAX_INDICATOR_CELLS:
            raise UserError(
                f"{self._sheet.path}: column {column.name!r} has {codes.max() + 1} categories, "
                f"too many for {len(codes)} rows; --drop it, or use a sample of the rows"
            )
        # The first category is the reference level, and gets no indicator.
        self._indicators += [codes == code for code in range(1, codes.max() + 1)]
