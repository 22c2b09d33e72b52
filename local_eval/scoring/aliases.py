"""What a factorial that runs a fraction of all settings cannot tell apart."""

from collections import Counter
from collections.abc import Collection

from local_eval.scoring.layout import Layout


def simplest_alias(layout: Layout, rows: Collection[str]) -> list[str]:
    """The fewest other rows whose interaction looks just like the effect of these; maybe none.

    One row stands for its own effect, and two for their interaction. Two sets of rows are aliased
    if the same studies have an odd number of the changes of each.
    """
    columns = _two_level_columns(layout)
    if not columns.keys() >= set(rows):
        return []
    pattern = 0
    for row in rows:
        pattern ^= columns.pop(row)
    simplest: dict[int, list[str]] = {0: []}  # for each pattern, the fewest rows that make it
    for name, column in columns.items():
        for known, names in list(simplest.items()):
            rival = simplest.get(known ^ column)
            if rival is None or len(names) + 1 < len(rival):
                simplest[known ^ column] = [*names, name]
    return simplest.get(pattern, [])


def _two_level_columns(layout: Layout) -> dict[str, int]:
    """For each row, a bit for every study that has its change.

    An option with more than two values is crossed with all settings, so it has no alias.
    """
    rows_of_option = Counter(reference for _, reference in layout.comparisons.values())
    bits = {label: 1 << i for i, label in enumerate(layout.optimizers)}
    return {
        name: sum(bits[label] for label in layout.entries[entry])
        for name, (entry, reference) in layout.comparisons.items()
        if rows_of_option[reference] == 1
    }
