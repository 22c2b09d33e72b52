"""How much each parameter matters to the loss, among the trials of one problem.

This is Breiman's permutation importance ("Random Forests"). A forest learns the rank of the loss
from most of the trials. On the others, a parameter's importance is how much worse the forest
predicts once that parameter's values are shuffled. Ranks keep a few very bad trials from deciding
everything, and give failed trials a place: the last.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor

MIN_TRIALS = 30
MIN_EXPLAINED = 0.1  # of the variance; a forest that predicts less has learnt noise
_MAX_TRIALS = 2000
_HELD_OUT_SHARE = 0.3
_SHUFFLED_ROWS = 600  # few held-out trials are shuffled several times, up to so many rows
_TREES = 32


class Importance(NamedTuple):
    """``shares`` sum to 1, and ``explained`` is the forest's R² on the trials that it never saw."""

    shares: dict[str, float]
    explained: float


def importance(parameters: pd.DataFrame, loss: pd.Series) -> Importance | None:
    """``None`` if the trials are too few, or the parameters do not predict their loss."""
    if len(loss) < MIN_TRIALS:
        return None
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(loss))[:_MAX_TRIALS]
    X = np.column_stack([_ranks(column.iloc[rows], rng) for _, column in parameters.items()])
    y = _ranks(loss.iloc[rows], rng)
    n_test = int(_HELD_OUT_SHARE * len(y))
    X_test, y_test = X[:n_test], y[:n_test]
    if np.ptp(y_test) == 0:
        return None
    forest = ExtraTreesRegressor(_TREES, min_samples_leaf=2, random_state=0)
    forest.fit(X[n_test:], y[n_test:])
    error = np.mean((forest.predict(X_test) - y_test) ** 2)
    explained = 1 - error / y_test.var()
    if explained < MIN_EXPLAINED:
        return None

    copies = max(_SHUFFLED_ROWS // n_test, 1)
    X_test, y_test = np.tile(X_test, (copies, 1)), np.tile(y_test, copies)
    rises = []
    for column in range(X.shape[1]):
        shuffled = X_test.copy()
        rng.shuffle(shuffled[:, column])
        rises.append(max(np.mean((forest.predict(shuffled) - y_test) ** 2) - error, 0.0))
    if not any(rises):
        return None
    shares = np.array(rises) / sum(rises)
    return Importance(dict(zip(parameters.columns, shares.tolist())), float(explained))


def _ranks(values: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """In (0, 1], whatever the parameter's scale.

    Where it is inactive it gets a random one of its ranks. A mark of its own would give its
    parent's value away, and take the parent's importance.
    """
    if not pd.api.types.is_numeric_dtype(values):
        codes = pd.factorize(values.map(repr, na_action="ignore"))[0]
        values = pd.Series(codes).where(codes >= 0)
    ranks = values.astype(float).rank(pct=True).to_numpy(copy=True)
    is_inactive = np.isnan(ranks)
    if is_inactive.all():
        return np.ones(len(ranks))
    ranks[is_inactive] = rng.choice(ranks[~is_inactive], is_inactive.sum())
    return ranks
