"""The checks of `bbokit check`, on every submission."""

import importlib

import numpy as np
import pytest

import bbokit
from local_eval.contract.checks import CHECKS
from local_eval.contract.discovery import defined_classes, main_argument
from local_eval.contract.harness import MIXED, loss
from local_eval.optimizers.spec import submission_names

VARIANTS = [(name, {}) for name in submission_names()] + [
    ("soo", {"bamsoo": True}),
    pytest.param("turbo", {"engine": "gpytorch"}, marks=pytest.mark.slow),
    pytest.param("mksturbo", {"engine": "gpytorch"}, marks=pytest.mark.slow),
    pytest.param("gpei", {"selection": "loo", "solver": "BFGS"}, marks=pytest.mark.slow),
]


def optimizer_class(name):
    module = importlib.import_module(f"submissions.{name}.optimizer")
    (cls,) = defined_classes(module)
    assert main_argument(module) == cls.__name__
    return cls


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.run.__name__)
@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_contract(name, options, check):
    cls = optimizer_class(name)
    check.run(lambda api_config, seed: cls(api_config, seed, **options))


@pytest.mark.parametrize("name", submission_names())
def test_beats_nine_in_ten_random_searches(name):
    space = bbokit.Space(MIXED)
    draws = [loss(p) for p in space.decode(np.random.default_rng(0).random((96 * 50, space.dim)))]
    bar = np.quantile(np.reshape(draws, (50, 96)).min(axis=1), 0.1)
    found = [
        bbokit.minimize(loss, optimizer_class(name)(MIXED, seed, 96), 24, 4).loss for seed in (0, 1)
    ]
    assert min(found) < bar
