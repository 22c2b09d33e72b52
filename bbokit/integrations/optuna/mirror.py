"""An optimizer that is kept in step with a study's trials."""

import contextlib
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from bbokit._categories import signature
from bbokit.base import Optimizer
from bbokit.integrations.optuna.branches import condition
from bbokit.integrations.optuna.losses import loss_of
from bbokit.integrations.optuna.parameters import Distribution, Parameter, at_fraction, varies

Point = dict[str, Any]


def random_value(seed: int, number: int, name: str, distribution: Distribution) -> Any:
    """Trial numbers are unique in a storage, so processes with one seed do not draw alike."""
    rng = np.random.default_rng([seed, number, zlib.crc32(name.encode(errors="replace"))])
    return at_fraction(rng.random(), distribution)


class Mirror:
    """All its state follows from the trials, whichever process ran them.

    When they reveal another space, the optimizer is made anew and observes them all again.

    Args:
        create: Makes an optimizer from an ``api_config`` and ``seed=``.
    """

    def __init__(self, create: Callable[..., Optimizer], seed: int) -> None:
        self._create, self._seed = create, seed
        self._sign = 1
        self._trials: dict[int, FrozenTrial] = {}
        self._layout: object = None
        self._parameters: dict[str, Parameter] = {}
        self._fixed: Mapping[str, Any] = {}
        self._observed: set[int] = set()
        self._suggested: dict[int, Point] = {}  # by this optimizer, for trials that are running
        self._reserved: dict[int, Point] = {}  # for the other running trials

    def read(self, study: Study) -> None:
        self._sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        shown = {trial.number: trial for trial in study.get_trials(deepcopy=False)}
        for number, trial in self._trials.items():
            if trial.state.is_finished() and number in shown:
                if shown[number].datetime_start != trial.datetime_start:
                    self._trials, self._layout = {}, None  # another study of the same name
                break
        # Hyperband shows a sampler one bracket at a time, so earlier trials are kept.
        self._trials = dict(sorted((self._trials | shown).items()))

    def constrained(self) -> bool:
        """Whether a trial has recorded an outcome constraint, which Optuna 4 keeps as one list."""
        return any(
            getattr(trial, "constraints", None) or trial.system_attrs.get("constraints")
            for trial in self._trials.values()
        )

    def search_space(self) -> dict[str, Distribution]:
        """The latest distribution of every parameter that any trial has asked for."""
        return {
            name: asked[-1]
            for name, asked in sorted(self._asked().items())
            if not asked[-1].single() or varies(asked)
        }

    def suggest(
        self, number: int, search_space: Mapping[str, Distribution], fixed: Mapping[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float]]:
        """Values for a trial, and fractions for those parameters whose range varies.

        ``fixed`` has the values that the trial will get for parameters outside ``search_space``.
        A trial with other values there is left out, since its point would count as tried. With a
        real range no point is used up, so such trials stay, for what they tell about the rest.
        """
        self._fixed = fixed
        in_reach = self._in_reach(search_space)
        if any(Parameter(distribution).codes is None for distribution in in_reach.values()):
            self._fixed, in_reach = {}, search_space
        self._fit_space(number, in_reach)
        self._catch_up(number)
        point = self._suggested[number] = self._carried_over() or self._optimizer.suggest(1)[0]
        values, fractions = {}, {}
        for name, code in point.items():
            if self._parameters[name].varies:
                fractions[name] = code
            else:
                values[name] = self._parameters[name].value(code, search_space[name])
        return values, fractions

    def _agrees(self, trial: FrozenTrial) -> bool:
        """Whether it has the fixed value of each fixed parameter that it asked for."""
        return all(
            signature(trial.params[name]) == signature(value) or trial.params[name] == value
            for name, value in self._fixed.items()
            if name in trial.params
        )

    def _in_reach(self, search_space: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        """Less the parameters of those branches that the fixed values seem to rule out."""
        agreeing = [trial for trial in self._trials.values() if self._agrees(trial)]
        if not self._fixed or not any(trial.state == TrialState.COMPLETE for trial in agreeing):
            return search_space
        asked = {name for trial in agreeing for name in _distributions(trial)}
        return {name: d for name, d in search_space.items() if name in asked} or search_space

    def _carried_over(self) -> Point | None:
        """The best trial's point, now pending, if that is yet to be tried with the fixed values."""
        complete = [t for t in self._trials.values() if t.state == TrialState.COMPLETE]
        if not self._fixed or not complete:
            return None
        best = min(complete, key=lambda trial: loss_of(trial, (), self._sign))
        point = None if self._agrees(best) else self._point(best)
        if point is None or not self._optimizer.history.is_new([point])[0]:
            return None
        self._optimizer.reserve([point])
        return point

    def _asked(self) -> dict[str, list[Distribution]]:
        asked: dict[str, list[Distribution]] = {}
        for trial in self._trials.values():
            for name, distribution in _distributions(trial).items():
                asked.setdefault(name, []).append(distribution)
        return asked

    def _fit_space(self, number: int, search_space: Mapping[str, Distribution]) -> None:
        asked = self._asked()
        self._parameters = {
            name: Parameter(distribution, varies(asked.get(name, [])))
            for name, distribution in search_space.items()
        }
        api_config = {name: parameter.entry for name, parameter in self._parameters.items()}
        for name, when in self._conditions().items():
            api_config[name] = api_config[name] | {"when": when}
        layout = (
            api_config,
            {n: p.distribution for n, p in self._parameters.items() if not p.varies},
            signature(dict(self._fixed)),
        )
        if layout != self._layout:
            seed = int(np.random.default_rng([self._seed, number]).integers(2**31 - 1))
            self._optimizer = self._create(api_config, seed=seed)
            self._layout = layout
            self._observed, self._suggested, self._reserved = set(), {}, {}

    def _conditions(self) -> dict[str, dict[str, list[Any]]]:
        # Any other trial may have stopped before it asked.
        complete = [t for t in self._trials.values() if t.state == TrialState.COMPLETE]
        children = [n for n in self._parameters if any(n not in t.params for t in complete)]
        if not children:
            return {}
        codes = {n: self._codes(trial) for n, trial in self._trials.items() if self._agrees(trial)}
        usable = {number: point for number, point in codes.items() if point is not None}
        whole = [usable[trial.number] for trial in complete if trial.number in usable]
        conditions = {}
        for child in children:
            having = [point for point in usable.values() if child in point]
            lacking = [point for point in whole if child not in point]
            conditions[child] = condition(child, having, lacking, self._parameters)
        return {child: when for child, when in conditions.items() if when}

    def _catch_up(self, current: int) -> None:
        """Observe the trials that have finished, and reserve the points of those that run."""
        obsolete, points, losses, running = list(self._reserved.values()), [], [], {}
        for number, trial in self._trials.items():
            if number in self._observed:
                continue
            if not trial.state.is_finished():
                known = number in self._suggested or number == current
                point = None if known or not self._agrees(trial) else self._point(trial)
                if point is not None:
                    running[number] = point
                continue
            self._observed.add(number)
            point = self._suggested.pop(number, None)
            if point is not None and not self._followed(trial, point):
                obsolete.append(point)
                point = None
            if point is None and self._agrees(trial):
                point = self._point(trial)
            if point is not None:
                points.append(point)
                losses.append(loss_of(trial, self._trials.values(), self._sign))
        self._optimizer.withdraw(obsolete)
        if points:
            self._optimizer.observe(points, losses)
        self._optimizer.reserve(list(running.values()))
        self._reserved = running

    def _followed(self, trial: FrozenTrial, point: Point) -> bool:
        """Whether the trial took its values from ``point``, and none from the queue or chance."""
        taken = {n: d for n, d in trial.distributions.items() if n in self._parameters}
        for name, asked in taken.items():
            if name not in point:
                return False
            value = self._parameters[name].value(point[name], asked)
            with contextlib.suppress(ValueError):
                if asked.to_internal_repr(value) == asked.to_internal_repr(trial.params[name]):
                    continue
            return False
        return bool(taken)

    def _codes(self, trial: FrozenTrial) -> Point | None:
        """The codes of what a trial asked for, or ``None`` if a value lies outside the space."""
        codes = {
            name: self._parameters[name].code(trial.params[name], asked)
            for name, asked in _distributions(trial).items()
            if name in self._parameters
        }
        return None if any(code is None for code in codes.values()) else codes

    def _point(self, trial: FrozenTrial) -> Point | None:
        """What a trial did not ask for had no bearing on its loss, so any value will do for it."""
        codes = self._codes(trial)
        if not codes:
            return None
        for name, parameter in self._parameters.items():
            if name not in codes:
                value = random_value(self._seed, trial.number, name, parameter.distribution)
                codes[name] = parameter.code(value, parameter.distribution)
        return self._optimizer.space.active(codes)


def _distributions(trial: FrozenTrial) -> dict[str, Distribution]:
    """A copy, since another thread may be adding to a running trial."""
    return {name: d for name, d in trial.distributions.copy().items() if name in trial.params}
