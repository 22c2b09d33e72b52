"""The library that every submission shares, and that travels in every upload.

This package and ``submissions`` also run in the challenge's image: apart from annotations,
they keep to Python 3.6, numpy 1.18 and scipy 1.4.
"""

from bbokit.base import FallbackWarning, Optimizer
from bbokit.loop import Result, minimize
from bbokit.methods import create
from bbokit.space import Space

__all__ = ["FallbackWarning", "Optimizer", "Result", "Space", "create", "minimize"]
