"""The two networks of the BTAO paper, sections 4.3 and 4.4."""

from abc import abstractmethod
from typing import Any

from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.learning.training import Stopping, Training, load_torch, network_inputs
from local_eval.problems.multilevel import LEVEL
from local_eval.problems.parameters import integer, real

STOPPING = {"light": Stopping(10, 3, 0.001), "heavy": Stopping(50, 3, 0.0)}
_MAX_PAUSED = 256


class _TwoLevelNetwork(Problem):
    """The loss is the best validation error so far.

    A heavy run goes on from the light run of its configuration, and is charged for the rest only.
    """

    convolutional = False

    def __init__(self, spec: ProblemSpec) -> None:
        self._torch = load_torch()
        self._data = network_inputs(spec.data, self.convolutional)

    @abstractmethod
    def _layers(self, nn: Any, params: dict[str, Any]) -> list[Any]: ...

    def start_study(self, seed: int) -> None:
        super().start_study(seed)
        self._paused: dict[tuple[Any, ...], Training] = {}

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        key = tuple(value for name, value in sorted(params.items()) if name != "level")
        torch = self._torch
        training = self._paused.pop(key, None) or Training(
            self._data,
            lambda: torch.nn.Sequential(*self._layers(torch.nn, params)),
            lambda weights: torch.optim.Adam(weights, lr=params["learning_rate"], fused=True),
            params.get("batch_size", 128),
            int(self.rng.randint(2**31 - 1)),
        )
        training.run(STOPPING[params["level"]])
        if params["level"] == "light":
            self._paused[key] = training
            if len(self._paused) > _MAX_PAUSED:
                del self._paused[next(iter(self._paused))]
        return Outcome(min(training.errors), min(training.errors))


class OneLayer(_TwoLevelNetwork):
    api_config = {
        "batch_size": integer(2**3, 2**9, "log"),
        "units": integer(2**4, 2**9, "log"),
        "learning_rate": real(1e-6, 1e-2, "log"),
    } | LEVEL

    def _layers(self, nn: Any, params: dict[str, Any]) -> list[Any]:
        hidden = nn.Linear(self._data.X[0].size, params["units"])
        return [nn.Flatten(), hidden, nn.ReLU(), nn.Linear(params["units"], 10)]


class Convolutional(_TwoLevelNetwork):
    convolutional = True
    api_config = {
        "units_1": integer(2**3, 2**6, "log"),
        "units_2": integer(2**3, 2**7, "log"),
        "learning_rate": real(1e-6, 1e-2, "log"),
        "dropout": real(0, 0.5),
    } | LEVEL

    def _layers(self, nn: Any, params: dict[str, Any]) -> list[Any]:
        channels, side, _ = self._data.X[0].shape
        layers = []
        for units in (params["units_1"], params["units_2"]):
            layers += [nn.Conv2d(channels, units, 3), nn.MaxPool2d(2), nn.ReLU()]
            channels, side = units, (side - 2) // 2
        return [
            *layers,
            nn.Flatten(),
            nn.Dropout(params["dropout"]),
            nn.Linear(channels * side**2, 10),
        ]
