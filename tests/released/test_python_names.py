"""A program written against the manual of 0.1, with every Python name and argument in it.

It passes on that release too, and is never edited to suit a change.
"""

import importlib
import math

import numpy as np
import pytest

import bbokit
from bbokit.acquisition import confidence_bound, log_expected_improvement
from bbokit.designs import Sobol, latin_hypercube, nested_latin_hypercube
from bbokit.exhaustive import ExhaustiveSearch
from bbokit.gp import GP, KERNELS, ClosedFormGP, Limits, make_gp
from bbokit.gp.threshold import ThresholdRule
from bbokit.search import AcquisitionSearch
from bbokit.thompson import thompson_batch
from bbokit.transforms import gaussian_ranks, has_signal, standardize
from bbokit.trust_region import TrustRegion, box_candidates

SPACE = {
    "rate": {"type": "real", "space": "log", "range": (1e-4, 1)},
    "kind": {"type": "cat", "values": ["a", "b"]},
}
GP_OPTIONS = {"kernel": "matern32", "engine": "numpy", "device": "cpu"}
EI_OPTIONS = {"selection": "loo", "solver": "BFGS", "candidates": 50, "starts": 2}


def off(names):
    return dict.fromkeys(names.split(), False)


OPTIONS = {
    "auto.Auto": off("input_warp scout edges luck calibrate"),
    "btao.Btao": {"s": 3, "delta_low": -1, "delta_high": 0, "rho_max": 1, "guided": False},
    "gpei.GpEi": EI_OPTIONS,
    "mksturbo.MksTurbo": off("multi_kernel restart mask exhaustive sobol") | GP_OPTIONS,
    "refine.Refine": {"inner": "turbo"},
    "soo.Soo": {"bamsoo": True},
    "tgmlm.TgMlm": {"rho": 0.1, "refit_every": 10, "guard": False} | EI_OPTIONS,
    "turbo.Turbo": GP_OPTIONS,
}


def submission(name):
    folder, class_name = name.split(".")
    return getattr(importlib.import_module(f"submissions.{folder}.optimizer"), class_name)


def loss(point):
    return abs(math.log10(point["rate"]) + 2) + (point["kind"] == "a")


class NearBest(bbokit.Optimizer):
    n_updated = 0

    def propose(self, n):
        X, y = self.history.X, self.history.y
        if len(y) < max(self.budget // 4, 1):
            return self.fill(n=n)
        return X[y.argmin()] + 0.1 * self.rng.standard_normal((n, self.space.dim))

    def update(self, X, y):
        self.n_updated += len(y)


def test_minimize_and_the_base_class():
    optimizer = NearBest(api_config=SPACE, seed=0, budget=32)
    result = bbokit.minimize(f=loss, optimizer=optimizer, n_batches=4, batch_size=8, n_jobs=1)
    params, best, X, y = result
    assert isinstance(result, bbokit.Result) and result._fields == ("params", "loss", "X", "y")
    assert (params, best) == optimizer.best == (result.params, min(y)) and y == list(map(loss, X))
    assert optimizer.fallbacks == 0 and optimizer.n_updated == 24 and optimizer.api_config == SPACE
    assert bbokit.minimize(loss, NearBest(SPACE, 0, 32), 4, 8, 1).X == result.X

    batch = optimizer.suggest(n_suggestions=3)
    optimizer.observe(X=batch[:2], y=[None, 1.0])
    history = optimizer.history
    assert len(history) == 34 and history.points(start=32) == batch[:2]
    assert history.X.shape == (34, 3) and history.pending.shape == (1, 3)
    assert history.is_new(rows=[*batch, {"rate": 0.5, "kind": "a"}]).tolist() == [0, 0, 0, 1]
    np.testing.assert_array_equal(history.loss_of(rows=batch), [math.inf, 1.0, math.nan])


def test_a_subclass_keeps_attributes_that_later_releases_also_name():
    optimizer = NearBest(SPACE, 0, 8)
    optimizer.constraint, optimizer.reserve, optimizer.conditional = 0.5, [], "mine"
    assert len(bbokit.minimize(loss, optimizer, 2, 2).y) == 4 and optimizer.constraint == 0.5


def test_a_fallback():
    class Broken(bbokit.Optimizer):
        def propose(self, n):
            raise RuntimeError

    optimizer = Broken(SPACE)
    with pytest.warns(bbokit.FallbackWarning):
        assert len(optimizer.suggest()) == optimizer.fallbacks == 1


def test_the_space():
    space = bbokit.Space(api_config=SPACE)
    assert (space.dim, space.size, space.names) == (3, math.inf, ["kind", "rate"])
    assert space.columns == {"kind": slice(0, 2), "rate": slice(2, 3)}
    assert space.unordered.tolist() == (~space.continuous).tolist() == [True, True, False]
    assert space.warps.tolist() == ["linear", "linear", "log"]
    np.testing.assert_allclose(space.encode(points=[{"kind": "b", "rate": 0.01}]), [[0, 1, 0.5]])
    assert space.decode(rows=np.array([[0.9, 0.1, 1]])) == [{"kind": "a", "rate": 1}]
    assert space.snap(rows=np.array([[0.9, 0.1, 2]])).tolist() == [[1, 0, 1]]


@pytest.mark.parametrize("name", OPTIONS)
def test_each_submission_with_every_option(name):
    optimizer = submission(name)(SPACE, seed=0, budget=12, **OPTIONS[name])
    assert len(bbokit.minimize(loss, optimizer, 3, 4).y) == 12 and optimizer.fallbacks == 0


def test_what_the_method_pages_name():
    levels = SPACE | {"level": {"type": "cat", "values": ["light", "heavy"]}}
    btao = submission("btao.Btao")
    assert btao.two_level and (btao(levels).algorithm, btao(SPACE).algorithm) == ("BTAO", "GP-UCB")
    assert submission("gpei.GpEi")(SPACE).statistics.keys() == {"selections", "selection_seconds"}
    budgets = []
    refine = submission("refine.Refine")(
        SPACE, 0, 2, inner=lambda *arguments: budgets.append(arguments[2]) or NearBest(*arguments)
    )
    assert len(refine.suggest(2)) == 2 and budgets == [2]


def test_designs_and_transforms():
    rng = np.random.default_rng(0)
    assert Sobol(dim=3, rng=rng).draw(n=5).shape == latin_hypercube(n=5, dim=3, rng=rng).shape
    assert nested_latin_hypercube(n=4, s=2, dim=3, rng=rng).shape == (8, 3)
    y = np.array([1.0, 3.0])
    assert has_signal(y=y) and standardize(y=y).tolist() == gaussian_ranks(y=y).tolist() == [-1, 1]
    optimizer = NearBest({"kind": SPACE["kind"]})
    search = ExhaustiveSearch(space=optimizer.space, rng=rng)
    assert sorted(search.propose(n=5, history=optimizer.history).tolist()) == [[0, 1], [1, 0]]


def test_gaussian_processes_and_what_builds_on_them():
    optimizer, rng = NearBest(SPACE, 0), np.random.default_rng(0)
    bbokit.minimize(loss, optimizer, 1, 12)
    space, history = optimizer.space, optimizer.history
    X, y = history.X, standardize(history.y)
    assert set(KERNELS) >= {"rbf", "matern52", "matern32", "matern12"}
    made = make_gp(**GP_OPTIONS).fit(X=X, y=y)
    assert isinstance(made, GP) and made.lengthscales.shape == (3,) and made.noise > 0
    assert made.posterior(X=X)[1].shape == (12, 12) and made.sample(X=X, n=2, rng=rng).shape == (
        2,
        12,
    )

    limits = Limits(lengthscale=(0.01, 0.5, 5), scale=(0.1, 1, 10), noise=(1e-6, 1e-3, 0.01))
    gp = ClosedFormGP(
        kernel="rbf", limits=limits, selection="mlm", solver="L-BFGS-B", max_steps=9, tolerance=1e-3
    )
    rule = ThresholdRule(rho=0.05, refit_every=10, trusted=(0.01, 100))
    gp.condition(X=X, y=y, theta=rule.theta(select=lambda: gp.select(X=X, y=y)), mean=None)
    mean, variance = gp.predict(X=X)
    np.testing.assert_allclose(mean, y, atol=0.3)
    assert len(gp.predict_with_gradients(X=X)) == 4
    assert len(log_expected_improvement(mean=mean, variance=variance, best=0.0)) == 3
    np.testing.assert_allclose(confidence_bound(mean=mean, variance=variance, beta=0)[0], -mean)

    search = AcquisitionSearch(space=space, rng=rng, candidates=50, starts=2)
    ei, is_new = log_expected_improvement, history.is_new
    rows = search.batch(gp=gp, X=X, y=y, pending=X[:0], n=2, acquisition=ei, is_new=is_new)
    assert rows.shape == (2, 3) and search.candidates(X=X, y=y).shape == (50, 3)

    region = TrustRegion(dim=3)
    region.update(batch_y=np.ones(4), best=0.0)
    assert region.length == 0.4 and not region.collapsed
    box = region.box(center=X[0], lengthscales=np.ones(3), lengths=None)
    pool = space.snap(box_candidates(center=X[0], box=box, sobol=Sobol(3, rng), rng=rng))
    assert thompson_batch(pools=[(made, pool)], n=2, history=history, rng=rng).shape == (2, 3)


@pytest.mark.slow
def test_a_kernel_of_ones_own():
    gpytorch = pytest.importorskip("gpytorch")
    optimizer = submission("turbo.Turbo")(
        SPACE, engine="gpytorch", kernel=lambda d: gpytorch.kernels.RQKernel(ard_num_dims=d)
    )
    assert len(bbokit.minimize(loss, optimizer, 2).y) == 16 and optimizer.fallbacks == 0
