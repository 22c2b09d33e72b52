"""What an optimizer has suggested and been told."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbokit.space import Space


class History:
    """Read by methods, and written by the base class alone.

    Attributes:
        X: The observed rows, oldest first, shape (n, dim).
        y: Their losses, with ``inf`` for every kind of failure.
    """

    def __init__(self, space: Space) -> None:
        self.X = np.empty((0, space.dim))
        self.y = np.empty(0)
        self._space = space
        self._observed: list[tuple[Any, ...]] = []
        self._pending: dict[tuple[Any, ...], None] = {}  # a set that keeps its order
        self._seen: set[tuple[Any, ...]] = set()
        self._losses: dict[tuple[Any, ...], float] = {}

    def __len__(self) -> int:
        return len(self.y)

    @property
    def pending(self) -> np.ndarray:
        """The rows that were suggested and are not yet observed."""
        return self._space._rows(list(self._pending))

    def points(self, start: int = 0) -> list[dict[str, Any]]:
        """The observed points from the ``start``-th on, exactly as they were told."""
        return [self._space._point(key) for key in self._observed[start:]]

    def is_new(self, rows: np.ndarray | list[dict[str, Any]]) -> np.ndarray:
        """Mark the rows or points that are not observed, pending or earlier in the list."""
        first: dict[tuple[Any, ...], int] = {}
        for i, key in enumerate(self._space._keys_of(rows)):
            if key not in self._seen:
                first.setdefault(key, i)
        new = np.zeros(len(rows), dtype=bool)
        new[list(first.values())] = True
        return new

    def loss_of(self, rows: np.ndarray | list[dict[str, Any]]) -> np.ndarray:
        """The latest loss of each row or point, or ``nan`` if it has none yet."""
        return np.array([self._losses.get(key, np.nan) for key in self._space._keys_of(rows)])

    def _suggested(self, key: tuple[Any, ...]) -> None:
        self._pending[key] = None
        self._seen.add(key)

    def _append(self, keys: list[tuple[Any, ...]], losses: list[float]) -> None:
        self.X = np.vstack([self.X, self._space._rows(keys)])
        self.y = np.concatenate([self.y, losses])
        self._observed += keys
        self._seen.update(keys)
        self._losses.update(zip(keys, losses))
        for key in keys:
            self._pending.pop(key, None)
