"""Stationary kernels, as functions of the squared scaled distance.

``kernel(r2)`` gives the correlation and ``None``; ``kernel(r2, True)`` gives the correlation and
its derivative by ``r2``. Both overwrite ``r2``, since new arrays cost as much as the arithmetic.

A Matérn kernel of smoothness nu is written in s = sqrt(2 nu r2), as in Rasmussen and Williams,
"Gaussian Processes for Machine Learning", (4.16) and (4.17).
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np


def _rbf(r2: np.ndarray, slope: bool = False) -> tuple[np.ndarray, Any]:
    """k = exp(-r2 / 2), and dk / dr2 = -k / 2."""
    r2 *= -0.5
    k = np.exp(r2, out=r2)
    return k, -0.5 * k if slope else None


def _decay(r2: np.ndarray, two_nu: float) -> tuple[np.ndarray, np.ndarray]:
    """s = sqrt(2 nu r2), and exp(-s)."""
    r2 *= two_nu
    s = np.sqrt(r2, out=r2)
    decay = np.negative(s)
    return s, np.exp(decay, out=decay)


def _matern12(r2: np.ndarray, slope: bool = False) -> tuple[np.ndarray, Any]:
    """k = exp(-s), and dk / dr2 = -exp(-s) / (2 s)."""
    s, decay = _decay(r2, 1.0)
    if not slope:
        return decay, None
    # The slope is infinite at 0, where it only ever multiplies a zero difference.
    s[s < 1e-10] = np.inf
    return decay, -0.5 * decay / s


def _matern32(r2: np.ndarray, slope: bool = False) -> tuple[np.ndarray, Any]:
    """k = (1 + s) exp(-s), and dk / dr2 = -3/2 exp(-s)."""
    s, decay = _decay(r2, 3.0)
    s += 1
    s *= decay
    return s, -1.5 * decay if slope else None


def _matern52(r2: np.ndarray, slope: bool = False) -> tuple[np.ndarray, Any]:
    """k = (1 + s + s^2 / 3) exp(-s), and dk / dr2 = -5/6 (1 + s) exp(-s)."""
    s, decay = _decay(r2, 5.0)
    k = s * s
    k *= 1 / 3
    s += 1
    k += s
    k *= decay
    return k, (-5 / 6) * s * decay if slope else None


KERNELS: dict[str, Callable[..., tuple[np.ndarray, Any]]] = {
    "rbf": _rbf,
    "matern52": _matern52,
    "matern32": _matern32,
    "matern12": _matern12,
}


def require_kernel(name: str) -> str:
    if name not in KERNELS:
        raise ValueError(f"unknown kernel {name!r}; use one of {', '.join(KERNELS)}")
    return name
