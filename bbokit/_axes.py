"""One parameter of an ``api_config``, mapped to and from its columns of the unit cube."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bbokit.warps import WARPS

# A bound that went through a warp and back may come out a few ulps beyond itself.
_ROUNDING = 1e-12


class Axis(ABC):
    """``size`` counts the values (``inf`` for a real range), and ``width`` the columns."""

    size: float
    width = 1
    ordered = True
    warp = "linear"

    @abstractmethod
    def check(self, value: Any) -> Any:
        """Return ``value`` as a plain Python object, or raise ``ValueError``."""

    @abstractmethod
    def encode(self, values: Sequence[Any]) -> np.ndarray:
        """Map checked values to an array of shape (n, width)."""

    @abstractmethod
    def decode(self, columns: np.ndarray) -> list[Any]:
        """Map an array of shape (n, width) in [0, 1] to values."""

    def value_at(self, index: int) -> Any:
        raise TypeError("a real range cannot be listed")


class RealRange(Axis):
    def __init__(self, low: float, high: float, warp: str, margin: float = 0.0) -> None:
        self.low, self.high, self.warp = low, high, warp
        self.size = math.inf
        self._start, self._end = WARPS[warp].forward(np.array([low - margin, high + margin]))

    def check(self, value: Any) -> Any:
        value = float(_number(value))
        inside = min(max(value, self.low), self.high)
        if abs(value - inside) > _ROUNDING * abs(inside):
            raise ValueError(f"{value!r} is outside [{self.low}, {self.high}]")
        return inside

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        warped = WARPS[self.warp].forward(np.asarray(values, dtype=float))
        # Halves, so that the widest finite range does not overflow.
        span = (self._end / 2 - self._start / 2) or 1.0
        return np.clip((warped / 2 - self._start / 2) / span, 0, 1)[:, None]

    def _unwarp(self, unit: np.ndarray) -> np.ndarray:
        values = WARPS[self.warp].inverse(self._start * (1 - unit) + self._end * unit)
        return np.clip(values, float(self.low), float(self.high))

    def decode(self, columns: np.ndarray) -> list[Any]:
        unit = columns[:, 0]
        values = self._unwarp(unit)
        values[unit <= 0], values[unit >= 1] = self.low, self.high
        return values.tolist()


class IntegerRange(RealRange):
    """Half a step of margin gives the two ends the same share as the integers between them."""

    def __init__(self, low: int, high: int, warp: str) -> None:
        super().__init__(low, high, warp, margin=0.5)
        self.size = high - low + 1

    def check(self, value: Any) -> Any:
        value = _integer(value)
        if not self.low <= value <= self.high:
            raise ValueError(f"{value!r} is outside [{self.low}, {self.high}]")
        return value

    def decode(self, columns: np.ndarray) -> list[Any]:
        rounded = np.rint(self._unwarp(columns[:, 0]))
        if max(abs(self.low), abs(self.high)) < 2**53:
            return rounded.astype(np.int64).tolist()
        return [min(max(int(value), self.low), self.high) for value in rounded]

    def value_at(self, index: int) -> Any:
        return self.low + index


class Listed(Axis):
    """An axis given by its values. Used directly, it is a constant and takes no column."""

    width = 0

    def __init__(self, values: list[Any]) -> None:
        self.values = values
        self.size = len(values)
        self._index = {value: i for i, value in enumerate(values)}

    def check(self, value: Any) -> Any:
        try:
            return self.values[self._index[value]]
        except (KeyError, TypeError):
            raise ValueError(f"{value!r} is not one of {self.values}") from None

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        return np.empty((len(values), 0))

    def decode(self, columns: np.ndarray) -> list[Any]:
        return self.values * len(columns)

    def value_at(self, index: int) -> Any:
        return self.values[index]


class Ladder(Listed):
    """Sorted numbers, or the two booleans: each owns the part of the column nearest to it."""

    width = 1

    def __init__(self, values: list[Any], warp: str, ordered: bool = True) -> None:
        super().__init__(values)
        self.warp, self.ordered = warp, ordered
        warped = WARPS[warp].forward(np.array(values, dtype=float))
        start = warped[0] - (warped[1] - warped[0]) / 2
        end = warped[-1] + (warped[-1] - warped[-2]) / 2
        self._positions = (warped - start) / (end - start)
        self._borders = (self._positions[1:] + self._positions[:-1]) / 2

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        return self._positions[[self._index[value] for value in values]][:, None]

    def decode(self, columns: np.ndarray) -> list[Any]:
        return [self.values[i] for i in np.searchsorted(self._borders, columns[:, 0]).tolist()]


class Categorical(Listed):
    """One column a value; the largest column wins."""

    ordered = False

    def __init__(self, values: list[Any]) -> None:
        super().__init__(values)
        self.width = len(values)

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        columns = np.zeros((len(values), self.width))
        columns[np.arange(len(values)), [self._index[value] for value in values]] = 1
        return columns

    def decode(self, columns: np.ndarray) -> list[Any]:
        return [self.values[i] for i in columns.argmax(axis=1).tolist()]


def make_axis(config: Mapping[str, Any]) -> Axis:
    """Read one entry of an ``api_config``."""
    if not isinstance(config, Mapping):
        raise ValueError(f"expected a dict with a 'type', got {config!r}")
    kind = config.get("type")
    if kind == "bool":
        return Ladder([False, True], "linear", ordered=False)
    if kind in ("cat", "ordinal"):
        values = [v.item() if isinstance(v, np.generic) else v for v in _entries(config, "values")]
        values = list(dict.fromkeys(values))
        return Categorical(values) if len(values) > 1 else Listed(values)
    if kind in ("real", "int"):
        return _numeric_axis(config, kind == "int")
    raise ValueError(f"unknown type {kind!r}; use real, int, bool, cat or ordinal")


def _numeric_axis(config: Mapping[str, Any], integer: bool) -> Axis:
    warp = config.get("space") or "linear"
    if warp not in WARPS:
        raise ValueError(f"unknown space {warp!r}; use one of {', '.join(WARPS)}")
    listed = config.get("values") is not None
    if listed == (config.get("range") is not None):
        raise ValueError("give either 'range' or 'values'")
    entries = _entries(config, "values" if listed else "range")
    numbers: list[Any] = [_integer(v) if integer else float(_number(v)) for v in entries]
    if not listed and (len(numbers) != 2 or numbers[0] > numbers[1]):
        raise ValueError(f"'range' must be (low, high) with low <= high, got {entries}")
    numbers = sorted(set(numbers))
    above, below = WARPS[warp].domain
    if not (above < numbers[0] and numbers[-1] < below):
        raise ValueError(f"a {warp} space must lie inside ({above:g}, {below:g}), got {entries}")
    if len(numbers) == 1:
        return Listed(numbers)
    if listed:
        return Ladder(numbers, warp)
    low, high = numbers
    return IntegerRange(low, high, warp) if integer else RealRange(low, high, warp)


def _entries(config: Mapping[str, Any], key: str) -> list[Any]:
    entries = config.get(key)
    if isinstance(entries, str) or not isinstance(entries, (Sequence, np.ndarray)):
        raise ValueError(f"{key!r} must be a list or tuple, got {entries!r}")
    if len(entries) == 0:
        raise ValueError(f"{key!r} is empty")
    return list(entries)


def _number(value: Any) -> Any:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return value


def _integer(value: Any) -> int:
    if _number(value) != int(value):
        raise ValueError(f"{value!r} is not an integer")
    return int(value)
