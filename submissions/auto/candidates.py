"""Where `auto` looks: all over the space, near good rows, and along their axes."""

from __future__ import annotations

import numpy as np

from bbokit import Space

_ON_EDGE = 0.3  # the chance, at most, that a fresh coordinate lies on a bound


class Candidates:
    """Every method returns snapped rows. With ``edges``, some coordinates lie on their bounds."""

    def __init__(self, space: Space, rng: np.random.Generator, edges: bool) -> None:
        self._space, self._rng = space, rng
        self._on_edge = _ON_EDGE * edges
        widths = [parameter.width for parameter in space.parameters if parameter.width]
        self._d, self._owner = len(widths), np.repeat(np.arange(len(widths)), widths)

    def anywhere(self, n: int) -> np.ndarray:
        rows = self._rng.random((n, self._space.dim))
        return self._space.snap(self._to_edges(rows, self._on_edge * self._rng.random((n, 1))))

    def near(
        self, centers: np.ndarray, lengthscales: np.ndarray, exponents: tuple[float, float]
    ) -> np.ndarray:
        """One step from each centre, of a size between 10 to the two ``exponents``."""
        rng, (n, dim) = self._rng, centers.shape
        shape = np.minimum(lengthscales, 3)
        shape /= np.exp(np.log(shape).mean())
        steps = 10 ** rng.uniform(*exponents, (n, 1)) * shape * rng.standard_normal((n, dim))
        moves = rng.random((n, dim)) < rng.uniform(min(0.3, 2 / dim), min(1, 20 / dim), (n, 1))
        rows = np.clip(centers + steps * (moves & ~self._space.unordered), 0, 1)
        rows = self._redrawn(rows, rng.random((n, dim)), 0.5 / self._d)
        return self._space.snap(self._to_edges(rows, self._on_edge / dim))

    def mutants(self, parents: np.ndarray) -> np.ndarray:
        """Each parent with one to most of its parameters drawn afresh."""
        fresh = self._to_edges(self._rng.random(parents.shape), self._on_edge)
        rate = self._rng.uniform(1, max(0.7 * self._d, 1), (len(parents), 1)) / self._d
        return self._space.snap(self._redrawn(parents, fresh, rate))

    def _redrawn(self, rows: np.ndarray, fresh: np.ndarray, rate: float | np.ndarray) -> np.ndarray:
        chosen = self._rng.random((len(rows), self._d)) < rate
        return np.where(chosen[:, self._owner], fresh, rows)

    def _to_edges(self, rows: np.ndarray, rate: float | np.ndarray) -> np.ndarray:
        chosen = (self._rng.random(rows.shape) < rate) & ~self._space.unordered
        return np.where(chosen, rows.round(), rows)
