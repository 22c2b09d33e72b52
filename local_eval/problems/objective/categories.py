"""Gives text labels to categories that cannot be stored as JSON or sent to another process."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_MAX_LABEL = 80


class Categories:
    """``api_config`` is the declared one in plain values, with labels for such categories."""

    def __init__(self, declared: Any) -> None:
        is_dict_of_dicts = isinstance(declared, Mapping) and all(
            isinstance(entry, Mapping) for entry in declared.values()
        )
        if not is_dict_of_dicts:
            raise ValueError("it must be a dict with one dict a parameter")
        self._objects: dict[str, dict[str, Any]] = {}  # by parameter, then by label
        for name, entry in declared.items():
            if not isinstance(name, str):
                raise ValueError(f"a parameter's name must be text, got {name!r}")
            values = entry.get("values")
            is_listed = isinstance(values, list | tuple | range | np.ndarray)
            if entry.get("type") in ("cat", "ordinal") and is_listed and not _are_plain(values):
                self._objects[name] = _labelled(values)
        self._containers = [
            (value, value.copy())
            for objects in self._objects.values()
            for value in objects.values()
            if type(value) in (list, dict)
        ]
        self.api_config = {name: self._entry(name, entry) for name, entry in declared.items()}

    def as_declared(self, point: Mapping[str, Any]) -> dict[str, Any]:
        for container, contents in self._containers:  # an earlier evaluation may have changed it
            container.clear()
            if isinstance(container, list):
                container.extend(contents)
            else:
                container.update(contents)
        return {
            name: self._objects[name][value] if name in self._objects else value
            for name, value in point.items()
        }

    def _entry(self, name: str, declared: Mapping[str, Any]) -> dict[str, Any]:
        entry = dict(declared)
        if name in self._objects:
            entry["values"] = list(self._objects[name])
        if isinstance(entry.get("when"), Mapping):
            entry["when"] = {
                parent: self._labels_of(parent, values) for parent, values in entry["when"].items()
            }
        return _plain(entry)

    def _labels_of(self, parent: str, values: Any) -> Any:
        if parent not in self._objects:
            return values
        objects = self._objects[parent]
        return [
            next((label for label, other in objects.items() if _same(value, other)), repr(value))
            for value in (values if isinstance(values, list | tuple | set) else [values])
        ]


def _are_plain(values: Any) -> bool:
    """Whether they come back from JSON as they are, and no two of different types are equal."""
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    for value in values:
        is_finite_float = type(value) is float and math.isfinite(value)
        if type(value) not in (str, int, bool) and not is_finite_float:
            return False
    return len(set(values)) == len({(type(value), value) for value in values})


def _labelled(values: Any) -> dict[str, Any]:
    objects: dict[str, Any] = {}
    for value in values:
        if any(_same(value, other) for other in objects.values()):
            continue
        label = stem = _label(value)
        count = 1
        while label in objects:
            count += 1
            label = f"{stem} ({count})"
        objects[label] = value
    return objects


def _label(value: Any) -> str:
    """The same in every process, so it holds no address."""
    if isinstance(value, str):
        return value
    text = str(getattr(value, "__name__", None) or repr(value))
    return " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", text).split())[:_MAX_LABEL]


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    is_literal = isinstance(first, str | int | float | tuple | list | dict)
    return is_literal and type(first) is type(second) and repr(first) == repr(second)


def _plain(value: Any) -> Any:
    """Anything else becomes text, which the space then refuses or warns of by its key."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return _plain(sorted(value, key=repr))
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if type(value) in (str, int, float, bool, type(None)) else _label(value)
