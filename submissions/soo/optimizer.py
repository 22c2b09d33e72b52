"""Simultaneous optimistic optimization, and its Bayesian variant.

Munos, "Optimistic Optimization of a Deterministic Function without the Knowledge of its
Smoothness"; Wang et al., "Bayesian Multi-Scale Optimistic Optimization".
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bbokit import Optimizer
from bbokit.gp import ClosedFormGP, Limits
from bbokit.transforms import has_signal, standardize

K = 3  # pieces to a cut
ETA = 0.05  # BaMSOO's bounds fail with this probability
LIMITS = Limits(lengthscale=(0.01, 0.25, 20.0), scale=(0.01, 1.0, 1e3), noise=(1e-6, 1e-4, 0.2))
MAX_FREE = 100  # children in a row that BaMSOO may skip
MAX_IDLE = 2 * MAX_FREE  # children in a row with no new point, before the batch is given up
STAND_IN_DRAWS = 50  # places to try in a cell whose centre the constraint forbids
INSIDE = 0.499  # of a side, from the centre: the cell's edge, but not yet its neighbour's


class _Cell:
    """A box with one side a parameter. Until its centre has a loss, it has its parent's value."""

    stand_in: np.ndarray | None = None  # an allowed place in the box, if its centre is forbidden

    def __init__(self, center: np.ndarray, sides: np.ndarray, value: float) -> None:
        self.center, self.sides, self.value = center, sides, value
        self.valued = False

    @property
    def place(self) -> np.ndarray:
        """Where the cell is evaluated."""
        return self.center if self.stand_in is None else self.stand_in


class Soo(Optimizer):
    """Expands the best cell at every depth of a tree of boxes; ``bamsoo`` lets a GP skip cells.

    Args:
        depth_power: After t expansions, a sweep goes down to the depth t ** ``depth_power``.
            0.5 is the usual limit, and 1 is none. The default suits the refinement paper's table.
    """

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        bamsoo: bool = False,
        depth_power: float = 0.8,
    ) -> None:
        super().__init__(api_config, seed, budget)
        if not isinstance(depth_power, (int, float)) or not 0 <= depth_power <= 1:
            raise ValueError(f"depth_power must be a number from 0 to 1, got {depth_power!r}")
        self._bamsoo, self._depth_power = bamsoo, float(depth_power)
        self._columns = [
            parameter.columns for parameter in self.space.parameters if parameter.width
        ]
        root = _Cell(np.full(len(self._columns), 0.5), np.ones(len(self._columns)), math.inf)
        self._leaves: list[list[_Cell]] = [[root]]  # by depth
        self._queue = [root]  # cells whose centre has not gone out yet
        self._n_expansions = self._n_bounds = 0
        self._depth, self._to_beat = 0, math.inf  # where the sweep stands

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_depth_power": 0.5, **state})  # the only limit that 0.1 had

    def propose(self, n: int) -> np.ndarray:
        self._collect_losses()
        gp = None
        if self._bamsoo and len(self.history) >= K and has_signal(self.history.y):
            gp = ClosedFormGP(limits=LIMITS).fit(self.history.X, standardize(self.history.y))
        batch, idle = np.empty((0, self.space.dim)), 0
        while len(batch) < n and idle < MAX_IDLE and (self._queue or self._expand_next()):
            cell = self._queue.pop(0)
            is_allowed = self._move_to_allowed_place(cell)
            row = self._rows(cell.place[None])
            idle += 1
            if not is_allowed:
                cell.value, cell.valued = math.inf, True  # as if its evaluation had failed
            elif not self.history.is_new(np.vstack([batch, row]))[-1]:
                self._collect_losses()  # a finite axis gave two cells one point
            elif gp is None or idle > MAX_FREE or not self._skip(cell, row, gp):
                batch, idle = np.vstack([batch, row]), 0
        return batch

    def withdraw(self, points: Iterable[Mapping[str, Any]]) -> None:
        """The cells of these points go out again."""
        super().withdraw(points)
        for cell in self._unvalued_leaves():
            if cell not in self._queue and self.history.is_new(self._rows(cell.place[None]))[0]:
                self._queue.append(cell)

    def _move_to_allowed_place(self, cell: _Cell) -> bool:
        """Value a cell with a forbidden centre as near to it as allowed; false if nowhere is."""
        if self.history.is_allowed(self._rows(cell.place[None]))[0]:
            return True
        offsets = self.rng.uniform(-INSIDE, INSIDE, (STAND_IN_DRAWS, len(cell.sides)))
        places = cell.center + cell.sides * offsets[np.argsort(np.abs(offsets).max(axis=1))]
        allowed = places[self.history.is_allowed(self._rows(places))]
        cell.stand_in = allowed[0] if len(allowed) else None
        return len(allowed) > 0

    def _unvalued_leaves(self) -> list[_Cell]:
        return [cell for leaves in self._leaves for cell in leaves if not cell.valued]

    def _collect_losses(self) -> None:
        cells = self._unvalued_leaves()
        if cells:
            losses = self.history.loss_of(self._rows(np.array([cell.place for cell in cells])))
            for cell, loss in zip(cells, losses.tolist()):
                if not math.isnan(loss):
                    cell.value, cell.valued = loss, True

    def _expand_next(self) -> bool:
        """Go on with the sweep to its next expansion; false if no cell can be cut any more."""
        while any(self._leaves):
            shallowest = next(depth for depth, leaves in enumerate(self._leaves) if leaves)
            limit = max(self._n_expansions**self._depth_power, shallowest)
            deepest = min(limit, len(self._leaves) - 1)
            if self._depth > deepest:
                self._depth, self._to_beat = 0, math.inf
            depth, leaves = self._depth, self._leaves[self._depth]
            self._depth += 1
            best = min(leaves, key=lambda cell: cell.value, default=None)
            if best is not None and best.value <= self._to_beat:
                leaves.remove(best)
                if self._cut(best, depth + 1):
                    self._to_beat = best.value
                    return True
        return False

    def _cut(self, cell: _Cell, depth: int) -> bool:
        """Cut the longest side that still spans two values. One child keeps the evaluation."""
        corners = cell.center + np.outer([-INSIDE, INSIDE], cell.sides)
        low, high = self.space.snap(self._rows(corners))
        spans_two_values = [(low[columns] != high[columns]).any() for columns in self._columns]
        sides = np.where(spans_two_values, cell.sides, 0.0)
        if not sides.any():
            return False
        axis = self.rng.choice(np.flatnonzero(sides == sides.max()))
        sides = cell.sides.copy()
        sides[axis] /= K
        if depth == len(self._leaves):
            self._leaves.append([])
        heir = round((cell.place[axis] - cell.center[axis]) / sides[axis])  # 0 is the middle
        for step in range(-(K // 2), K // 2 + 1):
            child = _Cell(cell.center.copy(), sides, cell.value)
            child.center[axis] += step * sides[axis]
            self._leaves[depth].append(child)
            if step == heir:
                child.valued, child.stand_in = cell.valued, cell.stand_in
            else:
                self._queue.append(child)
        self._n_expansions += 1
        return True

    def _skip(self, cell: _Cell, row: np.ndarray, gp: ClosedFormGP) -> bool:
        """BaMSOO: a cell whose lower bound is above the best loss gets its upper bound for free."""
        self._n_bounds += 1
        width = math.sqrt(2 * math.log(math.pi**2 * self._n_bounds**2 / (6 * ETA)))
        mean, variance = (value.item() for value in gp.predict(self.space.snap(row)))
        finite = np.isfinite(self.history.y)
        y, z = self.history.y[finite].tolist(), standardize(self.history.y)[finite].tolist()
        if mean - width * math.sqrt(variance) <= min(z) or min(z) == max(z):
            return False
        share = (mean + width * math.sqrt(variance) - min(z)) / (max(z) - min(z))
        cell.value, cell.valued = min(y) + share * (max(y) - min(y)), True  # back in loss units
        return True

    def _rows(self, places: np.ndarray) -> np.ndarray:
        """A categorical is one side too, shared equally among its values."""
        rows = np.zeros((len(places), self.space.dim))
        for place, columns in zip(places.T, self._columns):
            width = columns.stop - columns.start
            if width == 1:
                rows[:, columns.start] = place
            else:
                chosen = np.minimum(place * width, width - 1).astype(int)
                rows[np.arange(len(rows)), columns.start + chosen] = 1
        return rows


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Soo)
