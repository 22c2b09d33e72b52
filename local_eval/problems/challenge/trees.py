"""scikit-learn's trees and forests without their Python layer.

On bayesmark's small data, that layer costs several times as much as growing the tree. These
classes call the same compiled builder with the same random numbers, so the models are the same.
They take float32 features, and class labels 0 to k - 1.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.tree import _criterion, _splitter, _tree

from local_eval.compat import boosting

# Seeding a generator is far cheaper than making one. A study process has a single thread.
_SCRATCH = np.random.RandomState(0)


def _generator(random_state: Any) -> np.random.RandomState:
    if isinstance(random_state, np.random.RandomState):
        return random_state
    _SCRATCH.seed(random_state)
    return _SCRATCH


@dataclass
class TreeRegressor:
    """The fractions are shares of the rows or features, as in bayesmark's search spaces."""

    max_depth: int
    random_state: Any
    min_samples_split: float = 0.0
    min_samples_leaf: float = 0.0
    min_weight_fraction_leaf: float = 0.0
    max_features: float = 1.0
    min_impurity_decrease: float = 0.0
    max_leaf_nodes: None = None

    def _criterion(self, y: np.ndarray) -> tuple[Any, np.ndarray]:
        return _criterion.MSE(1, len(y)), np.ones(1, dtype=np.intp)

    def fit(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None) -> Self:
        n, d = X.shape
        leaf = max(1, math.ceil(self.min_samples_leaf * n))
        split = max(2 * leaf, math.ceil(self.min_samples_split * n))
        weight = self.min_weight_fraction_leaf * (n if weights is None else weights.sum())
        criterion, n_classes = self._criterion(y)
        features = max(1, int(self.max_features * d))
        rng = _generator(self.random_state)
        splitter = _splitter.BestSplitter(criterion, features, leaf, weight, rng, None)
        builder = _tree.DepthFirstTreeBuilder(
            splitter, split, leaf, weight, self.max_depth, self.min_impurity_decrease
        )
        self._tree = _tree.Tree(d, n_classes, 1)
        builder.build(self._tree, X, y.astype(float)[:, None], weights, None)
        return self

    def values(self, X: np.ndarray) -> np.ndarray:
        return self._tree.predict(X)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.values(X)[:, 0]


class TreeClassifier(TreeRegressor):
    def _criterion(self, y: np.ndarray) -> tuple[Any, np.ndarray]:
        n_classes = np.array([y.max() + 1], dtype=np.intp)
        self.classes_ = np.arange(n_classes[0])
        return _criterion.Gini(1, n_classes), n_classes

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.values(X)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.values(X).argmax(axis=1)


class ForestRegressor:
    tree: ClassVar[type[TreeRegressor]] = TreeRegressor

    def __init__(self, n_estimators: int, **options: Any) -> None:
        self._n_trees, self._template = n_estimators, self.tree(**options)

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        n = len(y)
        self._trees = []
        for seed in self._template.random_state.randint(boosting.MAX_SEED, size=self._n_trees):
            counts = np.bincount(_generator(seed).randint(0, n, n), minlength=n).astype(float)
            self._trees.append(replace(self._template, random_state=seed).fit(X, y, counts))
        return self

    def values(self, X: np.ndarray) -> np.ndarray:
        return np.sum([tree.values(X) for tree in self._trees], axis=0) / self._n_trees

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.values(X)[:, 0]


class ForestClassifier(ForestRegressor):
    tree = TreeClassifier

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.arange(y.max() + 1)
        return super().fit(X, y)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.values(X)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.values(X).argmax(axis=1)


class BoostedClassifier(boosting.AdaBoostClassifier):
    tree = TreeClassifier


class BoostedRegressor(boosting.AdaBoostRegressor):
    tree = TreeRegressor
