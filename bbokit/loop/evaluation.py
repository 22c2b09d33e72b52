"""One evaluation of an objective, and the places where evaluations run."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, Callable, NamedTuple

from bbokit.loop.interrupts import interruptible
from bbokit.losses import as_loss

Objective = Callable[..., Any]


class Losses(NamedTuple):
    """What an objective returns to have a held-out loss recorded, which no optimizer sees."""

    loss: Any
    held_out: Any


class Outcome(NamedTuple):
    """What came of an evaluation.

    Attributes:
        loss: ``inf`` for every kind of failure.
        seconds: Its wall time.
        error: Why it failed, unless the objective reported the failure by its return value.
        held_out: See ``Losses``.
        refusal: Why the return value is no loss at all. This ends the run.
    """

    loss: float = math.inf
    seconds: float = math.nan
    error: str = ""
    held_out: float | None = None
    refusal: str = ""


def evaluate(f: Objective, point: dict[str, Any]) -> Outcome:
    """Call ``f``. An evaluation that Ctrl-C reached has no outcome, whatever ``f`` made of it."""
    with interruptible():
        return _outcome(f, point)


def _outcome(f: Objective, point: dict[str, Any]) -> Outcome:
    start = time.monotonic()
    try:
        value = f(dict(point))
    except Exception as error:
        return Outcome(seconds=time.monotonic() - start, error=f"{type(error).__name__}: {error}")
    seconds = time.monotonic() - start
    try:
        if isinstance(value, Losses):
            return Outcome(as_loss(value.loss), seconds, held_out=as_loss(value.held_out))
        return Outcome(as_loss(value), seconds)
    except ValueError as error:
        return Outcome(refusal=str(error))


class Evaluator(ABC):
    """Runs up to ``capacity`` evaluations at a time, each known by its number.

    Attributes:
        finished: Numbers with their outcomes, until the caller takes them.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.finished: deque[tuple[int, Outcome]] = deque()

    @abstractmethod
    def start(self, number: int, point: dict[str, Any]) -> None:
        """Begin an evaluation, without waiting for it."""

    @abstractmethod
    def wait(self) -> None:
        """Let evaluations go on for a while, and add those that end to ``finished``."""

    @abstractmethod
    def close(self) -> None:
        """Add what has ended to ``finished``, and give up the rest."""


class InProcess(Evaluator):
    """Evaluates in the caller's thread, during ``wait``."""

    def __init__(self, f: Objective, capacity: int = 1) -> None:
        super().__init__(capacity)
        self._f = f
        self._points: dict[int, dict[str, Any]] = {}

    def start(self, number: int, point: dict[str, Any]) -> None:
        self._points[number] = point

    def wait(self) -> None:
        number, point = self._points.popitem()
        self.finished.append((number, evaluate(self._f, point)))

    def close(self) -> None:
        self._points.clear()


class ThroughJoblib(InProcess):
    """Hands joblib a whole batch at a time."""

    def __init__(self, f: Objective, batch_size: int, n_jobs: int | None) -> None:
        super().__init__(f, batch_size)
        self._n_jobs = n_jobs

    def wait(self) -> None:
        try:
            from joblib import Parallel, delayed
        except ImportError:  # in the challenge's image, joblib is part of scikit-learn
            from sklearn.externals.joblib import Parallel, delayed  # type: ignore[no-redef]
        points, self._points = self._points, {}
        calls = (delayed(evaluate)(self._f, point) for point in points.values())
        self.finished.extend(zip(points, Parallel(n_jobs=self._n_jobs)(calls)))
