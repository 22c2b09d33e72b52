"""One BBOB function, whose loss is the logarithm of its gap to the optimal value."""

from typing import Any

import numpy as np

from local_eval.errors import require_extra
from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.bbob.catalog import DIMENSIONS, FUNCTIONS
from local_eval.problems.parameters import real

BOUND = 5.0  # COCO searches [-5, 5] on every axis
PRECISION = 1e-8  # and calls a function solved at this gap


class BbobProblem(Problem):
    """Repeat 0 is instance 1, and so on.

    An instance moves the optimum, rotates the function and adds a constant. The gap takes that
    constant off again, so that one scale serves every instance.
    """

    def __init__(self, spec: ProblemSpec) -> None:
        require_extra("ioh", "benchmarks", "the suite bbob")
        self._number, dimension = FUNCTIONS[spec.data], DIMENSIONS[spec.model]
        self.api_config = {f"x{i:02}": real(-BOUND, BOUND) for i in range(dimension)}

    def start_study(self, seed: int) -> None:
        import ioh

        super().start_study(seed)
        instance, dimension = self.repeat + 1, len(self.api_config)
        self._function = ioh.get_problem(self._number, instance, dimension, ioh.ProblemClass.BBOB)

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        loss = float(self.losses(np.array([[params[name] for name in self.api_config]], float))[0])
        return Outcome(loss, loss)

    def losses(self, X: np.ndarray) -> np.ndarray:
        """The loss at each row of coordinates."""
        gaps = np.array(self._function(X.tolist())) - self._function.optimum.y
        return np.log10(np.maximum(gaps, PRECISION))
