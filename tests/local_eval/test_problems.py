import numpy as np
import pytest
from bayesmark import experiment
from bayesmark.constants import MODEL_NAMES
from bayesmark.sklearn_funcs import SklearnModel
from sklearn import decomposition, model_selection, neighbors, pipeline, preprocessing

from bbokit import Space
from local_eval.compat.scoring import folds
from local_eval.problems import multilevel
from local_eval.problems.base import ProblemSpec
from local_eval.problems.learning import datasets
from local_eval.problems.learning.training import Stopping, Training
from local_eval.problems.mixed import catalog as mixed
from local_eval.problems.suites import select

TASKS = [("wine", "acc"), ("iris", "nll"), ("diabetes", "mae"), ("diabetes", "mse")]
CASES = [(model, *task) for model in MODEL_NAMES for task in TASKS]
CASES += [(model, "breast", "nll") for model in ("DT", "RF", "linear")]


def points(problem, n, seed=0):
    space = Space(problem.api_config)
    return space.decode(np.random.default_rng(seed).random((n, space.dim)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "data", "metric"), CASES)
def test_lean_evaluation_equals_bayesmarks(model, data, metric):
    lean, stock = (
        select([], [model], [data], [metric])[0].build(),
        SklearnModel(model, data, metric),
    )
    lean.start_study(7)
    np.random.seed(7)
    for point in points(lean, {"DT": 12, "RF": 4, "MLP-adam": 1, "MLP-sgd": 1}.get(model, 2)):
        if model in ("DT", "RF"):  # most random trees are a single leaf
            point = {name: v / 5 if name.startswith("min_") else v for name, v in point.items()}
        if model == "ada":
            point["n_estimators"] //= 4
        assert lean.evaluate(point)[:2] == pytest.approx(stock.evaluate(point), rel=0, abs=1e-9)


def test_signature_equals_bayesmarks():
    experiment._setup_seeds("7e9f2cabb0dd4f44bc10cf18e440b427")
    X, y = experiment.get_objective_signature("DT", "wine", "nll")
    assert select([], ["DT"], ["wine"], ["nll"])[0].build().signature() == (X, pytest.approx(y))


def test_a_deterministic_point_is_fitted_once():
    problem = select([], ["kNN"], ["iris"], ["acc"])[0].build()
    first = problem.evaluate({"n_neighbors": 3, "p": 1}), problem.model_seconds
    assert first == (problem.evaluate({"p": 1, "n_neighbors": 3}), problem.model_seconds)


def test_selection():
    assert len(select(["full"])) == 108 and set(select()) < set(select(["fast"]))
    assert [p.name for p in select([], ["DT"], ["boston"])] == ["DT_boston_mae", "DT_boston_mse"]
    assert len(select([], [], ["wine"])) == 18
    assert {p.model for p in select([], ["cart", "DT"], ["wine"])} == {"cart", "DT"}


def test_the_mixed_suite_has_every_awkward_kind():
    problems, failing, kinds = [spec.build() for spec in mixed.suite()], 0, set()
    for problem in problems:
        kinds |= {(c["type"], c.get("space")) for c in problem.api_config.values()}
        problem.start_study(0)
        losses = []
        for point in points(problem, 10):
            try:
                losses.append(problem.evaluate(point).loss)
            except (ValueError, NotImplementedError):
                losses.append(np.inf)
        assert len(set(losses)) >= 3
        failing += np.inf in losses
    assert len(problems) >= 20 and failing >= 5
    assert {("cat", None), ("bool", None), ("int", "log"), ("real", "bilog")} <= kinds


def test_cached_steps_equal_a_scikit_learn_pipeline():
    problem = select([], ["neighbors"], ["breast"])[0].build()
    own = {"n_neighbors": 7, "weights": "distance", "metric": "manhattan"}
    X, _, y, _ = model_selection.train_test_split(
        *datasets.load("breast"), test_size=0.2, random_state=0
    )
    steps = preprocessing.MinMaxScaler(), decomposition.PCA(4, whiten=True)
    model = pipeline.make_pipeline(*steps, neighbors.KNeighborsClassifier(**own))
    expected = -model_selection.cross_val_score(model, X, y, cv=folds(y, 5, True)).mean()
    loss = problem.evaluate(own | {"scaler": "minmax", "pca": 4, "whiten": True}).loss
    assert loss == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stopping", "epochs"), [(Stopping(4), 4), (Stopping(10, 3, 0.001), 6), (Stopping(50, 3, 0), 7)]
)
def test_early_stopping_triples(stopping, epochs):
    errors = iter([0.5, 0.3, 0.2, 0.1995, 0.21, 0.2, 0.3, 0.0])
    data = datasets.Split(*[np.zeros((1, 1), np.float32)] * 4)
    training = Training(data, lambda: __import__("torch").nn.Linear(1, 1), list, 1, 0)
    training._epoch = lambda: training.errors.append(next(errors))
    training.run(stopping)
    assert len(training.errors) == epochs


def test_heavy_training_goes_on_from_the_light_run():
    problem = multilevel.trained()[1].build()
    point = {"batch_size": 512, "units": 16, "learning_rate": 0.01}
    problem.start_study(0)
    direct = problem.evaluate(point | {"level": "heavy"}).loss
    problem.start_study(0)
    light = problem.evaluate(point | {"level": "light"}).loss
    (training,) = problem._paused.values()
    before = training.errors[:]
    assert problem.evaluate(point | {"level": "heavy"}).loss == direct <= light < 0.2
    assert training.errors[: len(before)] == before and len(training.errors) > len(before)


PAPERS = "local_eval.problems.papers"
SGD = {"learning_rate": 0.05, "momentum": 0.9, "hidden": 50, "dropout": 0.1}
CNN = {"units_1": 8, "units_2": 16, "learning_rate": 0.01, "dropout": 0.1, "level": "light"}
BOOSTING = {"learning_rate": 0.1, "colsample_bytree": 0.5, "reg_lambda": 1.0, "max_depth": 3}
FOREST = {"n_estimators": 50, "max_depth": 9, "min_samples_split": 2, "max_features": 0.1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "point", "bar"),
    [
        (multilevel.trained()[0], {"C": 10.0, "gamma": 0.02, "level": "heavy"}, 0.06),
        (multilevel.trained()[2], CNN, 0.15),
        (ProblemSpec("mlp", "mnist5k", "error", f"{PAPERS}.refine:SgdNetwork"), SGD, 0.1),
        (ProblemSpec("cnn", "mnist5k", "error", f"{PAPERS}.refine:SgdNetwork"), SGD, 0.15),
        (ProblemSpec("lightgbm", "breast", "error", f"{PAPERS}.refine:LightGbm"), BOOSTING, 0.06),
        (ProblemSpec("forest", "digits400", "error", f"{PAPERS}.tgmlm:Forest"), FOREST, 0.1),
        (
            ProblemSpec("e", "boston", "mse", f"{PAPERS}.tgmlm:Elastic"),
            {"l1": 0.01, "l2": 0.01, "max_iter": 99},
            0.4,
        ),
    ],
)
def test_the_papers_models_learn(spec, point, bar):
    problem = spec.build()
    problem.start_study(0)
    assert point in Space(problem.api_config) and problem.evaluate(point).loss < bar


def test_the_download_path_on_a_stand_in(monkeypatch):
    asked, rng = [], np.random.default_rng(0)

    def fetch(name, **options):
        asked.append(name)
        return rng.integers(256, size=(10_020, 3072), dtype=np.uint8), rng.choice(
            ["3", "7"], 10_020
        )

    monkeypatch.setattr(datasets.datasets, "fetch_openml", fetch)
    try:
        problem = multilevel.trained(download=True)[2].build()
    finally:
        datasets.load.cache_clear()
        datasets.images.cache_clear()
    assert asked == ["CIFAR_10"] and problem._data.X.shape == (20, 3, 32, 32)
    assert set(problem._data.y_valid) == {3, 7}
