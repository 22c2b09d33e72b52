import numpy as np
import pytest
from scipy import optimize

from bbokit import Space, minimize
from local_eval.contract.harness import MIXED, PLAIN, loss
from submissions.auto.optimizer import Auto
from submissions.auto.outputs import blended, capped
from submissions.auto.surrogate import Surrogate


def test_the_posteriors_gradient_matches_finite_differences():
    space, rng = Space(MIXED), np.random.default_rng(0)
    X = space.snap(rng.uniform(-0.1, 1.1, (25, space.dim)))
    y = blended(np.array([loss(point) for point in space.decode(X)]))
    model = Surrogate(space, input_warp=True)
    z = rng.normal(0, 0.5, 6 + 2 + 2 * 4)
    numeric = optimize.approx_fprime(z, lambda at: model._objective(at, X, y)[0], 1e-7)
    np.testing.assert_allclose(model._objective(z, X, y)[1], numeric, atol=1e-5)


def test_outputs_keep_the_order_and_specks_stay_small():
    y = np.array([0, 1e-6, 2e-6, 1, 2, 3, 4, 5, 1e30, np.inf])
    assert (np.diff(blended(y)) > 0).all()
    assert np.ptp(capped(y)[:3]) < 1e-5 < 0.1 < capped(y)[3] - capped(y)[2]


@pytest.mark.parametrize("switch", ["input_warp", "scout", "edges", "luck"])
def test_every_switch_changes_the_run(switch):
    runs = [minimize(loss, Auto(PLAIN, 0, **{switch: on}), 3) for on in (True, False)]
    assert runs[0].X != runs[1].X


@pytest.mark.parametrize("batch_size", [1, 8])
def test_it_closes_in_on_a_smooth_minimum(batch_size):
    assert minimize(loss, Auto(PLAIN, 0, 48), 48 // batch_size, batch_size).loss < 1e-3
