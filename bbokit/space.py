"""The search space: a bayesmark ``api_config`` seen as a unit cube.

A *point* is a dict of parameter values. A *row* is its place in the cube, one float a column.
A *key* is the tuple of its values in the order of ``Space.names``: equal points have equal keys.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bbokit._axes import Axis, make_axis


class Space:
    """Maps points to rows and back.

    >>> space = Space({"C": {"type": "real", "space": "log", "range": (1, 100)}})
    >>> space.encode([{"C": 10.0}]).round(6)
    array([[0.5]])

    Attributes:
        names: The parameters, sorted.
        dim: The number of columns. A categorical takes one a value, and a constant none.
        size: The number of points, or ``inf``.
        columns: The slice of each parameter.
        unordered: For each column, whether it belongs to a categorical or a boolean.
        continuous: For each column, whether it belongs to a real range.
        warps: For each column, the name of its warp.
    """

    def __init__(self, api_config: Mapping[str, Mapping[str, Any]]) -> None:
        if not isinstance(api_config, Mapping) or not api_config:
            raise ValueError("api_config must be a dict with at least one parameter")
        self.names = sorted(api_config)
        self.columns: dict[str, slice] = {}
        self.dim = 0
        self._axes: dict[str, Axis] = {}
        for name in self.names:
            try:
                axis = self._axes[name] = make_axis(api_config[name])
            except (ValueError, TypeError, OverflowError) as error:
                raise ValueError(f"parameter {name!r}: {error}") from None
            self.columns[name] = slice(self.dim, self.dim + axis.width)
            self.dim += axis.width

        by_column = [axis for axis in self._axes.values() for _ in range(axis.width)]
        self.unordered = np.array([not axis.ordered for axis in by_column], dtype=bool)
        self.continuous = np.array([axis.size == math.inf for axis in by_column], dtype=bool)
        self.warps = np.array([axis.warp for axis in by_column], dtype=str)
        self.size: float = math.inf
        if not self.continuous.any():
            self.size = 1
            for axis in self._axes.values():
                self.size *= axis.size

    def __contains__(self, point: Mapping[str, Any]) -> bool:
        try:
            self._key(point)
        except ValueError:
            return False
        return True

    def encode(self, points: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """Return the rows of ``points``; raise ``ValueError`` for one outside the space."""
        return self._rows([self._key(point) for point in points])

    def decode(self, rows: np.ndarray) -> list[dict[str, Any]]:
        """Return the point nearest to each row."""
        return [self._point(key) for key in self._keys(rows)]

    def snap(self, rows: np.ndarray) -> np.ndarray:
        """Move each row to the row of the point that it stands for."""
        rows = np.clip(rows, 0.0, 1.0)
        for name, axis in self._axes.items():
            if axis.size != math.inf:
                columns = self.columns[name]
                rows[:, columns] = axis.encode(axis.decode(rows[:, columns]))
        return rows

    def _point(self, key: tuple[Any, ...]) -> dict[str, Any]:
        return dict(zip(self.names, key))

    def _key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        if not isinstance(point, Mapping):
            raise ValueError(f"a point must be a dict of parameters, got {point!r}")
        values = []
        for name, axis in self._axes.items():
            if name not in point:
                raise ValueError(f"parameter {name!r} is missing from {point!r}")
            try:
                values.append(axis.check(point[name]))
            except (ValueError, OverflowError) as error:
                raise ValueError(f"parameter {name!r}: {error}") from None
        if len(point) > len(values):
            unknown = next(name for name in point if name not in self._axes)
            raise ValueError(f"parameter {unknown!r} is not in the space")
        return tuple(values)

    def _keys(self, rows: np.ndarray) -> list[tuple[Any, ...]]:
        rows = np.clip(rows, 0.0, 1.0)
        return list(zip(*(a.decode(rows[:, self.columns[n]]) for n, a in self._axes.items())))

    def _keys_of(self, batch: Any) -> list[tuple[Any, ...]]:
        """Of points or of rows. A real value can change in its last digit on the way to a row."""
        if len(batch) == 0:
            return []
        if isinstance(batch[0], Mapping):
            return [self._key(point) for point in batch]
        rows = np.asarray(batch, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != self.dim:
            raise ValueError(f"rows must have shape (n, {self.dim}), got {rows.shape}")
        if np.isnan(rows).any():
            raise ValueError("a row holds nan")
        return self._keys(rows)

    def _rows(self, keys: Sequence[tuple[Any, ...]]) -> np.ndarray:
        if not keys:
            return np.empty((0, self.dim))
        return np.hstack([a.encode(values) for a, values in zip(self._axes.values(), zip(*keys))])

    def _key_at(self, index: int) -> tuple[Any, ...]:
        """The ``index``-th point of a finite space, found without listing the others."""
        values = []
        for axis in self._axes.values():
            index, digit = divmod(index, int(axis.size))
            values.append(axis.value_at(digit))
        return tuple(values)
