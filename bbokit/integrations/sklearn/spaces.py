"""``param_distributions`` as the ``api_config`` of one search or of several."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bbokit.integrations.sklearn import parameters
from bbokit.integrations.sklearn.parameters import Parameter

# Chooses among a list of dicts. No estimator's parameter can have this name.
BRANCH = "which dict"


class SearchSpace:
    """Each of several dicts is a branch, whose parameters are conditional on its being chosen."""

    def __init__(
        self, dicts: Sequence[Mapping[str, Any]], pair_is_range: bool, rng: np.random.RandomState
    ) -> None:
        labels = [str(i) for i in range(len(dicts))]
        self.api_config: dict[str, dict[str, Any]] = {}
        self._parameters: dict[str, tuple[str, Parameter]] = {}
        if len(dicts) > 1 or not dicts[0]:
            self.api_config[BRANCH] = {"type": "cat", "values": labels}
        for label, given in zip(labels, dicts, strict=True):
            read = {name: _read(name, value, pair_is_range, rng) for name, value in given.items()}
            suffix = f" of dict {label}" if len(dicts) > 1 else ""
            for name, parameter in sorted(read.items()):
                when = {
                    parent + suffix: _codes(name, values, read.get(parent))
                    for parent, values in parameter.entry.get("when", {}).items()
                }
                if suffix:
                    when[BRANCH] = [label]
                self.api_config[name + suffix] = parameter.entry | ({"when": when} if when else {})
                self._parameters[name + suffix] = name, parameter

    def candidate(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The estimator's parameters for an optimizer's point."""
        return {
            name: parameter.value(point[key])
            for key, (name, parameter) in self._parameters.items()
            if key in point
        }


def searches(
    param_distributions: Any, n_iter: int, rng: np.random.RandomState
) -> list[tuple[SearchSpace, int]]:
    """Spaces with their numbers of candidates.

    The dicts share one search of ``n_iter``. A pair ``(dict, n)`` has its own, as in
    scikit-optimize.
    """
    single = isinstance(param_distributions, Mapping)
    items = [param_distributions] if single else list(param_distributions)
    if not items:
        raise ValueError("param_distributions is an empty list")
    for item in items:
        if not isinstance(item, Mapping) and not _is_counted(item):
            raise TypeError(f"Parameter distribution is not a dict ({item!r})")
    shared = [item for item in items if isinstance(item, Mapping)]
    counted = [item for item in items if _is_counted(item)]

    given = [pair for part in (*shared, *(part for part, _ in counted)) for pair in part.items()]
    pair_is_range = bool(counted) or any(parameters.is_skopt_only(value) for _, value in given)
    for name, value in given:
        if parameters.is_pair(value) and not pair_is_range:
            warnings.warn(
                f"parameter {name!r}: {value!r} is read as two values, as RandomizedSearchCV does. "
                f"Write {list(value)!r} to say so, or {(*value, 'uniform')!r} for a range.",
                UserWarning,
                stacklevel=2,
            )
    groups = [([part], n) for part, n in counted] + ([(shared, n_iter)] if shared else [])
    return [(SearchSpace(dicts, pair_is_range, rng), n) for dicts, n in groups]


def _is_counted(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], Mapping)


def _read(name: str, given: Any, pair_is_range: bool, rng: np.random.RandomState) -> Parameter:
    try:
        return parameters.read(given, pair_is_range, rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"parameter {name!r}: {error}") from None


def _codes(child: str, values: Any, parent: Parameter | None) -> Any:
    """A condition names its parent's values, for which a list's codes stand in a point."""
    if parent is None or parent.choices is None:
        return values
    values = values if isinstance(values, list | tuple) else [values]
    known = parent.choices.values
    for value in values:
        if value not in known:
            raise ValueError(f"parameter {child!r}: 'when' has {value!r}, which is not in {known}")
    return [code for code, v in zip(parent.choices.codes, known, strict=True) if v in values]
