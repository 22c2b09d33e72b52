"""bayesmark's models on a user's table."""

import weakref

import numpy as np

from local_eval.problems.base import ProblemSpec
from local_eval.problems.challenge.problem import SklearnProblem
from local_eval.problems.user_tables.prepare import arrays_from_bytes


class TableProblem(SklearnProblem):
    """The folds hold six copies of the table, so a worker's problems on one table share them."""

    _owners: "weakref.WeakValueDictionary[tuple[bytes, str], TableProblem]" = (
        weakref.WeakValueDictionary()
    )

    def __init__(self, spec: ProblemSpec) -> None:
        super().__init__(spec)
        precision = self._folds[0].X.dtype.name
        self._folds = self._owners.setdefault((spec.source, precision), self).folds({})

    def load(self, spec: ProblemSpec) -> tuple[np.ndarray, np.ndarray]:
        return arrays_from_bytes(spec.source)
