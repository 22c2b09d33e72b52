"""A predicate that says which points may be suggested."""

from __future__ import annotations

import inspect
import pickle
from typing import Any, Callable


class ConstraintError(ValueError):
    """The constraint raised, or allows no point that could be found."""


class NoAllowedPoint(ConstraintError):
    """The constraint allows no point that could be found."""


class Constraint:
    """Holds the predicate, and lets an optimizer be pickled even if it is a lambda."""

    def __init__(self, predicate: Callable[[dict[str, Any]], Any]) -> None:
        if not callable(predicate):
            raise ValueError(f"a constraint must be a function of a point, got {predicate!r}")
        self.predicate = predicate

    def allows(self, point: dict[str, Any]) -> bool:
        try:
            verdict = self.predicate(dict(point))
            if verdict is None:
                raise ValueError("it returned None, and must return True or False")
            return bool(verdict)
        except Exception as error:
            raise ConstraintError(
                f"the constraint failed at {point}: {type(error).__name__}: {error}"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle stores a function by its name, which a lambda or an inner function does not have.
        if inspect.isfunction(self.predicate) and "<" in self.predicate.__qualname__:
            try:
                import cloudpickle
            except ImportError:  # in the challenge's image, it is part of scikit-learn
                from sklearn.externals.joblib.externals import cloudpickle  # type: ignore[no-redef]
            return _from_pickled_function, (cloudpickle.dumps(self.predicate),)
        return Constraint, (self.predicate,)


def _from_pickled_function(data: bytes) -> Constraint:
    return Constraint(pickle.loads(data))
