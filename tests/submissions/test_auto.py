import numpy as np
import pytest
from scipy import optimize, stats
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


KERNEL, NOISE = 2 * Matern(0.4, nu=1.5), 0.01


def posterior_of(X, y, calibrate):
    return Posterior(lambda rows: rows / 0.4, X, y, 2.0, NOISE, calibrate)


@pytest.mark.parametrize("seed", range(3))
def test_predictions_match_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    X, y, at = rng.random((20, 3)), 5 + rng.standard_normal(20), rng.random((6, 3))
    data_covariance = KERNEL(X) + NOISE * np.eye(20)
    level = optimize.minimize_scalar(
        lambda mean: -stats.multivariate_normal(np.full(20, mean), data_covariance).logpdf(y)
    ).x
    gp = GaussianProcessRegressor(KERNEL, alpha=NOISE, optimizer=None).fit(X, y - level)
    mean, covariance = gp.predict(at, return_cov=True)

    posterior = posterior_of(X, y, calibrate=False)
    ours, L = posterior.joint(at, 0.0)
    np.testing.assert_allclose(ours, mean + level, atol=1e-6)
    np.testing.assert_allclose(L @ L.T, covariance, atol=1e-7)
    np.testing.assert_allclose(
        posterior.marginals(at, 0.0), [ours, covariance.diagonal()], atol=1e-3
    )


@pytest.mark.parametrize("true_spread", [0.3, 1, 3])
def test_calibration_gives_new_values_their_true_spread(true_spread):
    """The data come from the GP's own prior, but ``true_spread`` times as wide."""
    rng = np.random.default_rng(0)
    X = rng.random((600, 2))
    y = true_spread * np.linalg.cholesky(KERNEL(X) + NOISE * np.eye(600)) @ rng.standard_normal(600)

    def spread_of_errors(calibrate):
        posterior = posterior_of(X[:400], y[:400], calibrate)
        mean, variance = posterior.marginals(X[400:], NOISE)
        L = posterior.joint(X[400:], NOISE)[1]
        np.testing.assert_allclose((L * L).sum(axis=1), variance, rtol=0.05)
        return ((y[400:] - mean) / np.sqrt(variance)).std()

    assert spread_of_errors(False) == pytest.approx(true_spread, rel=0.2)
    assert spread_of_errors(True) == pytest.approx(1, abs=0.35)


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
