"""What an optimizer's constructor takes."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

from ..errors import UserError, unknown

SUPPLIED = ("seed", "budget")  # by the runner, to a constructor that takes them


def keyword_arguments(cls: type) -> tuple[dict[str, Any], bool]:
    """The constructor's keywords with their defaults, and whether it takes any others too."""
    found: dict[str, Any] = {}
    if not inspect.isclass(cls):  # bayesmark takes any function that makes an optimizer
        return found, True
    for base in cls.__mro__:
        if base is object or "__init__" not in vars(base):
            continue
        _, *parameters = inspect.signature(vars(base)["__init__"]).parameters.values()
        for parameter in parameters[1:]:  # the first is the api_config
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                found.setdefault(parameter.name, parameter.default)
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return found, False
    # bayesmark's base class swallows every keyword, which is no sign that one is read.
    return found, "__init__" in vars(cls)


def construct(
    cls: type, api_config: dict[str, Any], options: Mapping[str, Any], seed: int, budget: int
) -> Any:
    accepted, _ = keyword_arguments(cls)
    arguments = {key: value for key, value in zip(SUPPLIED, (seed, budget)) if key in accepted}
    return cls(api_config, **{**arguments, **options})


def describe_class(cls: type, name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the names of ``options``, and return the class's ``summary`` and its own options."""
    accepted, open_ended = keyword_arguments(cls)
    for key, value in options.items():
        if key not in accepted and not open_ended:
            raise unknown(f"option of {name}", key, accepted)
        if isinstance(accepted.get(key), bool) and value not in (True, False):
            raise UserError(f"option {key} is a switch: give true or false, not {value!r}")
    defaults = {
        key: value if type(value) in (bool, int, float, str, type(None)) else "..."
        for key, value in accepted.items()
        if key not in SUPPLIED
    }
    summary = (vars(cls).get("__doc__") or "").strip().split("\n")[0]
    return {"summary": summary, "options": defaults}
