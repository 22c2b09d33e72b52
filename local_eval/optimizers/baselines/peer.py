"""What the wrappers of other libraries share."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from bayesmark.abstract_optimizer import AbstractOptimizer

from bbokit import Space


class Dimension(NamedTuple):
    """A parameter as a library is told of it.

    ``kind`` is ``choice`` (an index below ``high``), ``int`` (from ``low`` to ``high``, on a log
    axis if ``log``) or ``unit`` (a float in [0, 1] on the warped axis).
    """

    kind: str
    low: int = 0
    high: int = 1
    log: bool = False
    boolean: bool = False


class Peer(AbstractOptimizer):
    """Hands a library the warped axes, and matches each observed point to its pending trial."""

    def __init__(self, api_config: dict[str, Any], seed: int | None) -> None:
        super().__init__(api_config)
        self.seed = int(np.random.randint(2**31 - 1)) if seed is None else seed % (2**31 - 1)
        self.dimensions: dict[str, Dimension] = {}
        self._space = Space(api_config)
        self._axes = {name: Space({name: api_config[name]}) for name in self._space.names}
        self._choices: dict[str, list[Any]] = {}
        self._pending: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
        for name, axis in self._axes.items():
            config = api_config[name]
            if axis.dim == 0:
                continue
            if axis.unordered[0]:
                self._choices[name] = list(dict.fromkeys(config.get("values") or [False, True]))
                self.dimensions[name] = Dimension(
                    "choice", 0, len(self._choices[name]), boolean=config["type"] == "bool"
                )
            elif config["type"] == "int" and config.get("range") and axis.warps[0] != "bilog":
                low, high = map(int, config["range"])
                self.dimensions[name] = Dimension("int", low, high, axis.warps[0] == "log")
            else:
                self.dimensions[name] = Dimension("unit")

    @abstractmethod
    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        """``n`` pairs of a trial and its values by dimension."""

    @abstractmethod
    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        """``trial`` is ``None`` for a point that was not asked for; a failed loss is ``inf``."""

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        points = []
        asked = self.ask(n_suggestions) if self.dimensions else [(None, {})] * n_suggestions
        for trial, values in asked:
            points.append({name: self._decode(name, values.get(name)) for name in self._axes})
            self._pending[self._key(points[-1])].append(trial)
        return points

    def observe(self, X: Sequence[dict[str, Any]], y: Sequence[float | None]) -> None:
        self._space.encode(X)
        for point, loss in zip(X, y, strict=True) if self.dimensions else ():
            trials = self._pending[self._key(point)]
            values = {name: self._encode(name, point[name]) for name in self.dimensions}
            finite = loss if loss is not None and math.isfinite(loss) else math.inf
            self.tell(trials.pop(0) if trials else None, values, float(finite))

    def _key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(point[name] for name in self._axes)

    def _decode(self, name: str, value: Any) -> Any:
        kind = self.dimensions[name].kind if name in self.dimensions else "constant"
        if kind == "choice":
            return self._choices[name][int(value)]
        if kind == "int":
            return int(value)
        return self._axes[name].decode(np.array([[value] if kind == "unit" else []]))[0][name]

    def _encode(self, name: str, value: Any) -> Any:
        kind = self.dimensions[name].kind
        if kind == "choice":
            return self._choices[name].index(value)
        return int(value) if kind == "int" else self._axes[name].encode([{name: value}]).item()


class FailureStandIn:
    """For libraries that take only finite losses: a failure is told as the worst loss so far."""

    def __init__(self) -> None:
        self._worst = -math.inf

    def __call__(self, loss: float) -> float | None:
        """``None`` for a failure before any finite loss."""
        if math.isfinite(loss):
            self._worst = max(self._worst, loss)
            return loss
        return self._worst if math.isfinite(self._worst) else None
