"""The model of the heavy level, fitted to a study's runs: line 7 of Algorithm 2."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bbokit import Space
from bbokit.transforms import standardize
from submissions.btao.levels import Runs
from submissions.btao.model import TruncatedAdditiveModel

MIN_PAIRS = 3  # configurations with a loss at both levels, before the model is fitted
_FAILURE_MARGIN = 0.1  # a failure stands this far above the worst scaled loss


def beta(n_parameters: int, n_runs: int) -> float:
    """The weight of the standard deviation in equations 14 and 15."""
    return 0.2 * n_parameters * math.log(2 * n_runs)


def paired(space: Space, light: Runs, heavy: Runs) -> np.ndarray:
    """Mark the heavy runs that have had a light one. Those of a warm start may not have."""
    light_keys = set(space.keys_of(light.configurations))
    return np.array([key in light_keys for key in space.keys_of(heavy.configurations)], dtype=bool)


class HeavyModel:
    """The truncated additive model, on losses that are scaled to be near 1.

    Args:
        space: The space of configurations.
        losses: Those of the whole history, at both levels.
        delta_bounds, rho_max: The bounds of the model, in the losses' own unit.

    Attributes:
        y_light: The losses of the light runs, on the model's scale.
    """

    def __init__(
        self,
        space: Space,
        light: Runs,
        heavy: Runs,
        losses: np.ndarray,
        delta_bounds: tuple[float, float],
        rho_max: float,
    ) -> None:
        low, high = delta_bounds
        if math.isinf(low) and math.isinf(high):
            scaled, unit = standardize(losses), 1.0
        else:
            scaled, unit = _scaled_without_shift(losses)
        self._space = space
        self.y_light = scaled[light.places]
        self._light_loss_of = dict(zip(space.keys_of(light.configurations), self.y_light))

        is_paired = paired(space, light, heavy)
        self._model = TruncatedAdditiveModel(low / unit, high / unit, rho_max)
        pairs = [known for known, keep in zip(heavy.configurations, is_paired) if keep]
        y_heavy = scaled[heavy.places][is_paired]
        self._model.fit(heavy.X[is_paired], self._light_losses(pairs), y_heavy)
        self._beta = beta(sum(parameter.width > 0 for parameter in space.parameters), len(pairs))

    def upper_bound(self, X: np.ndarray, y_light: np.ndarray) -> np.ndarray:
        """Equation 15, for minus the heavy loss at rows with these scaled light losses."""
        mean, variance = self._model.predict(X, y_light)
        return self._beta * np.sqrt(variance) - mean

    def upper_bound_after_light_run(self, configurations: list[dict[str, Any]]) -> np.ndarray:
        X = self._space.encode(configurations)
        return self.upper_bound(X, self._light_losses(configurations))

    def _light_losses(self, configurations: list[dict[str, Any]]) -> np.ndarray:
        return np.array([self._light_loss_of[key] for key in self._space.keys_of(configurations)])


def _scaled_without_shift(losses: np.ndarray) -> tuple[np.ndarray, float]:
    """Finite losses near 1, and their unit. A shift would change what the bounds on delta mean."""
    finite = losses[np.isfinite(losses)]
    unit = float(np.abs(finite).max()) or 1.0
    return np.minimum(losses / unit, finite.max() / unit + _FAILURE_MARGIN), unit
