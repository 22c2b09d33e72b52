"""Reads the branches of a define-by-run objective from its trials, as ``when`` conditions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bbokit.integrations.optuna.parameters import Parameter

# An integer with more values, unlike a number of layers, is unlikely to decide a branch.
MOST_INTEGERS = 32

Point = Mapping[str, Any]


class _Rule(NamedTuple):
    parent: str
    explained: set[int]  # the trials in which the parent accounts for the child's absence
    excluded: set[Any]  # the parent's codes in those
    n_seen: int  # its different codes in all trials


def condition(
    child: str,
    having: Sequence[Point],
    lacking: Sequence[Point],
    parameters: Mapping[str, Parameter],
) -> dict[str, list[Any]]:
    """The ``when`` that fits the trials which asked for ``child`` and those which did not.

    It is empty if none fits. A parent's untried value counts as one that activates the child,
    since a value that the objective does not ask for does no harm. A parent is in more trials than
    its child, so conditions form no circle.
    """
    if not having or not lacking:
        return {}
    rules = []
    for name, parameter in parameters.items():
        if name != child and _may_decide(parameter) and all(name in point for point in having):
            allowed = {point[name] for point in having}
            explained = {i for i, point in enumerate(lacking) if point.get(name) not in allowed}
            excluded = {lacking[i][name] for i in explained if name in lacking[i]}
            if excluded:
                rules.append(_Rule(name, explained, excluded, len(allowed | excluded)))

    when = {}
    left = set(range(len(lacking)))
    while left:
        # A parameter that has never repeated a value explains anything, so few values win a tie.
        rule = max(rules, key=lambda r: (len(r.explained & left), -r.n_seen), default=None)
        if rule is None or not rule.explained & left:
            return {}
        codes = parameters[rule.parent].codes or ()
        when[rule.parent] = [code for code in codes if code not in rule.excluded]
        left -= rule.explained
    return when


def _may_decide(parameter: Parameter) -> bool:
    if isinstance(parameter.codes, range):
        return parameter.codes.stop - parameter.codes.start <= MOST_INTEGERS
    return parameter.codes is not None
