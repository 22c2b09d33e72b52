"""Acquisition functions of a posterior's mean and variance. Higher is better.

Each returns its value and its derivatives by the mean and by the variance.
"""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx, ndtr

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_ASYMPTOTE = -1e4  # below this z, the bracket is lost to rounding and its limit is used


def log_expected_improvement(
    mean: np.ndarray, variance: np.ndarray, best: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log E[max(best - f, 0)], which keeps its slope where the improvement itself underflows."""
    sigma = np.sqrt(variance)
    z = (best - mean) / sigma
    # EI = sigma * h(z), with h = pdf + z * cdf and h' = cdf.
    high = np.maximum(z, -1)
    cdf = ndtr(high)
    h = np.exp(-(high**2) / 2 - _LOG_ROOT_2PI) + high * cdf
    # Below -1, h = pdf * (1 + z * cdf / pdf), and the bracket tends to 1 / z**2.
    low = np.minimum(z, -1)
    mills = np.sqrt(np.pi / 2) * erfcx(-low / np.sqrt(2))
    bracket = np.where(low > _ASYMPTOTE, 1 + low * mills, low**-2)
    log_h = np.where(z > -1, np.log(h), np.log(bracket) - low**2 / 2 - _LOG_ROOT_2PI)
    slope = np.where(z > -1, cdf / h, mills / bracket)
    return np.log(sigma) + log_h, -slope / sigma, (1 - z * slope) / (2 * variance)


def confidence_bound(
    mean: np.ndarray, variance: np.ndarray, beta: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The upper confidence bound of minus the loss."""
    sigma = np.sqrt(variance)
    return beta * sigma - mean, -np.ones_like(mean), beta / (2 * sigma)
