"""How `auto` sees the losses: capped to judge progress, and blended for its model."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from bbokit.transforms import standardize
from submissions.auto import settings


def capped(y: np.ndarray) -> np.ndarray:
    """The losses in their own proportions, with outliers and failures cut off."""
    finite = np.sort(y[np.isfinite(y)])
    above_best = finite[finite > finite[0]]
    if not len(above_best):
        return standardize(y)
    quantile = finite[int(settings.UNCAPPED_SHARE * (len(finite) - 1))]
    # Where most losses tie with the best, the quantile alone would make all of them equal.
    return standardize(np.minimum(y, max(quantile, above_best[len(above_best) // 2])))


def blended(y: np.ndarray) -> np.ndarray:
    """The capped losses, and a little of their Gaussian ranks.

    Ranks tell the best points apart however close they are. Alone, they would make tiny
    differences on a plateau look like a deep basin, and hold the search there.
    """
    ranks = standardize(ndtri(rankdata(y) / (len(y) + 1)))
    return standardize(settings.RANK_WEIGHT * ranks + (1 - settings.RANK_WEIGHT) * capped(y))
