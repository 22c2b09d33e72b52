"""The base class, which keeps the optimizer contract so that a method is only its idea."""

from __future__ import annotations

import copy
import math
import traceback
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from bayesmark.abstract_optimizer import AbstractOptimizer

from bbokit.designs import Sobol
from bbokit.history import History
from bbokit.space import Space

# Space-filling draws to try before a finite space is walked point by point.
_DRAWS = 64


class FallbackWarning(RuntimeWarning):
    """A method raised, and its batch was replaced by space-filling points."""


class Optimizer(AbstractOptimizer):
    """Subclass this and write ``propose``.

    Args:
        api_config: The search space, as bayesmark gives it.
        seed: Fixes the run. ``None`` draws one seed from NumPy's global stream.
        budget: The number of evaluations to plan for. Running past it is allowed.

    Attributes:
        space: The search space as a unit cube.
        history: The observed and pending rows.
        rng: The one source of randomness that a method should use.
        fallbacks: How many batches the method failed to propose.
    """

    def __init__(
        self, api_config: Mapping[str, Any], seed: int | None = None, budget: int = 128
    ) -> None:
        self.space = Space(api_config)
        super().__init__(copy.deepcopy(dict(api_config)))
        self.budget = require_count("budget", budget)
        if seed is None:
            seed = int(np.random.randint(2**31 - 1))
        self.rng = np.random.default_rng(require_count("seed", seed, least=0))
        self.history = History(self.space)
        self.fallbacks = 0
        self._filler = Sobol(self.space.dim, self.rng)
        self._n_digested = 0

    @abstractmethod
    def propose(self, n: int) -> np.ndarray | list[dict[str, Any]]:
        """Return up to ``n`` rows of the unit cube, shape (m, ``space.dim``), or as many points.

        Rows are clipped and snapped. Duplicates and missing rows become space-filling points.
        """

    def update(self, X: np.ndarray, y: np.ndarray) -> None:
        """Take note of all rows observed since the last batch; called just before ``propose``.

        They are already the last rows of ``history``.
        """

    def fill(self, n: int) -> np.ndarray:
        """Return the next ``n`` rows of a scrambled Sobol sequence."""
        return self._filler.draw(n)

    @property
    def best(self) -> tuple[dict[str, Any], float] | None:
        """The best point and its loss, or ``None`` before any finite loss."""
        return self._best_of(self.history.y)

    def suggest(self, n_suggestions: int = 1) -> list[dict[str, Any]]:
        """Return ``n_suggestions`` points, all new as long as the space has new ones."""
        n = require_count("n_suggestions", n_suggestions)
        keys: list[tuple[Any, ...]] = []
        for key in self._proposed_keys(n):
            if len(keys) < n and key not in self.history._seen:
                self.history._suggested(key)
                keys.append(key)
        while len(keys) < n:
            spare = next((k for k in self._spare_keys() if k not in self.history._seen), None)
            keys.append(spare or self.space._keys(self.fill(1))[0])
            self.history._suggested(keys[-1])
        return [self.space._point(key) for key in keys]

    def observe(self, X: Iterable[Mapping[str, Any]], y: Iterable[float | None]) -> None:
        """Record losses. ``inf``, ``-inf``, ``nan`` and ``None`` are failed evaluations."""
        if isinstance(X, Mapping) or not isinstance(X, Iterable) or not isinstance(y, Iterable):
            raise ValueError("observe takes a list of points and a list of losses")
        points, losses = list(X), [_loss(value) for value in y]
        if len(points) != len(losses):
            raise ValueError(f"unequal lengths: {len(points)} points and {len(losses)} losses")
        self.history._append([self.space._key(point) for point in points], losses)

    def _best_of(self, y: np.ndarray) -> tuple[dict[str, Any], float] | None:
        if not np.isfinite(y).any():
            return None
        i = int(y.argmin())
        return self.space._point(self.history._observed[i]), float(y[i])

    def _proposed_keys(self, n: int) -> list[tuple[Any, ...]]:
        if self.space.dim == 0 or len(self.history._seen) >= self.space.size:
            return []
        try:
            start, self._n_digested = self._n_digested, len(self.history)
            if start < len(self.history):
                self.update(self.history.X[start:].copy(), self.history.y[start:].copy())
            return self.space._keys_of(self.propose(n))
        except Exception:
            self.fallbacks += 1
            message = f"{type(self).__name__} failed, so this batch fills the space instead:\n"
            warnings.warn(message + traceback.format_exc(), FallbackWarning, stacklevel=3)
            return []

    def _spare_keys(self) -> Iterator[tuple[Any, ...]]:
        """Space-filling points, among which a new one is certain if a finite space has any."""
        n_seen = len(self.history._seen)
        if n_seen >= self.space.size:
            return
        for _ in range(_DRAWS):
            yield self.space._keys(self.fill(1))[0]
        if self.space.size != math.inf:
            size = int(self.space.size)
            start = int(self.rng.integers(min(size, 2**62)))
            for step in range(n_seen + 1):
                yield self.space._key_at((start + step) % size)


def require_count(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an ``int``, or raise a ``ValueError`` that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}")
    return int(value)


def _loss(value: Any) -> float:
    try:
        if isinstance(value, (str, bytes)):
            raise TypeError
        loss = math.inf if value is None else float(np.asarray(value).item())
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise ValueError(f"a loss must be a number or None, got {value!r}") from None
    return loss if math.isfinite(loss) else math.inf
