"""Stands between a check and the optimizer under test, and keeps the time."""

from __future__ import annotations

import math
import time
from typing import Any, Callable

from .points import checked_batch


class OutOfTime(BaseException):
    """A check has used up its share of time. It is no ``Exception``, so no check blames it."""


class Clock:
    """The limits of the check in progress. A call that overruns its own ends the process.

    Attributes:
        call_seconds: What one call may take.
        study_seconds: What all the calls of one optimizer may take.
        deadline: No call starts after this moment of the monotonic clock.
    """

    running: Clock  # how an unpickled copy of an optimizer finds its clock

    def __init__(self, reporter: Any, study_seconds: float) -> None:
        self.within = reporter.time_limit
        self.call_seconds = self.study_seconds = study_seconds
        self.deadline = math.inf
        Clock.running = self

    def check_deadline(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime


class Watched:
    """An optimizer whose calls are timed."""

    def __init__(self, optimizer: Any) -> None:
        self._optimizer, self._spent = optimizer, 0.0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._optimizer, name)

    def suggest(self, n: int) -> Any:
        return self._timed(self._optimizer.suggest, n)

    def observe(self, X: Any, y: Any) -> None:
        self._timed(self._optimizer.observe, X, y)

    def _timed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        start, clock = time.perf_counter(), Clock.running
        clock.check_deadline()
        with clock.within(min(clock.call_seconds, clock.study_seconds - self._spent)):
            result = method(*arguments)
        self._spent += time.perf_counter() - start
        return result


class WatchedAsInBayesmark(Watched):
    """Lets a batch pass that only bayesmark takes, such as one with 3.7 for an integer.

    The check sees it as bayesmark casts it, and the optimizer observes its own points again.
    """

    def __init__(self, optimizer: Any, api_config: dict[str, Any]) -> None:
        super().__init__(optimizer)
        self._api_config = api_config
        self._batch: Any = None

    def suggest(self, n: int) -> Any:
        from bayesmark.space import JointSpace

        self._batch = super().suggest(n)
        try:
            spaces = JointSpace(self._api_config).spaces
            cast = [
                {name: spaces[name].validate([value]).item() for name, value in point.items()}
                for point in self._batch
            ]
            return checked_batch(cast, n, self._api_config)
        except Exception:  # the check names the fault
            return self._batch

    def observe(self, X: Any, y: Any) -> None:
        super().observe(self._batch, y)
