"""An objective's file as `bbokit tune` runs it, with no database or study around it."""

import contextlib
import random
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from bbokit import Space
from bbokit.loop.evaluation import Losses
from local_eval.errors import UserError, one_line
from local_eval.usercode.importing import imported


def load(path: Path, stack: contextlib.ExitStack) -> ModuleType:
    """Run the file, and keep it imported until ``stack`` is closed."""
    # Data that it draws as it is imported must be the same in every worker, and later noise not.
    random.seed(0)
    np.random.seed(0)
    try:
        module = stack.enter_context(imported(path))
    except (Exception, SystemExit) as error:
        raise UserError(f"cannot load {path.name}: {one_line(error, str(path.parent))}") from None
    finally:
        random.seed()
        np.random.seed()
    if not hasattr(module, "api_config") or not callable(getattr(module, "objective", None)):
        raise UserError(f"{path.name} must define api_config and objective(params)")
    try:
        with warnings.catch_warnings(action="ignore"):  # the optimizer gives them
            Space(module.api_config)
    except ValueError as error:
        raise UserError(f"api_config in {path.name}: {error}") from None
    return module


class FileObjective:
    """Travels as its path. A worker runs the file on arrival, and keeps its modules."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._path, self._stack = state["_path"], contextlib.ExitStack()
        self._objective = load(self._path, self._stack).objective

    def __call__(self, params: dict[str, Any]) -> Any:
        with contextlib.chdir(self._path.parent):
            value = self._objective(params)
        return Losses(*value) if isinstance(value, tuple) and len(value) == 2 else value
