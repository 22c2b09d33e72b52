"""Optuna's samplers, through its ask-and-tell interface and in-memory storage."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import optuna
from optuna import distributions

from local_eval.optimizers.baselines.peer import Dimension, Peer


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


class Tpe(Peer):
    """Multivariate TPE, with the constant liar for pending trials."""

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config, seed)
        self._distributions = {name: _distribution(d) for name, d in self.dimensions.items()}
        with _quiet():
            # Hyperband deals trials to its brackets by a hash of the study's name.
            self.study = optuna.create_study(
                sampler=self._sampler(), pruner=self._pruner(), study_name=str(self.seed)
            )

    def _sampler(self) -> Any:
        return optuna.samplers.TPESampler(seed=self.seed, multivariate=True, constant_liar=True)

    def _pruner(self) -> Any:
        return optuna.pruners.NopPruner()

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        with _quiet():
            trials = [self.study.ask(self._distributions) for _ in range(n)]
        return [(trial, trial.params) for trial in trials]

    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        # Samplers ignore a trial in state FAIL and would go back there, so it is told as inf.
        with _quiet():
            if trial is not None:
                self.study.tell(trial, loss)
            else:
                known = {"params": values, "distributions": self._distributions, "value": loss}
                self.study.add_trial(optuna.trial.create_trial(**known))


class GpSampler(Tpe):
    """Optuna's GP sampler, with its defaults."""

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
        self._levels = set(api_config.get("level", {}).get("values", ())) == {"light", "heavy"}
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
            elif trials := self._pending[self._key(point)]:
                with _quiet():
                    trials[-1].report(float("inf") if loss is None else loss, self._LIGHT)
                    if trials[-1].should_prune():
                        self.study.tell(trials.pop(), state=optuna.trial.TrialState.PRUNED)
                    else:
                        self._promoted.append(point)
