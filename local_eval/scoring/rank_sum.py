"""The Mann-Whitney test, exact with tied values too.

scipy's exact test takes no account of ties, and its permutation test lists every split.
"""

from functools import lru_cache

import numpy as np
from scipy import stats

# The smaller sample's size times both sizes together. The work grows as the square of this.
_EXACT_UP_TO = 50 * 100


def rank_sum_test(a: np.ndarray, b: np.ndarray) -> tuple[int, float]:
    """The side on which ``a`` lies of ``b`` (-1 below, 1 above), and the two-sided p-value."""
    if len(a) > len(b):
        side, p_value = rank_sum_test(b, a)
        return -side, p_value
    # Tied values share the mean of their ranks. Doubling makes that a whole number.
    ranks = (2 * stats.rankdata(np.concatenate([a, b]))).astype(int)
    observed = ranks[: len(a)].sum()
    side = int(np.sign(observed - len(a) * (len(ranks) + 1)))
    if len(a) * len(ranks) > _EXACT_UP_TO:
        return side, float(stats.mannwhitneyu(a, b, method="asymptotic").pvalue)
    ways = _ways_to_each_sum(tuple(np.sort(ranks).tolist()), len(a))
    tail = min(ways[: observed + 1].sum(), ways[observed:].sum())
    return side, min(2 * tail / ways.sum(), 1.0)


@lru_cache(maxsize=256)
def _ways_to_each_sum(ranks: tuple[int, ...], size: int) -> np.ndarray:
    """In how many ways ``size`` of these ascending ranks add up to 0, 1, 2 and so on."""
    ways = np.zeros((size + 1, sum(ranks[-size:]) + 1))  # by the number chosen, then by their sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return ways[size].copy()
