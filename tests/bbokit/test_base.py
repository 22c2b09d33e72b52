import math
import sys

import numpy as np
import pytest

import bbokit

SPACE = {"x": {"type": "real", "range": (-1, 1)}, "n": {"type": "int", "range": (0, 9)}}


class Scripted(bbokit.Optimizer):
    def __init__(self, api_config, script):
        super().__init__(api_config, seed=0)
        self.script = script

    def propose(self, n):
        return self.script(n)


@pytest.mark.parametrize(
    "script",
    [
        lambda n: 1 / 0,
        lambda n: np.full((n, 2), np.nan),
        lambda n: np.zeros((n, 3)),
        lambda n: None,
    ],
)
def test_a_failing_method_gives_a_valid_batch_and_one_warning(script):
    optimizer = Scripted(SPACE, script)
    with pytest.warns(bbokit.FallbackWarning) as caught:
        batch = optimizer.suggest(5)
    assert len(caught) == optimizer.fallbacks == 1
    assert len({point["x"] for point in batch}) == 5 and all(p in optimizer.space for p in batch)


def test_duplicates_are_replaced_until_a_skewed_space_is_used_up():
    space = {"n": {"type": "int", "space": "log", "range": (1, 300)}}
    optimizer = Scripted(space, lambda n: np.zeros((n, 1)))
    assert sorted(point["n"] for point in optimizer.suggest(300)) == list(range(1, 301))
    assert len(optimizer.suggest(3)) == 3 and optimizer.fallbacks == 0


def test_a_range_of_two_floats_ends():
    optimizer = Scripted({"x": {"type": "real", "range": (1.0, 1.0 + 2.3e-16)}}, lambda n: [])
    assert len({point["x"] for point in optimizer.suggest(4)}) == 2


@pytest.mark.parametrize("n", [0, -1, 2.0, "2", True])
def test_bad_batch_sizes(n):
    with pytest.raises(ValueError, match="n_suggestions"):
        Scripted(SPACE, list).suggest(n)


def test_minimize_is_the_same_in_parallel_and_reports_failures():
    def objective(point):
        if point["n"] == 9:
            raise RuntimeError("diverged")
        return point["x"] ** 2 + point["n"]

    results = []
    for n_jobs in (1, 2):
        with pytest.warns(RuntimeWarning, match="diverged"):
            results.append(bbokit.minimize(objective, Scripted(SPACE, lambda n: []), 4, 8, n_jobs))
    result = results[0]
    assert result == results[1] and len(result.X) == 32 and math.inf in result.y
    assert result.loss == min(result.y) == objective(result.params)


def test_the_default_engine_does_not_import_torch(shell):
    code = """if True:
        import sys, bbokit
        from submissions.mksturbo.optimizer import MksTurbo
        bbokit.minimize(lambda p: p["x"], MksTurbo({"x": {"type": "real", "range": (0, 1)}}), 3)
        print("torch" in sys.modules)"""
    assert shell(sys.executable, "-c", code).stdout.strip() == "False"
