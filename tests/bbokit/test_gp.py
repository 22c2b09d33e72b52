import gpytorch
import numpy as np
import pytest
import torch
from scipy import optimize, stats

from bbokit.gp import KERNELS, ClosedFormGP, make_gp
from bbokit.gp.objectives import OBJECTIVES, leave_one_out, marginal_likelihood
from bbokit.gp.threshold import ThresholdRule


def data(seed, n=30, d=3):
    rng = np.random.default_rng(seed)
    X = rng.random((n, d))
    y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2 + 0.05 * rng.standard_normal(n)
    theta = np.log([*rng.uniform(0.2, 1.5, d), rng.uniform(0.5, 3), rng.uniform(1e-3, 0.1)])
    return X, y, theta, rng.random((7, d))


class Oracle(gpytorch.models.ExactGP):
    def __init__(self, X, y, kernel, theta, mean):
        super().__init__(
            torch.tensor(X), torch.tensor(y), gpytorch.likelihoods.GaussianLikelihood()
        )
        nu = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}.get(kernel)
        kernels, d = gpytorch.kernels, X.shape[1]
        base = kernels.MaternKernel(nu, ard_num_dims=d) if nu else kernels.RBFKernel(ard_num_dims=d)
        self.kernel, self.mean = kernels.ScaleKernel(base), gpytorch.means.ConstantMean()
        self.double()
        values = torch.tensor(theta).exp()
        base.lengthscale, self.kernel.outputscale = values[:-2], values[-2]
        self.likelihood.noise, self.mean.constant = values[-1], torch.tensor(mean, dtype=float)

    def forward(self, X):
        return gpytorch.distributions.MultivariateNormal(self.mean(X), self.kernel(X))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kernel", KERNELS)
def test_closed_form_agrees_with_gpytorch(kernel, seed):
    X, y, theta, queries = data(seed)
    gp = ClosedFormGP(kernel).condition(X, y, theta)
    oracle = Oracle(X, y, kernel, theta, gp.mean)
    likelihood = gpytorch.mlls.ExactMarginalLogLikelihood(oracle.likelihood, oracle)
    expected = -len(y) * likelihood(oracle(*oracle.train_inputs), oracle.train_targets)
    expected.backward()
    raw = [oracle.kernel.base_kernel.raw_lengthscale, oracle.kernel.raw_outputscale]
    raw.append(oracle.likelihood.raw_noise)
    by_value = torch.cat([(p.grad / p.sigmoid()).ravel() for p in raw]).detach().numpy()  # softplus
    value, gradient = marginal_likelihood(theta, kernel, X, y)
    close = {"rtol": 0, "atol": 1e-6}
    np.testing.assert_allclose(value, expected.item(), **close)
    np.testing.assert_allclose(gradient, by_value * np.exp(theta), **close)
    assert abs(oracle.mean.raw_constant.grad) < 1e-6  # our mean is the likeliest

    with torch.no_grad():
        normal = oracle.eval()(torch.tensor(queries))
        mean, covariance = gp.posterior(queries)
        np.testing.assert_allclose(mean, normal.mean, **close)
        np.testing.assert_allclose(covariance, normal.covariance_matrix, **close)
        np.testing.assert_allclose(gp.predict(queries)[1], normal.variance, **close)


@pytest.mark.parametrize("selection", OBJECTIVES)
@pytest.mark.parametrize("kernel", KERNELS)
def test_gradients_match_finite_differences(kernel, selection):
    X, y, theta, _ = data(4)
    objective = OBJECTIVES[selection]
    numeric = optimize.approx_fprime(theta, lambda t: objective(t, kernel, X, y)[0], 1e-7)
    np.testing.assert_allclose(objective(theta, kernel, X, y)[1], numeric, rtol=1e-3, atol=1e-4)


def test_leave_one_out_equals_refitting_without_each_point():
    X, y, theta, _ = data(5, n=12)
    total = 0
    for i in range(len(y)):
        gp = ClosedFormGP().condition(np.delete(X, i, 0), np.delete(y, i), theta, y.mean())
        mean, variance = gp.predict(X[[i]])
        total -= stats.norm.logpdf(y[i], mean, np.sqrt(variance + gp.noise)).item()
    assert leave_one_out(theta, "matern52", X, y)[0] == pytest.approx(total)


def test_posterior_gradients_match_finite_differences():
    X, y, theta, queries = data(6)
    gp = ClosedFormGP().condition(X, y, theta)
    for i, analytic in enumerate(gp.predict_with_gradients(queries[:1])[2:]):
        numeric = optimize.approx_fprime(queries[0], lambda x, i=i: gp.predict(x[None])[i][0], 1e-7)
        np.testing.assert_allclose(analytic[0], numeric, atol=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
def test_draws_have_the_posterior_moments_with_noise(kernel):
    X, y, theta, queries = data(7, n=10)
    gp = ClosedFormGP(kernel).condition(X, y, theta)
    draws = gp.sample(queries, 100_000, np.random.default_rng(0))
    mean, covariance = gp.posterior(queries)
    expected = covariance + gp.noise * np.eye(len(queries))
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.02)
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.02 * expected.max())


@pytest.mark.parametrize("engine", ["numpy", "gpytorch"])
def test_fit_finds_the_irrelevant_column_and_predicts(engine):
    X, y, _, queries = data(8, n=60)
    gp = make_gp("matern52", engine).fit(X, y)
    assert gp.lengthscales.argmin() == 0 and gp.lengthscales[2] > 1.9
    truth = np.sin(5 * queries[:, 0]) + queries[:, 1] ** 2
    np.testing.assert_allclose(gp.predict(queries)[0], truth, atol=0.15)


def test_a_users_kernel_is_fitted_and_left_unchanged():
    X, _, _, queries = data(9)
    kernel = gpytorch.kernels.LinearKernel()
    before = kernel.variance.item()
    gp = make_gp(kernel, "gpytorch", "cpu").fit(X, X @ [1, -2, 3])
    np.testing.assert_allclose(gp.predict(10 * queries)[0], 10 * queries @ [1, -2, 3], atol=0.05)
    assert kernel.variance.item() == before


def rbf(*columns):
    return gpytorch.kernels.RBFKernel(ard_num_dims=len(columns), active_dims=columns)


@pytest.mark.parametrize(
    "kernel",
    [
        gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(ard_num_dims=3)),
        rbf(2, 0, 1),
        gpytorch.kernels.ScaleKernel(rbf(1, 2)),
        rbf(1) * gpytorch.kernels.ScaleKernel(rbf(2, 0)),
        gpytorch.kernels.ScaleKernel(rbf(2) + rbf(1)) + gpytorch.kernels.LinearKernel(),
    ],
    ids=["scaled", "reordered", "scaled subset", "product", "sum"],
)
def test_a_users_kernel_gives_each_column_its_own_lengthscale(kernel):
    X = np.random.default_rng(0).random((30, 3))
    y = np.sin(12 * X[:, 2]) + 0.3 * X[:, 1]  # fast in the last column, slow in the one before
    lengthscales = make_gp(kernel, "gpytorch").fit(X, y).lengthscales
    assert lengthscales.argmin() == 2 and lengthscales[1] > 2 * lengthscales[2]


@pytest.mark.parametrize(
    "options", [{"kernel": "cubic"}, {"engine": "jax"}, {"engine": "gpytorch", "device": "abacus"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=list(options.values())[-1]):
        make_gp(**options)


@pytest.mark.parametrize(("refit_every", "fitted"), [(None, [0, 1, 2]), (3, [0, 1, 2, 5, 6, 7])])
def test_threshold_rule(refit_every, fitted):
    rule, calls = ThresholdRule(0.05, refit_every), []
    lengthscales = [1, 2, 2.05, 9, 9, 4, 8, 8, 1]  # 2 -> 2.05 is within 5% of the norm

    for j, lengthscale in enumerate(lengthscales):
        theta = rule.theta(lambda j=j, v=lengthscale: calls.append(j) or np.log([v, 1, 10.0**-j]))
        assert np.exp(theta[0]) == pytest.approx(lengthscales[calls[-1]])
    assert calls == fitted


def test_fits_at_a_bound_do_not_settle():
    rule, calls = ThresholdRule(trusted=(0.01, 100)), []
    for lengthscale in [1000, 1000, 1000, 1, 1, 1]:
        rule.theta(lambda v=lengthscale: calls.append(v) or np.log([v, 1, 1]))
    assert calls == [1000, 1000, 1000, 1, 1]
