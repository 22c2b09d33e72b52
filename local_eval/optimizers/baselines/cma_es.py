"""CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial"), from the cmaes library."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from bayesmark.abstract_optimizer import AbstractOptimizer
from cmaes import CMA

from bbokit import Space
from bbokit.losses import as_loss
from local_eval.optimizers.baselines.peer import library_seed

_FIRST_STEP = 0.2  # as a share of each side
_FAILED = 1e300  # ranks last, and unlike inf it can be subtracted from itself


class CmaEs(AbstractOptimizer):
    """Starts at the centre of the unit cube, and again at a random place once it has converged.

    A generation is the default population, rounded up to whole batches, so that no batch is drawn
    from a distribution that is about to move. Results that come after their generation has ended,
    and those of points that it did not suggest, have no place in the update.
    """

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config)
        self._space, self._rng = Space(api_config), np.random.default_rng(library_seed(seed))
        self._strategy: CMA | None = None  # made when the batch size is known
        self._pending: dict[tuple[Any, ...], list[np.ndarray]] = defaultdict(list)
        self._results: list[tuple[np.ndarray, float]] = []

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        if self._space.dim == 0:
            return self._space.decode(np.empty((n_suggestions, 0)))
        if self._strategy is None:
            default = 4 + int(3 * math.log(self._space.dim))  # the tutorial's equation 48
            population = n_suggestions * math.ceil(default / n_suggestions)
            self._strategy = self._start(np.full(self._space.dim, 0.5), population)
        rows = np.array([self._strategy.ask() for _ in range(n_suggestions)])
        points = self._space.decode(rows)
        for point, row in zip(points, rows):
            self._pending[self._space.key(point)].append(row)
        return points

    def observe(self, X: Sequence[dict[str, Any]], y: Sequence[float | None]) -> None:
        results = [(self._space.key(p), as_loss(loss)) for p, loss in zip(X, y, strict=True)]
        for key, loss in results:
            if self._strategy is None or not self._pending.get(key):
                continue
            self._results.append((self._pending[key].pop(0), min(loss, _FAILED)))
            if len(self._results) == self._strategy.population_size:
                self._end_generation(self._strategy)

    def _end_generation(self, strategy: CMA) -> None:
        strategy.tell(self._results)
        self._results = []
        self._pending.clear()
        if strategy.should_stop():
            mean = self._rng.random(self._space.dim)
            self._strategy = self._start(mean, strategy.population_size)

    def _start(self, mean: np.ndarray, population: int) -> CMA:
        bounds = np.tile([0.0, 1.0], (self._space.dim, 1))
        seed = int(self._rng.integers(2**31))
        return CMA(mean, _FIRST_STEP, bounds, seed=seed, population_size=population)
