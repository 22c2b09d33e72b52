"""bayesmark's four input warps."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.special import expit, logit


class Warp(NamedTuple):
    """An increasing map, its inverse, and the open interval on which it is defined."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    domain: tuple[float, float] = (-np.inf, np.inf)


def _bilog(x: np.ndarray) -> np.ndarray:
    return np.sign(x) * np.log1p(np.abs(x))


def _biexp(x: np.ndarray) -> np.ndarray:
    return np.sign(x) * np.expm1(np.abs(x))


WARPS = {
    "linear": Warp(np.positive, np.positive),
    "log": Warp(np.log, np.exp, (0.0, np.inf)),
    "logit": Warp(logit, expit, (0.0, 1.0)),
    "bilog": Warp(_bilog, _biexp),
}
