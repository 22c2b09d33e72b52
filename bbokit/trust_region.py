"""The trust region of TuRBO.

Eriksson et al., "Scalable Global Optimization via Local Bayesian Optimization".
"""

from __future__ import annotations

import math

import numpy as np

from bbokit.designs import Sobol

_CANDIDATES_PER_COLUMN = 100
_MAX_CANDIDATES = 5000
_MOVED_COLUMNS = 20  # in how many columns a candidate leaves the centre, on average and at most


class TrustRegion:
    """A box that grows on success and shrinks on failure."""

    START_LENGTH = 0.8
    MAX_LENGTH = 1.6
    MIN_LENGTH = 0.5**7
    SUCCESSES_TO_GROW = 3
    MIN_FAILED_POINTS = 4  # it shrinks after this many points, or one a column, without a success
    MARGIN = 1e-3  # a success beats the best loss by this share of its magnitude

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.length = self.START_LENGTH
        self._successes = self._failures = 0

    @property
    def collapsed(self) -> bool:
        """Whether the box is so small that the search should restart."""
        return self.length < self.MIN_LENGTH

    def update(self, batch_y: np.ndarray, best: float) -> None:
        """Resize after a batch, given the region's best loss before it."""
        best = float(best)
        to_beat = best - self.MARGIN * abs(best) if math.isfinite(best) else math.inf
        if batch_y.min() < to_beat:
            self._successes, self._failures = self._successes + 1, 0
        else:
            self._successes, self._failures = 0, self._failures + 1
        if self._successes >= self.SUCCESSES_TO_GROW:
            self.length, self._successes = min(2 * self.length, self.MAX_LENGTH), 0
        elif self._failures >= math.ceil(max(self.MIN_FAILED_POINTS, self.dim) / len(batch_y)):
            self.length, self._failures = self.length / 2, 0

    def box(
        self, center: np.ndarray, lengthscales: np.ndarray, lengths: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corner. ``lengths`` replaces ``length`` column by column."""
        weights = lengthscales / np.exp(np.log(lengthscales).mean())
        half = weights * (self.length if lengths is None else lengths) / 2
        return np.clip(center - half, 0, 1), np.clip(center + half, 0, 1)


def box_candidates(
    center: np.ndarray, box: tuple[np.ndarray, np.ndarray], sobol: Sobol, rng: np.random.Generator
) -> np.ndarray:
    """Sobol rows in the box, which each leave ``center`` in about 20 columns at most."""
    dim = len(center)
    n = min(_CANDIDATES_PER_COLUMN * dim, _MAX_CANDIDATES)
    low, high = box
    moves = rng.random((n, dim)) < min(_MOVED_COLUMNS / dim, 1)
    still = np.flatnonzero(~moves.any(axis=1))
    moves[still, rng.integers(dim, size=len(still))] = True
    return np.where(moves, low + (high - low) * sobol.draw(n), center)
