"""A fitted warp of each ordered column, which stretches the part where the loss changes fast.

Snoek et al., "Input Warping for Bayesian Optimization of Non-stationary Functions", with
Kumaraswamy's distribution function w = 1 - (1 - u^a)^b in place of the beta distribution's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbokit.gp.priors import Group, LogNormal, dim_of, require_prior
from bbokit.space import Space

SHAPE = LogNormal(median=1.0, deviation=0.35, low=0.2, high=5.0)  # a = b = 1 is no warp
_MARGIN = 0.01  # u stays this far inside (0, 1), where the warp's slope is finite


class Warped(NamedTuple):
    """Warped rows. The derivatives have an entry for each row and ordered column."""

    rows: np.ndarray
    by_log_a: np.ndarray
    by_log_b: np.ndarray
    by_column: np.ndarray


class InputWarp:
    """Its part of theta is log a of each ordered column, and then log b of each."""

    def __init__(self, space: Space, prior: LogNormal = SHAPE) -> None:
        self.dim = dim_of(space)
        self.columns = np.flatnonzero(~space.unordered)
        self.size = 2 * len(self.columns)
        self.groups = [Group(require_prior("warp", prior), np.arange(self.size))]

    def apply(self, X: np.ndarray, theta: np.ndarray) -> np.ndarray:
        a, b = np.exp(theta).reshape(2, len(self.columns))
        rows = X.copy()
        rows[:, self.columns] = 1 - np.exp(b * np.log(1 - np.exp(a * np.log(self._inside(X)))))
        return rows

    def with_derivatives(self, X: np.ndarray, theta: np.ndarray) -> Warped:
        a, b = np.exp(theta).reshape(2, len(self.columns))
        u = self._inside(X)
        log_power = a * np.log(u)
        rest = 1 - np.exp(log_power)
        log_tail = b * np.log(rest)
        tail = np.exp(log_tail)
        rows = X.copy()
        rows[:, self.columns] = 1 - tail
        by_log_power = b * tail * (1 / rest - 1)
        by_column = by_log_power * a * (1 - 2 * _MARGIN) / u
        return Warped(rows, by_log_power * log_power, -tail * log_tail, by_column)

    def _inside(self, X: np.ndarray) -> np.ndarray:
        u = _MARGIN + (1 - 2 * _MARGIN) * X[:, self.columns]
        if not ((u > 0) & (u < 1)).all():
            raise ValueError("a warp needs rows of the unit cube, as Space.encode gives")
        return u
