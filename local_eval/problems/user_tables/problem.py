"""bayesmark's models on a user's table."""

import numpy as np

from local_eval.problems.base import ProblemSpec
from local_eval.problems.challenge.problem import SklearnProblem
from local_eval.problems.user_tables.csv_data import load_csv


class TableProblem(SklearnProblem):
    def load(self, spec: ProblemSpec) -> tuple[np.ndarray, np.ndarray]:
        X, y, target = load_csv(spec.source, spec.path, dict(spec.options).get("target"))
        self.note = f"{spec.path}: {len(X)} rows, {X.shape[1]} features, target {target!r}"
        return X, y
