"""Asks a surrogate for the validation accuracy of a full training run."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.yahpo.catalog import SCENARIOS
from local_eval.problems.yahpo.data import open_model

_INACTIVE = 0.0  # what yahpo-gym gives a model for a numeric parameter that has no value


class SurrogateProblem(Problem):
    """A point may hold values for inactive parameters, which are ignored."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._scenario = scenario = SCENARIOS[spec.model]
        self._model = open_model(scenario)
        self._fixed = {**scenario.fidelity, scenario.task_input: spec.data}
        self._conditions = {
            name: entry["when"] for name, entry in scenario.api_config.items() if "when" in entry
        }
        self.api_config = copy.deepcopy(scenario.api_config)
        if not dict(spec.options).get("conditions"):
            for name in self._conditions:
                del self.api_config[name]["when"]

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        loss = float(self.losses([params])[0])
        return Outcome(loss, loss)

    def losses(self, points: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """The error rate of each point, by one call of the model."""
        scenario, encoding = self._scenario, self._model.encoding
        categories, numbers = [], []
        for point in points:
            inputs = {**point, **self._fixed, **dict.fromkeys(self._inactive(point), _INACTIVE)}
            categories.append([encoding[n][inputs[n]] for n in scenario.categorical_inputs])
            numbers.append([inputs[name] for name in scenario.numeric_inputs])
        arrays = {"x_cat": np.array(categories, np.int32), "x_cont": np.array(numbers, np.float32)}
        (outputs,) = self._model.session.run(None, arrays)
        return 1 - outputs[:, scenario.accuracy_output].astype(float) / scenario.perfect

    def _inactive(self, point: Mapping[str, Any]) -> list[str]:
        return [
            name
            for name, when in self._conditions.items()
            if any(point[parent] not in values for parent, values in when.items())
        ]
