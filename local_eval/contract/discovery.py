"""Finds the optimizer class of an ``optimizer.py``."""

from __future__ import annotations

import ast
import inspect
from types import ModuleType


def defined_classes(module: ModuleType) -> list[type]:
    """The concrete optimizer classes that ``module`` defines itself."""
    classes = [value for value in vars(module).values() if inspect.isclass(value)]
    return [
        cls
        for cls in dict.fromkeys(classes)
        if cls.__module__ == module.__name__
        and hasattr(cls, "suggest")
        and hasattr(cls, "observe")
        and not inspect.isabstract(cls)
    ]


def main_argument(module: ModuleType) -> str | None:
    """The name that ``module`` hands to ``experiment_main``, or ``None`` if it never calls it."""
    with open(str(module.__file__), "rb") as file:
        tree = ast.parse(file.read())
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if called == "experiment_main":
                arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
                return getattr(arguments[0], "id", "") if arguments else ""
    return None


def find_class(module: ModuleType) -> type:
    """The class that bayesmark would run, or else the only one."""
    named = getattr(module, main_argument(module) or "", None)
    if inspect.isclass(named):
        return named
    classes = defined_classes(module)
    if not classes:
        raise LookupError("it defines no optimizer class with suggest and observe")
    if len(classes) > 1:
        names = ", ".join(cls.__name__ for cls in classes)
        raise LookupError(f"it defines several optimizer classes ({names}); keep one")
    return classes[0]
