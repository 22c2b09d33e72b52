"""Two-level fractional factorial designs, in blocks.

Each factor has a column, which is a set of bits. Its level in run number x is the parity of the
bits that x shares with it. Two effects are aliased, which is to say that they cannot be told
apart, when the exclusive or of their factors' columns is the same.
"""

import itertools
import operator
from functools import reduce

Setting = tuple[int, ...]  # each factor's level

# The columns of a block where it has room for more than resolution IV: every setting of up to
# three factors, and for five the half that has resolution V.
_SMALL_DESIGNS = {0: [], 1: [1], 2: [1, 2], 3: [1, 2, 4], 5: [1, 2, 4, 8, 15]}


def two_level_blocks(n_factors: int) -> list[list[Setting]]:
    """Balanced blocks of settings. The first setting has every factor at level 0.

    Each block has at least resolution IV: no main effect is aliased with another, or with an
    interaction of two factors. All blocks together have resolution V, where no two such
    interactions are aliased either.
    """
    within_a_block = _columns_of_a_block(n_factors)
    block_size = _runs(within_a_block)
    columns: list[int] = []
    for column in within_a_block:
        aliased = {
            reduce(operator.xor, others)
            for count in (1, 2, 3)
            for others in itertools.combinations(columns, count)
        }
        # The higher bits number the blocks.
        columns.append(next(c for c in itertools.count(column, block_size) if c not in aliased))
    settings = [
        tuple((run & column).bit_count() % 2 for column in columns) for run in range(_runs(columns))
    ]
    return [settings[start : start + block_size] for start in range(0, len(settings), block_size)]


def _columns_of_a_block(n_factors: int) -> list[int]:
    if n_factors in _SMALL_DESIGNS:
        return _SMALL_DESIGNS[n_factors]
    # No two columns with an odd number of bits combine into a third. Single bits come first.
    block_size = 2 ** (2 * n_factors - 1).bit_length()
    odd = [column for column in range(block_size) if column.bit_count() % 2]
    return sorted(odd, key=int.bit_count)[:n_factors]


def _runs(columns: list[int]) -> int:
    return 2 ** max(columns, default=0).bit_length()
