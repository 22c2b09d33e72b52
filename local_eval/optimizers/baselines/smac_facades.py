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
from smac.model.random_forest import RandomForest
from smac.runhistory import TrialInfo, TrialValue

from local_eval.optimizers.baselines.dimensions import Dimension
from local_eval.optimizers.baselines.peer import FailureStandIn, Peer

# scikit-learn clears memory for every leaf that a tree may have, and SMAC allows a million. A tree
# has at most one leaf an evaluation, so this many give the same trees in a fraction of the time.
_MAX_LEAVES = 2**14


def _hyperparameter(name: str, dimension: Dimension) -> Any:
    if dimension.kind == "choice":
        return ConfigSpace.Categorical(name, list(range(dimension.high)))
    if dimension.kind == "int":
        return ConfigSpace.Integer(name, (dimension.low, dimension.high), log=dimension.log)
    return ConfigSpace.Float(name, (0.0, 1.0))


def _configuration_space(dimensions: Mapping[str, Dimension], seed: int) -> Any:
    space = ConfigSpace.ConfigurationSpace(seed=seed)
    space.add([_hyperparameter(name, dimension) for name, dimension in dimensions.items()])
    for name, dimension in dimensions.items():
        conditions = [
            ConfigSpace.InCondition(space[name], space[parent], list(values))
            for parent, values in dimension.when
        ]
        if len(conditions) > 1:
            space.add(ConfigSpace.AndConjunction(*conditions))
        else:
            space.add(conditions)
    return space


def _forest(scenario: Any) -> Any:
    """The facade's own forest, but for its limit on leaves."""
    return RandomForest(
        scenario.configspace,
        seed=scenario.seed,
        log_y=True,
        n_trees=10,
        ratio_features=1.0,
        min_samples_split=2,
        min_samples_leaf=1,
        max_leaf_nodes=_MAX_LEAVES,
    )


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

    conditional = True

    def __init__(
        self, api_config: dict[str, Any], seed: int | None = None, budget: int = 128
    ) -> None:
        super().__init__(api_config, seed)
        self._stand_in = FailureStandIn()
        self._untold: list[tuple[Any, float]] = []
        self._configurations = _configuration_space(self.dimensions, self.seed)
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
            model=_forest(scenario),
            config_selector=self._selector,
            overwrite=True,
            logging_level=False,  # leaves the logging module alone
        )
        self._trial_seed = 0
        # ConfigSpace's estimate ignores conditions, and the space's size ignores that SMAC takes
        # some finite parameters for floats.
        is_finite = math.isfinite(self._configurations.estimate_size())
        self._size = self.space.size if is_finite else math.inf

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        asked: list[tuple[Any, Mapping[str, Any]]] = []
        for _ in range(n):
            try:
                # It would loop for ever once every configuration is pending.
                if len(self.facade.runhistory.get_configs()) >= self._size:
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
