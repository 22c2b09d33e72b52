"""Reads the column to predict, and infers the task from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from local_eval.errors import UserError
from local_eval.problems.user_tables.categories import (
    MIN_CATEGORY_ROWS,
    read_categories,
    remark_on_spelling,
)
from local_eval.problems.user_tables.cells import EMPTY
from local_eval.problems.user_tables.dates import read_dates
from local_eval.problems.user_tables.numbers import NumberReader
from local_eval.problems.user_tables.options import CLASSIFICATION, REGRESSION, TableOptions
from local_eval.problems.user_tables.sheet import CellError, Column, Sheet

_MAX_NUMBERED_CLASSES = 10  # whole numbers with more values than these are a quantity
_MAX_RARE_SHARE = 0.25  # with more of its rows in rare classes, a column is no label
_FOLDS = 5  # of bayesmark's cross-validation
_MAX_NAMED = 5


class Target(NamedTuple):
    """``y`` has a value for each row of the sheet that ``is_used``."""

    task: str
    y: np.ndarray
    is_used: np.ndarray


def read_target(sheet: Sheet, column: Column, options: TableOptions) -> Target:
    """Rows with an empty target or a rare class are not used."""
    numbers = _numbers(sheet, column, options)
    task = options.task or _inferred_task(numbers)
    if task == REGRESSION:
        if numbers is None:
            mend = "choose the target with --target, or give --task clf if it holds classes"
            raise sheet.error(column, 0, f"is not a number; {mend}")
        is_used = _filled(sheet, column, np.isnan(numbers))
        if np.ptp(numbers[is_used]) == 0:
            raise UserError(f"{sheet.path}: target {column.name!r} has one value; see --target")
        return Target(task, numbers[is_used], is_used)

    respelt: list[tuple[str, str]] = []
    if numbers is None:
        exact = column.is_among(options.keep)
        classes = read_categories(column, exact, empty=EMPTY - {"-"})  # beside "+", it is a class
        remark_on_spelling(sheet, column, classes)
        codes, respelt = classes.codes, classes.respelt
        is_empty = np.array([not label for label in classes.labels])[codes]
    else:
        codes, is_empty = np.unique(numbers, return_inverse=True)[1], np.isnan(numbers)
    hint = _hint_on_empty_words(column, is_empty) if numbers is None else ""
    is_used = _without_rare_classes(sheet, column, codes, _filled(sheet, column, is_empty, hint))
    y = pd.factorize(codes[is_used], sort=True)[0]
    if y.max() == 0:
        if respelt:
            cell, label = respelt[0]
            hint += (
                f"; {cell!r} counts as {label!r}, since case and spaces are ignored, "
                f"unless you give --keep {column.name!r}"
            )
        raise UserError(
            f"{sheet.path}: target {column.name!r} has one class of {MIN_CATEGORY_ROWS} or more "
            f"rows{hint or '; see --target'}"
        )
    return Target(task, y, is_used)


def _numbers(sheet: Sheet, column: Column, options: TableOptions) -> np.ndarray | None:
    """The target as numbers, or ``None`` if it is text."""
    try:
        numbers = NumberReader(sheet, options.decimal_mark).read(column)
    except CellError:
        if options.task == CLASSIFICATION:
            return None
        raise
    if numbers is None and options.task != CLASSIFICATION:
        return read_dates(sheet, column, options.date_order)
    if numbers is not None and options.task != REGRESSION and _is_class_beside_none(numbers):
        return None
    return numbers


def _is_class_beside_none(numbers: np.ndarray) -> bool:
    """With one value or none, words such as "none" or "unknown" may be the classes."""
    return len(np.unique(numbers[~np.isnan(numbers)])) < 2


def _inferred_task(numbers: np.ndarray | None) -> str:
    if numbers is None:
        return CLASSIFICATION
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    are_labels = len(values) <= _MAX_NUMBERED_CLASSES and not (values % 1).any()
    are_repeated = counts[counts < MIN_CATEGORY_ROWS].sum() <= _MAX_RARE_SHARE * counts.sum()
    return CLASSIFICATION if len(values) == 2 or (are_labels and are_repeated) else REGRESSION


def _hint_on_empty_words(column: Column, is_empty: np.ndarray) -> str:
    """A clause on the cells such as "NA", which may be a class: North America, or sodium."""
    is_word = is_empty & np.array([bool(cell) for cell in column.cells()])
    if not is_word.any():
        return ""
    return f"; --keep {column.name!r} makes a class of {_labels(column, is_word)}"


def _filled(sheet: Sheet, column: Column, is_empty: np.ndarray, hint: str = "") -> np.ndarray:
    if is_empty.mean() > 0.5:
        raise UserError(
            f"{sheet.path}: target {column.name!r} is empty in {is_empty.sum()} of {len(is_empty)} "
            f"rows; choose another with --target, or delete those rows{hint}"
        )
    if is_empty.any():
        sheet.remarks.append(f"Left out {_rows(sheet, is_empty)}, where the target is empty{hint}.")
    return ~is_empty


def _without_rare_classes(
    sheet: Sheet, column: Column, codes: np.ndarray, is_filled: np.ndarray
) -> np.ndarray:
    class_size = np.bincount(codes)[codes]
    is_rare = is_filled & (class_size < MIN_CATEGORY_ROWS)
    if is_rare.sum() > _MAX_RARE_SHARE * is_filled.sum():
        fault = f"is a class of under {MIN_CATEGORY_ROWS} rows, as in {is_rare.sum()} rows in all"
        mend = "choose the target with --target, or give --task reg if it is a quantity"
        raise sheet.error(column, int(is_rare.argmax()), f"{fault}; {mend}")
    if is_rare.any():
        sheet.remarks.append(
            f"Left out {_rows(sheet, is_rare)}, of rare classes with under {MIN_CATEGORY_ROWS} "
            f"rows: {_labels(column, is_rare)}."
        )
    is_small = is_filled & ~is_rare & (class_size < _FOLDS)
    if is_small.any():
        sheet.remarks.append(
            f"Rare classes with under {_FOLDS} rows are missing from some folds: "
            f"{_labels(column, is_small)}."
        )
    return is_filled & ~is_rare


def _rows(sheet: Sheet, is_meant: np.ndarray) -> str:
    lines = sheet.lines[is_meant]
    return f"row {lines[0]}" if len(lines) == 1 else f"{len(lines)} rows from row {lines[0]} on"


def _labels(column: Column, is_meant: np.ndarray) -> str:
    cells = column.cells()
    labels = list(dict.fromkeys(repr(cells[row][:40]) for row in np.flatnonzero(is_meant)))
    return ", ".join(labels[:_MAX_NAMED]) + (", ..." if len(labels) > _MAX_NAMED else "")
