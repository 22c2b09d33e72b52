"""Threshold-guided marginal likelihood maximisation.

Kim and Choi, "Practical Bayesian Optimization with Threshold-Guided Marginal Likelihood
Maximization".
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bbokit.gp.threshold import ThresholdRule
from submissions.gpei.optimizer import GpEi

# On a handful of points the likelihood sends a lengthscale to a bound, fit after fit. That looks
# like agreement, and would fix a useless model for good.
TRUSTED = (0.0101, 100.0)


class TgMlm(GpEi):
    """GP-EI that stops fitting its hyperparameters once two fits in a row agree.

    ``rho`` and ``refit_every`` are those of ``ThresholdRule``; the other options are ``GpEi``'s.
    With ``guard``, fits with a lengthscale at or near its bound do not count as agreeing.
    """

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        rho: float = 0.05,
        refit_every: int | None = None,
        guard: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(api_config, seed, budget, **options)
        self._rule = ThresholdRule(rho, refit_every, TRUSTED if guard else (0.0, math.inf))

    def _theta(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._rule.theta(partial(super()._theta, X, y))


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(TgMlm)
