"""A space as other libraries are told of it: choices, integers and floats in [0, 1]."""

import math
from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any, Literal, NamedTuple

import numpy as np

from bbokit import Space
from bbokit.entries import tidy, without_conditions


class Dimension(NamedTuple):
    """One parameter as a library sees it.

    Attributes:
        kind: A ``choice`` is an index below ``high``. An ``int`` runs from ``low`` to ``high``, on
            a log axis if ``log``. A ``unit`` is a float in [0, 1] on the warped axis.
        boolean: Whether a choice is between false and true.
        when: Pairs of a parent and its values, as the library sees them. It is active where
            every parent is active and has one of its values.
    """

    kind: Literal["choice", "int", "unit"]
    low: int = 0
    high: int = 1
    log: bool = False
    boolean: bool = False
    when: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def is_active(self, values: Mapping[str, Any]) -> bool:
        """``values`` holds those of the active dimensions before this one."""
        return all(values.get(parent) in allowed for parent, allowed in self.when)


class Translation:
    """Turns a library's values into points, and back.

    A library that knows a parameter to be finite need not ask for one point twice. So listed values
    and steps are numbered, except where that would undo the warp of a range.

    Args:
        as_floats: Give every ordered parameter as a float, to a library that has no integers.

    Attributes:
        dimensions: Every parameter that is no constant, each after its parents.
    """

    def __init__(self, api_config: Mapping[str, Any], as_floats: bool = False) -> None:
        self.space = Space(api_config)
        self._entries = tidy(api_config)
        flat = without_conditions(api_config)
        self._axes = {name: Space({name: entry}) for name, entry in flat.items()}
        parameters = {parameter.name: parameter for parameter in self.space.parameters}
        parents = {name: parameter.parents for name, parameter in parameters.items()}
        self._have_children = set().union(*parents.values())
        self.dimensions: dict[str, Dimension] = {}
        for name in TopologicalSorter(parents).static_order():
            if parameters[name].width == 0:
                continue
            if as_floats and parameters[name].ordered:
                self.dimensions[name] = Dimension("unit")
            else:
                self.dimensions[name] = self._dimension(name)._replace(when=self._when(name))

    def point(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The point for the values of a library's active dimensions."""
        point = {}
        for name in self.space.names:
            if name in values:
                point[name] = self._decode(name, values[name])
            elif name not in self.dimensions:
                point |= self._axes[name].decode(np.empty((1, 0)))[0]
        return self.space.active(point)

    def values(self, point: Mapping[str, Any]) -> dict[str, Any]:
        active = self.space.active(point)
        return {
            name: self._encode(name, active[name]) for name in self.dimensions if name in active
        }

    def _dimension(self, name: str) -> Dimension:
        entry, (parameter,) = self._entries[name], self._axes[name].parameters
        if parameter.size == math.inf:
            return Dimension("unit")
        if not parameter.ordered:
            return Dimension("choice", 0, int(parameter.size), boolean=entry["type"] == "bool")
        is_whole_range = entry["type"] == "int" and "range" in entry and entry.get("step", 1) == 1
        if is_whole_range and parameter.warp in ("linear", "log"):
            low, high = entry["range"]
            return Dimension("int", low, high, log=parameter.warp == "log")
        # A condition must be able to list its parent's values, whatever the warp.
        if "values" in entry or parameter.warp == "linear" or name in self._have_children:
            return Dimension("int", 0, int(parameter.size) - 1)
        return Dimension("unit")

    def _when(self, name: str) -> tuple[tuple[str, tuple[int, ...]], ...]:
        pairs: list[tuple[str, tuple[int, ...]]] = []
        for parent, values in self._entries[name].get("when", {}).items():
            if parent in self.dimensions:
                pairs.append((parent, tuple(sorted({self._encode(parent, v) for v in values}))))
            else:  # a constant always has the value that is asked for, if it is active itself
                pairs += self._when(parent)
        return tuple(dict.fromkeys(pairs))

    def _decode(self, name: str, value: Any) -> Any:
        axis, dimension = self._axes[name], self.dimensions[name]
        if dimension.kind == "unit":
            return axis.decode(np.array([[value]], dtype=float))[0][name]
        return axis.point(axis.key_at(int(value) - dimension.low))[name]

    def _encode(self, name: str, value: Any) -> Any:
        axis, dimension = self._axes[name], self.dimensions[name]
        if dimension.kind == "unit":
            return axis.encode([{name: value}]).item()
        # The keys of a finite parameter are consecutive integers.
        (own,), (first,) = axis.key({name: value}), axis.key_at(0)
        return dimension.low + own - first
