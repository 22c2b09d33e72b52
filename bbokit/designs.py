"""Space-filling designs on the unit cube."""

from __future__ import annotations

from typing import Any

import numpy as np

try:
    from scipy.stats import qmc
except ImportError:  # the challenge's image has scipy 1.4
    qmc = None  # type: ignore[assignment]

_MIN_BLOCK = 64  # Sobol points that are generated at a time


class Sobol:
    """A scrambled Sobol sequence that each ``draw`` continues."""

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self._dim = dim
        self._seed = int(rng.integers(2**31 - 1))
        self._engine: Any = None
        self._ahead = np.empty((0, dim))

    def draw(self, n: int) -> np.ndarray:
        if self._dim == 0:
            return np.empty((n, 0))
        if n > len(self._ahead):
            # scipy warns unless it is asked for a power of two.
            count = max(_MIN_BLOCK, 2 ** int(n - len(self._ahead) - 1).bit_length())
            self._ahead = np.vstack([self._ahead, self._generate(count)])
        rows, self._ahead = self._ahead[:n], self._ahead[n:]
        return rows

    def _generate(self, n: int) -> np.ndarray:
        if qmc is not None:
            self._engine = self._engine or qmc.Sobol(self._dim, seed=self._seed)
            return self._engine.random(n)
        from torch.quasirandom import SobolEngine

        self._engine = self._engine or SobolEngine(self._dim, scramble=True, seed=self._seed)
        return self._engine.draw(n).double().numpy()


def latin_hypercube(n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``n`` rows, one in each of the ``n`` equal slices of every column."""
    slices = rng.random((n, dim)).argsort(axis=0)
    return (slices + rng.random((n, dim))) / n


def nested_latin_hypercube(n: int, s: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    """Return a Latin hypercube of ``s * n`` rows whose first ``n`` are a Latin hypercube too."""
    slices = np.empty((s * n, dim))
    for column in range(dim):
        inner = s * rng.permutation(n) + rng.integers(s, size=n)
        outer = rng.permutation(np.setdiff1d(np.arange(s * n), inner))
        slices[:, column] = np.concatenate([inner, outer])
    return (slices + rng.random((s * n, dim))) / (s * n)
