"""What a user may say about a table, in place of what would be inferred."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

CLASSIFICATION, REGRESSION = "clf", "reg"  # bayesmark's prefixes for the two tasks
CHOICES = {
    "task": (CLASSIFICATION, REGRESSION),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal_mark": (".", ","),
}


class TableOptions(NamedTuple):
    """Each field is the flag of the same name."""

    target: str | None = None
    task: str | None = None
    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    date_order: str | None = None
    decimal_mark: str | None = None


INFERRED = TableOptions()


def plain_name(name: str) -> str:
    """A column's name as flags match it: in whatever case and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
