"""bayesmark's score, with standard errors over repeats for a fixed set of problems."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from local_eval.database.reader import Database, Study, comparable, group
from local_eval.scoring.scale import Scale, choose_scale


class Estimate(NamedTuple):
    """``error`` is a standard error, and ``nan`` where a problem has a single repeat."""

    mean: Any
    error: Any

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if np.isnan(self.error) else f" ± {self.error:.2f}")


def estimate(by_problem: Iterable[Sequence[Any]]) -> Estimate:
    """The mean over problems of the mean over repeats. The values may be arrays of one shape."""
    samples = [np.asarray(values, dtype=float) for values in by_problem]
    mean = np.mean([sample.mean(axis=0) for sample in samples], axis=0)
    if min(map(len, samples)) < 2:
        return Estimate(mean, mean * np.nan)
    variance = sum(sample.var(axis=0, ddof=1) / len(sample) for sample in samples)
    return Estimate(mean, np.sqrt(variance) / len(samples))


def _points(loss: Any, best: float, clip: float) -> Any:
    with np.errstate(over="ignore"):
        return 100 * (1 - np.clip((loss - best) / (clip - best), -1, 1))


def score(study: Study, scale: Scale, evaluations: int | None = None) -> float:
    """The score at the end, or after the first ``evaluations``."""
    loss = study.loss.ravel()[:evaluations].min()
    return float(_points(loss, scale.best[study.problem][0], scale.clip[study.problem][0]))


def score_curve(study: Study, scale: Scale) -> np.ndarray:
    """The score after each evaluation."""
    losses = np.minimum.accumulate(study.loss.ravel())
    return _points(losses, scale.best[study.problem][0], scale.clip[study.problem][0])


def generalization_score(study: Study, scale: Scale) -> float:
    """Of the point with the best visible loss: in bayesmark, the first in the last such batch."""
    batch = len(study.loss) - 1 - study.loss.min(axis=1)[::-1].argmin()
    loss = study.generalization[batch, study.loss[batch].argmin()]
    return float(_points(loss, scale.best[study.problem][1], scale.clip[study.problem][1]))


def paired_difference(
    first: dict[str, list[Study]],
    second: dict[str, list[Study]],
    scale: Scale,
    evaluations: int | None = None,
) -> Estimate:
    """First minus second, over the problems and repeats that both have."""
    differences = []
    for problem in sorted(first.keys() & second.keys()):
        a, b = (
            {i if s.repeat is None else s.repeat: s for i, s in enumerate(studies[problem])}
            for studies in (first, second)
        )
        pairs = [(a[repeat], b[repeat]) for repeat in sorted(a.keys() & b.keys())]
        if pairs:
            differences.append(
                [score(x, scale, evaluations) - score(y, scale, evaluations) for x, y in pairs]
            )
    return estimate(differences)


@dataclass
class Leaderboard:
    """``rows`` runs from the best optimizer down; its entries are what ``--json`` prints."""

    rows: dict[str, dict[str, Any]]
    scale: Scale
    groups: dict[str, dict[str, list[Study]]]
    notes: list[str]

    @property
    def problems(self) -> list[str]:
        return sorted(next(iter(self.groups.values())))


def leaderboard(
    database: Database, baseline: str | None = None, only: Sequence[str] | None = None
) -> Leaderboard:
    studies, notes = comparable(database.studies, only)
    scale = choose_scale(database, {study.problem for study in studies}, baseline)
    groups = group(studies)
    rows = {name: _row(by_problem, scale) for name, by_problem in groups.items()}
    rows = dict(sorted(rows.items(), key=lambda item: -item[1]["score"]))
    if any(row["standard_error"] is None for row in rows.values()):
        notes.append("A standard error needs two repeats of every problem (-r 2).")
    troubled = [study for study in studies if study.fallbacks or study.status != "done"]
    for name, study in {study.optimizer: study for study in troubled}.items():
        notes.append(f"{name} had trouble: see {database.root / 'log' / study.uuid}.log")
    return Leaderboard(rows, scale, groups, notes)


def optional(value: float) -> float | None:
    """JSON has no nan."""
    return None if np.isnan(value) else float(value)


def _row(by_problem: dict[str, list[Study]], scale: Scale) -> dict[str, Any]:
    groups = list(by_problem.values())
    studies = [study for repeats in groups for study in repeats]
    visible = estimate([score(study, scale) for study in repeats] for repeats in groups)
    held_out = estimate([generalization_score(s, scale) for s in repeats] for repeats in groups)
    return {
        "score": float(visible.mean),
        "standard_error": optional(visible.error),
        "generalization": float(held_out.mean),
        "optimizer_seconds": float(np.mean([study.optimizer_seconds for study in studies])),
        "fallbacks": sum(study.fallbacks for study in studies),
        "failed_evaluations": sum(study.failures for study in studies),
        "timeouts": sum(study.status == "timeout" for study in studies),
        "crashes": sum(study.status in ("crashed", "invalid") for study in studies),
        "studies": len(studies),
        "repeats": min(map(len, groups)),
    }
