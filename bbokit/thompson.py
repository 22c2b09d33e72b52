"""Thompson sampling over one or several models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bbokit.gp import GP
from bbokit.history import History


def thompson_batch(
    pools: Sequence[tuple[GP, np.ndarray]], n: int, history: History, rng: np.random.Generator
) -> np.ndarray:
    """Pick up to ``n`` new rows from pairs of a fitted GP and its snapped candidates.

    Each slot makes one joint draw from every GP, takes the lowest of all, and strikes it out.
    Fewer rows come back when the candidates hold fewer new points.
    """
    rows, draws = [], []
    for gp, candidates in pools:
        rows.append(candidates[history.is_new(candidates)])
        if len(rows[-1]):
            draws.append(gp.sample(rows[-1], n, rng))
    pool = np.vstack(rows)
    if not draws:
        return pool
    free = np.ones(len(pool), dtype=bool)
    picks = []
    for draw in np.hstack(draws):
        if free.any():
            picks.append(np.where(free, draw, np.inf).argmin())
            free &= (pool != pool[picks[-1]]).any(axis=1)
    return pool[picks]
