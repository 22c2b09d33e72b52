"""Support vector machines without the deprecation warning."""

import warnings
from typing import Any

from sklearn import svm
from sklearn.svm import SVR

__all__ = ["SVC", "SVR"]


class SVC(svm.SVC):
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SVC":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The `probability` parameter", FutureWarning)
            return super().fit(X, y, sample_weight)
