"""Model-selection objectives with their gradients, to be minimised over theta.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbokit.gp import linalg
from bbokit.gp.kernels import KERNELS


class Terms(NamedTuple):
    """The parts of K that the objectives share."""

    Z: np.ndarray
    K: np.ndarray  # without a trend's part, which L and K_inv include
    slope: np.ndarray  # d correlation / d r2
    L: np.ndarray
    K_inv: np.ndarray
    scale: float
    noise: float


def covariance_terms(
    theta: np.ndarray, kernel: str, X: np.ndarray, F: np.ndarray | None = None
) -> Terms:
    values = np.exp(theta)
    Z, scale, noise = X / values[:-2], values[-2], values[-1]
    K, slope = KERNELS[kernel](linalg.squared_distances(Z, Z), True)
    K *= scale
    linalg.add_to_diagonal(K, noise)
    L = linalg.cholesky(K if F is None else K + F @ F.T)
    return Terms(Z, K, slope, L, linalg.inverse(L), scale, noise)


def chain_rule(by_K: np.ndarray, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """Turn a symmetric gradient by K into the gradients by theta and by Z."""
    G = by_K * terms.slope
    by_Z = (4 * terms.scale) * (G.sum(axis=1)[:, None] * terms.Z - G @ terms.Z)
    by_theta = np.empty(terms.Z.shape[1] + 2)
    by_theta[:-2] = -np.einsum("ij,ij->j", by_Z, terms.Z)
    by_theta[-1] = terms.noise * by_K.trace()
    by_theta[-2] = np.vdot(by_K, terms.K) - by_theta[-1]
    return by_theta, by_Z


def likelihood_by_covariance(terms: Terms, y: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood (5.8) at the best constant mean, and its gradient by K."""
    weights = terms.K_inv.sum(axis=0)
    residual = y - weights @ y / weights.sum()
    alpha = terms.K_inv @ residual
    value = (residual @ alpha + len(y) * np.log(2 * np.pi)) / 2 + np.log(terms.L.diagonal()).sum()
    by_K = terms.K_inv - alpha[:, None] * alpha  # (5.9)
    by_K *= 0.5
    return value, by_K


def marginal_likelihood(
    theta: np.ndarray, kernel: str, X: np.ndarray, y: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood, and its gradient."""
    terms = covariance_terms(theta, kernel, X)
    value, by_K = likelihood_by_covariance(terms, y)
    return value, chain_rule(by_K, terms)[0]


def leave_one_out(
    theta: np.ndarray, kernel: str, X: np.ndarray, y: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the leave-one-out log probability (5.11) about the mean of y, and its gradient."""
    terms = covariance_terms(theta, kernel, X)
    K_inv = terms.K_inv
    alpha, precision = K_inv @ (y - y.mean()), K_inv.diagonal()
    error = alpha / precision  # (5.12)
    value = (alpha @ error - np.log(precision).sum() + len(y) * np.log(2 * np.pi)) / 2
    cross = np.outer(K_inv @ error, alpha)  # (5.13), summed over the left-out point
    by_K = (K_inv * ((1 + alpha * error) / precision)) @ K_inv - cross - cross.T
    return value, chain_rule(by_K / 2, terms)[0]


OBJECTIVES = {"mlm": marginal_likelihood, "loo": leave_one_out}
