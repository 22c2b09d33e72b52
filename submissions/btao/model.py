"""The truncated additive model of equation 8: y_h = rho * y_l + delta, with delta a truncated GP.

The likelihood (10) is the product of the light level's, which is an ordinary GP's, and that of
the heavy runs given the light ones (9). They share no parameter; this file fits the second.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bbokit.designs import Sobol
from bbokit.gp import ClosedFormGP, objectives
from submissions.btao.truncated import log_box_probability, truncated_moments

_NUGGET = 1e-6  # on the diagonal of R_delta
_LOG_LENGTHSCALE = (np.log(0.05), np.log(20.0))
_SIGMA_FLOOR = 1e-4  # of the spread of the losses: on some problems the residual is constant
_START_LENGTHSCALE = 0.5
_N_DRAWS = 64  # Sobol points that estimate the probability of the box
_OPEN = 1e-9  # keeps those points off 0 and 1, where the normal quantile is infinite
_REACH = 3  # how far mu and sigma may go, in spreads of the losses
_UNTRUNCATED_SOLVER = {"maxiter": 30, "ftol": 1e-4}
_TRUNCATED_SOLVER = {"maxiter": 15, "maxfun": 200, "ftol": 1e-4, "eps": 1e-6}


class _Profile(NamedTuple):
    """The untruncated likelihood at its best rho, mu and sigma for given lengthscales."""

    value: float  # minus its logarithm, for each run
    gradient: np.ndarray  # by the log lengthscales
    parameters: np.ndarray


class TruncatedAdditiveModel:
    """delta lies in [``low``, ``high``], and rho is at most ``rho_max``.

    After ``fit``, ``parameters`` holds (rho, mu_delta, log sigma_delta, log lengthscales).
    """

    def __init__(self, low: float = -np.inf, high: float = np.inf, rho_max: float = np.inf) -> None:
        self.low, self.high, self._rho_max = low, high, rho_max

    def fit(
        self, X: np.ndarray, y_light: np.ndarray, y_heavy: np.ndarray
    ) -> TruncatedAdditiveModel:
        """``X`` holds the configurations D_h, which have a loss at both levels."""
        self._X, self._y_light, self._y_heavy = X, y_light, y_heavy
        spread = max(y_heavy.std(), y_light.std()) or 1.0
        self._floor = _SIGMA_FLOOR * spread
        rho_range = self._feasible_rho()

        def objective(log_lengthscales: np.ndarray) -> tuple[float, np.ndarray]:
            profile = self._untruncated(log_lengthscales, rho_range)
            return profile.value, profile.gradient

        found = minimize(
            objective,
            np.full(X.shape[1], np.log(_START_LENGTHSCALE)),
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_LENGTHSCALE] * X.shape[1],
            options=_UNTRUNCATED_SOLVER,
        )
        self.parameters = self._untruncated(found.x, rho_range).parameters
        if np.isfinite([self.low, self.high]).any():
            self.parameters = self._truncated(self.parameters, rho_range, spread)
        rho, mu, log_sigma, *log_lengthscales = self.parameters
        theta = _theta(np.array(log_lengthscales), np.exp(2 * log_sigma))
        self._delta = ClosedFormGP("rbf").condition(X, y_heavy - rho * y_light, theta, mean=mu)
        return self

    def predict(self, X: np.ndarray, y_light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the heavy loss: Proposition 1, then equations 12 and 13."""
        mean, variance = self._delta.predict(X)
        low, high = np.full(len(X), self.low), np.full(len(X), self.high)
        mean, variance = truncated_moments(mean, np.sqrt(variance), low, high)
        rho = self.parameters[0]
        return rho * y_light + mean, variance

    def negative_log_likelihood(self, parameters: np.ndarray, uniform: np.ndarray) -> float:
        """Of equation 9, with Z_h = (2 pi)^(n/2) |sigma^2 R|^(1/2) P(box)."""
        rho, mu, log_sigma = parameters[:3]
        theta = _theta(parameters[3:], np.exp(2 * log_sigma))
        terms = objectives.covariance_terms(theta, "rbf", self._X)
        r = self._y_heavy - rho * self._y_light - mu
        log_z = len(r) * np.log(2 * np.pi) / 2 + np.log(terms.L.diagonal()).sum()
        log_z += log_box_probability(terms.L, self.low - mu, self.high - mu, uniform)
        return r @ terms.K_inv @ r / 2 + log_z

    def _feasible_rho(self) -> tuple[float, float]:
        """The rho that keep every residual inside the bounds. If none does, the bounds widen."""
        y_light, y_heavy = self._y_light, self._y_heavy
        used = y_light != 0
        ends = (y_heavy[used] - np.array([[self.high], [self.low]])) / y_light[used]
        low = np.max(ends.min(axis=0), initial=-np.inf)
        high = np.min(ends.max(axis=0), initial=self._rho_max)
        at_zero = y_heavy[~used]
        if low <= high and ((self.low <= at_zero) & (at_zero <= self.high)).all():
            return low, high
        residual = y_heavy - min(1.0, self._rho_max) * y_light
        self.low = min(self.low, residual.min() - self._floor)
        self.high = max(self.high, residual.max() + self._floor)
        return self._feasible_rho()

    def _untruncated(
        self, log_lengthscales: np.ndarray, rho_range: tuple[float, float]
    ) -> _Profile:
        """With P = 1, rho, mu and sigma have closed forms, by generalised least squares."""
        terms = objectives.covariance_terms(_theta(log_lengthscales, 1.0), "rbf", self._X)
        weights = terms.K_inv.sum(axis=0) / terms.K_inv.sum()
        light, heavy = (y - weights @ y for y in (self._y_light, self._y_heavy))
        information = light @ terms.K_inv @ light
        rho = 1.0  # where the light losses are all equal, and so say nothing of it
        if information > self._floor**2:
            rho = light @ terms.K_inv @ heavy / information
        rho = float(np.clip(rho, *rho_range))
        r = heavy - rho * light
        sigma = max(np.sqrt(max(r @ terms.K_inv @ r, 0) / len(r)), self._floor)
        value, by_K = objectives.likelihood_by_covariance(terms, r / sigma)
        gradient = objectives.chain_rule(by_K, terms)[0][:-2]
        mu = weights @ (self._y_heavy - rho * self._y_light)
        parameters = np.concatenate([[rho, mu, np.log(sigma)], log_lengthscales])
        return _Profile(value / len(r) + np.log(sigma), gradient / len(r), parameters)

    def _truncated(
        self, start: np.ndarray, rho_range: tuple[float, float], spread: float
    ) -> np.ndarray:
        """The parameters that maximise equation 9, searched from the untruncated ones."""
        n, dim = self._X.shape
        uniform = Sobol(n, np.random.default_rng(0)).draw(_N_DRAWS).clip(_OPEN, 1 - _OPEN)
        _, mu, log_sigma = start[:3]
        # The likelihood can keep rising as mu leaves the interval, so mu stays near the data.
        reach = _REACH * max(np.exp(log_sigma), spread)
        mu_range = mu - reach, mu + reach
        log_sigma_range = tuple(np.log([self._floor, reach]))
        found = minimize(
            lambda parameters: self.negative_log_likelihood(parameters, uniform) / n,
            start,
            method="L-BFGS-B",
            bounds=[rho_range, mu_range, log_sigma_range, *[_LOG_LENGTHSCALE] * dim],
            options=_TRUNCATED_SOLVER,
        )
        return found.x


def _theta(log_lengthscales: np.ndarray, variance: float) -> np.ndarray:
    return np.append(log_lengthscales, np.log([variance, _NUGGET * variance]))
