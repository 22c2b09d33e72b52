"""What a factorial can and cannot tell apart, on simulated scores."""

import itertools

import numpy as np
import pytest

from local_eval.experiments import allocation, designs
from local_eval.experiments.fractions import two_level_fraction
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.scoring import ablation, effects, intervals
from local_eval.scoring.aliases import simplest_alias

GAIN = 5.0  # standard deviations of the noise


def factorial(switches):
    method, defaults = OptimizerSpec("method"), dict.fromkeys(switches, True)
    return designs.factorial(method, defaults, designs.switches(method, defaults))


def scores(design, needed, repeats, trials, rng):
    """Of a method that gains only while all of the ``needed`` switches are on."""
    labels = [label for number in range(repeats) for label, _ in design.layout.block(number)]
    works = [not design.optimizers[label].options.keys() & set(needed) for label in labels]
    return GAIN * np.array(works)[:, None] + rng.normal(size=(len(labels), trials))


def verdict_rates(design, needed, repeats_by_problem, trials=400):
    layout, rng = design.layout, np.random.default_rng(0)
    by_problem = [
        effects.main_effects(layout, range(n), scores(design, needed, n, trials, rng))
        for n in repeats_by_problem
    ]
    level = ablation.VERDICT_LEVEL / len(layout.comparisons)
    rows = [intervals.combine(row) for row in zip(*by_problem)]
    return np.array([np.mean(abs(row.mean) > row.margin(level)) for row in rows])


@pytest.mark.parametrize(
    "n_factors, n_runs",
    [(1, 2), (3, 8), (4, 16), (5, 16), (6, 32), (7, 64), (8, 64), (9, 128), (11, 128), (17, 256)],
)
def test_no_four_factors_or_fewer_are_aliased_with_each_other(n_factors, n_runs):
    runs = 2 * np.array(two_level_fraction(n_factors)) - 1
    assert len(runs) == n_runs and (runs[0] == -1).all()
    for count in (1, 2, 3, 4):
        for factors in itertools.combinations(range(n_factors), count):
            assert runs[:, factors].prod(axis=1).sum() == 0


@pytest.mark.parametrize("switches", ["abcd", "abcde", "abcdef", "abcdefgh"])
def test_three_switches_that_need_each_other_give_an_idle_one_no_verdict(switches):
    design = factorial(switches)
    pilot = allocation.pilot_blocks(design, 10)
    # The default, and the unequal repeats at which --precision may stop.
    for repeats in ([design.default_repeats] * 10, [pilot] * 7 + [pilot + 1, pilot + 2, 5]):
        for needed in list(itertools.combinations(switches, 3))[:: len(switches) - 3]:
            rates = verdict_rates(design, needed, repeats)
            is_needed = np.isin(list(switches), needed)
            assert rates[~is_needed].sum() <= 0.05 and rates[is_needed].min() > 0.9


def test_the_aliases_that_remain_are_named():
    five = factorial("abcde")
    assert verdict_rates(five, "abcd", [3] * 10)[-1] > 0.9
    assert simplest_alias(five.layout, ["no e"]) == ["no a", "no b", "no c", "no d"]
    assert simplest_alias(five.layout, ["no d", "no e"]) == ["no a", "no b", "no c"]
    assert simplest_alias(factorial("abcd").layout, ["no d"]) == []
    assert len(simplest_alias(factorial("abcdef").layout, ["no a"])) == 5


def test_an_entrys_error_is_the_spread_of_its_mean_whatever_the_other_switches_do():
    design = factorial("abcd")
    simulated = scores(design, "ab", 2, 4000, np.random.default_rng(0))
    means, variances = effects.entry_mean(design.layout, range(2), simulated, "method:d=true,*")
    assert variances.mean() == pytest.approx(means.var(), rel=0.1)
