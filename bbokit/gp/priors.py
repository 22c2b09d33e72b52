"""Log-normal priors on a GP's hyperparameters. They are heuristics for standardised losses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbokit.gp.checks import require_instance
from bbokit.space import Space

# The solver may move what a group of hyperparameters shares by this many prior deviations.
_SHARED_LIMIT = 4.0


class LogNormal(NamedTuple):
    """The prior of one hyperparameter, or of each in a group.

    Attributes:
        deviation: Of the logarithm.
        low, high: Bounds, which hold before the shared factor is applied.
        shared: The deviation of the logarithm of a further factor that the whole group has in
            common. With it, a few observations can say that all lengthscales are long, where
            they could not say so of each one.
    """

    median: float
    deviation: float
    low: float
    high: float
    shared: float = 0.0


class Group(NamedTuple):
    """Consecutive entries of theta. Those with the same owner are equal.

    Attributes:
        owners: A number from 0 up for each entry.
        factors: For each owner or for all, what multiplies the prior's median.
    """

    prior: LogNormal
    owners: np.ndarray
    factors: np.ndarray | float = 1.0


LENGTHSCALE = LogNormal(median=0.3, deviation=1.0, low=0.01, high=100.0, shared=0.7)
SCALE = LogNormal(median=1.0, deviation=1.0, low=0.003, high=100.0)
NOISE = LogNormal(median=0.001, deviation=2.5, low=1e-6, high=1.0)
# The least median of a categorical's lengthscale. Under a shorter one, its values would learn
# nothing from each other.
_UNORDERED_LENGTHSCALE = 2.0


def require_prior(name: str, prior: LogNormal) -> LogNormal:
    is_valid = isinstance(prior, LogNormal) and min(prior.median, prior.deviation, prior.low) > 0
    if not (is_valid and prior.low <= prior.high and prior.shared >= 0):
        raise ValueError(
            f"the prior of the {name} must be a LogNormal with a positive median and deviation, "
            f"and with 0 < low <= high, got {prior!r}"
        )
    return prior


def dim_of(space: Space) -> int:
    require_instance("space", space, Space, "bbokit.Space(api_config)")
    return space.dim


def column_owners(space: Space) -> np.ndarray:
    """For each column, the number of its parameter among those that have any."""
    widths = [parameter.width for parameter in space.parameters if parameter.width]
    return np.repeat(np.arange(len(widths)), widths)


class Priors:
    """Priors on the kernel's hyperparameters, with one lengthscale a parameter of ``space``.

    Distances grow with the root of the number of parameters, so the lengthscales' median is
    multiplied by that root.
    """

    def __init__(
        self,
        space: Space,
        lengthscale: LogNormal = LENGTHSCALE,
        scale: LogNormal = SCALE,
        noise: LogNormal = NOISE,
    ) -> None:
        for name, prior in (("lengthscale", lengthscale), ("scale", scale), ("noise", noise)):
            require_prior(name, prior)
        self.dim = dim_of(space)
        owners = column_owners(space)
        is_unordered = np.bincount(owners, space.unordered) > 0
        root = np.sqrt(len(is_unordered))
        longer = max(root, _UNORDERED_LENGTHSCALE / lengthscale.median)
        single = np.zeros(1, dtype=int)
        self.groups = [
            Group(lengthscale, owners, np.where(is_unordered, longer, root)),
            Group(scale, single),
            Group(noise, single),
        ]


class Whitening:
    """Writes theta in terms of z, whose entries are standard normal under the priors.

    All entries of z are about equally sensitive, which suits a solver. The first belong to the
    groups' owners, and each group has one more at the end for its shared factor.

    Attributes:
        size: The length of z.
        low, high: Its bounds.
    """

    def __init__(self, groups: Sequence[Group]) -> None:
        counts = [len(np.unique(group.owners)) for group in groups]
        firsts, n_owners = np.cumsum([0, *counts]), sum(counts)
        lengths = [len(group.owners) for group in groups]
        self.size = n_owners + len(groups)
        # For each entry of theta, the two entries of z that it depends on.
        self._own = np.concatenate([first + g.owners for first, g in zip(firsts, groups)])
        self._common = n_owners + np.repeat(np.arange(len(groups)), lengths)

        def of_each_owner(values: Sequence[np.ndarray | float]) -> np.ndarray:
            return np.concatenate([np.broadcast_to(v, n) for v, n in zip(values, counts)])

        center = np.log(of_each_owner([g.prior.median * g.factors for g in groups]))
        deviation = of_each_owner([g.prior.deviation for g in groups])
        self._center, self._deviation = center[self._own], deviation[self._own]
        self._shared = np.repeat([g.prior.shared for g in groups], lengths)
        low = (np.log(of_each_owner([g.prior.low for g in groups])) - center) / deviation
        high = (np.log(of_each_owner([g.prior.high for g in groups])) - center) / deviation
        self.low = np.append(low, np.full(len(groups), -_SHARED_LIMIT))
        self.high = np.append(high, np.full(len(groups), _SHARED_LIMIT))

    def theta(self, z: np.ndarray) -> np.ndarray:
        return self._center + self._deviation * z[self._own] + self._shared * z[self._common]

    def gradient(self, by_theta: np.ndarray) -> np.ndarray:
        """Turn a gradient by theta into one by z."""
        own = np.bincount(self._own, by_theta * self._deviation, self.size)
        return own + np.bincount(self._common, by_theta * self._shared, self.size)
