"""Reads a column of categories."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from local_eval.problems.user_tables.cells import EMPTY
from local_eval.problems.user_tables.sheet import Column, Sheet

MIN_CATEGORY_ROWS = 3  # a category or class with fewer is rare
MAX_CATEGORIES = 64  # and so is one that is not among the commonest


class Categories(NamedTuple):
    """Codes in the order of first appearance, which no encoding or spelling changes.

    Attributes:
        labels: The first spelling of each category. That of the empty cells is "".
        respelt: Pairs of a cell and the label that it was taken to mean.
    """

    codes: np.ndarray
    labels: list[str]
    respelt: list[tuple[str, str]]

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes)


def read_categories(column: Column, exact: bool, empty: frozenset[str] = EMPTY) -> Categories:
    """Unless ``exact``, cells that differ in case, spaces or a last full stop alone are one.

    With ``exact``, words such as "NA" are categories too, and only a blank cell is empty.
    """
    cells, cell_codes = column.distinct()
    code_of: dict[str, int] = {}
    labels: list[str] = []
    codes, respelt = [], []
    for cell in cells:
        label = "" if not exact and cell.lower() in empty else " ".join(cell.split())
        key = label if exact else "".join(label.casefold().split()).removesuffix(".") or label
        if key not in code_of:
            code_of[key] = len(labels)
            labels.append(label)
        elif label != labels[code_of[key]]:
            respelt.append((label, labels[code_of[key]]))
        codes.append(code_of[key])
    return Categories(np.array(codes)[cell_codes], labels, respelt)


def remark_on_spelling(sheet: Sheet, column: Column, categories: Categories) -> None:
    if categories.respelt:
        (cell, label), *others = categories.respelt
        more = f" ({len(others)} more such)" if others else ""
        sheet.remarks.append(
            f"In column {column.name!r}, {cell!r} counts as {label!r}{more}; --keep overrules."
        )


def with_rare_pooled(sheet: Sheet, column: Column, categories: Categories) -> np.ndarray:
    """The codes, with all rare categories as one."""
    counts = categories.counts
    is_rare = counts < MIN_CATEGORY_ROWS
    is_rare[np.argsort(-counts, kind="stable")[MAX_CATEGORIES:]] = True
    if is_rare.sum() < 2:
        return categories.codes
    sheet.remarks.append(
        f"In column {column.name!r}, {is_rare.sum()} rare categories of {len(counts)} count as "
        "one; --keep overrules."
    )
    return pd.factorize(np.where(is_rare[categories.codes], -1, categories.codes))[0]
