"""Checks a batch as bayesmark does, without relying on the code under test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def checked_batch(batch: Any, n: int, api_config: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the batch with plain values, or raise a ``ValueError`` that names its fault."""
    if isinstance(batch, (Mapping, str)) or not hasattr(batch, "__len__"):
        raise ValueError(f"suggest returned {type(batch).__name__}, not a list of dicts")
    if len(batch) != n:
        raise ValueError(f"wrong batch size: suggest({n}) returned {len(batch)} points")
    points = []
    for point in batch:
        if not isinstance(point, Mapping) or set(point) != set(api_config):
            raise ValueError(f"a point must be a dict with keys {sorted(api_config)}: {point!r}")
        points.append({name: _value(name, point[name], api_config[name]) for name in api_config})
    return points


def _value(name: str, value: Any, config: Mapping[str, Any]) -> Any:
    allowed = [False, True] if config["type"] == "bool" else config.get("values")
    try:
        if allowed is not None:
            chosen = list(allowed)[list(allowed).index(value)]
            return chosen.item() if hasattr(chosen, "item") else chosen
        low, high = config["range"]
        inside = min(max(value, low), high)
        if config["type"] == "int":
            if value == inside == int(value):
                return int(value)
        elif abs(value - inside) <= 1e-8 + 1e-5 * abs(inside):  # bayesmark's tolerance
            return float(inside)
    except (TypeError, ValueError):
        pass
    expected = allowed if allowed is not None else f"{config['type']} in {config['range']}"
    raise ValueError(f"out of range: {name}={value!r}, expected {expected}")
