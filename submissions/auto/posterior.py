"""The predictions of `auto`'s GP, with their spread corrected by its errors nearby.

One stationary GP has one noise level and one roughness. A tuning problem has flat, smooth and
rough parts. So each variance is multiplied by the mean squared standardised leave-one-out error
of the observations around it, which is 1 where the GP is right about itself.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from scipy.linalg import lapack

from bbokit.gp import linalg
from bbokit.gp.kernels import KERNELS

KERNEL = "matern32"
# Smaller correlations count for nothing, and their products would be slow denormal numbers.
_FARTHEST, _FAINTEST = 400.0, 1e-3


class Posterior:
    """Conditions a GP with the likeliest constant mean on the rows ``X`` and the values ``y``.

    Args:
        embed: Maps rows to the space in which the kernel has a lengthscale of 1.
        scale, noise: The variances of the function and of an observation about it.
        calibrate: Whether to correct the spread.
    """

    def __init__(
        self,
        embed: Callable[[np.ndarray], np.ndarray],
        X: np.ndarray,
        y: np.ndarray,
        scale: float,
        noise: float,
        calibrate: bool,
    ) -> None:
        self.noise, self._scale, self._embed, self._calibrate = noise, scale, embed, calibrate
        Z = embed(X)
        L = linalg.cholesky(linalg.add_to_diagonal(self._covariance(Z), noise))
        root = lapack.dtrtri(L, lower=1)[0].T  # root @ root.T is the inverse covariance
        weights = linalg.solve(L, np.ones(len(y)))
        self._mean = weights @ y / weights.sum()
        alpha = linalg.solve(L, y - self._mean)
        self._errors = alpha**2 / np.einsum("ij,ij->i", root, root)
        self._alpha, self._root = scale * alpha, scale * root
        # Distances come from one matrix product, whose rounding is least near this origin.
        self._origin = Z[y.argmin()]
        Z = Z - self._origin
        self._columns = np.column_stack([-2 * Z, np.ones(len(Z)), (Z * Z).sum(axis=1)]).T

    def marginals(self, rows: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """Means, and variances with ``noise``, in single precision: for sifting many rows."""
        mean, V, factor = self._project(self._embed(rows), np.float32)
        variance = np.maximum(self._scale - np.einsum("ij,ij->i", V, V), 1e-7 * self._scale)
        return mean.astype(float), (variance.astype(float) + noise) * factor

    def joint(self, rows: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """Means, and the lower factor of the covariance with ``noise``."""
        Z = self._embed(rows)
        mean, V, factor = self._project(Z, float)
        covariance = linalg.add_to_diagonal(self._covariance(Z) - V @ V.T, noise + 1e-9)
        return mean, linalg.cholesky(covariance) * np.sqrt(factor)[:, None]

    def _covariance(self, Z: np.ndarray) -> np.ndarray:
        return self._scale * KERNELS[KERNEL](linalg.squared_distances(Z, Z))[0]

    def _project(self, Z: np.ndarray, dtype: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, the whitened covariance with the observations, and the spread's factor."""
        Z = Z - self._origin
        rows = np.column_stack([Z, (Z * Z).sum(axis=1), np.ones(len(Z))])
        r2 = np.abs(rows.astype(dtype) @ self._columns.astype(dtype))
        k = KERNELS[KERNEL](np.minimum(r2, _FARTHEST, out=r2))[0]
        mean, V = self._mean + k @ self._alpha.astype(dtype), k @ self._root.astype(dtype)
        if not self._calibrate:
            return mean, V, np.ones(len(Z))
        # An observation weighs its correlation to the eighth power; the GP's own belief weighs 1.
        np.maximum(k, _FAINTEST, out=k)
        for _ in range(3):
            k *= k
        return mean, V, (k @ self._errors.astype(dtype) + 1) / (k.sum(axis=1) + 1)
