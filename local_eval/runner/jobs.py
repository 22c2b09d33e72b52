"""The jobs that a worker runs."""

import copy
import math
import random
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bbokit import Space
from local_eval.contract.points import checked_batch
from local_eval.errors import UserError
from local_eval.optimizers import loading
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.runner.guest.worker import Reporter
from local_eval.usercode.importing import one_line

_IMPORT_SECONDS = 120.0
_MAX_LIGHT_RUNS = 50  # for each heavy run of the schedule


class _Invalid(Exception):
    """A batch on which bayesmark would abort the study."""


class _Seeds(NamedTuple):
    optimizer: int
    problem: int
    global_state: int
    fallback: int


@lru_cache(maxsize=256)
def _problem(spec: ProblemSpec) -> Problem:
    return spec.build()


def describe_optimizer(reporter: Reporter, spec: OptimizerSpec, seconds: float) -> dict[str, Any]:
    with reporter.time_limit(max(seconds, _IMPORT_SECONDS)):
        return loading.describe(spec)


def describe_problem(reporter: Reporter, spec: ProblemSpec) -> dict[str, Any]:
    """The problem's signature, and the seconds that one evaluation takes."""
    try:
        problem = _problem(spec)
        start = time.perf_counter()
        points, losses = problem.signature()
    except UserError:
        raise
    except Exception as error:
        reason = one_line(error, spec.folder)
        raise UserError(f"problem {spec.name} cannot be evaluated: {reason}") from None
    seconds = (time.perf_counter() - start) / max(len(points), 1)
    return {"signature": [points, losses], "seconds": seconds, "note": problem.note}


def run_study(
    reporter: Reporter,
    optimizer: OptimizerSpec,
    problem: ProblemSpec,
    schedule: tuple[int, int],
    seed: int,
    repeat: int,
    time_limit: float,
) -> None:
    """Run one study. Its results go to the reporter, for ``record.assemble`` to read."""
    _problem(problem).repeat = repeat
    study = _Study(reporter, problem, seed, time_limit)
    with warnings.catch_warnings(), np.errstate(), loading.optimizer_class(optimizer) as cls:
        if "torch" in sys.modules:
            sys.modules["torch"].manual_seed(study.seeds.global_state)
        try:
            study.run(cls, optimizer, *schedule)
        except _Invalid as error:
            reporter.send(("invalid", str(error)))


class _Study:
    """bayesmark's ``run_study``, with a time limit and a count of all that goes wrong."""

    def __init__(self, reporter: Reporter, spec: ProblemSpec, seed: int, time_limit: float) -> None:
        self.seeds = _Seeds(*np.random.SeedSequence(seed).generate_state(4).tolist())
        self._reporter, self._spec, self._time_left = reporter, spec, time_limit
        self._problem = _problem(spec)
        self._problem.start_study(self.seeds.problem)
        self._fallback_rng = np.random.default_rng(self.seeds.fallback)
        self._n_recorded = 0
        self._light_cost = 0.0
        self._reported: set[str] = set()
        random.seed(self.seeds.global_state)
        np.random.seed(self.seeds.global_state)
        reporter.send(("api_config", self._problem.api_config))

    def run(self, cls: type, spec: OptimizerSpec, n_iterations: int, batch_size: int) -> None:
        budget = n_iterations * batch_size
        config, fixed = dict(self._problem.api_config), {}
        if self._spec.two_level and not getattr(cls, "two_level", False):
            del config["level"]
            fixed = {"level": "heavy"}
        arguments = (cls, spec, copy.deepcopy(config), self.seeds.optimizer, budget)
        optimizer = self._timed("suggest", loading.construct, *arguments)
        for _ in range(n_iterations * _MAX_LIGHT_RUNS):
            points = self._suggest(optimizer, config, batch_size)
            losses = self._evaluate([point | fixed for point in points])
            try:
                self._timed("observe", optimizer.observe, points, losses)
            except Exception:
                self._count("fallback", "Failure in optimizer observe.")
            own = getattr(optimizer, "fallbacks", 0)
            if own and isinstance(own, int):
                self._reporter.send(("own_fallbacks", own))
            if self._n_recorded >= budget:
                break
        else:
            raise _Invalid(f"over {_MAX_LIGHT_RUNS} light runs for each heavy one")
        if isinstance(getattr(optimizer, "statistics", None), dict):
            numbers = {k: v for k, v in optimizer.statistics.items() if isinstance(v, int | float)}
            self._reporter.send(("statistics", {str(k): float(v) for k, v in numbers.items()}))

    def _timed(self, phase: str, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._reporter.time_limit(self._time_left):
            wall, cpu = time.perf_counter(), time.process_time()
            try:
                return function(*arguments)
            finally:
                wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
                self._time_left -= wall
                self._reporter.send(("call", (phase, wall, cpu)))

    def _suggest(self, optimizer: Any, config: dict[str, Any], n: int) -> list[dict[str, Any]]:
        try:
            batch = self._timed("suggest", optimizer.suggest, n)
        except Exception:
            self._count("fallback", "Failure in optimizer suggest. Falling back to random search.")
            space = Space(config)
            batch = space.decode(self._fallback_rng.random((n, space.dim)))
        try:
            return checked_batch(batch, n, config)
        except ValueError as error:
            raise _Invalid(str(error)) from None

    def _evaluate(self, points: list[dict[str, Any]]) -> list[float]:
        """Report the heavy evaluations, each charged with the light ones since the last."""
        losses, rows, before = [], [], self._problem.model_seconds
        for point in points:
            start = time.perf_counter()
            try:
                outcome = self._problem.evaluate(dict(point))
            except Exception:
                self._count("failure", f"Failure in function eval at {point}. Setting to inf.")
                outcome = Outcome(math.inf, math.inf)
            seconds = time.perf_counter() - start
            cost = self._light_cost + (seconds if outcome.cost is None else outcome.cost)
            losses.append(outcome.loss)
            if self._spec.two_level and point["level"] == "light":
                print(f"light run: loss {outcome.loss} at {point}")
                self._light_cost = cost
            else:
                rows.append((dict(point), outcome.loss, outcome.generalization, seconds, cost))
                self._light_cost = 0.0
        self._n_recorded += len(rows)
        self._reporter.send(("rows", (rows, self._problem.model_seconds - before)))
        return losses

    def _count(self, kind: str, message: str) -> None:
        """Count the exception being handled. The first of each kind keeps its traceback."""
        first = kind not in self._reported
        self._reported.add(kind)
        self._reporter.send((kind, f"{message}\n{traceback.format_exc()}" if first else ""))
