import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from bbokit import Space, minimize
from local_eval.contract.harness import MIXED, PLAIN, loss
from submissions.auto.optimizer import Auto
from submissions.auto.outputs import blended, capped
from submissions.auto.posterior import Posterior
from submissions.auto.surrogate import Surrogate

SQUARE = {name: {"type": "real", "range": (0, 1)} for name in "xy"}


def test_the_posteriors_gradient_matches_finite_differences():
    space, rng = Space(MIXED), np.random.default_rng(0)
    X = space.snap(rng.uniform(-0.1, 1.1, (25, space.dim)))
    y = blended(np.array([loss(point) for point in space.decode(X)]))
    model = Surrogate(space, input_warp=True)
    z = rng.normal(0, 0.5, 6 + 2 + 2 * 4)
    numeric = optimize.approx_fprime(z, lambda at: model._objective(at, X, y)[0], 1e-7)
    np.testing.assert_allclose(model._objective(z, X, y)[1], numeric, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_predictions_and_their_correction_match_scikit_learn(seed):
    rng, kernel = np.random.default_rng(seed), Matern(0.4, nu=1.5)
    X, y, at = rng.random((20, 3)), rng.standard_normal(20), rng.random((6, 3))
    weights = np.linalg.solve(2 * kernel(X) + 0.01 * np.eye(20), np.ones(20))
    level = weights @ y / weights.sum()

    def predict(known, rows):
        gp = GaussianProcessRegressor(2 * kernel, alpha=0.01, optimizer=None)
        mean, covariance = gp.fit(X[known], y[known] - level).predict(rows, return_cov=True)
        return mean + level, covariance + 0.01 * np.eye(len(rows))

    left_out = [predict(np.arange(20) != i, X[[i]]) for i in range(20)]
    errors = [(y[i] - mean[0]) ** 2 / variance[0, 0] for i, (mean, variance) in enumerate(left_out)]
    nearness = kernel(at, X) ** 8
    spread = np.sqrt((nearness @ errors + 1) / (nearness.sum(axis=1) + 1))
    mean, plain = predict(slice(None), at)

    for calibrate, covariance in ((False, plain), (True, plain * np.outer(spread, spread))):
        posterior = Posterior(lambda rows: rows / 0.4, X, y, 2.0, 0.01, calibrate)
        ours, L = posterior.joint(at, 0.01)
        np.testing.assert_allclose(ours, mean, atol=1e-8)
        np.testing.assert_allclose(L @ L.T, covariance, atol=1e-7)
        marginals = posterior.marginals(at, 0.01)
        np.testing.assert_allclose(marginals, [mean, covariance.diagonal()], atol=1e-3)


def test_the_spread_is_wide_only_where_the_losses_are_noisy():
    rng, space = np.random.default_rng(0), Space(SQUARE)
    X = rng.random((150, 2))
    y = np.sin(6 * X).sum(axis=1) + (X[:, 0] > 0.5) * rng.normal(0, 0.5, 150)
    posterior = Surrogate(space, input_warp=False).fit(X, y)
    quiet, noisy = posterior.marginals(np.array([[0.05, 0.5], [0.95, 0.5]]), posterior.noise)[1]
    assert noisy > 3 * quiet


def test_outputs_keep_the_order_and_specks_stay_small():
    y = np.array([0, 1e-6, 2e-6, 1, 2, 3, 4, 5, 1e30, np.inf])
    assert (np.diff(blended(y)) > 0).all()
    assert np.ptp(capped(y)[:3]) < 1e-5 < 0.1 < capped(y)[3] - capped(y)[2]


@pytest.mark.parametrize("switch", ["input_warp", "scout", "edges", "luck", "calibrate"])
def test_every_switch_changes_the_run(switch):
    runs = [minimize(loss, Auto(PLAIN, 0, **{switch: on}), 4) for on in (True, False)]
    assert runs[0].X != runs[1].X


@pytest.mark.parametrize("batch_size", [1, 8])
def test_it_closes_in_on_a_smooth_minimum(batch_size):
    assert minimize(loss, Auto(PLAIN, 0, 48), 48 // batch_size, batch_size).loss < 1e-3


def test_scouts_cover_a_plateau_that_the_climber_leaves_for_its_specks():
    def plateau(p):
        return max(p["x"] - 0.6, 0) + 1e-4 * p["y"] + 1e-3 * np.sin(1e4 * p["x"] * p["y"])

    def widest_hole(seed, scout):
        points = minimize(plateau, Auto(SQUARE, seed, 96, scout=scout), 12).X
        probes = np.random.default_rng(0).uniform(0.1, (0.55, 0.9), (500, 2))
        return cdist(probes, [[p["x"], p["y"]] for p in points]).min(axis=1).max()

    for seed in range(2):
        assert widest_hole(seed, True) < widest_hole(seed, False)
