"""Truncated normal distributions, in log space so that far tails keep their precision."""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_FAR = 1e6  # standard deviations: stands in for an infinite bound
_ERFCX_LIMIT = 35  # standard deviations: beyond them erfcx overflows, and the density is nil
_LOG_TINY = -700  # exp underflows a little below this
_TINY = 1e-300
_BELOW_ONE = 1e-16  # keeps a probability off 1


def _mirrored(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Reflect [a, b] where needed so that it leans to the left, where the cdf is accurate."""
    a, b = np.clip(a, -_FAR, _FAR), np.clip(b, -_FAR, _FAR)
    flip = a + b > 0
    return np.where(flip, -b, a), np.where(flip, -a, b), np.where(flip, -1.0, 1.0)


def truncated_moments(
    mean: np.ndarray, sigma: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 12 and 13: the mean and variance of a normal cut to [low, high]."""
    a, b, sign = _mirrored((low - mean) / sigma, (high - mean) / sigma)
    share = np.maximum(-np.expm1(log_ndtr(a) - log_ndtr(b)), _TINY)  # Z / cdf(b)
    hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(b, _ERFCX_LIMIT) / np.sqrt(2))  # pdf / cdf at b
    at_b = hazard / share  # pdf(b) / Z
    at_a = at_b * np.exp((b - a) * (b + a) / 2)
    shift = np.clip(at_a - at_b, a, b)
    spread = 1 + (a - shift) * at_a - (b - shift) * at_b
    # Rounding must not exceed what the interval and its distance from the mean allow.
    ceiling = np.minimum((b - a) ** 2 / 12, np.minimum(b, -1) ** -2)
    return mean + sign * sigma * shift, sigma**2 * np.clip(spread, 0, ceiling)


def log_box_probability(L: np.ndarray, low: float, high: float, uniform: np.ndarray) -> float:
    """log P(low <= x <= high in every coordinate) for x ~ N(0, L L').

    Genz's separation of variables. On fixed points ``uniform`` (draws, n) it is smooth in the rest.
    """
    draws = np.zeros((len(uniform), len(L)))
    log_weights = np.zeros(len(uniform))
    for i in range(len(L)):
        given = draws[:, :i] @ L[i, :i]
        a, b, sign = _mirrored((low - given) / L[i, i], (high - given) / L[i, i])
        log_b = log_ndtr(b)
        below = np.minimum(np.exp(log_ndtr(a) - log_b), 1 - _BELOW_ONE)  # cdf(a) / cdf(b)
        log_weights += log_b + np.log1p(-below)
        u = np.where(sign < 0, 1 - uniform[:, i], uniform[:, i])
        draws[:, i] = sign * np.clip(_quantile(log_b + np.log(below + u * (1 - below))), a, b)
    top = log_weights.max()
    return float(top + np.log(np.exp(log_weights - top).mean()))


def _quantile(log_p: np.ndarray) -> np.ndarray:
    """The normal quantile of exp(log_p). Where that underflows, the tail's asymptote."""
    tail = -2 * (np.minimum(log_p, _LOG_TINY) + _LOG_ROOT_2PI)
    body = ndtri(np.exp(np.clip(log_p, _LOG_TINY, -_BELOW_ONE)))
    return np.where(log_p > _LOG_TINY, body, -np.sqrt(tail - np.log(tail - np.log(tail))))
