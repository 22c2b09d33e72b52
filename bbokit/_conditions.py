"""Which parameters are active, and how many points a space with conditions has.

Parameters are numbered in the order of ``Space.names``. In a key, an inactive one has ``None``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bbokit._axes import Axis
from bbokit.entries import naming


class Conditions:
    """The ``when`` keys of a tidy ``api_config``.

    Attributes:
        needs: For each conditional parameter, the codes that each of its parents may have.
        order: The parameters that are conditional or a parent, each after its own parents.
    """

    def __init__(self, entries: Mapping[str, Any], axes: Mapping[str, Axis]) -> None:
        self._names, self._axes = list(axes), list(axes.values())
        self.needs: dict[int, dict[int, frozenset[int]]] = {}
        for child, name in enumerate(self._names):
            for parent, values in entries.get(name, {}).get("when", {}).items():
                with naming(name):
                    codes = _parents_codes(parent, values, axes)
                self.needs.setdefault(child, {})[self._names.index(parent)] = codes
        self.order: list[int] = []
        for child in self.needs:
            self._place(child, [])
        self._counts: dict[tuple[int, frozenset[int]], int] = {}

    def is_active(self, index: int, codes: Sequence[Any]) -> bool:
        """``codes`` must already have ``None`` for every inactive parent."""
        needs = self.needs.get(index, {})
        return all(codes[parent] in allowed for parent, allowed in needs.items())

    @property
    def parents(self) -> set[int]:
        return {parent for needs in self.needs.values() for parent in needs}

    def active_rows(self, parents_codes: Mapping[int, Sequence[Any]]) -> dict[int, np.ndarray]:
        """Given each parent's code in some rows, mark where each conditional one is active."""
        active: dict[int, np.ndarray] = {}
        for child in self.order:
            for parent, allowed in self.needs.get(child, {}).items():
                fits = np.array([code in allowed for code in parents_codes[parent]], dtype=bool)
                active[child] = fits & active.get(parent, True) & active.get(child, True)
        return active

    def blank_inactive(self, columns: list[list[Any]]) -> None:
        """Given one list of codes a parameter, put ``None`` wherever the parameter is inactive."""
        parents_codes = {parent: columns[parent] for parent in self.parents}
        for child, is_active in self.active_rows(parents_codes).items():
            pairs = zip(columns[child], is_active.tolist())
            columns[child] = [code if is_on else None for code, is_on in pairs]

    def count(self) -> int:
        """The number of points of a finite space."""
        total = self._count(0, frozenset())
        for index in self._free():
            total *= int(self._axes[index].size)
        return total

    def key_at(self, number: int) -> tuple[Any, ...]:
        """The ``number``-th point of a finite space, found without listing the others."""
        codes: list[Any] = [None] * len(self._axes)
        for index in self._free():
            number, digit = divmod(number, int(self._axes[index].size))
            codes[index] = self._axes[index].first_code + digit
        off: frozenset[int] = frozenset()
        for position, index in enumerate(self.order):
            for first, length, later_off in self._branches(index, off):
                n_each = self._count(position + 1, later_off)
                if number < length * n_each:
                    digit, number = divmod(number, n_each)
                    codes[index] = None if first is None else first + digit
                    off = later_off
                    break
                number -= length * n_each
        return tuple(codes)

    def _free(self) -> list[int]:
        return sorted(set(range(len(self._axes))) - set(self.order))

    def _place(self, index: int, descendants: list[int]) -> None:
        """Put ``index`` in ``order`` after its parents, and so close to them as to keep
        few choices open at a time, which is what makes counting cheap.
        """
        if index in descendants:
            circle = [*descendants[descendants.index(index) :], index]
            path = " -> ".join(repr(self._names[member]) for member in circle)
            raise ValueError(f"parameter {self._names[index]!r}: 'when' goes in a circle, {path}")
        if index in self.order:
            return
        for parent in self.needs.get(index, {}):
            self._place(parent, [*descendants, index])
        self._append_with_children(index)

    def _append_with_children(self, index: int) -> None:
        if index not in self.order:
            self.order.append(index)
            for child, needs in self.needs.items():
                if index in needs and all(parent in self.order for parent in needs):
                    self._append_with_children(child)

    def _count(self, position: int, off: frozenset[int]) -> int:
        """The ways to fill ``order[position:]``, when earlier choices have switched ``off`` off."""
        if position == len(self.order):
            return 1
        if (position, off) not in self._counts:
            total = 0
            for _, length, later_off in self._branches(self.order[position], off):
                total += length * self._count(position + 1, later_off)
            self._counts[position, off] = total
        return self._counts[position, off]

    def _branches(
        self, index: int, off: frozenset[int]
    ) -> Iterator[tuple[int | None, int, frozenset[int]]]:
        """Runs of codes that switch off the same later parameters: (first, length, those)."""
        children = {child: needs[index] for child, needs in self.needs.items() if index in needs}
        if index in off:
            yield None, 1, off.union(children) - {index}
            return
        axis = self._axes[index]
        borders = {axis.first_code, axis.first_code + int(axis.size)}
        for allowed in children.values():
            borders.update(allowed, (code + 1 for code in allowed))
        starts = sorted(borders)
        for first, end in zip(starts, starts[1:]):
            unmet = (child for child, allowed in children.items() if first not in allowed)
            yield first, end - first, off.union(unmet)


def _parents_codes(parent: str, values: list[Any], axes: Mapping[str, Axis]) -> frozenset[int]:
    if parent not in axes:
        raise ValueError(f"'when' names {parent!r}, which is not in the space")
    if axes[parent].size == math.inf:
        raise ValueError(f"'when' names {parent!r}, a real range, whose values cannot be listed")
    try:
        return frozenset(axes[parent].code(value) for value in values)
    except ValueError as error:
        raise ValueError(f"'when' asks for a value that {parent!r} lacks: {error}") from None
