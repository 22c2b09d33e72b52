"""Short ways to write the entries of an ``api_config``."""

from typing import Any


def real(low: float, high: float, space: str = "linear") -> dict[str, Any]:
    return {"type": "real", "space": space, "range": (float(low), float(high))}


def integer(low: int, high: int, space: str = "linear") -> dict[str, Any]:
    return {"type": "int", "space": space, "range": (low, high)}


def choice(*values: str) -> dict[str, Any]:
    return {"type": "cat", "values": list(values)}


def boolean() -> dict[str, Any]:
    return {"type": "bool"}
