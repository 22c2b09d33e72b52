"""How `auto` sees the losses: capped to judge progress, and blended for its model."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from bbokit.transforms import standardize

_KEPT = 0.8  # the share of the losses that stay below the cap


def capped(y: np.ndarray) -> np.ndarray:
    """The losses in their own proportions, with outliers and failures cut off.

    Ranks would blow up the specks on a plateau into a basin, and hold the search there.
    """
    finite = np.sort(y[np.isfinite(y)])
    above = finite[finite > finite[0]]
    if not len(above):
        return standardize(y)
    cap = max(finite[int(_KEPT * (len(finite) - 1))], above[len(above) // 2])
    return standardize(np.minimum(y, cap))


def blended(y: np.ndarray) -> np.ndarray:
    """Half Gaussian ranks, which tell the best points apart however close, and half ``capped``."""
    return standardize(standardize(ndtri(rankdata(y) / (len(y) + 1))) + capped(y))
