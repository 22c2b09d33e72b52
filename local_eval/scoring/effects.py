"""The effects of an ablation's changes on one problem, from the scores of its blocks.

``scores`` has a row for each study, block after block, in the order of ``Layout.block``. If it
has columns too, each is treated by itself.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from local_eval.scoring import intervals
from local_eval.scoring.intervals import ProblemEffect
from local_eval.scoring.layout import Layout

_ROUNDING = 1e-10  # points; least squares leaves errors below this where the answer is zero
# Interactions count as noise, unless fitting them leaves this many degrees of freedom.
_ENOUGH_FREEDOM = 8


def main_effects(layout: Layout, blocks: Sequence[int], scores: np.ndarray) -> list[ProblemEffect]:
    """One for each of the layout's comparisons. ``blocks`` are the blocks' numbers."""
    if layout.factorial:
        return _fit(_changes(layout, blocks), scores)
    labels = layout.blocks[0]
    by_label = {label: scores[i :: len(labels)] for i, label in enumerate(labels)}
    return [
        intervals.paired(by_label[changed] - by_label[reference])
        for changed, reference in layout.comparisons.values()
    ]


def interaction(
    layout: Layout, blocks: Sequence[int], scores: np.ndarray, pair: tuple[int, int]
) -> ProblemEffect:
    """What two comparisons' changes do together beyond the sum of what each does alone."""
    changes = _changes(layout, blocks)
    references = [reference for _, reference in layout.comparisons.values()]
    options = {references[i] for i in pair}
    # Studies with yet another value of either option say nothing of this pair.
    siblings = [i for i, option in enumerate(references) if option in options and i not in pair]
    kept = ~changes[:, siblings].any(axis=1)
    both = changes[:, pair[0]] * changes[:, pair[1]]
    changes = np.delete(changes, siblings, axis=1)
    effect = _fit(changes[kept], scores[kept], both[kept])[-1]
    # Each side of this difference has two of the pair's four settings, and not one.
    return effect._replace(pairs=min(2 * effect.pairs, max(effect.degrees_of_freedom, 1)))


def entry_mean(
    layout: Layout, blocks: Sequence[int], scores: np.ndarray, entry: str
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a factorial's entry, and the variance of that mean.

    The noise is what ``main_effects`` takes for noise, so the variances of a switch's two entries
    add up to that of its effect. The factorial must have two options or more.
    """
    changes, members = _changes(layout, blocks), set(layout.entries[entry])
    inside = np.array([label in members for label in _labels(layout, blocks)])
    residuals, freedom = _noise(np.column_stack([np.ones(len(changes)), changes]), changes, scores)
    noise = np.square(residuals[inside]).mean(axis=0) * len(residuals) / freedom
    return scores[inside].mean(axis=0), noise / inside.sum()


def _fit(changes: np.ndarray, scores: np.ndarray, *further: np.ndarray) -> list[ProblemEffect]:
    """The least-squares effect of each change, and of each further term."""
    model = np.column_stack([np.ones(len(changes)), changes, *further])
    inverse = np.linalg.inv(model.T @ model)
    coefficients = _without_rounding(inverse @ model.T @ scores)
    residuals, freedom = _noise(model, changes, scores)
    noise = np.square(residuals).sum(axis=0) / max(freedom, 1)
    # A model with few degrees of freedom left fits two-valued scores exactly too often, so its
    # studies count as no more pairs than that.
    pairs = np.minimum(model.sum(axis=0), max(freedom, 1)).astype(int)
    return [
        ProblemEffect(coefficients[i], noise * inverse[i, i], freedom, pairs[i])
        for i in range(1, model.shape[1])
    ]


def _noise(model: np.ndarray, changes: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, int]:
    """What the model and the changes' interactions leave unexplained, and its freedom."""
    products = [a * b for a, b in itertools.combinations(changes.T, 2)]
    residuals, freedom = _residuals(np.column_stack([model, *products]), scores)
    return (residuals, freedom) if freedom >= _ENOUGH_FREEDOM else _residuals(model, scores)


def _residuals(model: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(model, scores)
    return _without_rounding(scores - model @ coefficients), len(model) - int(rank)


def _without_rounding(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)


def _changes(layout: Layout, blocks: Sequence[int]) -> np.ndarray:
    """For each study and comparison, 1 if the study has that change and 0 if not."""
    changed = [set(layout.entries[entry]) for entry, _ in layout.comparisons.values()]
    labels = _labels(layout, blocks)
    return np.array([[label in members for members in changed] for label in labels], dtype=float)


def _labels(layout: Layout, blocks: Sequence[int]) -> list[str]:
    return [label for number in blocks for label, _ in layout.block(number)]
