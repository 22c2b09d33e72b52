"""The real problems of the paper on threshold-guided likelihood maximisation."""

import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.learning.datasets import load
from local_eval.problems.parameters import integer, real


class Forest(Problem):
    """Kim and Choi's RW-1. They name the parameters; the ranges and the split are ours."""

    api_config = {
        "n_estimators": integer(5, 100),
        "max_depth": integer(2, 20),
        "min_samples_split": integer(2, 20),
        "max_features": real(0.01, 0.5),
    }

    def __init__(self, spec: ProblemSpec) -> None:
        self._split = train_test_split(*load(spec.data), test_size=0.3, random_state=0)

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        X, X_test, y, y_test = self._split
        model = RandomForestClassifier(**params, random_state=self.rng).fit(X, y)
        error = 1 - float(model.score(X_test, y_test))
        return Outcome(error, error)


class Elastic(Problem):
    """Kim and Choi's RW-2, as squared error on standardised data. Ranges and split are ours."""

    api_config = {
        "l1": real(1e-4, 1, "log"),
        "l2": real(1e-4, 1, "log"),
        "max_iter": integer(1, 1000),
    }

    def __init__(self, spec: ProblemSpec) -> None:
        self._split = train_test_split(*map(scale, load(spec.data)), test_size=0.3, random_state=0)

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        X, X_test, y, y_test = self._split
        total = params["l1"] + params["l2"]
        model = ElasticNet(total, l1_ratio=params["l1"] / total, max_iter=params["max_iter"])
        with warnings.catch_warnings(action="ignore"):
            error = float(np.mean((model.fit(X, y).predict(X_test) - y_test) ** 2))
        return Outcome(error, error)
