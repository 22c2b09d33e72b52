import importlib.util
import logging
import math
import os
import tempfile

import numpy as np
import optuna
import pytest

from local_eval.contract.harness import MIXED, Trial, loss
from local_eval.optimizers.loading import construct, optimizer_class
from local_eval.optimizers.spec import resolve
from local_eval.problems.multilevel import LEVEL

NAMES = ["random", "grid", "pso", "tpe", "bohb"]
NAMES += [pytest.param(name, marks=pytest.mark.slow) for name in ("optuna-gp", "smac")]
SQUARE = {name: {"type": "real", "range": (-5, 5)} for name in "xy"}
needs_hebo = pytest.mark.skipif(
    not importlib.util.find_spec("hebo"), reason="HEBO is not installed"
)


def trial(name, space=MIXED, seed=0):
    spec = resolve(name)
    with optimizer_class(spec) as cls:
        return Trial(lambda config, seed: construct(cls, spec, config, seed, 32), space, seed)


@pytest.mark.parametrize("name", NAMES)
def test_seeds_failures_pending_points_and_silence(name, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    handlers, verbosity = logging.root.handlers[:], optuna.logging.get_verbosity()

    def run(seed):
        one = trial(name, seed=seed).run([3], lambda point: math.inf)
        pending = one.suggest(2)
        one.run([5, 1], lambda point: None if point["bias"] else loss(point))
        warm = pending[0] | {"shift": 0.25}
        one.observe([*pending[::-1], warm], [math.nan, 1.0, 2.0])
        one.run([4]).require_distinct()
        return one.suggested

    assert run(1) == run(1) != run(2)
    assert tuple(capfd.readouterr()) == ("", "")
    assert (logging.root.handlers, optuna.logging.get_verbosity()) == (handlers, verbosity)
    __import__("gc").collect()
    assert not [path for path in os.listdir() if not path.startswith("torch")]


@pytest.mark.parametrize("name", NAMES)
def test_axes_are_warped_and_a_small_space_does_not_run_dry(name):
    space = {"x": {"type": "real", "space": "log", "range": (1e-8, 1)}, "y": MIXED["shift"]}
    assert 1e-7 < np.median([point["x"] for point in trial(name, space).suggest(12)]) < 0.02
    trial(name, {"n": {"type": "int", "range": (1, 3)}, "k": {"type": "cat", "values": ["k"]}}).run(
        [4] * 3
    )


def test_tpe_equals_optuna_driven_directly():
    ours = trial("tpe", {"x": {"type": "real", "range": (0, 1)}, "n": MIXED["depth"]}, 5).run(
        [1] * 16
    )
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=5, multivariate=True, constant_liar=True)
    )
    study.optimize(
        lambda t: loss({"n": t.suggest_int("n", 1, 15), "x": t.suggest_float("x", 0, 1)}), 16
    )
    assert ours.suggested == [t.params for t in study.trials]


@pytest.mark.slow
@needs_hebo
def test_hebo_repeats_itself_from_the_same_seeds():
    def run():
        np.random.seed(0)
        pytest.importorskip("torch").manual_seed(0)
        return trial("hebo", SQUARE).run([4, 2]).suggested

    assert run() == run()


@pytest.mark.slow
@needs_hebo
def test_hebo_takes_every_parameter_type_and_failures_and_finds_a_minimum():
    np.random.seed(0)
    pytest.importorskip("torch").manual_seed(0)
    trial("hebo").run([8, 8, 2], lambda point: math.inf if point["bias"] else loss(point))

    def bowl(point):
        return (point["x"] - 1) ** 2 + (point["y"] + 2) ** 2

    # Of 36 uniform draws, one is this close in under 3% of runs.
    assert min(map(bowl, trial("hebo", SQUARE).run([4] * 9, bowl).suggested)) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [[8, 1, 1, 1], [5, 5, 3, 8]])
def test_smac_suggests_from_a_forest_that_has_every_result(sizes, monkeypatch):
    from smac.model.random_forest import RandomForest

    trained_on, train = [], RandomForest.train

    def counted(self, X, Y):
        trained_on.append(len(X))
        return train(self, X, Y)

    monkeypatch.setattr(RandomForest, "train", counted)
    trial("smac", SQUARE).run(sizes).require_distinct()
    # The initial design is 8 points, so the second batch is the first to need a forest.
    assert trained_on == np.cumsum(sizes)[:-1].tolist()


@pytest.mark.slow
@needs_hebo
def test_hebo_gets_a_boolean_as_its_own_numeric_type(monkeypatch):
    from hebo.design_space.design_space import DesignSpace

    types, parse = {}, DesignSpace.parse

    def noted(self, parameters):
        types.update({parameter["name"]: parameter["type"] for parameter in parameters})
        return parse(self, parameters)

    monkeypatch.setattr(DesignSpace, "parse", noted)
    points = trial("hebo", MIXED | {"pair": {"type": "cat", "values": ["a", "b"]}}).suggest(8)
    assert (types["bias"], types["pair"]) == ("bool", "cat")
    assert {repr(point["bias"]) for point in points} == {"False", "True"}


def test_grid_has_about_a_million_points():
    cube = {name: {"type": "real", "range": (0, 9)} for name in "abcdef"}
    values = {
        round(value, 9) for point in trial("grid", cube).suggest(50) for value in point.values()
    }
    assert values == set(range(10))


@pytest.mark.parametrize("batch_size", [1, 4, 7])
def test_the_swarm_has_2d_particles_and_keeps_every_result(batch_size):
    swarm = trial("pso", SQUARE).run([batch_size] * (200 // batch_size))
    swarm.suggest(4)  # ends the last generation
    best = min(map(loss, swarm.suggested[:-4]))
    assert (
        len(swarm.optimizer.algorithm.pop) == 4
        and swarm.optimizer.algorithm.opt[0].F == best < 0.01
    )


def test_bohb_promotes_some_light_runs():
    points = trial("bohb", SQUARE | LEVEL).run([1] * 80).suggested
    heavy = [i for i, point in enumerate(points) if point["level"] == "heavy"]
    assert 10 < len(heavy) < 39 and all(
        points[i - 1] == points[i] | {"level": "light"} for i in heavy
    )


def test_refine_in_front_of_a_baseline(cli):
    scores = cli("run refine:inner=tpe tpe -d sphere5 -n 40 -p 1 -r 3 -j 1 --json")["scores"]
    assert scores["refine:inner=tpe"]["fallbacks"] == 0 and list(scores)[0] == "refine:inner=tpe"
