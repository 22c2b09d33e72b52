"""The default GP engine: likelihood, gradients and posterior in closed form, on LAPACK."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from bbokit.gp import linalg
from bbokit.gp.interface import GP, Limits, fit_rows
from bbokit.gp.kernels import KERNELS, require_kernel
from bbokit.gp.objectives import OBJECTIVES

SOLVERS = ("L-BFGS-B", "BFGS")
# BFGS takes no bounds; beyond this size of log-hyperparameter the objective is held flat.
_LOG_LIMIT = 20.0
_MIN_CORRELATION = 1e-9  # keeps denormal numbers, which are slow, out of a single-precision factor
_MIN_VARIANCE = 1e-14  # as a share of the prior's; rounding could take it below 0


class ClosedFormGP(GP):
    """An exact GP.

    Args:
        kernel: A name in ``KERNELS``.
        limits: The bounds and starting values of the hyperparameters.
        selection: ``"mlm"`` for the marginal likelihood, or ``"loo"`` for leave-one-out.
        solver: ``"L-BFGS-B"``, or ``"BFGS"``, which keeps only the lower bound on the noise.
        max_steps: The most solver iterations in one fit.
        tolerance: L-BFGS-B stops when a step gains less than this share of the objective.
    """

    def __init__(
        self,
        kernel: str = "matern52",
        *,
        limits: Limits = Limits(),
        selection: str = "mlm",
        solver: str = "L-BFGS-B",
        max_steps: int = 25,
        tolerance: float = 1e-3,
    ) -> None:
        if selection not in OBJECTIVES:
            raise ValueError(f"unknown selection {selection!r}; use 'mlm' or 'loo'")
        if solver not in SOLVERS:
            raise ValueError(f"unknown solver {solver!r}; use 'L-BFGS-B' or 'BFGS'")
        self._kernel, self._limits = require_kernel(kernel), limits
        self._selection, self._solver = selection, solver
        self._max_steps, self._tolerance = max_steps, tolerance

    def fit(self, X: np.ndarray, y: np.ndarray) -> ClosedFormGP:
        return self.condition(X, y, self.select(X, y))

    def select(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the best theta for the data, searched from the starting values."""
        rows = fit_rows(len(y))
        X, y = X[rows], y[rows]
        low, start, high = self._limits.theta(X.shape[1])
        settings: dict = {"options": {"maxiter": self._max_steps}}
        if self._solver == "BFGS":
            low[:-1], high[:] = -_LOG_LIMIT, _LOG_LIMIT
        else:
            settings["bounds"] = list(zip(low, high))
            settings["options"]["ftol"] = self._tolerance

        def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
            inside = np.minimum(np.maximum(theta, low), high)
            value, gradient = OBJECTIVES[self._selection](inside, self._kernel, X, y)
            is_inside = np.abs(inside - theta) < 1e-12
            # Per observation, so that the solver's first step has a sensible length.
            return value / len(y), gradient * is_inside / len(y)

        found = minimize(objective, start, jac=True, method=self._solver, **settings)
        return np.clip(found.x, low, high)

    def condition(
        self, X: np.ndarray, y: np.ndarray, theta: np.ndarray, mean: float | None = None
    ) -> ClosedFormGP:
        """Condition on the data under ``theta``. The mean is the likeliest unless it is given."""
        self.theta = theta
        self.lengthscales = np.exp(theta[:-2])
        self.scale, self.noise = np.exp(theta[-2:]).tolist()
        self._Z = X / self.lengthscales
        K = linalg.add_to_diagonal(self._covariance(self._Z, self._Z), self.noise)
        self._L = linalg.cholesky(K)
        if mean is None:
            weights = linalg.solve(self._L, np.ones(len(y)))
            mean = float(weights @ y / weights.sum())
        self.mean = mean
        self._alpha = linalg.solve(self._L, y - mean)
        return self

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, V = self._project(X / self.lengthscales)
        return mean, self._floor(self.scale - np.einsum("ij,ij->j", V, V))

    def posterior(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        Z = X / self.lengthscales
        mean, V = self._project(Z)
        covariance = self._covariance(Z, Z)
        covariance -= V.T @ V
        return mean, covariance

    def sample(self, X: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        # Single precision more than halves the cost of the (m, m) covariance and its factor.
        # Its rounding is far below the noise on the diagonal, or else the factor fails.
        Z = X / self.lengthscales
        mean, V = self._project(Z)
        K, _ = KERNELS[self._kernel](linalg.rough_squared_distances(Z))
        K += _MIN_CORRELATION
        K *= self.scale
        L = linalg.rough_cholesky(linalg.add_to_diagonal(K, self.noise), V)
        if L is None:
            return super().sample(X, n, rng)
        return mean + rng.standard_normal((n, len(X))).astype(np.float32) @ L.T

    def predict_with_gradients(self, X: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean (m,), the variance (m,), and the gradient (m, d) of each by the rows."""
        Z = X / self.lengthscales
        k, slope = KERNELS[self._kernel](linalg.squared_distances(Z, self._Z), True)
        k *= self.scale
        weights = linalg.solve(self._L, k.T).T

        def gradient(by_k: np.ndarray) -> np.ndarray:
            G = by_k * slope
            return (G.sum(axis=1)[:, None] * Z - G @ self._Z) * (2 * self.scale / self.lengthscales)

        variance = self._floor(self.scale - np.einsum("ij,ij->i", k, weights))
        return self.mean + k @ self._alpha, variance, gradient(self._alpha), gradient(-2 * weights)

    def _covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        K, _ = KERNELS[self._kernel](linalg.squared_distances(A, B))
        K *= self.scale
        return K

    def _project(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k = self._covariance(Z, self._Z)
        return self.mean + k @ self._alpha, linalg.whiten(self._L, k.T)

    def _floor(self, variance: np.ndarray) -> np.ndarray:
        return np.maximum(variance, _MIN_VARIANCE * self.scale)
