"""The kit's own method: most of a batch climbs, and scouts cover ground that may be as good."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from bbokit import Optimizer
from bbokit.acquisition import log_expected_improvement
from bbokit.gp.linalg import squared_distances
from bbokit.transforms import has_signal
from submissions.auto.candidates import Candidates
from submissions.auto.outputs import blended, capped
from submissions.auto.posterior import Posterior
from submissions.auto.surrogate import Surrogate

POOL = 600  # first candidates of each kind, global and local
ZOOMS = ((-2.0, -0.7), (-3.0, -1.2))  # step sizes, as powers of ten, around the best of them
DRAWS = 200  # antithetic pairs of joint posterior draws
STRETCH = 1.3  # of the initial design, whose outer points then lie on the bounds
PROGRESS = 0.02  # standard deviations of the capped losses; a smaller gain is a stall
GOOD = 0.15  # scouts look for losses under this quantile
MARGIN = 0.1  # scouts count no distance this near a bound, or they would all go to the corners


class Auto(Optimizer):
    """Batch expected improvement on a warped GP, with more scouts the longer progress stalls.

    Args:
        input_warp: Fit a Kumaraswamy warp of each ordered parameter along with the GP.
        scout: Give part of each batch to rows that may be good and are far from all others.
        edges: Put some initial points and candidates on the bounds.
        luck: Count on noise, since a study is judged by its lowest loss and not its best mean.
        calibrate: Correct the GP's spread by its leave-one-out errors nearby.
    """

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        input_warp: bool = True,
        scout: bool = True,
        edges: bool = True,
        luck: bool = True,
        calibrate: bool = True,
    ) -> None:
        super().__init__(api_config, seed, budget)
        self._scout, self._edges, self._luck = scout, edges, luck
        self._model = Surrogate(self.space, input_warp, calibrate)
        self._candidates = Candidates(self.space, self.rng, edges)
        self._n_initial = min(max(self.budget // 8, 4), 32)
        self._stalled = 0  # evaluations since the last progress

    def propose(self, n: int) -> np.ndarray:
        history = self.history
        if not has_signal(history.y) or len(history) + len(history.pending) < self._n_initial:
            return 0.5 + (self.fill(n) - 0.5) * (STRETCH if self._edges else 1)
        y = blended(history.y)
        posterior = self._model.fit(history.X, y)
        n_scouts = int(self._scout_share() * n + self.rng.random())
        rows = self._climb(posterior, y, n - n_scouts) if n_scouts < n else history.X[:0]
        return self._with_scouts(posterior, y, rows, n_scouts) if n_scouts else rows

    def update(self, X: np.ndarray, y: np.ndarray) -> None:
        if len(y) < len(self.history) and has_signal(self.history.y):
            earlier, latest = np.split(capped(self.history.y), [-len(y)])
            progress = latest.min() < earlier.min() - PROGRESS
            self._stalled = 0 if progress else self._stalled + len(y)

    def _scout_share(self) -> float:
        """It rises in a stall, and is halved when little budget is left to follow up a find."""
        share = min(0.15 + self._stalled / 64, 2 / 3) * self._scout
        return share / 2 if 0.85 <= len(self.history) / self.budget < 1 else share

    def _climb(self, posterior: Posterior, y: np.ndarray, n: int) -> np.ndarray:
        """Greedily, the rows that add most to the batch's expected improvement."""
        noise, best = posterior.noise, y.min()
        if not self._luck:
            noise, best = 0.0, posterior.marginals(self.history.X, 0.0)[0].min()
        pool = self._promising(posterior, y, best, noise, max(n, 50))
        if not len(pool):
            return pool

        mean, L = posterior.joint(np.vstack([pool, self.history.pending[-100:]]), noise)
        deviations = self.rng.standard_normal((DRAWS, len(mean))) @ L.T
        gains = np.maximum(best - mean + np.vstack([deviations, -deviations]), 0).astype(np.float32)
        gains, awaited = np.split(gains, [len(pool)], axis=1)
        taken = awaited.max(axis=1, initial=0)
        # Where no draw improves, the exact single-point value decides.
        exact = log_expected_improvement(mean, (L * L).sum(axis=1), best)[0]
        bonus = 1e-3 * np.exp(exact[: len(pool)])
        picks = []
        for _ in range(min(n, len(pool))):
            gains = np.maximum(gains - taken[:, None], 0)
            pick = (gains.mean(axis=0) + bonus).argmax()
            picks.append(pick)
            taken, bonus[pick] = gains[:, pick], -np.inf
        return pool[picks]

    def _promising(
        self, posterior: Posterior, y: np.ndarray, best: float, noise: float, size: int
    ) -> np.ndarray:
        """New rows: the ``size`` best global and local candidates, and closer looks at each."""

        def top(rows: np.ndarray, count: int) -> np.ndarray:
            rows = self._new(rows)
            value = log_expected_improvement(*posterior.marginals(rows, noise), best)[0]
            return rows[np.argsort(-value)[:count]]

        order = np.lexsort((self.rng.random(len(y)), y))  # ties in random order
        leaders = order[np.minimum(self.rng.exponential(3, POOL).astype(int), len(y) - 1)]
        near, lengthscales = self._candidates.near, self._model.lengthscales
        local = near(self.history.X[leaders], lengthscales, (-2.3, -0.3))
        kept = []
        for rows in (self._candidates.anywhere(POOL), local):
            kept.append(top(rows, size))
            for exponents in ZOOMS:
                if len(kept[-1]):
                    centers = kept[-1][self.rng.integers(min(len(kept[-1]), 20), size=200)]
                    kept.append(top(near(centers, lengthscales, exponents), 25))
        return self._new(np.vstack(kept))

    def _with_scouts(
        self, posterior: Posterior, y: np.ndarray, batch: np.ndarray, n: int
    ) -> np.ndarray:
        """Add ``n`` rows by their chance of being good × squared distance to the nearest other.

        The distance ignores the lengthscales. A GP that has only seen a plateau takes most
        parameters for idle, and would never vary the one that leads off it.
        """
        X = self.history.X
        parents = X[np.argsort(y + 0.05 * self.rng.standard_normal(len(y)))[:5]]
        mutants = self._candidates.mutants(parents[self.rng.integers(len(parents), size=400)])
        pool = self._new(np.vstack([batch, mutants, self._candidates.anywhere(400)]))[len(batch) :]
        mean, variance = posterior.marginals(pool, posterior.noise)
        chance = ndtr((np.quantile(y, GOOD) - mean) / np.sqrt(variance))
        places, others = (
            np.clip(rows, MARGIN, 1 - MARGIN)
            for rows in (pool, np.vstack([X, self.history.pending, batch]))
        )
        gap = squared_distances(places, others).min(axis=1)
        picks = []
        for _ in range(min(n, len(pool))):
            pick = (chance * (gap + 1e-9)).argmax()
            picks.append(pick)
            gap, chance[pick] = np.minimum(gap, ((places - places[pick]) ** 2).sum(axis=1)), -1
        return np.vstack([batch, pool[picks]])

    def _new(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.history.is_new(rows)]


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Auto)
