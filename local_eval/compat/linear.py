"""Linear models with the arguments that they had in scikit-learn 0.20."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn import linear_model
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.svm._base import _fit_liblinear


@dataclass(eq=False, repr=False)
class _Normalizing(RegressorMixin, BaseEstimator):
    """``normalize`` centres each column and divides it by its norm, only with an intercept."""

    alpha: float = 1.0
    fit_intercept: bool = True
    normalize: bool = False

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        if not self.fit_intercept:
            self.coef_, self.intercept_ = self._solve(X, y), 0.0
            return self
        center = X.mean(axis=0)
        X = X - center
        norms = np.linalg.norm(X, axis=0) if self.normalize else np.ones(X.shape[1])
        norms[norms == 0] = 1
        self.coef_ = self._solve(X / norms, y - y.mean()) / norms
        self.intercept_ = y.mean() - center @ self.coef_
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X @ self.coef_ + self.intercept_


@dataclass(eq=False, repr=False)
class Lasso(_Normalizing):
    max_iter: int = 1000
    tol: float = 1e-4
    positive: bool = False

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        _, coefficients, _ = linear_model.lasso_path(
            np.asfortranarray(X),
            np.ascontiguousarray(y),
            alphas=[self.alpha],
            precompute=False,
            positive=self.positive,
            max_iter=self.max_iter,
            tol=self.tol,
            check_input=False,
            do_screening=False,  # screening is newer, and changes where a loose fit stops
        )
        return coefficients[:, 0]


@dataclass(eq=False, repr=False)
class Ridge(_Normalizing):
    """On dense data the solver is a Cholesky factorisation, which ignores the other options."""

    max_iter: int | None = None
    tol: float = 1e-3
    solver: str = "auto"

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.linalg.solve(X.T @ X + self.alpha * np.eye(X.shape[1]), X.T @ y)


@dataclass(eq=False, repr=False)
class LogisticRegression(ClassifierMixin, BaseEstimator):
    """liblinear, one class against the rest."""

    C: float = 1.0
    intercept_scaling: float = 1.0
    penalty: str = "l2"
    fit_intercept: bool = True
    solver: str = "liblinear"
    multi_class: str = "ovr"
    random_state: Any = None

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        self.coef_, self.intercept_, _ = _fit_liblinear(
            np.ascontiguousarray(X, dtype=float),
            y,
            C=self.C,
            fit_intercept=self.fit_intercept,
            intercept_scaling=self.intercept_scaling,
            class_weight=None,
            penalty=self.penalty,
            dual=False,
            verbose=0,
            max_iter=100,
            tol=1e-4,
            random_state=self.random_state,
        )
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        scores = X @ self.coef_.T + self.intercept_
        if scores.shape[1] == 1:
            return self.classes_[(scores[:, 0] > 0).astype(int)]
        return self.classes_[scores.argmax(axis=1)]

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        odds = expit(X @ self.coef_.T + self.intercept_)
        if odds.shape[1] == 1:
            return np.hstack([1 - odds, odds])
        return odds / odds.sum(axis=1, keepdims=True)
