"""The real problems of the paper on search-space refinement."""

import warnings
from typing import Any

from sklearn.model_selection import cross_val_score, train_test_split

from local_eval.errors import require_extra
from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.problems.learning.datasets import load
from local_eval.problems.learning.training import Stopping, Training, load_torch, network_inputs
from local_eval.problems.parameters import integer, real


class SgdNetwork(Problem):
    """Nomura and Abe, Table 3. They give no filter counts for the CNN; these are 8 and 16."""

    api_config = {
        "learning_rate": real(0.001, 0.2),
        "momentum": real(0.8, 0.999),
        "hidden": integer(50, 500),
        "dropout": real(0, 0.8),
    }

    def __init__(self, spec: ProblemSpec) -> None:
        self._torch, self._convolutional = load_torch(), spec.model == "cnn"
        self._data = network_inputs(spec.data, self._convolutional)

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        sgd = self._torch.optim.SGD
        training = Training(
            self._data,
            lambda: self._network(self._torch.nn, params),
            lambda weights: sgd(weights, params["learning_rate"], params["momentum"], fused=True),
            batch_size=128,
            seed=int(self.rng.randint(2**31 - 1)),
        )
        training.run(Stopping(10 if self._convolutional else 20))
        return Outcome(training.errors[-1], training.errors[-1])

    def _network(self, nn: Any, params: dict[str, Any]) -> Any:
        channels, side, _ = self._data.X[0].shape
        layers = []
        for filters in (8, 16) if self._convolutional else ():
            layers += [nn.Conv2d(channels, filters, 3, padding=1), nn.BatchNorm2d(filters)]
            layers += [nn.MaxPool2d(3, ceil_mode=True), nn.ReLU()]
            channels, side = filters, -(-side // 3)
        layers += [nn.Flatten(), nn.Linear(channels * side**2, params["hidden"]), nn.ReLU()]
        return nn.Sequential(
            *layers, nn.Dropout(params["dropout"]), nn.Linear(params["hidden"], 10)
        )


class LightGbm(Problem):
    """Nomura and Abe, Table 4: the error of 7-fold cross-validation on 80% of the data."""

    api_config = {
        "learning_rate": real(0.001, 0.1),
        "colsample_bytree": real(0.1, 1),
        "reg_lambda": real(0, 100),
        "max_depth": integer(2, 7),
    }

    def __init__(self, spec: ProblemSpec) -> None:
        require_extra("lightgbm", "peers", "the LightGBM problem")
        self._X, _, self._y, _ = train_test_split(*load(spec.data), test_size=0.2, random_state=0)

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        from lightgbm import LGBMClassifier

        model = LGBMClassifier(**params, n_jobs=1, verbose=-1, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            error = 1 - float(cross_val_score(model, self._X, self._y, cv=7).mean())
        return Outcome(error, error)
