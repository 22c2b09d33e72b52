"""Output transforms. Each takes losses with ``inf`` for failures, and gives finite values."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

_FAILURE = 1.1  # on a scale from the best loss, at 0, to the worst, at 1


def has_signal(y: np.ndarray) -> bool:
    """Whether the losses differ at all, so that a model has something to learn."""
    return len(y) > 1 and bool(y.min() < y.max())


def standardize(y: np.ndarray) -> np.ndarray:
    """Scale to mean 0 and variance 1. Failures are put a little above the worst loss."""
    finite = np.isfinite(y)
    if not finite.any():
        return np.zeros(len(y))
    # A power of two divides exactly: huge losses do not overflow, and close ones stay apart.
    values = np.ldexp(y[finite], -np.frexp(np.abs(y[finite]).max())[1])
    values -= values.min()
    scaled = np.full(len(y), _FAILURE)
    scaled[finite] = values / (values.max() or 1.0)
    return (scaled - scaled.mean()) / (scaled.std() or 1.0)


def gaussian_ranks(y: np.ndarray) -> np.ndarray:
    """Standardised Gaussian quantiles at rank / (n + 1); ties share the highest rank."""
    ranks = np.searchsorted(np.sort(y), y, side="right")
    return standardize(ndtri(ranks / (len(y) + 1)))
