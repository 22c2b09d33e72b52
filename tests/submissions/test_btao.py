import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from bbokit import minimize
from bbokit.designs import Sobol, nested_latin_hypercube
from local_eval.contract.harness import MIXED, PLAIN, key, loss
from local_eval.contract.user_input import BRANCHING
from local_eval.problems.multilevel import LEVEL, closed_form
from local_eval.problems.multilevel.synthetic import PAIRS
from submissions.btao.model import TruncatedAdditiveModel
from submissions.btao.optimizer import Btao
from submissions.btao.truncated import log_box_probability, truncated_moments

INF = np.inf


def correlation(A, B, lengthscales):
    return RBF(lengthscales)(A, B)


def two_levels(n=6, seed=0):
    X = np.random.default_rng(seed).random((n, 2))
    light = np.sin(4 * X[:, 0]) + X[:, 1] + 2
    return X, light, 0.8 * light - 0.3 * np.cos(5 * X[:, 1]) ** 2


@pytest.mark.parametrize(
    ("a", "b"),
    [(-1, 2), (-INF, INF), (-INF, 0.3), (2, INF), (8, 9), (-41, -40), (30, INF), (-INF, -25)],
)
def test_moments_agree_with_truncnorm(a, b):
    mean, variance = truncated_moments(*np.array([[1.0], [2.0], [1 + 2 * a], [1 + 2 * b]]))
    expected = stats.truncnorm(a, b, loc=1, scale=2)
    assert mean.item() == pytest.approx(expected.mean(), rel=1e-9)
    assert variance.item() == pytest.approx(expected.var(), rel=1e-5)


@pytest.mark.parametrize(("low", "high"), [(-1, 0.5), (-INF, -0.8), (0.5, INF), (-INF, INF)])
def test_box_probability_agrees_with_scipy(low, high):
    X = two_levels(5)[0]
    covariance = correlation(X, X, 0.4) + 1e-3 * np.eye(5)
    uniform = Sobol(5, np.random.default_rng(0)).draw(4096)
    ours = log_box_probability(np.linalg.cholesky(covariance), low, high, uniform)
    normal = stats.multivariate_normal(cov=covariance, seed=0)
    expected = normal.cdf(np.full(5, min(high, 40)), lower_limit=np.full(5, max(low, -40)))
    assert np.exp(ours) == pytest.approx(expected, rel=0.01)


def test_box_probability_in_the_far_tail():
    ours = log_box_probability(np.eye(3), 50, INF, np.full((4, 3), 0.5))
    assert ours == pytest.approx(3 * stats.norm.logsf(50))


def test_likelihood_is_the_truncated_normal_density():
    X, light, heavy = two_levels(4)
    model = TruncatedAdditiveModel(-1, 0, 1).fit(X, light, heavy)
    covariance = 0.3**2 * (correlation(X, X, 0.3) + 1e-6 * np.eye(4))
    normal = stats.multivariate_normal(np.full(4, -0.1), covariance, seed=0)
    box = normal.cdf(np.zeros(4), lower_limit=-np.ones(4))
    parameters = np.array([0.8, -0.1, *np.log([0.3, 0.3, 0.3])])
    ours = model.negative_log_likelihood(parameters, Sobol(4, np.random.default_rng(0)).draw(4096))
    assert ours == pytest.approx(np.log(box) - normal.logpdf(heavy - 0.8 * light), abs=0.01)


def test_with_infinite_bounds_it_is_the_untruncated_two_level_gp():
    X, light, heavy = two_levels(12)
    model = TruncatedAdditiveModel().fit(X, light, heavy)
    (rho, mu), (sigma, *lengthscales) = model.parameters[:2], np.exp(model.parameters[2:])
    new, new_light, _ = two_levels(5, seed=1)
    gp = GaussianProcessRegressor(
        sigma**2 * RBF(lengthscales), alpha=1e-6 * sigma**2, optimizer=None
    )
    delta, deviation = gp.fit(X, heavy - rho * light - mu).predict(new, return_std=True)
    expected = [rho * new_light + mu + delta, deviation**2]
    np.testing.assert_allclose(model.predict(new, new_light), expected, atol=1e-7)
    R = correlation(X, X, lengthscales) + 1e-6 * np.eye(12)

    def minus_log_density(p):
        return -stats.multivariate_normal(p[0] * light + p[1], np.exp(2 * p[2]) * R).logpdf(heavy)

    start = model.parameters[:3]
    assert optimize.minimize(minus_log_density, start).fun > minus_log_density(start) - 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_rho_keeps_residuals_and_predictions_inside_the_bounds(seed):
    X, light, heavy = two_levels(8, seed)
    model = TruncatedAdditiveModel(-0.4, 0, 1).fit(X, light, heavy)
    rho, (new, new_light, _) = model.parameters[0], two_levels(50, 9)
    residuals = np.append(heavy - rho * light, model.predict(new, new_light)[0] - rho * new_light)
    assert rho <= 1 and residuals.min() >= -0.4 - 1e-9 and residuals.max() <= 1e-9


def test_bounds_that_no_rho_can_meet_are_widened():
    X, light, _ = two_levels()
    model = TruncatedAdditiveModel(high=0, rho_max=1).fit(X, light, light + 0.1)
    assert model.high == pytest.approx(0.1, abs=1e-3)


def test_the_toy_is_fitted_closely_despite_its_constant_residual():
    X = nested_latin_hypercube(6, 2, 1, np.random.default_rng(0))[:6]
    grid = np.linspace(0, 1, 50)[:, None]
    light, grid_light = (np.sin(4 * np.pi * rows[:, 0] - np.pi) for rows in (X, grid))
    model = TruncatedAdditiveModel(-1.5, 0.5).fit(X, light, light / 2 - 1)
    np.testing.assert_allclose(model.predict(grid, grid_light)[0], grid_light / 2 - 1, atol=1e-3)
    assert np.exp(model.parameters[2]) > 1e-6


def test_the_toys_minimum_is_found_with_6_heavy_and_12_light_runs():
    problem, found = closed_form()[0].build(), []
    for seed in range(5):
        optimizer = Btao(problem.api_config, seed, delta_low=-1.5, delta_high=0.5)
        result = minimize(lambda point: problem.evaluate(point).loss, optimizer, 18, 1)
        levels = "".join(point["level"][0] for point in result.X)
        assert levels == "llllllhhh" + "llh" * 3
        found.append(result.loss)
    assert np.median(found) == pytest.approx(-1.5, abs=1e-3)


def test_known_optima():
    assert PAIRS["currin"].heavy(np.array([0.2167, 0])) == pytest.approx(-13.7987, abs=1e-4)
    assert PAIRS["currin"].heavy(np.array([13 / 60, 0])) == pytest.approx(PAIRS["currin"].minimum)
    assert PAIRS["park"].heavy(np.array([1, 1, 1, 0])) == pytest.approx(-5.926, abs=1e-3)
    assert -PAIRS["park"].light(np.array([1, 1, 1, 0])) == pytest.approx(1.2 * 5.926 - 1, abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"guided": False}, {"delta_high": 0, "rho_max": 1}])
@pytest.mark.parametrize("batch_size", [1, 8])
def test_heavy_runs_follow_light_ones_and_alone_count_as_best(batch_size, options):
    optimizer, light, heavy = Btao(MIXED | LEVEL, 0, **options), set(), []
    for _ in range(32 // batch_size + 2):
        X = optimizer.suggest(batch_size)
        y = [
            INF if p["depth"] == 15 else loss(p | {"level": ""}) - 9 * (p["level"] == "light")
            for p in X
        ]
        assert all(key(p | {"level": "light"}) in light for p in X if p["level"] == "heavy")
        light |= {key(p) for p in X if p["level"] == "light"}
        heavy += [value for p, value in zip(X, y) if p["level"] == "heavy"]
        optimizer.observe(X, y)
    assert optimizer.best[1] == min(heavy) and abs(len(light) - 2 * len(heavy)) <= 3


def test_a_small_two_level_space_is_used_up_without_a_fallback():
    optimizer = Btao({"n": {"type": "int", "range": (1, 7)}} | LEVEL, 0)
    assert len(set(map(key, minimize(loss, optimizer, 7, 2).X))) == 14


def test_it_says_which_algorithm_runs():
    assert Btao(PLAIN).algorithm == "GP-UCB" and Btao(PLAIN | LEVEL).algorithm == "BTAO"


def test_two_levels_with_conditions_equal_categories_and_a_constraint():
    space = BRANCHING | LEVEL | {"weights": {"type": "cat", "values": [1, 1.0, [1, 2]]}}
    optimizer = Btao(space, 0)
    optimizer.constrain(lambda point: point["kernel"] != "linear")
    X = minimize(lambda point: loss(point | {"weights": 0}), optimizer, 8, 4).X
    light = {repr(point | {"level": ""}) for point in X if point["level"] == "light"}
    heavy = {repr(point | {"level": ""}) for point in X if point["level"] == "heavy"}
    assert len(heavy) >= 8 and heavy < light and len(light) + len(heavy) == 32


def test_a_parameter_cannot_depend_on_the_level():
    with pytest.raises(ValueError, match="'level' cannot be part of a condition"):
        Btao(LEVEL | {"x": PLAIN["shift"] | {"when": {"level": "heavy"}}})
