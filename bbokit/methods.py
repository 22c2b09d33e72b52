"""Builds an optimizer from a built-in method's name, a folder or a class."""

from __future__ import annotations

import contextlib
import difflib
import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from bbokit import _folders
from bbokit.base import Optimizer
from bbokit.entries import KEYS, tidy, without_conditions

BUILTIN_FOLDER = _folders.KIT


def create(
    method: str | os.PathLike | type,
    api_config: Mapping[str, Any],
    seed: int | None = None,
    budget: int | None = None,
    **options: Any,
) -> Any:
    """Return a new optimizer for ``api_config``.

    Args:
        method: The name of a built-in method, a folder with an ``optimizer.py``, or a class.
            A folder's code is run. A built-in name wins over a folder: write ``"./auto"``.
        seed, budget: Given to a constructor that takes them, unless they are ``None``.
        options: Keyword arguments of the constructor.

    >>> optimizer = create("auto", {"x": {"type": "real", "range": (0, 1)}}, seed=0, budget=64)
    >>> len(optimizer.suggest(8))
    8
    """
    cls = method_class(method)
    for name, value in (("seed", seed), ("budget", budget)):
        if value is not None and _takes(cls, name):
            options[name] = value
    if getattr(cls, "conditional", False):
        return cls(api_config, **options)
    optimizer = cls(_for_plain_class(api_config), **options)
    with contextlib.suppress(AttributeError):  # a class with __slots__
        optimizer.whole_api_config = tidy(api_config)  # so that `minimize` knows the conditions
    return optimizer


def builtin_names() -> list[str]:
    """The names of the methods that come with the kit, or that an upload carries."""
    return sorted(path.parent.name for path in BUILTIN_FOLDER.glob("*/optimizer.py"))


def builtin_module(name: str) -> ModuleType:
    """The kit's own ``submissions.NAME.optimizer``, whatever a user's ``submissions`` holds."""
    if name not in builtin_names():
        raise ValueError(_unknown(name))
    return _folders.import_builtin(f"{name}.optimizer")


def method_class(method: str | os.PathLike | type) -> type:
    """The class that ``create`` would construct."""
    if inspect.isclass(method):
        if not _is_optimizer(method):
            raise ValueError(f"the class {method.__name__} has no suggest and observe")
        return method
    if not isinstance(method, (str, os.PathLike)):
        raise ValueError(f"expected a method's name, a folder or a class, got {method!r}")
    if method in builtin_names():
        return _class_in(builtin_module(str(method)))
    path = Path(os.path.expanduser(method))
    file = path if path.suffix == ".py" and not path.is_dir() else path / "optimizer.py"
    if file.is_file():
        return _class_in(_folders.import_file(file.resolve()))
    if path.is_dir():
        raise ValueError(f"{path} has no optimizer.py")
    raise ValueError(_unknown(str(method)))


def _for_plain_class(api_config: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The space in bayesmark's own spelling. Keys that only the class knows stay in it."""
    entries = without_conditions(api_config)
    for name, entry in entries.items():
        entry.update((key, value) for key, value in api_config[name].items() if key not in KEYS)
    return entries


def _class_in(module: ModuleType) -> type:
    """The class that the file hands to bayesmark, or else the only one that it defines."""
    classes = {name: value for name, value in vars(module).items() if _is_optimizer(value)}
    source = Path(str(module.__file__)).read_text(encoding="utf-8", errors="replace")
    for name in re.findall(r"^[^#\n]*\bexperiment_main\(\s*(?:\w+\s*=\s*)?(\w+)", source, re.M):
        if name in classes:
            return classes[name]
    own = {cls for cls in classes.values() if cls.__module__ == module.__name__}
    own = {cls for cls in own if not inspect.isabstract(cls)}
    if len(own) != 1:
        found = ", ".join(sorted(cls.__name__ for cls in own)) or "none"
        raise ValueError(
            f"{module.__file__} must define one class with suggest and observe, or hand one to "
            f"experiment_main; it has {found}"
        )
    return own.pop()


def _is_optimizer(value: Any) -> bool:
    return inspect.isclass(value) and hasattr(value, "suggest") and hasattr(value, "observe")


def _takes(cls: type, keyword: str) -> bool:
    """``**kwargs`` counts only where it leads to the base class, which reads the keyword."""
    parameters = inspect.signature(cls).parameters
    is_open = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return keyword in parameters or (is_open and issubclass(cls, Optimizer))


def _unknown(name: str) -> str:
    nearest = difflib.get_close_matches(name, builtin_names(), n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"there are {', '.join(builtin_names())}"
    return f"{name!r} is neither a built-in method nor a folder; {hint}"
