"""The two levels: how a space declares them, and the runs that have finished at each.

A *configuration* is a point without its level. The paper's D_l and D_h are the configurations
that have had a light and a heavy run.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bbokit import Space
from bbokit.entries import tidy
from bbokit.history import History

LEVEL, LIGHT, HEAVY = "level", "light", "heavy"


class Runs(NamedTuple):
    """The finished runs of one level, oldest first."""

    configurations: list[dict[str, Any]]
    X: np.ndarray  # their rows in the space of configurations
    y: np.ndarray
    places: np.ndarray  # their places in the history


def configuration_space(api_config: Mapping[str, Any]) -> Space | None:
    """The space without its level, or ``None`` if it does not declare the two levels."""
    others = tidy(api_config)
    level = others.pop(LEVEL, {})
    if sorted(map(str, level.get("values", ()))) != [HEAVY, LIGHT] or not others:
        return None
    if "when" in level or any(LEVEL in entry.get("when", ()) for entry in others.values()):
        raise ValueError(
            f"parameter {LEVEL!r} cannot be part of a condition, since a heavy run repeats "
            "the configuration of a light one"
        )
    return Space(others)


def finished_runs(level: str, history: History, configurations: Space) -> Runs:
    points = history.points()
    places = np.flatnonzero([point[LEVEL] == level for point in points])
    found = configurations_at(level, points)
    return Runs(found, configurations.encode(found), history.y[places], places)


def configurations_at(level: str, points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The configurations of those ``points`` that are at ``level``."""
    return [
        {name: value for name, value in point.items() if name != LEVEL}
        for point in points
        if point[LEVEL] == level
    ]


def points_at(level: str, configurations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**configuration, LEVEL: level} for configuration in configurations]
