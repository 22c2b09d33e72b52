"""Optuna's samplers, through its ask-and-tell interface and in-memory storage."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import optuna
from optuna import distributions

from bbokit.losses import as_loss
from local_eval.optimizers.baselines.dimensions import Dimension
from local_eval.optimizers.baselines.peer import Peer


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(level)


def _distribution(dimension: Dimension) -> Any:
    if dimension.kind == "choice":
        return distributions.CategoricalDistribution(list(range(dimension.high)))
    if dimension.kind == "int":
        return distributions.IntDistribution(dimension.low, dimension.high, log=dimension.log)
    return distributions.FloatDistribution(0.0, 1.0)


def _suggest(trial: Any, name: str, dimension: Dimension) -> Any:
    if dimension.kind == "choice":
        return trial.suggest_categorical(name, range(dimension.high))
    if dimension.kind == "int":
        return trial.suggest_int(name, dimension.low, dimension.high, log=dimension.log)
    return trial.suggest_float(name, 0.0, 1.0)


class Tpe(Peer):
    """Multivariate TPE, with the constant liar for pending trials."""

    conditional = True

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config, seed)
        with _quiet():
            # Hyperband deals trials to its brackets by a hash of the study's name.
            self.study = optuna.create_study(
                sampler=self._sampler(), pruner=self._pruner(), study_name=str(self.seed)
            )

    def _sampler(self) -> Any:
        # Without groups, TPE would model each conditional parameter on its own.
        has_conditions = any(dimension.when for dimension in self.dimensions.values())
        return optuna.samplers.TPESampler(
            seed=self.seed, multivariate=True, group=has_conditions, constant_liar=True
        )

    def _pruner(self) -> Any:
        return optuna.pruners.NopPruner()

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        with _quiet():
            return [self._define_by_run() for _ in range(n)]

    def _define_by_run(self) -> tuple[Any, Mapping[str, Any]]:
        trial = self.study.ask()
        values: dict[str, Any] = {}
        for name, dimension in self.dimensions.items():
            if dimension.is_active(values):
                values[name] = _suggest(trial, name, dimension)
        return trial, values

    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        # Samplers ignore a trial in state FAIL and would go back there, so it is told as inf.
        with _quiet():
            if trial is not None:
                self.study.tell(trial, loss)
            else:
                active = {name: _distribution(self.dimensions[name]) for name in values}
                self.study.add_trial(
                    optuna.trial.create_trial(params=values, distributions=active, value=loss)
                )


class GpSampler(Tpe):
    """Optuna's GP sampler, with its defaults."""

    # It models only the parameters that every trial has, and would draw the others at random.
    conditional = False

    def _sampler(self) -> Any:
        return optuna.samplers.GPSampler(seed=self.seed)

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        import torch  # noqa: F401  # Optuna would import it in the middle of a timed call

        super().__init__(api_config, seed)


class Bohb(Tpe):
    """BOHB as TPE with Hyperband: light runs that the pruner lets through go on to heavy ones.

    With no ``level`` parameter it is TPE.
    """

    two_level = True
    _LIGHT, _HEAVY = 1, 3  # Hyperband's resource at each level, a factor of 3 apart

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        levels = api_config.get("level", {}).get("values", ())
        self._levels = sorted(map(str, levels)) == ["heavy", "light"]
        if self._levels:
            api_config = {name: api_config[name] for name in api_config if name != "level"}
        super().__init__(api_config, seed)
        self._promoted: list[dict[str, Any]] = []

    def _pruner(self) -> Any:
        return optuna.pruners.HyperbandPruner(self._LIGHT, self._HEAVY, reduction_factor=3)

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        if not self._levels:
            return super().suggest(n_suggestions)
        heavy, self._promoted = self._promoted[:n_suggestions], self._promoted[n_suggestions:]
        light = super().suggest(n_suggestions - len(heavy))
        return [p | {"level": "heavy"} for p in heavy] + [p | {"level": "light"} for p in light]

    def observe(self, X: Sequence[dict[str, Any]], y: Sequence[float | None]) -> None:
        for point, loss in zip(X, y, strict=True):
            point = dict(point)
            if not self._levels or point.pop("level") == "heavy":
                super().observe([point], [loss])
            elif trials := self._pending[self.space.key(point)]:
                with _quiet():
                    trials[-1].report(as_loss(loss), self._LIGHT)
                    if trials[-1].should_prune():
                        self.study.tell(trials.pop(), state=optuna.trial.TrialState.PRUNED)
                    else:
                        self._promoted.append(point)
