"""The loss that a method is told for a finished trial."""

import math
from collections.abc import Iterable

import numpy as np
from optuna.trial import FrozenTrial, TrialState


def loss_of(trial: FrozenTrial, trials: Iterable[FrozenTrial], sign: int) -> float:
    """``sign`` is -1 in a study that maximises. A failed trial has the loss ``inf``."""
    if trial.state == TrialState.COMPLETE:
        return sign * trial.value
    if trial.state == TrialState.PRUNED and trial.last_step is not None:
        return _estimate(trial, trials, sign)
    return math.inf


def _estimate(pruned: FrozenTrial, trials: Iterable[FrozenTrial], sign: int) -> float:
    """Where a pruned trial would have ended, had it kept its rank among the complete ones.

    Its last report itself would not do: that is from an earlier step, and maybe of another metric.
    The estimate is no better than the median, so that a pruned trial never leads the search.
    """
    step = pruned.last_step
    pairs = [
        (trial.intermediate_values[step], trial.value)
        for trial in trials
        if trial.state == TrialState.COMPLETE and step in trial.intermediate_values
    ]
    table = sign * np.array(pairs, dtype=float).reshape(-1, 2)
    reports, losses = np.sort(table[np.isfinite(table).all(axis=1)], axis=0).T
    report = sign * pruned.intermediate_values[step]
    if len(losses) == 0 or not math.isfinite(report):
        return math.inf
    return float(max(np.interp(report, reports, losses), np.median(losses)))
