"""Bayesian truncated additive optimization: many light training runs, and a few heavy ones.

Yang et al., "Multi-level Training and Bayesian Optimization for Economical Hyperparameter
Optimization".
Algorithm and equation numbers are the paper's.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from bbokit import Optimizer, Space
from bbokit.acquisition import confidence_bound
from bbokit.base import require_count
from bbokit.designs import nested_latin_hypercube
from bbokit.gp import ClosedFormGP, Limits
from bbokit.search import AcquisitionSearch
from bbokit.transforms import has_signal, standardize
from submissions.btao.model import TruncatedAdditiveModel

LIMITS = Limits(lengthscale=(0.02, 0.3, 20.0), scale=(0.01, 1.0, 1e3), noise=(1e-6, 1e-3, 0.5))
SAME_PLACE = 0.01  # of every side: a light run this near to an earlier one repeats it


class _Fit(NamedTuple):
    """The model of the heavy level, and the light losses on its scale."""

    model: TruncatedAdditiveModel
    beta: float
    light_of: dict[tuple[Any, ...], float]
    y_light: np.ndarray

    def bound(self, X: np.ndarray, y_light: np.ndarray) -> np.ndarray:
        """Equation 15."""
        mean, variance = self.model.predict(X, y_light)
        return self.beta * np.sqrt(variance) - mean


class Btao(Optimizer):
    """Two-level optimization if the space has a ``level``; without one it is plain GP-UCB.

    Declare ``"level": {"type": "cat", "values": ["light", "heavy"]}`` in ``api_config``.

    Args:
        s: Light runs for each heavy one.
        delta_low, delta_high: Bounds on heavy loss - rho * light loss; ``None`` for no bound.
        rho_max: A bound on rho. For validation errors give ``delta_high=0, rho_max=1``.
        guided: Where equation 14 would repeat a light run, choose by the bound on the heavy
            level instead. Without this, a heavy optimum beside the light one is out of reach.

    Attributes:
        algorithm: ``"BTAO"`` or ``"GP-UCB"``, whichever the space calls for.
    """

    two_level = True  # the runner shows the level only to optimizers that say this

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        s: int = 2,
        delta_low: float | None = None,
        delta_high: float | None = None,
        rho_max: float | None = None,
        guided: bool = True,
    ) -> None:
        super().__init__(api_config, seed, budget)
        self._s = require_count("s", s)
        self._guided = guided
        self._delta_low = -math.inf if delta_low is None else float(delta_low)
        self._delta_high = math.inf if delta_high is None else float(delta_high)
        self._rho_max = math.inf if rho_max is None else float(rho_max)
        if not self._delta_low < self._delta_high:
            raise ValueError(f"delta_low must be below delta_high: {delta_low}, {delta_high}")
        levels = self.api_config.get("level", {}).get("values")
        others = {name: entry for name, entry in self.api_config.items() if name != "level"}
        declared = levels is not None and set(levels) == {"light", "heavy"} and bool(others)
        self.algorithm = "BTAO" if declared else "GP-UCB"
        self._configs = Space(others) if declared else self.space  # the space without the level
        self._search = AcquisitionSearch(self._configs, self.rng)
        self._d = sum(c.stop > c.start for c in self._configs.columns.values())
        self._n_initial = max(3, self._d + 1)
        design = nested_latin_hypercube(self._n_initial, self._s, self._configs.dim, self.rng)
        self._design = self._configs.decode(design)

    @property
    def best(self) -> tuple[dict[str, Any], float] | None:
        """The best heavy run. A light result never counts."""
        if self.algorithm == "GP-UCB":
            return super().best
        heavy = [point["level"] == "heavy" for point in self.history.points()]
        return self._best_of(np.where(heavy, self.history.y, np.inf))

    def propose(self, n: int) -> list[dict[str, Any]]:
        if self.algorithm == "BTAO":
            return self._two_level_batch(n)
        # Algorithm 1.
        history, seen = self.history, len(self.history) + len(self.history.pending)
        batch = self._design[seen : self._n_initial][:n]
        pending = np.vstack([history.pending, self.space.encode(batch)])
        return batch + self._by_ucb(history.X, history.y, pending, n - len(batch), history.is_new)

    def _two_level_batch(self, n: int) -> list[dict[str, Any]]:
        """Algorithm 2: the nested design, then cycles of s light runs and one heavy."""
        observed, pending = self.history.points(), self.space.decode(self.history.pending)
        light = np.array([point["level"] == "light" for point in observed], dtype=bool)
        X, y = self._without_level(observed), self.history.y
        finished = [point for point, is_light in zip(observed, light) if is_light]

        first = _at("heavy", self._design[: self._n_initial])
        ready = ~np.isnan(self.history.loss_of(_at("light", first)))  # D_h lies within D_l
        batch = self._unseen([*_at("light", self._design), *_chosen(first, ready)])[:n]
        n_reserved = len(self._unseen(_chosen(first, ~ready)))

        levels = [point["level"] for point in observed + pending + batch]
        n_light, n_heavy = levels.count("light"), levels.count("heavy") + n_reserved
        eligible = [p for p in self._unseen(_at("heavy", finished)) if p not in batch]
        more_light = more_heavy = 0
        for _ in range(n - len(batch)):
            due = n_light + more_light >= self._s * (n_heavy + more_heavy + 1)
            if (due or n_light + more_light >= self._configs.size) and more_heavy < len(eligible):
                more_heavy += 1
            else:
                more_light += 1

        def is_new(rows: np.ndarray) -> np.ndarray:
            return self.history.is_new(batch + _at("light", self._configs.decode(rows)))[
                len(batch) :
            ]

        waiting = self._without_level([p for p in pending + batch if p["level"] == "light"])
        lights = self._by_ucb(X[light], y[light], waiting, more_light, is_new)  # lines 3 to 5
        spent = np.zeros(len(lights), dtype=bool)
        if self._guided and lights and has_signal(y[light]):
            spent = (
                cdist(self._configs.encode(lights), X[light], "chebyshev").min(axis=1) < SAME_PLACE
            )
        fit = self._fit_heavy(observed, light) if more_heavy or spent.any() else None
        if fit and spent.any():
            batch += _at("light", _chosen(lights, ~spent))
            guided = self._by_heavy_bound(fit, X[light], int(spent.sum()), is_new)
            lights = guided + [p for p in _chosen(lights, spent) if p not in guided]
            lights = lights[: int(spent.sum())]
        return batch + _at("light", lights) + self._promote(fit, eligible, more_heavy)

    def _by_ucb(
        self, X: np.ndarray, y: np.ndarray, pending: np.ndarray, n: int, is_new: Callable
    ) -> list[dict[str, Any]]:
        """``n`` configurations by equation 14; at random while the losses carry no signal."""
        if n == 0:
            return []
        if not has_signal(y):
            rows = self.rng.random((50 * n, self._configs.dim))
            return self._configs.decode(rows[is_new(rows)][:n])
        z, beta = standardize(y), self._beta(len(y))
        gp = _light_gp().fit(X, z)
        rows = self._search.batch(
            gp, X, z, pending, n, lambda mean, var, _: confidence_bound(mean, var, beta), is_new
        )
        return self._configs.decode(rows)

    def _fit_heavy(self, observed: list[dict[str, Any]], light: np.ndarray) -> _Fit | None:
        """Line 7; ``None`` until three configurations have a loss at both levels."""
        heavy, finished = _chosen(observed, ~light), _chosen(observed, light)
        paired = ~np.isnan(self.history.loss_of(_at("light", heavy)))  # a warm start may not be
        if paired.sum() < 3 or not has_signal(self.history.y) or not self._configs.dim:
            return None
        scaled, unit = self._scaled(self.history.y)
        below = {_key(point): value for point, value in zip(finished, scaled[light])}
        heavy = _chosen(heavy, paired)
        tam = TruncatedAdditiveModel(self._delta_low / unit, self._delta_high / unit, self._rho_max)
        y_light = np.array([below[_key(point)] for point in heavy])
        tam.fit(self._without_level(heavy), y_light, scaled[~light][paired])
        return _Fit(tam, self._beta(len(heavy)), below, scaled[light])

    def _promote(
        self, fit: _Fit | None, eligible: list[dict[str, Any]], n: int
    ) -> list[dict[str, Any]]:
        """Line 8: the ``n`` light runs with the highest bound on the heavy level."""
        if fit is None or not eligible:
            bound = -self.history.loss_of(_at("light", eligible))
        else:
            y_light = np.array([fit.light_of[_key(point)] for point in eligible])
            bound = fit.bound(self._without_level(eligible), y_light)
        return [eligible[i] for i in np.argsort(-bound, kind="mergesort")[:n]]

    def _by_heavy_bound(
        self, fit: _Fit, X: np.ndarray, n: int, is_new: Callable
    ) -> list[dict[str, Any]]:
        """The light loss is imputed by its GP, as in the paper's second prediction scenario."""
        center, spread = fit.y_light.mean(), fit.y_light.std() or 1.0
        gp = _light_gp().fit(X, (fit.y_light - center) / spread)
        pool = self._search.candidates(X, fit.y_light)
        pool = pool[is_new(pool)]
        bound = fit.bound(pool, center + spread * gp.predict(pool)[0]) if len(pool) else pool[:, 0]
        return self._configs.decode(pool[np.argsort(-bound)[:n]])

    def _scaled(self, losses: np.ndarray) -> tuple[np.ndarray, float]:
        """Finite losses near 1, and their unit. Bounds on delta allow no shift, only scaling."""
        if math.isinf(self._delta_low) and math.isinf(self._delta_high):
            return standardize(losses), 1.0
        finite = losses[np.isfinite(losses)]
        unit = float(np.abs(finite).max()) or 1.0
        return np.minimum(losses / unit, finite.max() / unit + 0.1), unit

    def _beta(self, n: int) -> float:
        return 0.2 * self._d * math.log(2 * n)

    def _unseen(self, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return _chosen(points, self.history.is_new(points))

    def _without_level(self, points: list[dict[str, Any]]) -> np.ndarray:
        return np.delete(self.space.encode(points), self.space.columns["level"], axis=1)


def _light_gp() -> ClosedFormGP:
    return ClosedFormGP("rbf", limits=LIMITS, tolerance=1e-4)


def _key(point: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(value for name, value in sorted(point.items()) if name != "level")


def _at(level: str, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**point, "level": level} for point in points]


def _chosen(points: list[dict[str, Any]], mask: np.ndarray) -> list[dict[str, Any]]:
    return [point for point, keep in zip(points, mask) if keep]


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Btao)
