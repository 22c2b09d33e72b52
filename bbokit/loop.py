"""The suggest, evaluate, observe loop, for use outside bayesmark."""

from __future__ import annotations

import math
import warnings
from typing import Any, Callable, NamedTuple

from bbokit.base import Optimizer, require_count


class Result(NamedTuple):
    """The best point and loss that the optimizer knows, and the evaluations of this call.

    ``params`` is ``None`` and ``loss`` is ``inf`` if every evaluation failed.
    """

    params: dict[str, Any] | None
    loss: float
    X: list[dict[str, Any]]
    y: list[float]


def minimize(
    f: Callable[[dict[str, Any]], float | None],
    optimizer: Optimizer,
    n_batches: int = 16,
    batch_size: int = 8,
    n_jobs: int = 1,
) -> Result:
    """Minimise ``f``, which takes a dict of parameters and returns a loss.

    An exception in ``f`` is a failed evaluation, and is reported as a ``RuntimeWarning``.
    With ``n_jobs`` above 1 (or -1 for every core) a batch runs in joblib's worker processes.
    """
    require_count("n_batches", n_batches)
    require_count("batch_size", batch_size)
    X: list[dict[str, Any]] = []
    y: list[float] = []
    for _ in range(n_batches):
        batch = optimizer.suggest(batch_size)
        outcomes = _evaluate_batch(f, batch, n_jobs)
        optimizer.observe(batch, [loss for loss, _ in outcomes])
        X += batch
        y += optimizer.history.y[-batch_size:].tolist()
        for _, error in outcomes:
            if error:
                warnings.warn(f"the objective failed: {error}", RuntimeWarning, stacklevel=2)
    params, loss = optimizer.best or (None, math.inf)
    return Result(params, loss, X, y)


def _evaluate_batch(
    f: Callable[..., Any], batch: list[dict[str, Any]], n_jobs: int
) -> list[tuple[Any, str]]:
    if n_jobs == 1:
        return [_evaluate(f, point) for point in batch]
    try:
        from joblib import Parallel, delayed
    except ImportError:  # in the challenge's image, joblib is part of scikit-learn
        from sklearn.externals.joblib import Parallel, delayed  # type: ignore[no-redef]
    return Parallel(n_jobs=n_jobs)(delayed(_evaluate)(f, point) for point in batch)


def _evaluate(f: Callable[..., Any], point: dict[str, Any]) -> tuple[Any, str]:
    try:
        return f(dict(point)), ""
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"
