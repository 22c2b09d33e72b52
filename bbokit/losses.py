"""Reads a loss, in whatever form an objective returns it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bbokit._categories import is_missing


def as_loss(value: Any) -> float:
    """Return any real scalar as a float, and ``inf`` for a failure; refuse anything else.

    Arrays and tensors of one element are scalars. The failures are ``inf``, ``-inf``, ``nan``,
    ``None`` and a masked or missing value.

    >>> as_loss(np.array([0.25])), as_loss(None)
    (0.25, inf)
    """
    try:
        scalar = _scalar(value)
        if is_missing(scalar):
            return math.inf
        if isinstance(scalar, (str, bytes, complex)):
            raise TypeError
        loss = float(scalar)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):  # the last is torch's, for several elements
        raise ValueError(f"a loss must be a number or None, got {value!r}") from None
    return loss if math.isfinite(loss) else math.inf


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.ma.is_masked(value):
        return None
    # A tensor's own `item` works with a gradient and on any device, where NumPy's does not.
    if hasattr(value, "item"):
        return value.item()
    if isinstance(value, (list, tuple)) and len(value) == 1:
        return _scalar(value[0])
    return np.asarray(value).item()
