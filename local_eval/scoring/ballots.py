"""The ranking of one problem, and the count of many such ballots.

Dewancker et al., "A Stratified Analysis of Bayesian Optimization Methods", section 2.2.
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import stats

from local_eval.scoring.rank_sum import rank_sum_test

Tiers = list[list[str]]  # best first; the methods in one tier are tied


def pairwise_level(family_level: float, n_methods: int) -> float:
    return 1 - (1 - family_level) ** (1 / math.comb(n_methods, 2))


def repeats_needed(alpha: float, test: str) -> int:
    """The fewest repeats of each method with which any outcome is significant."""
    if test == "t":
        return 2
    return next(n for n in itertools.count(2) if 2 / math.comb(2 * n, n) <= alpha)


def beats(a: np.ndarray, b: np.ndarray, alpha: float, test: str) -> int:
    """1 if ``a`` is significantly lower, -1 if ``b`` is, else 0. Two-sided."""
    if test == "t":
        with warnings.catch_warnings(action="ignore"):  # constant samples give nan: a tie
            result = stats.ttest_ind(a, b, equal_var=False)
        side, p_value = np.sign(result.statistic), result.pvalue
    else:
        side, p_value = rank_sum_test(a, b)
    return -int(side) if p_value <= alpha else 0


def tiers_by_losses(methods: Iterable[str], wins: Iterable[tuple[str, str]]) -> Tiers:
    """Order methods by how often they are the second of a (winner, loser) pair."""
    losses = Counter(loser for _, loser in wins)
    ordered = sorted(methods, key=lambda method: (losses[method], method))
    return [list(tier) for _, tier in itertools.groupby(ordered, key=losses.__getitem__)]


def ballot(metrics: Sequence[Mapping[str, np.ndarray]], alpha: float, test: str = "u") -> Tiers:
    """Rank by the first metric, then split each tie by the next. Lower values are better."""
    tiers = [sorted(metrics[0])]
    for samples in metrics:
        refined = []
        for tier in tiers:
            wins = []
            for a, b in itertools.combinations(tier, 2):
                if outcome := beats(samples[a], samples[b], alpha, test):
                    wins.append((a, b) if outcome > 0 else (b, a))
            refined += tiers_by_losses(tier, wins)
        tiers = refined
    return tiers


def tally(ballots: Iterable[Tiers]) -> dict[str, dict[str, int]]:
    """Borda counts the methods ranked strictly lower; Top Three counts tiers, not places."""
    totals: dict[str, dict[str, int]] = {}
    for tiers in ballots:
        for place, tier in enumerate(tiers):
            for method in tier:
                total = totals.setdefault(method, {"borda": 0, "firsts": 0, "top_three": 0})
                total["borda"] += sum(map(len, tiers[place + 1 :]))
                total["firsts"] += place == 0
                total["top_three"] += place < 3
    return dict(sorted(totals.items(), key=lambda item: (-item[1]["borda"], item[0])))
