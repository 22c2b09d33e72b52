"""Closed-form two-level functions, negated where the paper maximises."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.functions.formulas import currin, park
from local_eval.problems.multilevel import LEVEL
from local_eval.problems.parameters import real

# Nominal, after the paper's remark that light training takes up to a fifth of the time.
_COSTS = {"light": 0.2, "heavy": 1.0}


class Pair(NamedTuple):
    light: Callable[[np.ndarray], Any]
    heavy: Callable[[np.ndarray], Any]
    dim: int
    domain: tuple[float, float]
    minimum: float


def _light_currin(x: np.ndarray) -> Any:
    corners = x + 0.05 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    return currin(np.maximum(corners, [-np.inf, 0])).mean()


PAIRS = {
    "toy": Pair(
        lambda x: np.sin(x[0]), lambda x: np.sin(x[0]) / 2 - 1, 1, (-np.pi, 3 * np.pi), -1.5
    ),
    "currin": Pair(_light_currin, currin, 2, (0, 1), -13.79872204),
    "park": Pair(lambda x: 1.2 * park(x) + 1, park, 4, (0, 1), -(2 * np.e**2 / 3 + 1)),
}


class Synthetic(Problem):
    def __init__(self, spec: ProblemSpec) -> None:
        self._pair = PAIRS[spec.data]
        self._names = [f"x{i}" for i in range(self._pair.dim)]
        self.api_config = {name: real(*self._pair.domain) for name in self._names} | LEVEL

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        function = self._pair.light if params["level"] == "light" else self._pair.heavy
        value = float(function(np.array([params[name] for name in self._names])))
        return Outcome(value, value, _COSTS[params["level"]])
