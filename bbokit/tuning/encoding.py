"""Spaces and points as JSON, although a category may be any object."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from bbokit._categories import Categories
from bbokit.entries import NUMERIC_TYPES, tidy


class Encoding:
    """A value that JSON lacks is written as its place among the categories, with its text.

    Attributes:
        space: The space in one spelling, which is the same in every process.
    """

    def __init__(self, api_config: Mapping[str, Any]) -> None:
        self.space: dict[str, Any] = {}
        self._categories: dict[str, Categories] = {}
        for name, entry in sorted(tidy(api_config).items()):
            if entry["type"] in NUMERIC_TYPES and "values" in entry:
                entry["values"] = sorted(set(entry["values"]))
            elif "values" in entry:
                self._categories[name] = Categories(entry["values"])
                entry["values"] = [_described(v) for v in self._categories[name].values]
            for parent, values in entry.get("when", {}).items():
                entry["when"][parent] = sorted(map(_described, values), key=json.dumps)
            self.space[name] = entry

    def difference(self, other: Mapping[str, Any]) -> str | None:
        """How the ``space`` of another encoding differs, if it does."""
        for name in sorted({*self.space, *other}):
            # As text, in which 1, 1.0 and true differ.
            then, now = (json.dumps(s.get(name), sort_keys=True) for s in (other, self.space))
            if name not in other or name not in self.space:
                return f"parameter {name!r} is {'gone' if name in other else 'new'}"
            if then != now:
                return f"parameter {name!r} was {then}, and is now {now}"
        return None

    def encode(self, point: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: value
            if _is_plain(value)
            else {"category": self._categories[name].index(value), "text": text_of(value)}
            for name, value in point.items()
        }

    def decode(self, encoded: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: self._categories[name].values[value["category"]]
            if isinstance(value, dict)
            else value
            for name, value in encoded.items()
        }


def text_of(value: Any) -> str:
    """Its ``repr``, less what changes between processes: addresses, and the order of sets."""
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(text_of, value))) + "}"
    if isinstance(value, dict):
        return (
            "{" + ", ".join(sorted(f"{text_of(k)}: {text_of(v)}" for k, v in value.items())) + "}"
        )
    if type(value) in (list, tuple):
        items = ", ".join(map(text_of, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, str):
        return repr(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _is_plain(value: Any) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str)


def _described(value: Any) -> Any:
    return value if _is_plain(value) else {"text": text_of(value)}
