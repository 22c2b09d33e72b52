"""Tells the columns that name a row from those that describe it.

A model learns nothing from a key, and in a sorted file a counter gives the label away. The
functions named ``..._key`` return the reason to leave a column out, or ``None``.
"""

import re

import numpy as np

from local_eval.problems.user_tables.categories import Categories

_INDEX_NAMES = ("", "unnamed: 0")  # as pandas and R write a row index
_KEY_NAMES = {"index", "row", "number", "serial", "row number", "serial number", "row index"}
_KEY_WORDS = {"id", "key", "uuid", "guid", "idx", "no", "nr", "#"}  # that end a name
# What keys name. Only after these is a key word found with no word break: "lipid" is no key.
_KEYED_THINGS = """patient subject participant respondent person user customer cust client member
    student employee emp passenger player account order invoice transaction ticket booking loan
    policy claim record row case sample session visit item product movie image device store house
    household listing serial"""
_JOINED_KEY_NAME = re.compile(
    rf"(?:{'|'.join(_KEYED_THINGS.split())})(?:{'|'.join(sorted(_KEY_WORDS))})"
)
_INDEX_LEVEL = re.compile(r"level_\d+")  # as pandas' reset_index names an index
# Nitrogen's oxides, where "no" is not short for "number": NO, no2 and mean_NO, but not ORDER_NO.
_OXIDE = re.compile(r"NO|no|(?:.*[\W_])?(?:NO|No|no)_?[23]|.*[a-z].*NO")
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
_MIN_GROUPS = 10  # fewer are categories, whatever their name
_MAX_MIXING = 0.1  # how often targets differ in a group, relative to any two rows, if it tells them
_COMMON_ROWS = 5  # a category with so many rows can be learnt
_COMMON_SHARE = 0.2  # with so many of its rows in such categories, a column is no key
_FREE_TEXT_WORDS = 3


def is_row_index(name: str) -> bool:
    return name.lower() in _INDEX_NAMES


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def has_key_name(name: str) -> bool:
    words = _words(name)
    if not words or _OXIDE.fullmatch(name):
        return False
    if words[-1] in _KEY_WORDS or _JOINED_KEY_NAME.fullmatch(words[-1]):
        return True
    return words[0] == "id" or " ".join(words) in _KEY_NAMES


def has_measure_name(name: str) -> bool:
    if _INDEX_LEVEL.fullmatch(name):
        return False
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
    if _OXIDE.fullmatch(name) and _is_sorted(filled):
        return "is a counter" if _counts_rows(filled) else "is a key"
    if has_measure_name(name) or may_be_years or may_be_ages:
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


def group_key(name: str, values: np.ndarray, y: np.ndarray) -> str | None:
    """A key that several rows share, such as a patient's, if it tells their target.

    Cross-validation puts rows of one group on both sides, so a model need only recall the group.
    A shop's number, whose rows have many targets, is a feature.

    Args:
        values: Numbers or the codes of categories, with ``nan`` for empty cells.
    """
    if not has_key_name(name):
        return None
    is_filled = ~np.isnan(values)
    order = np.argsort(values[is_filled], kind="stable")
    groups, y = values[is_filled][order], y[is_filled][order]
    is_same_group = groups[1:] == groups[:-1]
    n_groups = len(groups) - is_same_group.sum()
    if n_groups < _MIN_GROUPS or is_same_group.sum() < _MIN_GROUPS or not _is_whole(groups):
        return None
    shares = np.unique(y, return_counts=True)[1] / len(y)
    differ_by_chance = 1 - (shares**2).sum()
    differ_in_groups = (y[1:] != y[:-1])[is_same_group].mean()
    if differ_in_groups >= _MAX_MIXING * differ_by_chance:
        return None
    return f"is a key of {n_groups} groups that gives the target away"


def doubt(name: str, values: np.ndarray) -> str | None:
    """What makes whole numbers look like a key, where a measurement could look the same."""
    if has_measure_name(name) or not _is_whole(values):
        return None
    if _is_sorted(values):
        return "is sorted and unique"
    steps = np.diff(values)
    if ((steps >= 0).all() or (steps <= 0).all()) and np.count_nonzero(steps) + 1 >= _MIN_GROUPS:
        return "is sorted"
    if name.lower().endswith(("id", "no")) and len(np.unique(values)) == len(values):
        return "is unique"
    return None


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
