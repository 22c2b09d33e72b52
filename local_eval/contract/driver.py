"""Runs the checks on the ``optimizer.py`` of the current folder, as a main program.

Arguments: a file that gets one JSON line an event, the seconds that one call may take, the
seconds that a study may take, and the checks to pass over. A call that overruns ends the process.
"""

from __future__ import annotations

import faulthandler
import importlib
import inspect
import json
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

    call_seconds = study_seconds = 0.0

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
        start = time.perf_counter()
        result = _within(self.call_seconds, method, *arguments)
        self._spent += time.perf_counter() - start
        if self._spent > self.study_seconds:
            print("Timeout (study)", file=sys.__stderr__, flush=True)
            os._exit(1)
        return result


def _within(seconds: float, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        return function(*arguments, **options)
    finally:
        faulthandler.cancel_dump_traceback_later()


class Subject:
    """The optimizer under test. Its first three checks load it."""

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
        return Watched(
            _within(Watched.call_seconds + _IMPORT_SECONDS, self._class, api_config, **options)
        )

    def _load(self, make: Any) -> None:
        seconds = Watched.call_seconds + _IMPORT_SECONDS
        self._module = _within(seconds, importlib.import_module, "optimizer")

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


def main(events_path: str, call_seconds: str, study_seconds: str, *done: str) -> None:
    Watched.call_seconds, Watched.study_seconds = float(call_seconds), float(study_seconds)
    subject = Subject()
    with open(events_path, "a", buffering=1) as events:
        for check in subject.checks():
            loads = check.name in (LOADS, ONE_CLASS, NO_KEYWORDS)
            if check.name in done and not loads:
                continue
            event: dict[str, Any] = {"name": check.name, "mend": check.mend, "rule": check.is_rule}
            print(json.dumps(event), file=events)
            with warnings.catch_warnings(record=True) as caught:
                try:
                    check.run(subject.make)
                    event["fault"] = ""
                except Exception as error:
                    event["fault"] = _explain(error, caught)
            print(json.dumps(event), file=events)
            # After these, every other check would repeat the same fault.
            if event["fault"] and (loads or check.name == CHECKS[0].name):
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)
