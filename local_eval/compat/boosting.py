"""AdaBoost as scikit-learn 0.20 ran it."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import check_random_state

MAX_SEED = np.iinfo(np.int32).max

# 0.20 made a node a leaf at this impurity or less. Today's trees go on to machine precision.
_LEAF_IMPURITY = 1e-7
# No split leaves this share of the rows on both sides, so the root stays a leaf.
_NO_SPLIT = {"min_samples_leaf": 0.99}
# Scaling the target by this moves today's threshold on the variance to 6e-8, as near to 1e-7 as a
# power of two comes. Any other factor would change the rounding, which breaks ties between splits.
_TARGET_SCALE = 2.0**-14


@dataclass(eq=False, repr=False)
class _Boosting(BaseEstimator):
    n_estimators: int = 50
    learning_rate: float = 1.0
    random_state: Any = None


def _renormalized(weights: np.ndarray) -> np.ndarray:
    if not np.isfinite(weights.sum()):
        raise ValueError("AdaBoost's sample weights overflowed; lower the learning rate")
    return weights / weights.sum()


def _gini_impurity(y: np.ndarray, weights: np.ndarray) -> float:
    """One less the sum of the classes' squared shares. The weights sum to 1."""
    shares = np.bincount(y, weights)
    return 1 - float(shares @ shares)


class AdaBoostClassifier(ClassifierMixin, _Boosting):
    """SAMME.R on stumps: Zhu et al., "Multi-class AdaBoost"."""

    tree: ClassVar[Any] = DecisionTreeClassifier

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, rng = np.asarray(X, dtype=np.float32), check_random_state(self.random_state)
        self.classes_, y = np.unique(y, return_inverse=True)
        k = len(self.classes_)
        coding = np.where(y[:, None] == np.arange(k), 1.0, -1.0 / (k - 1))
        weights = np.full(len(y), 1 / len(y))
        self.trees_ = []
        for _ in range(self.n_estimators):
            # Learning rates above 1 soon put nearly all the weight on one class.
            limits = _NO_SPLIT if _gini_impurity(y, weights) <= _LEAF_IMPURITY else {}
            tree = self.tree(max_depth=1, random_state=rng.randint(MAX_SEED), **limits)
            self.trees_.append(tree.fit(X, y, weights))
            probabilities = tree.predict_proba(X)
            if not weights[probabilities.argmax(axis=1) != y].any():
                break
            fit = (coding * _floored_log(probabilities)).sum(axis=1)
            exponent = -self.learning_rate * ((k - 1) / k) * fit
            weights = weights * np.exp(exponent * ((weights > 0) | (exponent < 0)))
            if weights.sum() <= 0:
                break
            weights = _renormalized(weights)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        X = np.asarray(X, dtype=np.float32)
        logs = sum(_floored_log(tree.predict_proba(X)) for tree in self.trees_)
        odds = np.exp(logs / len(self.trees_))
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def _floored_log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, np.finfo(float).eps))


class AdaBoostRegressor(RegressorMixin, _Boosting):
    """AdaBoost.R2 with linear loss: Drucker, "Improving Regressors using Boosting Techniques"."""

    tree: ClassVar[Any] = DecisionTreeRegressor

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, rng = np.asarray(X, dtype=np.float32), check_random_state(self.random_state)
        y = y * _TARGET_SCALE
        weights = np.full(len(y), 1 / len(y))
        self.trees_: list[Any] = []
        self.votes_ = []
        for _ in range(self.n_estimators):
            tree = self.tree(max_depth=3, random_state=rng.randint(MAX_SEED))
            cdf = weights.cumsum()
            rows = (cdf / cdf[-1]).searchsorted(rng.random_sample(len(y)), side="right")
            errors = np.abs(tree.fit(X[rows], y[rows]).predict(X) - y)
            errors /= errors.max() or 1.0
            error = (weights * errors).sum()
            if not 0 < error < 0.5:  # a perfect tree is kept, and a poor one only if alone
                if error <= 0 or not self.trees_:
                    self.trees_.append(tree)
                    self.votes_.append(1.0)
                break
            beta = error / (1 - error)
            self.trees_.append(tree)
            self.votes_.append(self.learning_rate * np.log(1 / beta))
            weights = weights * beta ** ((1 - errors) * self.learning_rate)
            if weights.sum() <= 0:
                break
            weights = _renormalized(weights)
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """The weighted median of the trees."""
        X = np.asarray(X, dtype=np.float32)
        predictions = np.column_stack([tree.predict(X) for tree in self.trees_])
        order = predictions.argsort(axis=1)
        cdf = np.array(self.votes_)[order].cumsum(axis=1)
        rows = np.arange(len(X))
        median = order[rows, (cdf >= cdf[:, -1:] / 2).argmax(axis=1)]
        return predictions[rows, median] / _TARGET_SCALE
