import numpy as np
import pytest

from bbokit import minimize
from local_eval.contract.harness import MIXED, PLAIN, loss
from local_eval.optimizers.baselines.simple import RandomSearch
from submissions.gpei.optimizer import GpEi
from submissions.refine.optimizer import Refine, division_number
from submissions.soo.optimizer import Soo
from submissions.tgmlm.optimizer import TgMlm


def cube(d, low=-5, high=10):
    return {f"x{i}": {"type": "real", "range": (low, high)} for i in range(d)}


def sphere(point):
    return sum(value**2 for value in point.values())


@pytest.mark.parametrize(
    ("budget", "d", "k"),
    [(20, 2, 3), (40, 4, 3), (50, 5, 5), (60, 6, 5), (128, 6, 7), (5, 6, 1), (900, 2, 1)],
)
def test_division_number(budget, d, k):
    assert division_number(budget, d) == k


class Spy(RandomSearch):
    def __init__(self, api_config, seed, budget):
        super().__init__(api_config, seed)
        self.budget, self.told = budget, []

    def observe(self, X, y):
        self.told += X


def test_refinement_spends_the_papers_budget_and_hands_over_the_best_box():
    optimizer = Refine(cube(5), 0, 50, inner=Spy)
    minimize(sphere, optimizer, 5 + 4 * 4, 1)
    assert optimizer._inner is None
    optimizer.suggest(1)
    inner = optimizer._inner
    np.testing.assert_allclose(
        [entry["range"] for entry in inner.api_config.values()], [(-2, 1)] * 5
    )
    assert inner.budget == 29 and inner.told == [pytest.approx(dict.fromkeys(cube(5), -0.5))]


def test_cuts_go_out_together_in_warped_space_and_categoricals_stay_whole():
    optimizer = Refine(
        {"rate": {**MIXED["rate"], "range": (1e-3, 1e3)}, "kind": MIXED["kind"]}, 0, 20, inner=Spy
    )
    cuts = minimize(loss, optimizer, 1, 8).X[:5]
    np.testing.assert_allclose(
        [np.log10(p["rate"]) for p in cuts], [-2.4, -1.2, 0, 1.2, 2.4], atol=1e-12
    )
    assert len({point["kind"] for point in cuts}) == 1
    optimizer.suggest(8)
    assert optimizer._inner.api_config["kind"] == MIXED["kind"]


def test_a_cut_that_is_never_observed_does_not_stall_it():
    optimizer = Refine(cube(2), 0, 20, inner="turbo")
    optimizer.suggest(1)
    minimize(sphere, optimizer, 25, 1)
    assert type(optimizer._inner).__name__ == "Turbo"


def test_soo_follows_its_sweeps():
    # By hand: the root; its children; the best child; then depth 1 alone while sqrt(t) < 2.
    X = minimize(lambda p: abs(p["x0"] - 0.8), Soo(cube(1, 0, 1), 0), 11, 1).X
    expected = np.array([27, 9, 45, 39, 51, 21, 33, 3, 15, 43, 47]) / 54
    np.testing.assert_allclose([point["x0"] for point in X], expected)


def test_bamsoo_skips_poor_cells():
    plain, guided = (minimize(sphere, Soo(cube(3), 0, bamsoo=on), 40, 1) for on in (False, True))
    assert guided.loss < plain.loss / 3


def test_tgmlm_is_gpei_with_fewer_fits():
    plain, never, guided = GpEi(PLAIN, 0), TgMlm(PLAIN, 0, rho=0), TgMlm(PLAIN, 0)
    runs = [minimize(loss, optimizer, 30, 1) for optimizer in (plain, never, guided)]
    assert runs[0] == runs[1] and plain.statistics["selections"] == 27
    assert 2 <= guided.statistics["selections"] < 27


def test_gpei_counts_a_warm_start_and_spreads_a_batch():
    optimizer = GpEi(cube(2), 0)
    X = RandomSearch(cube(2), 0).suggest(12)
    optimizer.observe(X, [sphere(point) for point in X])
    batch = optimizer.suggest(4)
    assert sphere(batch[0]) < 1
    rows = optimizer.space.encode(batch)
    assert np.linalg.norm(rows[:, None] - rows, axis=-1)[np.triu_indices(4, 1)].min() > 1e-4
