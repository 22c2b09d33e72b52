"""Each patch, and bayesmark's own commands on today's stack."""

import json
import os
import random
import subprocess
import sys
import warnings
from uuid import UUID

import numpy as np
import pytest
import xarray as xr
from bayesmark import cmd_parse, experiment, np_util, space
from bayesmark.data import load_data
from bayesmark.experiment_aggregate import concat_experiments, load_experiments
from bayesmark.sklearn_funcs import SklearnModel
from sklearn import linear_model, metrics, multiclass, pipeline, preprocessing

from local_eval.compat import linear, scoring
from local_eval.compat.loader import find_patched
from local_eval.database.reader import read_database


def test_removed_numpy_aliases_are_not_brought_back():
    joint = space.JointSpace({"c": {"type": "cat", "values": ["a", "bb"]}})
    assert joint.unwarp(joint.warp([{"c": "bb"}])) == [{"c": "bb"}]
    assert not hasattr(np, "float_") and not hasattr(np, "unicode_")


def test_argument_names_and_seeds():
    assert cmd_parse.arg_to_str(cmd_parse.CmdArgs.n_calls) == "n_calls"
    assert np_util.random_seed(random.Random(0)) == random.Random(0).randint(0, 2**32 - 1)


def test_boston_and_plain_float_losses():
    X, y, _ = load_data("boston")
    assert X.shape == (506, 13) and y.mean() == pytest.approx(22.5328, abs=1e-4)
    assert [type(v) for v in SklearnModel("kNN", "boston", "mae").evaluate({})] == [float, float]


@pytest.mark.parametrize(("name", "scale"), [("Lasso", np.sqrt(506)), ("Ridge", 506)])
def test_normalize_follows_scikit_learns_migration_note(name, scale):
    X, y, _ = load_data("boston")
    ours = getattr(linear, name)(alpha=0.02, normalize=True, tol=1e-12, max_iter=10**5).fit(X, y)
    model = getattr(linear_model, name)(alpha=0.02 * scale, tol=1e-12, max_iter=10**5)
    theirs = pipeline.make_pipeline(preprocessing.StandardScaler(), model).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-7)


def test_logistic_regression_is_one_against_the_rest():
    X, y, _ = load_data("iris")
    theirs = multiclass.OneVsRestClassifier(linear_model.LogisticRegression(solver="liblinear"))
    ours = linear.LogisticRegression().fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.fit(X, y).predict_proba(X), atol=1e-6)


def test_each_class_is_cut_by_its_own_folds():
    y = np.array([0, 1, 0, 0, 1, 1, 0, 1, 1, 1])
    tests = [test.tolist() for _, test in scoring.folds(y, 3, stratified=True)]
    assert tests == [[0, 1, 2, 4], [3, 5, 7], [6, 8, 9]]


def test_log_loss_clips_at_1e_15():
    y, classes = np.array([0, 1, 2]), np.arange(3)
    soft = np.random.default_rng(0).dirichlet([1, 1, 1], 3)
    assert scoring.log_loss(y, soft, classes) == pytest.approx(metrics.log_loss(y, soft))
    assert scoring.log_loss(y, np.eye(3)[::-1], classes) == pytest.approx(2 * np.log(1e15) / 3)


def test_svc_does_not_warn():
    with warnings.catch_warnings(action="error", category=FutureWarning):
        assert 0 < SklearnModel("SVM", "iris", "nll").evaluate({"C": 10.0})[0] < 1


def test_categorical_suggestions_aggregate():
    evals = experiment.build_eval_ds(np.zeros((1, 1, 2)), SklearnModel.objective_names)
    times = experiment.build_timing_ds(np.zeros(1), np.zeros((1, 1)), np.zeros(1))
    suggestions = xr.Dataset({"c": (("iter", "suggestion"), [["a"]])}, evals.coords)
    merged = concat_experiments([(("f", "o", "u"), (evals, times, suggestions, [0.0]))])[2]
    assert merged["f"]["c"].item() == "a"


def test_bayesmark_records_a_problems_revision_and_never_aggregates_two(shell, tmp_path):
    for folder in ("eval", "time", "suggest_log", "log", "derived"):
        (tmp_path / "db" / folder).mkdir(parents=True)
    flags = f"-o RandomSearch -u {'a' * 32} -c lasso -d boston -m mae -n 1 -p 1 -b db"
    shell("bayesmark-exp", *flags.split(), cwd=tmp_path)
    (study,) = read_database(tmp_path / "db").studies
    assert study.revision == 1

    for path in list(tmp_path.glob("db/*/*.json")):  # the same study, from before revisions
        record = json.loads(path.read_text().replace("a" * 32, "b" * 32))
        del record["meta"]["problem_revision"]
        path.with_stem("b" * 32).write_text(json.dumps(record))
    new, old = UUID("a" * 32), UUID("b" * 32)
    assert len(list(load_experiments([old], str(tmp_path), "db"))) == 1
    with pytest.raises(SystemExit, match="revisions 0 and 1 of lasso_boston_mae"):
        list(load_experiments([new, old], str(tmp_path), "db"))


def test_start_up_imports_nothing_heavy_and_can_be_switched_off(shell, tmp_path):
    code = "import sys; print([m for m in sys.modules if m.startswith(('numpy', 'local_eval'))])"
    assert shell(sys.executable, "-c", code, cwd=tmp_path).stdout.strip() == "[]"
    environment = os.environ | {"BBOKIT_NO_PATCH": "1"}
    off = subprocess.run(
        [sys.executable, "-c", "import bayesmark.space"], env=environment, capture_output=True
    )
    assert b"np.float_" in off.stderr


def test_another_bayesmark_is_refused(tmp_path):
    (tmp_path / "space.py").write_text("x = 1")
    with pytest.raises(ImportError, match="bayesmark==0.0.8"):
        find_patched("bayesmark.space", [str(tmp_path)]).loader.get_code("bayesmark.space")


def analysed(shell, folder, name):
    """The final scores of bayesmark-anal: (visible, generalization) by optimizer."""
    shell("bayesmark-agg", "-dir", folder, "-b", name)
    shell("bayesmark-anal", "-dir", folder, "-b", name)
    data = json.loads((folder / name / "derived/summary.json").read_text())["data"]
    final = 100 * (1 - xr.Dataset.from_dict(data)["mean"].isel(iter=-1))
    final = final.sel(objective=list(SklearnModel.objective_names))
    return {str(o).split("_")[0]: final.sel(optimizer=o).values for o in final.optimizer.values}


def assert_same_scores(ours, theirs):
    assert {name.replace("_", "-") for name in ours} == set(theirs)
    for name, row in ours.items():
        expected = theirs[name.replace("_", "-")]
        assert [row["score"], row["generalization"]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_score_equals_bayesmark_anal_on_a_launched_run(shell, cli, root, tmp_path):
    flags = f"-o mksturbo RandomSearch -c DT -d boston -m mse -n 4 -p 8 -r 2 -dir {tmp_path} -b db"
    launch = shell("bayesmark-launch", *flags.split(), "--opt-root", root / "submissions")
    logs = "".join(path.read_text() for path in (tmp_path / "db/log").iterdir())
    assert "exception" not in launch.stdout and "Traceback" not in logs
    scores = cli("score db --json")["scores"]  # before bayesmark has built a baseline
    assert_same_scores(scores, analysed(shell, tmp_path, "db"))
    assert cli("score db --json")["scores"] == scores
    assert cli("rank db --json --test t")["strata"]["dimension"].keys() == {"6-9"}


@pytest.mark.slow
def test_bayesmark_reads_what_the_kit_wrote(shell, cli, plain, tmp_path):
    plain("quits", suggest="if self.calls == 3: os._exit(1)")
    flags = "-c DT lasso -d boston iris -m mae acc -n 4 -p 4 -r 2 --out db --json"
    scores = cli(f"run mksturbo:multi_kernel=false quits {flags}")["scores"]
    assert_same_scores(scores, analysed(shell, tmp_path, "db"))


@pytest.mark.slow
def test_a_folder_that_never_mentions_the_kit(shell, cli, plain, tmp_path):
    plain("root/own", observe="raise RuntimeError")
    flags = "-c linear -d wine -m nll -n 2 -p 4 -b db"
    shell("bayesmark-init", "-b", "db", cwd=tmp_path)
    shell("bayesmark-exp", "-o", "RandomSearch", "-u", "a" * 32, *flags.split(), cwd=tmp_path)
    shell("bayesmark-launch", "-o", "own", "-odir", "root", "-r", "1", *flags.split(), cwd=tmp_path)
    for command in ("bayesmark-agg", "bayesmark-baseline", "bayesmark-anal"):
        shell(command, "-b", "db", cwd=tmp_path)
    assert cli("score db --json")["scores"]["own"]["fallbacks"] == 2


@pytest.mark.slow
def test_every_submission_runs_under_bayesmark_launch(shell, cli, root, tmp_path):
    names = [path.parent.name for path in root.glob("submissions/*/optimizer.py")]
    flags = (
        f"-c lasso -d boston -m mae -n 16 -p 8 -r 1 -dir {tmp_path} -b db -odir {root}/submissions"
    )
    shell("bayesmark-launch", "-o", "RandomSearch", *names, *flags.split())
    scores = cli("score db --json")["scores"]
    assert [scores[name]["fallbacks"] for name in names] == [0] * len(names)
