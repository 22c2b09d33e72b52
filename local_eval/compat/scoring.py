"""The folds and the log loss of scikit-learn 0.20."""

from typing import Any

import numpy as np
from sklearn import metrics

_CLIP = 1e-15


def folds(y: np.ndarray, n_splits: int, stratified: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Train and test indices. Stratified, each class is cut by its own unshuffled K-fold."""
    groups = y if stratified else np.zeros(len(y))
    fold_of = np.empty(len(y), dtype=int)
    for group in np.unique(groups):
        for fold, rows in enumerate(np.array_split(np.flatnonzero(groups == group), n_splits)):
            fold_of[rows] = fold
    return [(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in range(n_splits)]


def log_loss(y: np.ndarray, probabilities: np.ndarray, classes: np.ndarray) -> float:
    """Clip, then renormalise. A class that the model never saw has probability 0."""
    if len(classes) == 2:  # the scorer passed on the positive column alone
        positive = np.clip(probabilities[:, 1], _CLIP, 1 - _CLIP)
        clipped = np.column_stack([1 - positive, positive])
    else:
        clipped = np.clip(probabilities, _CLIP, 1 - _CLIP)
    given = (clipped * (y[:, None] == classes)).sum(axis=1) / clipped.sum(axis=1)
    return float(-np.log(np.where(given == 0, _CLIP, given)).mean())


def _negative_log_loss(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return -log_loss(y, model.predict_proba(X), model.classes_)


def get_scorer(name: str) -> Any:
    return _negative_log_loss if name == "neg_log_loss" else metrics.get_scorer(name)
