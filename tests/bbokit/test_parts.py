import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bbokit import Space
from bbokit.acquisition import log_expected_improvement
from bbokit.designs import Sobol, latin_hypercube, nested_latin_hypercube
from bbokit.gp import ClosedFormGP
from bbokit.history import History
from bbokit.search import AcquisitionSearch
from bbokit.thompson import thompson_batch
from bbokit.transforms import gaussian_ranks, standardize
from bbokit.trust_region import TrustRegion, box_candidates


def is_latin(rows):
    return (np.arange(len(rows)) == np.sort(np.floor(rows * len(rows)), axis=0).T).all()


@pytest.mark.parametrize("seed", range(5))
def test_designs_are_stratified(seed):
    rng = np.random.default_rng(seed)
    assert is_latin(latin_hypercube(13, 4, rng))
    nested = nested_latin_hypercube(5, 3, 4, rng)
    assert is_latin(nested) and is_latin(nested[:5])
    sobol = Sobol(5, rng)
    assert is_latin(np.vstack([sobol.draw(n) for n in (3, 70, 55)]))  # one sequence, in pieces


def test_gaussian_ranks_agree_with_scipy():
    y = np.array([3, np.inf, -1, 3, 0.5, np.inf, 1e300])
    expected = stats.zscore(stats.norm.ppf(stats.rankdata(y, "max") / (len(y) + 1)))
    np.testing.assert_allclose(gaussian_ranks(y), expected)


def test_standardize_agrees_with_scipy_and_ranks_failures_worst():
    y = np.random.default_rng(0).normal(size=20)
    np.testing.assert_allclose(standardize(y * 1e307), stats.zscore(y))
    assert standardize(np.append(y, np.inf)).argmax() == 20


@pytest.mark.parametrize("z", [4.0, 0.0, -0.999, -1.001, -8.0, -60.0, -2e4])
def test_log_expected_improvement_against_quadrature(z):
    rate = max(-z, 1)  # EI = sigma * pdf(z) * the integral of t exp(t z - t^2 / 2)
    area = integrate.quad(lambda u: u * np.exp(u * z / rate - (u / rate) ** 2 / 2), 0, 60)[0]
    expected = np.log(2 * area / rate**2) + stats.norm.logpdf(z)
    at = np.array([1 - 2 * z, 4.0])
    value, *slopes = log_expected_improvement(at[:1], at[1:], 1.0)
    assert value.item() == pytest.approx(expected, rel=1e-8)
    numeric = optimize.approx_fprime(at, lambda p: log_expected_improvement(*p, 1.0)[0], 1e-6)
    np.testing.assert_allclose(np.ravel(slopes), numeric, rtol=1e-3, atol=1e-5)


def test_search_reaches_the_maximum_of_a_dense_grid():
    space = Space({"n": {"type": "int", "range": (1, 5)}, "x": {"type": "real", "range": (0, 1)}})
    rng = np.random.default_rng(0)
    X = space.snap(rng.random((12, 2)))
    y = standardize(np.sin(7 * X[:, 1]) + X[:, 0])
    gp = ClosedFormGP().fit(X, y)
    search = AcquisitionSearch(space, rng, candidates=400)
    row = search.batch(gp, X, y, X[:0], 1, log_expected_improvement, History(space).is_new)
    grid = space.snap(
        np.array([[n / 5 + 0.1, x] for n in range(5) for x in np.linspace(0, 1, 2001)])
    )
    found, dense = (log_expected_improvement(*gp.predict(r), y.min())[0].max() for r in (row, grid))
    assert found >= dense - 1e-3 and (space.snap(row) == row).all()


def test_thompson_takes_the_lowest_draw_of_all_models_once_each():
    class Fixed:
        def __init__(self, offset):
            self.offset = offset

        def sample(self, X, n, rng):
            return np.tile(X[:, 0] + self.offset, (n, 1))

    history = History(Space({"x": {"type": "real", "range": (0, 1)}}))
    pools = [(Fixed(0), np.array([[0.1], [0.5]])), (Fixed(-1), np.array([[0.9], [0.5]]))]
    assert thompson_batch(pools, 5, history, None).ravel().tolist() == [0.5, 0.9, 0.1]


def test_trust_region_follows_turbos_constants():
    region, lengths = TrustRegion(dim=10), []
    for batch_best in [-1.002] * 6 + [-1.0005] * 4:  # against -1, only the first is a success
        region.update(np.full(8, batch_best), -1.0)
        lengths.append(region.length)
    assert lengths == [0.8, 0.8, 1.6, 1.6, 1.6, 1.6, 1.6, 0.8, 0.8, 0.4]
    low, high = region.box(np.array([0.5, 0.1]), np.array([0.1, 0.4]))
    np.testing.assert_allclose([low, high], [[0.4, 0], [0.6, 0.5]])


def test_candidates_move_about_twenty_columns():
    rng, center = np.random.default_rng(0), np.full(60, 0.5)
    rows = box_candidates(center, (center - 0.1, center + 0.2), Sobol(60, rng), rng)
    assert len(rows) == 5000 and rows.min() >= 0.4 and rows.max() <= 0.7
    assert (rows != 0.5).sum(axis=1).mean() == pytest.approx(20, abs=0.3)
