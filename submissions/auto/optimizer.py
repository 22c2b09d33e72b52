"""The kit's own method: a detailed GP climbs, while a coarse one scouts for better ground."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbokit import Optimizer
from bbokit.acquisition import log_expected_improvement
from bbokit.gp import ClosedFormGP, Limits, linalg
from bbokit.transforms import has_signal
from submissions.auto.candidates import Candidates
from submissions.auto.outputs import blended, capped
from submissions.auto.surrogate import Surrogate

POOL = 700  # first candidates of each kind, global and local
ZOOMS = ((-2.0, -0.7), (-3.0, -1.2))  # step sizes, as powers of ten, around the best of them
DRAWS = 256  # antithetic pairs of joint posterior draws
STRETCH = 1.3  # of the initial design, whose outer points then lie on the bounds
# The scout cannot fit detail: its lengthscales are long and its noise is high.
SCOUT_LIMITS = Limits(lengthscale=(0.3, 0.8, 5.0), scale=(0.3, 1.0, 5.0), noise=(0.05, 0.1, 0.5))
PROGRESS = 0.02  # standard deviations of the capped losses; a smaller gain is a stall


class Auto(Optimizer):
    """Batch expected improvement on a warped GP, with a scout that grows as progress stalls.

    Args:
        input_warp: Fit a Kumaraswamy warp of each ordered parameter along with the GP.
        scout: Give part of each batch to a coarse model's lower confidence bound.
        edges: Put some initial points and candidates on the bounds.
        luck: Count on noise, since a study is judged by its lowest loss and not its best mean.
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
    ) -> None:
        super().__init__(api_config, seed, budget)
        self._scout, self._edges, self._luck = scout, edges, luck
        self._model = Surrogate(self.space, input_warp)
        self._candidates = Candidates(self.space, self.rng, edges)
        self._n_initial = min(max(self.budget // 16, 4), 32)
        self._stalled = 0  # evaluations since the last progress

    def propose(self, n: int) -> np.ndarray:
        history = self.history
        if not has_signal(history.y) or len(history) + len(history.pending) < self._n_initial:
            return 0.5 + (self.fill(n) - 0.5) * (STRETCH if self._edges else 1)
        n_scouts = int(self._scout_share() * n + self.rng.random())
        rows = self._climb(n - n_scouts) if n_scouts < n else history.X[:0]
        return self._with_scouts(rows, n_scouts) if n_scouts else rows

    def update(self, X: np.ndarray, y: np.ndarray) -> None:
        if len(y) < len(self.history) and has_signal(self.history.y):
            earlier, latest = np.split(capped(self.history.y), [-len(y)])
            progress = latest.min() < earlier.min() - PROGRESS
            self._stalled = 0 if progress else self._stalled + len(y)

    def _scout_share(self) -> float:
        """A quarter, rising to three quarters in a stall; half as much near the budget's end."""
        share = min(0.25 + self._stalled / 64, 0.75) * self._scout
        return share / 2 if len(self.history) >= 0.85 * self.budget else share

    def _climb(self, n: int) -> np.ndarray:
        """Greedily, the rows that add most to the batch's expected improvement."""
        model, X, y = self._model, self.history.X, blended(self.history.y)
        model.fit(X, y)
        noise = model.gp.noise if self._luck else 0.0
        best = y.min() if self._luck else model.gp.predict(model.warp(X[y.argsort()[:30]]))[0].min()
        pool, pending = self._promising(y, best, noise), self.history.pending[-100:]
        if not len(pool):
            return pool

        mean, covariance = model.gp.posterior(model.warp(np.vstack([pool, pending])))
        L = linalg.cholesky(linalg.add_to_diagonal(covariance, noise + 1e-9))
        deviations = self.rng.standard_normal((DRAWS, len(mean))) @ L.T
        draws, awaited = np.split(mean + np.vstack([deviations, -deviations]), [len(pool)], axis=1)
        to_beat = awaited.min(axis=1, initial=best)[:, None]
        # Where no draw improves, the exact single-point value decides.
        bonus = 1e-3 * np.exp(self._log_improvement(pool, best, noise))
        picks = []
        for _ in range(min(n, len(pool))):
            pick = (np.maximum(to_beat - draws, 0).mean(axis=0) + bonus).argmax()
            picks.append(pick)
            to_beat, bonus[pick] = np.minimum(to_beat, draws[:, [pick]]), -np.inf
        return pool[picks]

    def _promising(self, y: np.ndarray, best: float, noise: float) -> np.ndarray:
        """New rows: the best global and local candidates, and closer looks at each."""

        def top(rows: np.ndarray, count: int) -> np.ndarray:
            rows = self._new(rows)
            return (
                rows[np.argsort(-self._log_improvement(rows, best, noise))[:count]]
                if len(rows)
                else rows
            )

        order = np.lexsort((self.rng.random(len(y)), y))  # ties in random order
        leaders = order[np.minimum(self.rng.exponential(3, POOL).astype(int), len(y) - 1)]
        near, lengthscales = self._candidates.near, self._model.gp.lengthscales
        local = near(self.history.X[leaders], lengthscales, (-2.3, -0.3))
        kept = []
        for rows in (self._candidates.anywhere(POOL), local):
            kept.append(top(rows, 60))
            for exponents in ZOOMS:
                if len(kept[-1]):
                    centers = kept[-1][self.rng.integers(min(len(kept[-1]), 20), size=200)]
                    kept.append(top(near(centers, lengthscales, exponents), 30))
        return self._new(np.vstack(kept))

    def _with_scouts(self, batch: np.ndarray, n: int) -> np.ndarray:
        """Add ``n`` rows by the coarse model's lower bound, given that the batch is under way."""
        X, y = self.history.X, capped(self.history.y)
        gp = ClosedFormGP(limits=SCOUT_LIMITS, max_steps=6).fit(X, y)
        parents = X[np.argsort(y + 0.05 * self.rng.standard_normal(len(y)))[:5]]
        mutants = self._candidates.mutants(parents[self.rng.integers(len(parents), size=300)])
        pool = self._new(np.vstack([batch, mutants, self._candidates.anywhere(POOL)]))[len(batch) :]
        believed = np.vstack([self.history.pending, batch])
        for _ in range(min(n, len(pool))):
            if len(believed):
                X, y = np.vstack([X, believed]), np.concatenate([y, gp.predict(believed)[0]])
                gp.condition(X, y, gp.theta, gp.mean)
            mean, variance = gp.predict(pool)
            pick = (mean - 2 * np.sqrt(variance)).argmin()
            believed, pool = pool[[pick]], np.delete(pool, pick, axis=0)
            batch = np.vstack([batch, believed])
        return batch

    def _log_improvement(self, rows: np.ndarray, best: float, noise: float) -> np.ndarray:
        mean, variance = self._model.gp.predict(self._model.warp(rows))
        return log_expected_improvement(mean, variance + noise, best)[0]

    def _new(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.history.is_new(rows)]


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Auto)
