"""Runs the checks on the ``optimizer.py`` of a folder, as a job of the supervisor."""

from __future__ import annotations

import importlib
import inspect
import os
import random
import sys
import time
import traceback
import warnings
from typing import Any, Callable

import numpy as np

from .checks import CHECKS
from .discovery import find_class, main_argument
from .harness import MIXED, Check, Fault, require

LOADS, ONE_CLASS, NO_KEYWORDS = "optimizer.py loads", "one optimizer class", "no keyword arguments"
_IMPORT_SECONDS = 30


class Watched:
    """An optimizer whose calls are timed."""

    def __init__(self, optimizer: Any, limits: Limits) -> None:
        self._optimizer, self._limits, self._spent = optimizer, limits, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the bare optimizer, since the line to the supervisor cannot be pickled."""
        return _itself, (self._optimizer,)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._optimizer, name)

    def suggest(self, n: int) -> Any:
        return self._timed(self._optimizer.suggest, n)

    def observe(self, X: Any, y: Any) -> None:
        self._timed(self._optimizer.observe, X, y)

    def _timed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        start, limits = time.perf_counter(), self._limits
        with limits.within(min(limits.call_seconds, limits.study_seconds - self._spent)):
            result = method(*arguments)
        self._spent += time.perf_counter() - start
        return result


def _itself(value: Any) -> Any:
    return value


class Limits:
    """The seconds that one call and one study may take. A call that overruns ends the process."""

    def __init__(self, reporter: Any, call_seconds: float, study_seconds: float) -> None:
        self.within = reporter.time_limit
        self.call_seconds, self.study_seconds = call_seconds, study_seconds


class Subject:
    """The optimizer under test. Its first three checks load it."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits

    def checks(self) -> list[Check]:
        one_class = "Define one class with suggest and observe."
        main = "Subclass AbstractOptimizer, and end with experiment_main(YourClass)."
        keywords = "The challenge calls YourClass(api_config): give the rest defaults."
        return [
            Check(
                LOADS, "Mend the error; `python optimizer.py -h` shows it too.", self._load, True
            ),
            Check(ONE_CLASS, one_class, self._find, True),
            Check(NO_KEYWORDS, keywords, self._construct, True),
            Check("experiment_main", main, self._starts, True),
            *CHECKS,
        ]

    def make(self, api_config: dict[str, Any], seed: int | None) -> Watched:
        options = {"seed": seed} if seed is not None and _takes_seed(self._class) else {}
        if not options and seed is not None:  # as bayesmark seeds a study
            random.seed(seed)
            np.random.seed(seed)
        with self._limits.within(self._limits.call_seconds + _IMPORT_SECONDS):
            return Watched(self._class(api_config, **options), self._limits)

    def _load(self, make: Any) -> None:
        with self._limits.within(self._limits.call_seconds + _IMPORT_SECONDS):
            self._module = importlib.import_module("optimizer")

    def _find(self, make: Any) -> None:
        self._class = find_class(self._module)

    def _starts(self, make: Any) -> None:
        require(main_argument(self._module) is not None, "it never calls experiment_main")
        require(hasattr(self._class, "get_version"), "the class is no AbstractOptimizer")

    def _construct(self, make: Any) -> None:
        make(dict(MIXED), None)


def _takes_seed(cls: type) -> bool:
    parameters = inspect.signature(cls).parameters
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return "seed" in parameters or (open_ended and hasattr(cls, "propose"))


def _explain(error: BaseException, caught: list[Any]) -> str:
    """The fault, with the last line of the user's code that it passed through."""
    text = str(error) if isinstance(error, Fault) else f"{type(error).__name__}: {error}"
    trace = "".join(traceback.format_tb((error.__cause__ or error).__traceback__))
    for warning in caught:
        if warning.category.__name__ == "FallbackWarning":
            trace = str(warning.message)
            text += ": " + trace.strip().splitlines()[-1]
            break
    prefix = f'File "{os.getcwd()}{os.sep}'
    places = [line.strip()[len(prefix) :] for line in trace.splitlines() if prefix in line]
    places = [place for place in places if not place.startswith("bbokit")]
    return text + (" ({})".format(places[-1].replace('"', "")) if places else "")


def run_checks(
    reporter: Any,
    folder: str,
    site: str,
    call_seconds: float,
    study_seconds: float,
    done: list[str],
) -> None:
    """Report each check that is not ``done`` as it starts, and again with its ``fault``."""
    os.chdir(folder)
    sys.path[:0] = [folder, site]
    subject = Subject(Limits(reporter, call_seconds, study_seconds))
    for check in subject.checks():
        loads = check.name in (LOADS, ONE_CLASS, NO_KEYWORDS)
        if check.name in done and not loads:
            continue
        event: dict[str, Any] = {"name": check.name, "mend": check.mend, "rule": check.is_rule}
        reporter.send(event)
        with warnings.catch_warnings(record=True) as caught:
            try:
                check.run(subject.make)
                event["fault"] = ""
            except (Exception, SystemExit) as error:
                event["fault"] = _explain(error, caught)
        reporter.send(event)
        # After these, every other check would repeat the same fault.
        if event["fault"] and (loads or check.name == CHECKS[0].name):
            break
