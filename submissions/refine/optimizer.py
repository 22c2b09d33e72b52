"""Search-space refinement in front of another optimizer.

Nomura and Abe, "A Simple Heuristic for Bayesian Optimization with A Low Budget".
Section, algorithm and equation numbers are the paper's.
"""

from __future__ import annotations

import importlib
import inspect
import math
from collections.abc import Mapping
from typing import Any, Callable

import numpy as np

from bbokit import Optimizer, Space
from submissions.gpei.optimizer import GpEi


def division_number(budget: int, d: int) -> int:
    """Equation 9: the largest odd K whose K + (d - 1)(K - 1) evaluations fit the share gamma."""
    if d == 0:
        return 1
    gamma = 0.59 * math.exp(-0.033 * budget / d)  # 3.2.1
    return 1 + 2 * max(math.floor((gamma * budget - 1) / (2 * d)), 0)


class Refine(Optimizer):
    """Cuts each axis into K and keeps the best piece, then runs ``inner`` in the box that is left.

    Categoricals and booleans have no pieces: they keep one random value during the cuts, and
    ``inner`` gets them whole.

    Args:
        inner: A callable ``(api_config, seed, budget)`` that returns an optimizer, or the name
            of a submission.
    """

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        inner: Callable[..., Any] | str = "gpei",
    ) -> None:
        super().__init__(api_config, seed, budget)
        self._make_inner = _inner_factory(inner)
        self._inner: Any = None
        ordered = np.flatnonzero(~self.space.unordered)
        self._k = division_number(self.budget, len(ordered))
        self._axes = self.rng.permutation(ordered).tolist() if self._k > 1 else []  # line 7
        self._low, self._high = np.zeros(self.space.dim), np.ones(self.space.dim)
        self._center = np.where(self.space.unordered, self.rng.random(self.space.dim), 0.5)
        self._patience = math.inf  # the length of history at which missing losses are given up

    def propose(self, n: int) -> np.ndarray | list[dict[str, Any]]:
        while self._axes:  # Algorithm 3
            centers = self._centers()
            losses = self.history.loss_of(centers)
            if np.isnan(losses).any() and len(self.history) < self._patience:
                return self._cuts_and_spares(centers, n)
            self._keep_best_piece(centers, np.where(np.isnan(losses), np.inf, losses))
        if self._inner is None:  # Algorithm 2, line 3
            self._start_inner()
        return self._ask_inner(n)

    def update(self, X: np.ndarray, y: np.ndarray) -> None:
        if self._inner is not None:
            self._tell_inner(len(self.history) - len(y))

    def _centers(self) -> np.ndarray:
        """Line 8. The middle piece has the old centre, which is not evaluated again."""
        centers = np.tile(self._center, (self._k, 1))
        centers[:, self._axes[0]] = (np.arange(self._k) + 0.5) / self._k
        return centers

    def _cuts_and_spares(self, centers: np.ndarray, n: int) -> np.ndarray:
        """The cuts of one axis go out together. Spare slots sample the box as it stands."""
        cuts = centers[self.history.is_new(centers)]
        if len(cuts) or self._patience == math.inf:
            self._patience = len(self.history) + len(self.history.pending) + 4 * max(n, self._k)
        spares = self._low + (self._high - self._low) * self.fill(max(n - len(cuts), 0))
        return np.vstack([cuts[:n], spares])

    def _keep_best_piece(self, centers: np.ndarray, losses: np.ndarray) -> None:
        """Lines 9 and 10. Among equal pieces, the one nearest the middle."""
        axis = self._axes.pop(0)
        piece = min(range(self._k), key=lambda k: (losses[k], abs(k - self._k // 2)))
        self._low[axis], self._high[axis] = piece / self._k, (piece + 1) / self._k
        self._center, self._patience = centers[piece], math.inf

    def _start_inner(self) -> None:
        low, high = self.space.decode(np.array([self._low, self._high]))
        config = {}
        for name in self.space.names:
            config[name] = entry = dict(self.api_config[name])
            if entry["type"] in ("real", "int"):
                entry["space"] = entry.get("space") or "linear"
                if entry.get("values") is None:
                    entry["range"] = (low[name], high[name])
                else:
                    entry["values"] = [v for v in entry["values"] if low[name] <= v <= high[name]]
        self._box = Space(config)
        seed = int(self.rng.integers(2**31 - 1))
        self._inner = self._make_inner(config, seed, max(self.budget - len(self.history), 1))
        self._tell_inner(0)

    def _tell_inner(self, start: int) -> None:
        """Pass on the observations that fall in the box."""
        points, losses = [], []
        for point, loss in zip(self.history.points(start), self.history.y[start:].tolist()):
            if point in self._box:
                points.append(point)
                losses.append(loss)
        if points:
            self._inner.observe(points, losses)

    def _ask_inner(self, n: int) -> list[dict[str, Any]]:
        before = getattr(self._inner, "fallbacks", 0)
        points = self._inner.suggest(n)
        self.fallbacks += getattr(self._inner, "fallbacks", 0) - before
        # A library may ask again for a known point, and would then wait for its answer for ever.
        for point, loss in zip(points, self.history.loss_of(points)):
            if not np.isnan(loss):
                self._inner.observe([point], [float(loss)])
        return points


def _inner_factory(inner: Callable[..., Any] | str) -> Callable[..., Any]:
    if callable(inner):
        return inner
    if inner == "gpei":
        return GpEi
    try:
        module = importlib.import_module(f"submissions.{inner}.optimizer")
    except ImportError:
        raise ValueError(
            f"inner must be a callable or a submission's name, got {inner!r}"
        ) from None
    classes = (value for value in vars(module).values() if inspect.isclass(value))
    return next(cls for cls in classes if cls.__module__ == module.__name__)


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Refine)
