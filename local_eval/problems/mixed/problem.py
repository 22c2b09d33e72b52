"""Evaluates the `mixed` suite: optional scaling, products and PCA, then an estimator."""

import contextlib
import importlib
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, StandardScaler

from bbokit import Space
from local_eval.problems.base import ProblemSpec
from local_eval.problems.learning import datasets
from local_eval.problems.learning.cross_validation import CrossValidated, Fold
from local_eval.problems.mixed.catalog import MODELS

_SCALERS = {"none": (), "standard": (StandardScaler,), "minmax": (MinMaxScaler,)}
_STEP_PARAMETERS = ("scaler", "squares", "pca", "whiten")


class PipelineProblem(CrossValidated):
    def __init__(self, spec: ProblemSpec) -> None:
        super().__init__(*datasets.load(spec.data), spec.metric)
        model = MODELS[spec.model]
        module, name = model.estimator.split(".")
        self._estimator = getattr(importlib.import_module(f"sklearn.{module}"), name)
        self._seeded = "random_state" in self._estimator().get_params()
        self.api_config, self._fixed = model.api_config, dict(model.fixed)
        self._prepared: dict[tuple[Any, ...], list[Fold]] = {}

    def new_model(self, params: dict[str, Any]) -> Any:
        own = {name: value for name, value in params.items() if name not in _STEP_PARAMETERS}
        seed = {"random_state": self.rng} if self._seeded else {}
        return self._estimator(**own, **self._fixed, **seed)

    def folds(self, params: dict[str, Any]) -> list[Fold]:
        """The steps are fitted on each fold's training rows, once for each of their settings."""
        steps = (params.get("scaler", "none"), params.get("squares"), params.get("whiten"))
        if steps not in self._prepared:
            self._prepared[steps] = [_transformed(fold, *steps) for fold in super().folds(params)]
        prepared, width = self._prepared[steps], params.get("pca")
        if width is None:
            return prepared
        if width > prepared[0].X.shape[1]:
            raise ValueError(f"PCA cannot give {width} components of {prepared[0].X.shape[1]}")
        return [f._replace(X=f.X[:, :width], X_test=f.X_test[:, :width]) for f in prepared]

    def signature(self) -> tuple[list[dict[str, Any]], list[float]]:
        """The first five of a fixed sequence of points at which training works."""
        space, points, losses = Space(self.api_config), [], []
        self.start_study(0)
        for point in space.decode(np.random.default_rng(0).random((50, space.dim))):
            with contextlib.suppress(Exception):
                losses.append(self.evaluate(point).loss)
                points.append(point)
            if len(points) == 5:
                break
        return points, losses


def _transformed(fold: Fold, scaler: str, squares: bool | None, whiten: bool | None) -> Fold:
    steps = [step() for step in _SCALERS[scaler]]
    steps += [PolynomialFeatures(include_bias=False)] if squares else []
    steps += [] if whiten is None else [PCA(whiten=whiten, svd_solver="full")]
    if not steps:
        return fold
    pipeline = make_pipeline(*steps).fit(fold.X)
    return fold._replace(X=pipeline.transform(fold.X), X_test=pipeline.transform(fold.X_test))
