"""Refuses the arguments with which a GP would give nan, or an error from deep inside NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np


def require_instance(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, such as {example}, got {value!r}")


def require_rows(X: Any, dim: int | None = None) -> None:
    if not isinstance(X, np.ndarray) or X.ndim != 2:
        got = f"the shape {X.shape}" if isinstance(X, np.ndarray) else f"a {type(X).__name__}"
        raise ValueError(
            f"X must be an array with one row a point, as Space.encode gives, not {got}"
        )
    if dim is not None and X.shape[1] != dim:
        raise ValueError(f"the GP is for {dim} columns, but X has {X.shape[1]}")


def require_data(X: Any, y: Any, dim: int | None = None) -> None:
    require_rows(X, dim)
    if np.shape(y) != (len(X),):
        raise ValueError(f"y must hold one loss for each of {len(X)} rows, got shape {np.shape(y)}")
    if not len(X):
        raise ValueError("a GP needs at least one observation")
    if not np.isfinite(y).all():
        raise ValueError("y holds inf or nan; bbokit.transforms.standardize places such failures")
