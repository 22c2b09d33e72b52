"""Random and grid search."""

from typing import Any

import numpy as np
from bayesmark.abstract_optimizer import AbstractOptimizer

from bbokit import Optimizer, Space

_GRID_POINTS = 1_000_000


class RandomSearch(AbstractOptimizer):
    """Uniform on the warped axes. Draws may repeat, since the scale needs them independent."""

    conditional = True

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config)
        self._space, self._rng = Space(api_config), np.random.default_rng(seed)

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        return self._space.decode(self._rng.random((n_suggestions, self._space.dim)))

    def observe(self, X: Any, y: Any) -> None:
        pass


class GridSearch(Optimizer):
    """Dewancker et al., section 4: the same resolution on every axis, sampled at random."""

    def propose(self, n: int) -> np.ndarray:
        steps = max(2, round(_GRID_POINTS ** (1 / len(self.space.names))))
        rows = self.rng.random((20 * n, self.space.dim))
        on_grid = np.floor(rows * steps) / (steps - 1)
        return np.where(self.space.unordered, rows, on_grid)
