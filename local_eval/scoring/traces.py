"""The best loss so far, against evaluations or against cost."""

from collections.abc import Mapping, Sequence

import numpy as np

from local_eval.database.reader import Database, Study
from local_eval.scoring.ranking import best_seen

Runs = Mapping[str, Sequence[Study]]  # one problem's studies, by optimizer


def by_evaluation(runs: Runs) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    traces = {name: np.array([best_seen(study) for study in runs[name]]) for name in runs}
    return {name: (np.arange(1, t.shape[1] + 1), t) for name, t in traces.items()}


def best_within(study: Study, spent: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The best loss that each limit buys, given what was ``spent`` up to each evaluation."""
    return np.append(np.inf, best_seen(study))[np.searchsorted(spent, limits, side="right")]


def cumulative_cost(database: Database, study: Study) -> np.ndarray:
    return database.times(study)["cost"].ravel().cumsum()


def by_cost(database: Database, runs: Runs) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each optimizer's trace ends at the median cost of its studies."""
    traces = {}
    for name, studies in runs.items():
        costs = [cumulative_cost(database, study) for study in studies]
        grid = np.linspace(0, np.median([cost[-1] for cost in costs]), 100)
        traces[name] = grid, np.array([best_within(*pair, grid) for pair in zip(studies, costs)])
    return traces
