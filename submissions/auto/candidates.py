"""Where `auto` looks: all over the space, near good rows, and along their axes."""

from __future__ import annotations

import numpy as np

from bbokit import Space
from bbokit.gp.priors import column_owners
from bbokit.history import History
from submissions.auto import settings


class Candidates:
    """Draws snapped rows. With ``edges``, some of their coordinates lie on the bounds.

    Attributes:
        breadth: 1 for a few ordered parameters, and falling towards 0 for many. It scales the
            width of the initial design, the scouts' share, and how much of a row is drawn afresh.
    """

    def __init__(self, space: Space, rng: np.random.Generator, edges: bool) -> None:
        self._space, self._rng = space, rng
        self._owners = column_owners(space)
        self._n_parameters = len(np.unique(self._owners))
        n_ordered = int(np.count_nonzero(~space.unordered))
        self.breadth = settings.BROAD_PARAMETERS / max(n_ordered, settings.BROAD_PARAMETERS)
        self._edge_chance = settings.EDGE_CHANCE * self.breadth**2 if edges else 0.0

    def anywhere(self, n: int) -> np.ndarray:
        rows = self._rng.random((n, self._space.dim))
        return self._space.snap(self._to_edges(rows, self._edge_chance * self._rng.random((n, 1))))

    def near(
        self, centres: np.ndarray, lengthscales: np.ndarray, exponents: tuple[float, float]
    ) -> np.ndarray:
        """One step from each centre, of a size between 10 to the two ``exponents``."""
        rng, (n, dim) = self._rng, centres.shape
        sizes = 10 ** rng.uniform(*exponents, (n, 1))
        steps = sizes * step_shape(lengthscales) * rng.standard_normal((n, dim))
        fewest, most = settings.MOVED_COLUMNS
        share = rng.uniform(min(fewest / dim, settings.MOVED_SHARE), min(most / dim, 1), (n, 1))
        moves = (rng.random((n, dim)) < share) & ~self._space.unordered
        rows = np.clip(centres + steps * moves, 0, 1)
        rows = self._redrawn(rows, rng.random((n, dim)), settings.REDRAWN_PARAMETERS * self.breadth)
        return self._space.snap(self._to_edges(rows, self._edge_chance / dim))

    def mutants(self, parents: np.ndarray) -> np.ndarray:
        """Each parent with one to most of its parameters drawn afresh."""
        fresh = self._to_edges(self._rng.random(parents.shape), self._edge_chance)
        most = max(settings.MUTATED_SHARE * self._n_parameters * self.breadth, 1)
        counts = self._rng.uniform(1, most, (len(parents), 1))
        return self._space.snap(self._redrawn(parents, fresh, counts))

    def _redrawn(
        self, rows: np.ndarray, fresh: np.ndarray, count: float | np.ndarray
    ) -> np.ndarray:
        """Each row takes about ``count`` parameters from the fresh one."""
        chosen = self._rng.random((len(rows), self._n_parameters)) < count / self._n_parameters
        return np.where(chosen[:, self._owners], fresh, rows)

    def _to_edges(self, rows: np.ndarray, chance: float | np.ndarray) -> np.ndarray:
        chosen = (self._rng.random(rows.shape) < chance) & ~self._space.unordered
        return np.where(chosen, rows.round(), rows)


def step_shape(lengthscales: np.ndarray) -> np.ndarray:
    """How far to move along each column, with a geometric mean of 1."""
    shape = np.minimum(lengthscales, max(settings.LONGEST_SHAPE, np.median(lengthscales)))
    return shape / np.exp(np.log(shape).mean())


def best_new(history: History, rows: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Up to ``count`` new rows with the highest values, best first.

    Telling whether a row is new costs more than valuing it, so only the best are asked about.
    """
    rows = rows[np.argsort(-values)]
    n_asked = count
    while True:
        new = rows[:n_asked][history.is_new(rows[:n_asked])]
        if len(new) >= count or n_asked >= len(rows):
            return new[:count]
        n_asked *= 4
