"""bayesmark's score, with standard errors over repeats for a fixed set of problems."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from local_eval.database.reader import Database, Study, group
from local_eval.scoring import intervals
from local_eval.scoring.layout import entrants
from local_eval.scoring.scale import Scale, and_more, choose_scale

ByProblem = Mapping[str, Sequence[Study]]  # one optimizer's studies


class Estimate(NamedTuple):
    """``error`` is a standard error, and ``nan`` if no problem has two repeats."""

    mean: Any
    error: Any

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if np.isnan(self.error) else f" ± {self.error:.2f}")


def estimate(by_problem: Iterable[Sequence[Any]]) -> Estimate:
    """The mean over problems of the mean over repeats. The values may be arrays of one shape.

    A problem with a single repeat takes the mean variance of the others.
    """
    samples = [np.asarray(values, dtype=float) for values in by_problem]
    mean = np.mean([sample.mean(axis=0) for sample in samples], axis=0)
    repeated = [sample for sample in samples if len(sample) > 1]
    if not repeated:
        return Estimate(mean, mean * np.nan)
    variances = [sample.var(axis=0, ddof=1) for sample in repeated]
    variance = sum(own / len(sample) for own, sample in zip(variances, repeated))
    variance += (len(samples) - len(repeated)) * np.mean(variances, axis=0)
    return Estimate(mean, np.sqrt(variance) / len(samples))


def _points(loss: Any, best: float, clip: float) -> Any:
    with np.errstate(over="ignore"):
        return 100 * (1 - np.clip((loss - best) / (clip - best), -1, 1))


def score(study: Study, scale: Scale, evaluations: int | None = None) -> float:
    """The score at the end, or after the first ``evaluations``."""
    loss = study.loss.ravel()[:evaluations].min()
    return float(_points(loss, scale.best[study.problem][0], scale.clip[study.problem][0]))


def score_after(study: Study, scale: Scale, share: float) -> float:
    """The score after this share of the study's evaluations."""
    return score(study, scale, max(round(share * study.loss.size), 1))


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
    first: ByProblem, second: ByProblem, scale: Scale, evaluations: int | None = None
) -> Estimate:
    """First minus second, over the problems and repeats that both have."""
    effects = []
    for problem in sorted(first.keys() & second.keys()):
        a, b = _by_repeat(first[problem]), _by_repeat(second[problem])
        differences = [
            score(a[repeat], scale, evaluations) - score(b[repeat], scale, evaluations)
            for repeat in sorted(a.keys() & b.keys())
        ]
        if differences:
            effects.append(intervals.paired(differences))
    effect = intervals.combine(effects)
    return Estimate(effect.mean, effect.error)


def _by_repeat(studies: Sequence[Study]) -> dict[int, Study]:
    """bayesmark's studies have no repeat number, and take their place in the list."""
    return {i if study.repeat is None else study.repeat: study for i, study in enumerate(studies)}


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

    @property
    def repeat_counts(self) -> set[int]:
        """The numbers of repeats that occur, among all optimizers and problems."""
        return {len(found) for by_problem in self.groups.values() for found in by_problem.values()}


def leaderboard(
    database: Database,
    baseline: str | None = None,
    only: Sequence[str] | None = None,
    *,
    essential: Collection[str] = (),
) -> Leaderboard:
    """Given ``essential`` problems, the scale must have those, and may lack others."""
    studies, notes = entrants(database, only)
    scale = choose_scale(database, {study.problem for study in studies}, baseline, essential)
    return tabulate(studies, scale, notes, database.root)


def tabulate(
    studies: Sequence[Study], scale: Scale, notes: Sequence[str], root: Path
) -> Leaderboard:
    """The leaderboard of comparable studies, on the problems that the scale has."""
    notes = list(notes)
    if lacking := sorted({study.problem for study in studies} - scale.best.keys()):
        notes.append(f"The scale lacks {and_more(lacking)}: left out.")
    studies = [study for study in studies if study.problem in scale.best]
    groups = group(studies)
    rows = {name: _row(by_problem, scale) for name, by_problem in groups.items()}
    rows = dict(sorted(rows.items(), key=lambda item: -item[1]["score"]))
    if any(row["standard_error"] is None for row in rows.values()):
        notes.append("A standard error needs two repeats (-r 2).")
    if any(row["standard_error"] is not None and row["repeats"] < 2 for row in rows.values()):
        notes.append("A problem with one repeat is taken to vary as the others do on average.")
    troubled = [study for study in studies if study.fallbacks or study.status != "done"]
    for name, study in {study.optimizer: study for study in troubled}.items():
        notes.append(f"{name} had trouble: see {root / 'log' / study.uuid}.log")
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
