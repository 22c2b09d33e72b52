"""An additive trend: a parabola in each ordered parameter, and an offset for each category.

A stationary kernel knows nothing far from the data. A trend carries "more of this is better"
across the whole space. Its weights are Gaussian and are integrated out, which adds
F diag(variances) F' to the covariance, where F holds the features of the rows. The variances are
fitted, so the trend fades where the data have none.
"""

from __future__ import annotations

import numpy as np

from bbokit.gp.priors import Group, LogNormal, column_owners, dim_of, require_prior
from bbokit.space import Space

# Of the whole trend; each parameter's median is an equal part.
VARIANCE = LogNormal(median=0.3, deviation=1.5, low=1e-6, high=100.0, shared=1.4)
# Of one curvature that all ordered parameters have in common.
_BOWL_VARIANCE = LogNormal(median=0.1, deviation=2.5, low=1e-6, high=1e4)

# The features are Legendre's polynomials in t, which runs from -1 to 1 along a column. Over the
# cube, these factors give the linear one a deviation of 1 and the quadratic one of a half.
_LINEAR = np.sqrt(3)
_QUADRATIC = 0.75 * np.sqrt(5)
_INDICATOR = 0.7


class Trend:
    """Its part of theta is each feature's log variance. The features of a parameter share one.

    The features are each column itself, the square of each ordered one, and the sum of those
    squares. That last one lets a few points find a bowl in many dimensions.
    """

    def __init__(self, space: Space, prior: LogNormal = VARIANCE) -> None:
        require_prior("trend", prior)
        self.dim = dim_of(space)
        owners = column_owners(space)
        widths = np.bincount(owners)
        self._ordered = np.flatnonzero(~space.unordered)
        self._means = 1 / np.maximum(widths[owners], 2)  # of each column, over the space
        self._slopes = np.where(space.unordered, _INDICATOR, _LINEAR)
        self._bowl = 1 / np.sqrt(max(len(self._ordered), 1))
        self.groups = [
            Group(prior, np.append(owners, owners[self._ordered]), 1 / max(len(widths), 1)),
            Group(_BOWL_VARIANCE, np.zeros(1, dtype=int)),
        ]

    def features(self, X: np.ndarray) -> np.ndarray:
        t = 2 * (X - self._means)
        squares = _QUADRATIC * (t[:, self._ordered] ** 2 - 1 / 3)
        return np.column_stack([self._slopes * t, squares, self._bowl * squares.sum(axis=1)])

    def gradient(self, X: np.ndarray, by_features: np.ndarray) -> np.ndarray:
        """Turn a gradient by the features of each row into one by the row."""
        dim = X.shape[1]
        t = 2 * (X - self._means)[:, self._ordered]
        by_squares = by_features[:, dim:-1] + self._bowl * by_features[:, -1:]
        by_t = self._slopes * by_features[:, :dim]
        by_t[:, self._ordered] += 2 * _QUADRATIC * t * by_squares
        return 2 * by_t
