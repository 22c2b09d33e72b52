"""Lets a plain bayesmark optimizer search a space with conditions or steps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbokit import Space
from bbokit.entries import without_conditions


def needs_adapter(optimizer: Any, entries: Mapping[str, Any]) -> bool:
    has_news = any("when" in entry or "step" in entry for entry in entries.values())
    return has_news and not getattr(optimizer, "conditional", False)


class PlainAdapter:
    """``optimizer`` gives every parameter a value, on or off its steps, and is told the same.

    ``entries`` is a tidy ``api_config``.
    """

    def __init__(self, optimizer: Any, entries: Mapping[str, Any]) -> None:
        self._optimizer, self._entries = optimizer, entries
        self._space = Space(entries)
        flat = Space(without_conditions(entries))
        (self._middle,) = flat.decode(np.full((1, flat.dim), 0.5))
        self._as_suggested: dict[tuple[Any, ...], list[dict[str, Any]]] = {}

    def suggest(self, n_suggestions: int) -> list[dict[str, Any]]:
        points = []
        for suggested in self._optimizer.suggest(n_suggestions):
            key = self._space.key({name: self._on_step(name, v) for name, v in suggested.items()})
            self._as_suggested.setdefault(key, []).append(suggested)
            points.append(self._space.point(key))
        return points

    def observe(self, X: list[dict[str, Any]], y: list[float]) -> None:
        self._optimizer.observe([self._full_point(point) for point in X], y)

    def _full_point(self, point: dict[str, Any]) -> dict[str, Any]:
        """The suggestion that led to ``point``, or else ``point`` with middle values added."""
        suggestions = self._as_suggested.get(self._space.key(point))
        return suggestions.pop(0) if suggestions else {**self._middle, **point}

    def _on_step(self, name: str, value: Any) -> Any:
        entry = self._entries[name]
        if "step" not in entry:
            return value
        (low, high), step = entry["range"], entry["step"]
        nearest = low + step * int(round((value - low) / step))
        is_beyond = nearest - high > 1e-9 * step  # the last step can end short of the bound
        return nearest - step if is_beyond else nearest
