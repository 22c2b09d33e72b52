"""Two-level fractional factorial designs.

Each factor has a column, which is a set of bits. Its level in run number x is the parity of the
bits that x shares with it. Two effects are aliased, which is to say that they cannot be told
apart, when the exclusive or of their factors' columns is the same.
"""

import itertools
import operator
from functools import reduce

Setting = tuple[int, ...]  # each factor's level

# For these numbers of factors, as many runs as resolution V takes can have resolution VI or VII.
_BETTER_COLUMNS = {6: [1, 2, 4, 8, 16, 31], 7: [1, 2, 4, 8, 16, 32, 63]}


def two_level_fraction(n_factors: int) -> list[Setting]:
    """Balanced settings, of which the first has every factor at level 0.

    They have at least resolution V: no main effect is aliased with an interaction of up to three
    factors, and no interaction of two with another. Resolution IV takes fewer runs, but there a
    method that needs three switches together makes an idle fourth look as useful as they are.
    """
    columns = _BETTER_COLUMNS.get(n_factors) or _resolution_five_columns(n_factors)
    n_runs = 2 ** max(columns, default=0).bit_length()
    return [tuple((run & column).bit_count() % 2 for column in columns) for run in range(n_runs)]


def _resolution_five_columns(n_factors: int) -> list[int]:
    columns: list[int] = []
    for _ in range(n_factors):
        aliased = {
            reduce(operator.xor, others)
            for count in (1, 2, 3)
            for others in itertools.combinations(columns, count)
        }
        columns.append(next(column for column in itertools.count(1) if column not in aliased))
    return columns
