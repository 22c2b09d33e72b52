"""The most probable hyperparameters under their priors, of a GP with a warp and a trend too."""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, minimize

from bbokit.gp import objectives
from bbokit.gp.input_warp import InputWarp
from bbokit.gp.interface import fit_rows
from bbokit.gp.priors import Priors, Whitening
from bbokit.gp.trend import Trend

# A search starts from this share of the last one's way from the priors' medians. All of the way
# would keep it in a local optimum that the first few observations chose.
_WARM_START = 0.7
# Until the data have grown by this factor since the last search, one takes only a share of
# its steps.
_MUCH_MORE_DATA = 1.3
_SHORT_SEARCH = 0.4


def split_theta(theta: np.ndarray, dim: int, warp: InputWarp | None) -> list[np.ndarray]:
    """The kernel's, the warp's and the trend's part."""
    end_of_warp = dim + 2 + (warp.size if warp else 0)
    return [theta[: dim + 2], theta[dim + 2 : end_of_warp], theta[end_of_warp:]]


class MostProbable:
    """Searches for theta with L-BFGS-B, each time from near the last one."""

    def __init__(
        self, kernel: str, priors: Priors, warp: InputWarp | None, trend: Trend | None
    ) -> None:
        self._kernel, self._warp, self._trend = kernel, warp, trend
        parts = [part for part in (priors, warp, trend) if part is not None]
        self.whitening = Whitening([group for part in parts for group in part.groups])
        self._z = np.zeros(self.whitening.size)
        self._n_fitted = 0

    def search(self, X: np.ndarray, y: np.ndarray, max_steps: int, tolerance: float) -> np.ndarray:
        if len(y) <= _MUCH_MORE_DATA * self._n_fitted:
            max_steps = max(round(_SHORT_SEARCH * max_steps), 1)
        self._n_fitted = len(y)
        rows = fit_rows(len(y))
        X, y = X[rows], y[rows]
        low, high = self.whitening.low, self.whitening.high
        self._z = minimize(
            self.objective,
            np.clip(_WARM_START * self._z, low, high),
            args=(X, y, self._trend.features(X) if self._trend else None),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"maxiter": max_steps, "maxfun": 2 * max_steps, "ftol": tolerance},
        ).x
        return self.whitening.theta(self._z)

    def objective(
        self, z: np.ndarray, X: np.ndarray, y: np.ndarray, features: np.ndarray | None
    ) -> tuple[float, np.ndarray]:
        """Minus the log posterior for each observation, and its gradient."""
        theta = self.whitening.theta(z)
        of_kernel, of_warp, of_trend = split_theta(theta, X.shape[1], self._warp)
        if self._warp:
            warped = self._warp.with_derivatives(X, of_warp)
            X = warped.rows
        F = None if features is None else features * np.exp(of_trend / 2)
        terms = objectives.covariance_terms(of_kernel, self._kernel, X, F)
        value, by_K = objectives.likelihood_by_covariance(terms, y)
        by_kernel, by_Z = objectives.chain_rule(by_K, terms)
        by_theta = [by_kernel]
        if self._warp:
            by_rows = (by_Z / np.exp(of_kernel[:-2]))[:, self._warp.columns]
            by_theta.append(np.einsum("ij,ij->j", by_rows, warped.by_log_a))
            by_theta.append(np.einsum("ij,ij->j", by_rows, warped.by_log_b))
        if F is not None:
            by_theta.append(np.einsum("ij,ij->j", by_K @ F, F))
        gradient = self.whitening.gradient(np.concatenate(by_theta))
        return (value + z @ z / 2) / len(y), (gradient + z) / len(y)
