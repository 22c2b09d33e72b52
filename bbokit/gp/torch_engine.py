"""The GPyTorch engine, for users' own kernels and devices. It also runs on GPyTorch 1.1."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bbokit.gp.checks import require_data
from bbokit.gp.interface import GP, Limits, fit_rows
from bbokit.gp.kernels import require_kernel

with warnings.catch_warnings():  # importing them installs warning filters
    import gpytorch
    import torch

_NU = {"matern52": 2.5, "matern32": 1.5, "matern12": 0.5}
_MAX_STEPS, _TOLERANCE = 25, 1e-3


def _log_scale() -> Any:
    """Makes a raw parameter the logarithm of its value, as in the closed form's theta."""
    return gpytorch.constraints.Positive(transform=torch.exp, inv_transform=torch.log)


@contextlib.contextmanager
def _exact() -> Iterator[None]:
    """Cholesky at every size: the iterative solvers draw from torch's global random stream."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(gpytorch.settings.fast_computations(False, False, False))
        stack.enter_context(gpytorch.settings.debug(False))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore")
        yield


class _Model(gpytorch.models.ExactGP):
    def __init__(self, X: Any, y: Any, kernel: Any) -> None:
        super().__init__(
            X, y, gpytorch.likelihoods.GaussianLikelihood(noise_constraint=_log_scale())
        )
        self.mean_module = gpytorch.means.ConstantMean()
        self.covar_module = gpytorch.kernels.ScaleKernel(
            kernel, outputscale_constraint=_log_scale()
        )

    def forward(self, X: Any) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean_module(X), self.covar_module(X))


class GPyTorchGP(GP):
    """An exact GP on GPyTorch; see ``make_gp``. ``model`` is the fitted ``ExactGP``.

    A user's kernel is copied, scaled, and fitted under its own constraints and priors.
    """

    def __init__(self, kernel: Any = "matern52", *, device: str = "cpu") -> None:
        if not isinstance(kernel, str) and not callable(kernel):
            raise ValueError(f"kernel must be a name, a GPyTorch kernel or a function: {kernel!r}")
        self._kernel = require_kernel(kernel) if isinstance(kernel, str) else kernel
        try:
            self._device = torch.zeros(1, device=device).device
        except (RuntimeError, AssertionError) as error:
            raise ValueError(f"device {device!r} cannot be used: {error}") from None

    def fit(self, X: np.ndarray, y: np.ndarray) -> GPyTorchGP:
        require_data(X, y)
        rows = fit_rows(len(y))
        train_X, train_y = self._tensor(X[rows]), self._tensor(y[rows])
        model = _Model(train_X, train_y, self._new_kernel(X.shape[1]))
        self.model = model.to(self._device, torch.float64)
        with _exact():
            self._maximize_likelihood(train_X, train_y)
        self.model.set_train_data(self._tensor(X), self._tensor(y), strict=False)
        self.model.eval()
        self.noise = float(self.model.likelihood.noise.item())
        self.lengthscales = _lengthscales(self.model.covar_module, X.shape[1])
        return self

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with _exact(), torch.no_grad():
            normal = self.model(self._tensor(X))
            return _array(normal.mean), _array(normal.variance)

    def posterior(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with _exact(), torch.no_grad():
            normal = self.model(self._tensor(X))
            return _array(normal.mean), _array(normal.covariance_matrix)

    def _tensor(self, values: np.ndarray) -> Any:
        return torch.tensor(values, dtype=torch.float64, device=self._device)

    def _new_kernel(self, dim: int) -> Any:
        if isinstance(self._kernel, gpytorch.kernels.Kernel):
            return copy.deepcopy(self._kernel)
        if callable(self._kernel):
            return self._kernel(dim)
        options = {"ard_num_dims": dim, "lengthscale_constraint": _log_scale()}
        if self._kernel == "rbf":
            return gpytorch.kernels.RBFKernel(**options)
        return gpytorch.kernels.MaternKernel(nu=_NU[self._kernel], **options)

    def _maximize_likelihood(self, X: Any, y: Any) -> None:
        model, limits = self.model, Limits()
        bounded = {
            id(model.covar_module.raw_outputscale): limits.scale,
            id(model.likelihood.noise_covar.raw_noise): limits.noise,
        }
        if isinstance(self._kernel, str):
            bounded[id(model.covar_module.base_kernel.raw_lengthscale)] = limits.lengthscale
        parameters = [p for p in model.parameters() if p.requires_grad]
        table: list[Any] = []  # (lowest, start, highest) of each raw value
        for parameter in parameters:
            if id(parameter) in bounded:
                table += [np.log(bounded[id(parameter)])] * parameter.numel()
            else:
                table += [(-np.inf, value, np.inf) for value in _array(parameter).ravel()]
        low, start, high = np.array(table).T
        likelihood = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)

        def objective(raw: np.ndarray) -> tuple[float, np.ndarray]:
            torch.nn.utils.vector_to_parameters(self._tensor(raw), parameters)
            loss = -likelihood(model(X), y)
            gradients = torch.autograd.grad(loss, parameters)
            return loss.item(), np.concatenate([_array(g).ravel() for g in gradients])

        model.train()
        with torch.enable_grad():
            found = minimize(
                objective,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=list(zip(low, high)),
                options={"maxiter": _MAX_STEPS, "ftol": _TOLERANCE},
            )
        torch.nn.utils.vector_to_parameters(self._tensor(found.x), parameters)


def _lengthscales(kernel: Any, dim: int) -> np.ndarray:
    """For each column, the shortest lengthscale that any part of ``kernel`` has for it.

    A column with none, as under a linear kernel, gets the geometric mean of the others, which
    leaves its side of a trust region as it is.
    """
    shortest = np.full(dim, np.inf)
    for columns, lengthscales in _parts_with_lengthscales(kernel, np.arange(dim)):
        np.minimum.at(shortest, columns, lengthscales)
    known = np.isfinite(shortest)
    shortest[~known] = np.exp(np.log(shortest[known]).mean()) if known.any() else 1.0
    return shortest


def _parts_with_lengthscales(
    module: Any, columns: np.ndarray, is_sliced: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The columns and lengthscales of each kernel in ``module``, whose input is ``columns``."""
    if isinstance(module, gpytorch.kernels.Kernel):
        if module.active_dims is not None and not is_sliced:
            columns = columns[_array(module.active_dims).ravel()]
        if module.lengthscale is not None and module.lengthscale.numel() in (1, len(columns)):
            yield columns, _array(module.lengthscale).ravel() * np.ones(len(columns))
    # A ScaleKernel takes over the active_dims of its base, and applies them in its place.
    slices_for_child = isinstance(module, gpytorch.kernels.ScaleKernel)
    for child in module.children():
        yield from _parts_with_lengthscales(child, columns, slices_for_child)


def _array(tensor: Any) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()
