"""A user's table on the command line, and problems as functions."""

import numpy as np
import pandas as pd
import pytest
from bayesmark.cmd_parse import joinable
from bayesmark.data import ProblemType, get_problem_type
from bayesmark.sklearn_funcs import SklearnModel

import local_eval
from local_eval.errors import UserError
from local_eval.problems.suites import select
from local_eval.problems.user_tables import files, prepare
from local_eval.problems.user_tables.options import TableOptions

KNN = {"n_neighbors": 7, "p": 2}
TREE = {
    "max_depth": 4,
    "max_features": 0.99,
    "min_impurity_decrease": 0.0,
    "min_samples_leaf": 0.01,
    "min_samples_split": 0.01,
    "min_weight_fraction_leaf": 0.01,
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a table of noise, sorted by its label, behind a counter."""
    monkeypatch.chdir(tmp_path)

    def write(name, seed=0):
        rng = np.random.default_rng(seed)
        noise = {f"x{i}": rng.normal(size=150).round(3) for i in range(2)}
        frame = pd.DataFrame({"id": range(150), **noise, "label": np.repeat([0, 1, 2], 50)})
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        frame.to_csv(tmp_path / name, index=False)
        return frame

    return write


def test_run_on_a_table_of_any_name(write, cli, refused, monkeypatch):
    write("data/my_rows (2).csv")
    line, path = "run random -c kNN -m acc -n 1 -j 1 --out db --json -d", "data/my_rows (2).csv"
    assert cli(line, path)["problems"] == ["kNN_clf-my-rows-(2)_acc"]
    for part in ("150 rows, 2 features, target 'label'", "3 classes; --task", "'id', which is a"):
        assert part in cli.err
    cli(line, path, "--keep", "id", status=2)
    assert "changed" in cli.err
    assert "did you mean 'label'" in refused(line, path, "--drop", "lable")
    assert "metrics are mae and mse" in refused(line, path, "--target", "x0")
    assert "does not exist" in refused(line, "rows.csv")
    assert "--task is for your own tables" in refused(line, "iris", "--task", "clf")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    assert "is over" in refused(line, path)


def test_a_counter_no_longer_gives_the_label_away(write):
    write("rows.csv")
    assert local_eval.problem("rows.csv", metric="acc")(TREE) > -0.5
    assert local_eval.problem("rows.csv", metric="acc", keep="id")(TREE) < -0.8


def test_a_clean_file_has_bayesmarks_losses_by_either_route(write, tmp_path):
    write("x.csv").drop(columns="id").to_csv("clf-rows.csv", index=False)
    by_name = select([], ["kNN"], ["clf-rows"], ["nll"], tmp_path)
    by_path = select([], ["kNN"], ["clf-rows.csv"], ["nll"])
    assert [(p.name, p.source) for p in by_name] == [(p.name, p.source) for p in by_path]
    expected = SklearnModel("kNN", "clf-rows", "nll", data_root=str(tmp_path)).evaluate(KNN)
    ours = local_eval.problem("clf-rows.csv", model="kNN").evaluate(KNN)
    assert ours[:2] == pytest.approx(expected)


def test_names_suit_bayesmark_and_never_collide(write):
    paths = ["a/train.csv", "b/train.csv", "b/train.txt", 'x_y: "z"?.csv', "iris.csv", "表.csv"]
    for seed, path in enumerate(paths):
        write(path, seed)
    problems = select([], ["DT"], [*paths, "./iris.csv", "iris"], ["acc"])
    assert len({p.data for p in problems}) == len({p.source for p in problems}) == len(paths) + 1
    for problem in problems:
        assert get_problem_type(joinable(problem.data)) == ProblemType.clf
    for folder in ("one", "two"):
        write(f"{folder}/data/rows.csv")
    with pytest.raises(UserError, match="one/data/rows.csv and two/data/rows.csv are both"):
        select(data=["one/data/rows.csv", "two/data/rows.csv"])


def test_the_task_decides_the_name_and_the_metrics(write):
    write("clf-rows.csv")
    problems = select([], ["DT"], ["clf-rows.csv"], table_options=TableOptions(task="reg"))
    assert [p.name for p in problems] == ["DT_reg-rows_mae", "DT_reg-rows_mse"]
    assert len(select(["quick"], data=["clf-rows.csv"])) == 8 + 18


def test_a_file_is_parsed_once_and_its_problems_share_the_arrays(write, monkeypatch):
    write("rows.csv")
    calls, read_sheet = [], prepare.read_sheet
    monkeypatch.setattr(prepare, "read_sheet", lambda *a: calls.append(a) or read_sheet(*a))
    specs = select(data=["rows.csv"])
    built = [spec.build() for spec in specs]
    assert len(specs) == 18 and len(calls) == len({id(spec.source) for spec in specs}) == 1
    assert len({id(problem.folds({})) for problem in built}) == 2  # single and double precision


def test_a_built_in_problem_as_a_function():
    problem = local_eval.problem("kNN_iris_acc")
    theirs = SklearnModel("kNN", "iris", "acc")
    assert problem.api_config == theirs.get_api_config()
    assert problem(KNN) == pytest.approx(theirs.evaluate(KNN)[0])
    with pytest.raises(ValueError, match="'p'"):
        problem({"n_neighbors": 3})
    with pytest.raises(UserError, match="did you mean 'DT_iris_acc'"):
        local_eval.problem("dt_iris_acc")


def test_the_seed_sets_a_problems_noise():
    def losses(seed):
        problem = local_eval.problem("fn_noisy-hartmann3_value", seed=seed)
        return [problem(dict.fromkeys(problem.api_config, 0.5)) for _ in range(2)]

    assert losses(1) == losses(1) != losses(2) and len(set(losses(1))) == 2


def test_an_objective_file_as_a_function(tmp_path):
    path = tmp_path / "task.py"
    path.write_text(
        'api_config = {"x": {"type": "int", "range": (0, 9)}}\n'
        'def objective(params):\n    return 1 / params["x"]\n'
    )
    problem = local_eval.problem(path)
    assert problem({"x": 4}) == 0.25
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert problem({"x": 0}) == np.inf


def test_tags_choose_among_a_suites_problems(refused):
    assert "did you mean 'noisy'" in refused("run random --suite functions --tag noisey")
    assert "all of the tags" in refused("run random --suite functions --tag boring unimodal noisy")
