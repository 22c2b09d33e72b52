"""Exhaustive search of a small finite space."""

from __future__ import annotations

import math

import numpy as np

from bbokit.history import History
from bbokit.space import Space


class ExhaustiveSearch:
    """Visits every point once, in random order. It lists the space, so keep that small."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        if space.size == math.inf:
            raise ValueError("a space with a real range cannot be searched exhaustively")
        order = rng.permutation(int(space.size)).tolist()
        self._rows = space.rows_of([space.key_at(index) for index in order])

    def propose(self, n: int, history: History) -> np.ndarray:
        """Return the next ``n`` unseen rows, or as many as are left."""
        return self._rows[history.is_new(self._rows)][:n]
