"""Finds the optimizer that bayesmark would start."""

from __future__ import annotations

import contextlib
import sys
from types import ModuleType
from typing import Any

from .discovery import find_class, main_argument


class _Started(BaseException):
    """Ends a program at its call of ``experiment_main``."""


def run_as_main(path: str) -> tuple[ModuleType, Any]:
    """Run a file as bayesmark does, up to ``experiment_main``.

    Returns the module, and what it handed to that function or else ``None``.
    """
    from bayesmark import experiment

    handed = []

    def start(opt_class: Any, args: Any = None) -> None:
        handed.append(opt_class)
        raise _Started

    module = ModuleType("__main__")
    module.__file__, sys.argv = path, [path]
    with open(path, "rb") as file:
        code = compile(file.read(), path, "exec", dont_inherit=True)
    real, experiment.experiment_main = experiment.experiment_main, start
    sys.modules["__main__"] = module
    try:
        with contextlib.suppress(_Started):
            exec(code, vars(module))
    finally:
        experiment.experiment_main = real
    return module, handed[0] if handed else None


def started_class(module: ModuleType) -> Any:
    """The class of an imported file, even one that only its main block imports or chooses."""
    name = main_argument(module)
    if name is None or isinstance(getattr(module, name, None), type):
        return find_class(module)
    return run_as_main(str(module.__file__))[1] or find_class(module)
