"""Finds the rows that maximise an acquisition function."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from bbokit.gp import ClosedFormGP
from bbokit.space import Space

_LOCAL_SHARE = 0.25  # of the candidates, drawn around the best rows
_N_LEADERS = 5  # how many best rows those are
_LOCAL_LOG_WIDTHS = (-2, -0.3)  # their steps are between 10 to these powers long
_POLISH_STEPS = 30
_POLISH_TOLERANCE = 1e-5


class AcquisitionSearch:
    """Screens random candidates, then polishes the best by L-BFGS-B with analytic gradients.

    Only valid points are ever compared. Categoricals keep their candidate's value; integers are
    relaxed, then rounded, and the real columns are polished again around them.
    """

    def __init__(
        self, space: Space, rng: np.random.Generator, candidates: int = 2000, starts: int = 5
    ) -> None:
        self._space, self._rng = space, rng
        self._n_candidates, self._n_starts = candidates, starts

    def batch(
        self,
        gp: ClosedFormGP,
        X: np.ndarray,
        y: np.ndarray,
        pending: np.ndarray,
        n: int,
        acquisition: Callable[[np.ndarray, np.ndarray, float], tuple[np.ndarray, ...]],
        is_new: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Up to ``n`` new rows, by the kriging believer: pending and chosen rows lie at the mean.

        ``gp`` is fitted to ``X`` and ``y``, and ends up conditioned on the believed rows too.
        ``acquisition`` takes the mean, the variance and the best value so far.
        """
        pool = self.candidates(X, y)
        pool = pool[is_new(pool)]
        chosen, believed = pool[:0], pending
        while len(chosen) < n and len(pool):
            if len(believed):
                X, y = np.vstack([X, believed]), np.concatenate([y, gp.predict(believed)[0]])
                gp.condition(X, y, gp.theta, gp.mean)

            def value(mean: np.ndarray, variance: np.ndarray, best: float = y.min()) -> tuple:
                return acquisition(mean, variance, best)

            starts = pool[np.argsort(-value(*gp.predict(pool))[0])[: self._n_starts]]
            finalists = np.vstack([self._polished(gp, starts, value), starts])
            finalists = finalists[is_new(np.vstack([chosen, finalists]))[len(chosen) :]]
            if not len(finalists):
                break
            believed = finalists[[value(*gp.predict(finalists))[0].argmax()]]
            chosen = np.vstack([chosen, believed])
            pool = pool[(pool != believed).any(axis=1)]
        return chosen

    def candidates(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Valid rows from all over the space, and from around the best of ``X``."""
        rows = self._rng.random((self._n_candidates, self._space.dim))
        n_local = int(_LOCAL_SHARE * len(rows))
        centers = X[self._rng.choice(np.argsort(y)[:_N_LEADERS], n_local)]
        widths = 10 ** self._rng.uniform(*_LOCAL_LOG_WIDTHS, (n_local, 1))
        rows[:n_local] = centers + widths * self._rng.standard_normal(centers.shape)
        return self._space.snap(rows)

    def _polished(self, gp: ClosedFormGP, rows: np.ndarray, value: Callable) -> np.ndarray:
        space = self._space
        ordered = ~space.unordered
        rows = space.snap(_climb(gp, rows, ordered & space.active_columns(rows), value))
        if (ordered == space.continuous).all():  # nothing was rounded
            return rows
        return _climb(gp, rows, space.continuous & space.active_columns(rows), value)


def _climb(gp: ClosedFormGP, rows: np.ndarray, free: np.ndarray, value: Callable) -> np.ndarray:
    """Raise ``value`` by moving the entries of ``rows`` that ``free`` marks.

    The starts are independent, so one solver run on their sum climbs them all at once.
    """
    rows = rows.copy()
    if not free.any():
        return rows

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        rows[free] = flat
        mean, variance, mean_slope, variance_slope = gp.predict_with_gradients(rows)
        values, by_mean, by_variance = value(mean, variance)
        gradient = by_mean[:, None] * mean_slope + by_variance[:, None] * variance_slope
        return -values.sum(), -gradient[free]

    start = rows[free]
    found = minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(np.zeros_like(start), np.ones_like(start)),
        options={"maxiter": _POLISH_STEPS, "maxfun": 2 * _POLISH_STEPS, "ftol": _POLISH_TOLERANCE},
    )
    rows[free] = found.x
    return rows
