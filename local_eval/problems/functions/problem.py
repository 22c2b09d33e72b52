"""A closed-form function as a problem, with a seeded shift and seeded noise."""

from typing import Any

import numpy as np

from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.functions.catalog import FUNCTIONS

_SHIFT = 0.2  # the most that an optimum moves, as a share of each side
_MARGIN = 0.05  # and how near it may come to the boundary


class FunctionProblem(Problem):
    """Only functions with no lower value outside their domain may be shifted."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._function = function = FUNCTIONS[spec.data]
        self._shifted = dict(spec.options).get("shift", False)
        self.api_config = {}
        for i, (low, high, _) in enumerate(function.geometry().T.tolist()):
            kind, cast = ("int", int) if i < function.integers else ("real", float)
            entry = {"type": kind, "space": "linear", "range": (cast(low), cast(high))}
            self.api_config[f"x{i:02}"] = entry

    def start_study(self, seed: int) -> None:
        super().start_study(seed)
        self.offset = np.zeros(self._function.dim)
        if self._shifted:
            low, high, argmin = self._function.geometry()
            side = high - low
            self.offset = self.rng.uniform(
                np.maximum(low + _MARGIN * side - argmin, -_SHIFT * side),
                np.minimum(high - _MARGIN * side - argmin, _SHIFT * side),
            )
            self.offset[: self._function.integers] = self.offset[: self._function.integers].round()

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        value = float(self._function(np.array([params[n] for n in self.api_config]) - self.offset))
        return Outcome(value * (1 + self._function.noise * self.rng.standard_normal()), value)
