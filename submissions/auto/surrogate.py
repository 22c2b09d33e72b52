"""The model of `auto`: a GP on warped inputs, fitted by MAP from where the last fit ended.

Its parameter vector holds logarithms: one lengthscale a parameter, the scale, the noise, and
the two shapes of each ordered column's Kumaraswamy warp.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from bbokit import Space
from bbokit.gp import objectives
from bbokit.gp.interface import fit_rows
from submissions.auto.posterior import KERNEL, Posterior

_EDGE = 0.01  # keeps the warp's slope finite at the ends of a column


class Surrogate:
    def __init__(self, space: Space, input_warp: bool, calibrate: bool = True) -> None:
        self._calibrate, self._n_fitted = calibrate, 0
        widths = [parameter.width for parameter in space.parameters if parameter.width]
        d = self._d = len(widths)
        self._owner = np.repeat(np.arange(d), widths)  # the parameter of each column
        self._warped = np.flatnonzero(~space.unordered & input_warp)
        # (lowest, prior median, highest, prior deviation of the logarithm) of each entry.
        # Distances grow with the root of the dimension, and so does the expected lengthscale.
        table = [(0.01, 0.35 * np.sqrt(d), 100.0, 1.0)] * d
        table += [(0.05, 1.0, 100.0, 1.0), (1e-6, 0.005, 1.0, 2.5)]
        table += [(0.2, 1.0, 5.0, 0.35)] * (2 * len(self._warped))
        self._low, self._center, self._high = np.log(table).T[:3]
        self._deviation = np.array(table)[:, 3]
        self._vector = self._center

    def fit(self, X: np.ndarray, y: np.ndarray) -> Posterior:
        rows = fit_rows(len(y))
        steps = 12 if len(y) > 1.3 * self._n_fitted else 5  # a little more data moves it little
        # The solver works in prior deviations, in which all entries are about equally sensitive.
        lowest, start, highest = (
            (vector - self._center) / self._deviation
            for vector in (self._low, self._vector, self._high)
        )
        found = minimize(
            self._objective,
            start,
            args=(X[rows], y[rows]),
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(lowest, highest)),
            options={"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-4},
        )
        self._vector, self._n_fitted = self._center + self._deviation * found.x, len(y)
        values = np.exp(self._theta(self._vector))
        self.lengthscales, (scale, noise) = values[:-2], values[-2:].tolist()
        return Posterior(
            lambda at: self.warp(at) / self.lengthscales, X, y, scale, noise, self._calibrate
        )

    def warp(self, X: np.ndarray) -> np.ndarray:
        return self._warp(X, self._vector)[0]

    def _theta(self, vector: np.ndarray) -> np.ndarray:
        return np.append(vector[self._owner], vector[self._d : self._d + 2])

    def _warp(self, X: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, ...]:
        """1 - (1 - u^a)^b, and its derivatives by log a and log b."""
        a, b = np.exp(vector[self._d + 2 :]).reshape(2, -1)
        log_power = a * np.log(_EDGE + (1 - 2 * _EDGE) * X[:, self._warped])
        rest = -np.expm1(log_power)
        log_tail = b * np.log(rest)
        tail = np.exp(log_tail)
        warped = X.copy()
        warped[:, self._warped] = 1 - tail
        return warped, b * tail * (1 / rest - 1) * log_power, -tail * log_tail

    def _objective(self, z: np.ndarray, X: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, for each observation."""
        vector = self._center + self._deviation * z
        theta = self._theta(vector)
        warped, by_a, by_b = self._warp(X, vector)
        terms = objectives.covariance_terms(theta, KERNEL, warped)
        value, by_K = objectives.likelihood_by_covariance(terms, y)
        by_theta, by_Z = objectives.chain_rule(by_K, terms)
        by_warped = (by_Z / np.exp(theta[:-2]))[:, self._warped]
        parts = [np.bincount(self._owner, by_theta[:-2]), by_theta[-2:]]
        gradient = np.concatenate([*parts, (by_warped * by_a).sum(0), (by_warped * by_b).sum(0)])
        return (value + z @ z / 2) / len(y), (gradient * self._deviation + z) / len(y)
