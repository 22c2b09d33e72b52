"""SMAC3's hyperparameter facade, by ask and tell."""

import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ConfigSpace
from joblib import parallel_config
from smac import HyperparameterOptimizationFacade, Scenario
from smac.main.config_selector import ConfigSelector
from smac.main.exceptions import ConfigurationSpaceExhaustedException
from smac.runhistory import TrialInfo, TrialValue

from local_eval.optimizers.baselines.peer import Dimension, FailureStandIn, Peer


def _hyperparameter(name: str, dimension: Dimension) -> Any:
    if dimension.kind == "choice":
        return ConfigSpace.Categorical(name, list(range(dimension.high)))
    if dimension.kind == "int":
        return ConfigSpace.Integer(name, (dimension.low, dimension.high), log=dimension.log)
    return ConfigSpace.Float(name, (0.0, 1.0))


class _UpToDateSelector(ConfigSelector):
    """Retrains before the first suggestion that follows a result.

    SMAC's own selector retrains after every eighth suggestion, counted from the end of its initial
    design, whenever the results come. A new iterator goes on from the run history, and retrains.
    """

    has_news = False

    def __iter__(self) -> Iterator[Any]:
        while True:
            self.has_news = False
            for configuration in super().__iter__():
                yield configuration
                if self.has_news:
                    break


class Smac(Peer):
    """SMAC's defaults, with one evaluation a configuration and a forest that is up to date."""

    def __init__(
        self, api_config: dict[str, Any], seed: int | None = None, budget: int = 128
    ) -> None:
        super().__init__(api_config, seed)
        self._stand_in = FailureStandIn()
        self._untold: list[tuple[Any, float]] = []
        self._configurations = ConfigSpace.ConfigurationSpace(seed=self.seed)
        self._configurations.add([_hyperparameter(*pair) for pair in self.dimensions.items()])
        if not self.dimensions:
            return
        # SMAC insists on an output folder. This one goes when the optimizer does.
        self._folder = tempfile.TemporaryDirectory(prefix="bbokit-smac-")
        scenario = Scenario(
            self._configurations,
            output_directory=Path(self._folder.name),
            deterministic=True,
            n_trials=max(budget, 4),
            seed=self.seed,
        )
        self._selector = _UpToDateSelector(scenario)
        self.facade = HyperparameterOptimizationFacade(
            scenario,
            None,
            intensifier=HyperparameterOptimizationFacade.get_intensifier(
                scenario, max_config_calls=1
            ),
            config_selector=self._selector,
            overwrite=True,
            logging_level=False,  # leaves the logging module alone
        )
        self._trial_seed = 0

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        asked: list[tuple[Any, Mapping[str, Any]]] = []
        for _ in range(n):
            try:
                # It would loop for ever once every configuration is pending.
                if (
                    len(self.facade.runhistory.get_configs())
                    >= self._configurations.estimate_size()
                ):
                    raise ConfigurationSpaceExhaustedException
                # Its forest would start a pool of processes for ten small trees.
                with warnings.catch_warnings(action="ignore"), parallel_config("sequential"):
                    trial = self.facade.ask()
                self._trial_seed = trial.seed
                asked.append((trial, dict(trial.config)))
            except (StopIteration, ConfigurationSpaceExhaustedException):  # a small finite space
                asked.append((None, dict(self._configurations.sample_configuration())))
        return asked

    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        if trial is None:
            configuration = ConfigSpace.Configuration(self._configurations, values)
            trial = TrialInfo(configuration, seed=self._trial_seed)
        # An infinite cost would make SMAC's scaled costs nan.
        self._untold.append((trial, loss))
        if self._stand_in(loss) is not None:
            for waiting, value in self._untold:
                cost = value if math.isfinite(value) else self._stand_in(value)
                self.facade.tell(waiting, TrialValue(cost=cost), save=False)
            self._untold = []
            self._selector.has_news = True
