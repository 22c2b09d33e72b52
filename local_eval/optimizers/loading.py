"""Imports and constructs an optimizer. This runs its code, so only workers call it."""

import contextlib
import importlib
import inspect
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from local_eval.contract.discovery import find_class
from local_eval.errors import UserError, unknown
from local_eval.optimizers.spec import OptimizerSpec, module_code
from local_eval.usercode.importing import imported, one_line

_SUPPLIED = ("seed", "budget")  # by the runner, to a constructor that takes them
_SAMPLE_SPACE = {"x": {"type": "real", "space": "linear", "range": (0.0, 1.0)}}


@contextlib.contextmanager
def optimizer_class(spec: OptimizerSpec) -> Iterator[type]:
    if spec.folder:
        with imported(Path(spec.folder, spec.entry)) as module:
            yield find_class(module)
    else:
        module_name, _, class_name = spec.module.partition(":")
        module = importlib.import_module(module_name)
        yield getattr(module, class_name) if class_name else find_class(module)


def construct(
    cls: type, spec: OptimizerSpec, api_config: dict[str, Any], seed: int, budget: int
) -> Any:
    accepted, _ = keyword_arguments(cls)
    supplied = zip(_SUPPLIED, (seed, budget))
    options: dict[str, Any] = {key: value for key, value in supplied if key in accepted}
    for key, value in spec.options.items():
        options[key] = partial(_inner, value) if isinstance(value, OptimizerSpec) else value
    return cls(api_config, **options)


def _inner(spec: OptimizerSpec, api_config: dict[str, Any], seed: int, budget: int) -> Any:
    with optimizer_class(spec) as cls:
        return construct(cls, spec, api_config, seed, budget)


def keyword_arguments(cls: type) -> tuple[dict[str, Any], bool]:
    """The constructor's keywords with their defaults, and whether it takes any others too."""
    found: dict[str, Any] = {}
    for base in cls.__mro__:
        if base is object or "__init__" not in vars(base):
            continue
        parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        for parameter in named[0 if parameters and parameters[0] not in named else 1 :]:
            found.setdefault(parameter.name, parameter.default)
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            return found, False
    # bayesmark's base class swallows every keyword, which is no sign that one is read.
    return found, "__init__" in vars(cls)


def describe(spec: OptimizerSpec) -> dict[str, Any]:
    """Check that ``spec`` can run here, and return its ``summary`` and ``options``."""
    if spec.module and module_code(spec.module) != spec.code:
        raise UserError(f"a worker has another version of {spec.label}; install the same bbokit")
    try:
        with optimizer_class(spec) as cls:
            accepted, open_ended = keyword_arguments(cls)
            _check_options(spec, accepted, open_ended)
            if spec.options and spec.module:
                construct(cls, spec, _SAMPLE_SPACE, 0, 128)
            summary = (vars(cls).get("__doc__") or "").strip().split("\n")[0]
    except UserError:
        raise
    except (Exception, SystemExit) as error:
        raise UserError(f"cannot load {spec.label}: {one_line(error, spec.folder)}") from None
    options = {
        key: value if isinstance(value, bool | int | float | str | None) else "..."
        for key, value in accepted.items()
        if key not in _SUPPLIED
    }
    return {"summary": summary, "options": options}


def _check_options(spec: OptimizerSpec, accepted: dict[str, Any], open_ended: bool) -> None:
    for key, value in spec.options.items():
        if key not in accepted and not open_ended:
            raise unknown(f"option of {spec.label.partition(':')[0]}", key, accepted)
        if isinstance(accepted.get(key), bool) and value not in (True, False):
            raise UserError(f"option {key} is a switch: give true or false, not {value!r}")
