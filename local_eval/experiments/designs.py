"""The variants of a method that an ablation runs."""

from typing import Any

from local_eval.errors import UserError, unknown
from local_eval.optimizers.spec import OptimizerSpec

ALL_OFF = "all off"


def variants(
    spec: OptimizerSpec, options: dict[str, Any], chosen: list[str] | None = None
) -> dict[str, OptimizerSpec]:
    """The method without each switch, and without all. A switch is an option that is ``True``."""
    on = [name for name, value in (options | spec.options).items() if value is True]
    if not on:
        raise UserError(
            f"{spec.label} has no switch that is on; give its constructor keyword arguments "
            "that default to True"
        )
    for name in chosen or ():
        if name not in on:
            raise unknown("switch", name, on)
    switches = list(dict.fromkeys(chosen or on))
    joint = "," if ":" in spec.label else ":"
    found = {
        f"no {name}": spec.with_options(f"{spec.label}{joint}{name}=false", **{name: False})
        for name in switches
    }
    if len(switches) > 1:
        off = dict.fromkeys(switches, False)
        label = "all-off" if switches == on else ",".join(f"{name}=false" for name in switches)
        found[ALL_OFF] = spec.with_options(f"{spec.label}{joint}{label}", **off)
    return found
