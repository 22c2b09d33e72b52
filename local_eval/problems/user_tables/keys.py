"""Tells the columns that name a row from those that describe it.

A model learns nothing from a key, and in a sorted file a counter gives the label away. Each
function returns the reason to leave a column out, or ``None``.
"""

import re

import numpy as np

from local_eval.problems.user_tables.categories import Categories

_INDEX_NAMES = ("", "unnamed: 0")  # as pandas and R write a row index
_KEY_NAMES = {"index", "row", "number", "serial", "row number", "serial number", "row index"}
_KEY_WORDS = {"id", "key", "uuid", "guid", "idx", "no", "nr", "#"}  # that end a name
# Whole numbers under these names are measurements or times, even if no two rows share one.
_MEASURE_WORDS = set(
    """age year yr quarter month week day date time timestamp hour minute second period epoch step
    count amount size length width height depth weight mass area volume distance duration dose
    temperature temp speed price cost income salary population score rank level""".split()  # noqa: SIM905
)
_YEARS = (1800, 2100)
_OLDEST_AGE = 120
_KEY_SHARE = 0.5  # of a key's cells, at least so many differ
_COUNTING_SHARE = 0.98  # of a counter's steps, so many are 1; joined files start it again
_MIN_ROWS_SHUFFLED = 30  # fewer close numbers may all differ by chance
_MIN_TEXT_KEYS = 10
_COMMON_ROWS = 5  # a category with so many rows can be learnt
_COMMON_SHARE = 0.2  # with so many of its rows in such categories, a column is no key
_FREE_TEXT_WORDS = 3


def is_row_index(name: str) -> bool:
    return name.lower() in _INDEX_NAMES


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def has_key_name(name: str) -> bool:
    words = _words(name)
    if not words:
        return False
    return words[-1] in _KEY_WORDS or words[0] == "id" or " ".join(words) in _KEY_NAMES


def _has_measure_name(name: str) -> bool:
    return any(word.removesuffix("s") in _MEASURE_WORDS for word in _words(name))


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all())


def _is_sorted(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def numeric_key(name: str, values: np.ndarray) -> str | None:
    filled = values[~np.isnan(values)]
    if len(filled) <= len(values) / 2 or not _is_whole(filled):
        return None
    if has_key_name(name) and len(np.unique(filled)) > _KEY_SHARE * len(filled):
        return "is a counter" if _counts_rows(filled) else "is a key"
    low, high = filled.min(), filled.max()
    may_be_years = _YEARS[0] <= low and high <= _YEARS[1]
    may_be_ages = low > 1 and high <= _OLDEST_AGE
    if _has_measure_name(name) or may_be_years or may_be_ages:
        return None
    return "is a counter" if _counts_rows(filled) else None


def _counts_rows(values: np.ndarray) -> bool:
    """Whether the numbers count rows, of which some may since have been deleted or shuffled."""
    if (np.diff(values) == 1).mean() >= _COUNTING_SHARE:
        return True
    n, span = len(values), np.ptp(values) + 1
    if not n <= span <= 2 * n or len(np.unique(values)) < n:
        return False
    return span == n or n >= _MIN_ROWS_SHUFFLED or _is_sorted(values)


def may_be_counter(name: str, values: np.ndarray) -> bool:
    """Whole numbers in order, with wide gaps: a sorted measurement and a key look the same."""
    return not _has_measure_name(name) and _is_sorted(values) and _is_whole(values)


def text_key(categories: Categories) -> str | None:
    is_filled = np.array([bool(label) for label in categories.labels])
    counts = categories.counts[is_filled]
    if len(counts) < _MIN_TEXT_KEYS or len(counts) <= _KEY_SHARE * counts.sum():
        return None
    if counts[counts >= _COMMON_ROWS].sum() >= _COMMON_SHARE * counts.sum():
        return None
    n_words = np.median([label.count(" ") + 1 for label in categories.labels])
    kind = "free text" if n_words >= _FREE_TEXT_WORDS else "a key"
    return f"is {kind} ({len(counts)} different values in {counts.sum()} cells)"
