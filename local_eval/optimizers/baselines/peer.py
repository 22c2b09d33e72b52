"""What the wrappers of other libraries share."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bayesmark.abstract_optimizer import AbstractOptimizer

from bbokit.entries import without_conditions
from bbokit.losses import as_loss
from local_eval.optimizers.baselines.dimensions import Translation

_SEEDS = 2**31 - 1  # every library takes a seed below this


def library_seed(seed: int | None) -> int:
    """Without a seed, one from NumPy's global stream, which bayesmark seeds."""
    return int(np.random.randint(_SEEDS)) if seed is None else seed % _SEEDS


class Peer(AbstractOptimizer):
    """Hands a library its dimensions, and matches each observed point to its pending trial."""

    conditional = False  # whether the library can make use of `when`
    as_floats = False  # whether it needs every ordered parameter as a float

    def __init__(self, api_config: dict[str, Any], seed: int | None) -> None:
        super().__init__(api_config)
        self.seed = library_seed(seed)
        known = api_config if self.conditional else without_conditions(api_config)
        self._translation = Translation(known, self.as_floats)
        self.space, self.dimensions = self._translation.space, self._translation.dimensions
        self._pending: dict[tuple[Any, ...], list[Any]] = defaultdict(list)

    @abstractmethod
    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        """``n`` pairs of a trial and the values of its active dimensions."""

    @abstractmethod
    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        """``trial`` is ``None`` for a point that was not asked for; a failed loss is ``inf``."""

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        points = []
        asked = self.ask(n_suggestions) if self.dimensions else [(None, {})] * n_suggestions
        for trial, values in asked:
            points.append(self._translation.point(values))
            self._pending[self.space.key(points[-1])].append(trial)
        return points

    def observe(self, X: Sequence[dict[str, Any]], y: Sequence[float | None]) -> None:
        # All are checked before any is told.
        results = [(self.space.key(p), p, as_loss(loss)) for p, loss in zip(X, y, strict=True)]
        if not self.dimensions:
            return
        for key, point, loss in results:
            trials = self._pending[key]
            self.tell(trials.pop(0) if trials else None, self._translation.values(point), loss)


class FailureStandIn:
    """For libraries that take only finite losses: a failure is told as the worst loss so far."""

    def __init__(self) -> None:
        self._worst = -math.inf

    def __call__(self, loss: float) -> float | None:
        """``None`` for a failure before any finite loss."""
        if math.isfinite(loss):
            self._worst = max(self._worst, loss)
            return loss
        return self._worst if math.isfinite(self._worst) else None
