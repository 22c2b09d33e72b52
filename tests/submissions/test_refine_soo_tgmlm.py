import numpy as np
import pytest
from bayesmark.random_search import suggest_dict

from bbokit import minimize
from local_eval.contract.harness import MIXED, PLAIN, loss
from local_eval.contract.user_input import BRANCHING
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
    X = minimize(lambda p: abs(p["x0"] - 0.8), Soo(cube(1, 0, 1), 0, depth_power=0.5), 11, 1).X
    expected = np.array([27, 9, 45, 39, 51, 21, 33, 3, 15, 43, 47]) / 54
    np.testing.assert_allclose([point["x0"] for point in X], expected)


def test_soo_leaves_its_first_point_on_sphere_unless_the_depth_limit_is_the_square_root():
    def best(**options):
        return minimize(sphere, Soo(cube(5), 0, **options), 50, 1).loss

    assert best(depth_power=1) < best() < best(depth_power=0.5) == pytest.approx(5 * 2.5**2)


def test_bamsoo_on_sphere_is_within_a_factor_of_three_of_the_paper():
    assert minimize(sphere, Soo(cube(5), 0, bamsoo=True), 50, 1).loss < 3 * 0.665  # Table 2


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


def test_refine_cuts_ordinals_and_steps_and_leaves_conditions_whole():
    space = {
        "size": {"type": "ordinal", "values": list("zyxwvutsr")},
        "even": {"type": "int", "range": (0, 16), "step": 2},
        "n": {"type": "int", "range": (1, 9)},
        "extra": {"type": "real", "range": (0, 1), "when": {"n": [1, 2]}},
    }
    optimizer = Refine(space, 0, 20)  # two axes in three pieces each
    minimize(lambda point: ord(point["size"]) + point["even"], optimizer, 5, 1)
    batch = optimizer.suggest(40)
    inner = optimizer._inner.api_config
    assert inner["size"]["values"][-3:] == list("tsr") and len(inner["size"]["values"]) <= 4
    assert inner["even"]["range"][1] <= 6 and inner["even"]["step"] == 2
    assert {point["n"] for point in batch} == set(range(1, 10))
    optimizer.withdraw(batch[1:])
    assert optimizer._inner.history.pending_points() == batch[:1]


def test_a_plain_inner_optimizer_is_told_the_full_points_that_it_asked_for():
    class Plain:
        def __init__(self, api_config):
            self.api_config, self.asked, self.told = api_config, [], []
            self.random = np.random.RandomState(0)
            made.append(self)

        def suggest(self, n):
            self.asked += suggest_dict([], [], self.api_config, n, self.random)
            return self.asked[-n:]

        def observe(self, X, y):
            self.told += X

    made, space = [], BRANCHING | {"tenth": {"type": "real", "range": (0, 1), "step": 0.1}}
    optimizer = Refine(space, 0, budget=1, inner=Plain)
    optimizer.observe([{"kernel": "linear", "tenth": 0.0}], [1.0])
    batch = minimize(loss, optimizer, 1, 4).X
    optimizer.suggest(4)
    assert all(point["tenth"] == round(point["tenth"], 1) for point in batch)
    assert set(made[0].told[0]) == set(space) and made[0].told[1:5] == made[0].asked[:4]


def test_soo_offers_a_withdrawn_cell_again():
    optimizer = Soo(cube(2), 0)
    batch = optimizer.suggest(3)
    optimizer.withdraw(batch[1:])
    assert optimizer.suggest(2) == batch[1:]
