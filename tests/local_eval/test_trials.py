"""What a run found: trials, best and export, held against the objective and bayesmark's tools."""

import csv
import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bayesmark import experiment, experiment_aggregate, experiment_analysis
from bayesmark.builtin_opt.random_optimizer import RandomOptimizer

import local_eval
from local_eval.cli.main import main
from local_eval.database.reader import Study, read_database
from local_eval.report.balanced import balanced_part
from local_eval.report.importance import importance

FORMULA = "=HYPERLINK(1)"
OBJECTIVE = f"""
import math

api_config = {{
    "rate": {{"type": "real", "space": "log", "range": (1e-4, 1)}},
    "optimizer": {{"type": "cat", "values": ["adam", "{FORMULA}", "007", "é"]}},
    "@beta": {{"type": "int", "range": (1, 4), "when": {{"optimizer": ["adam"]}}}},
    "loss": {{"type": "bool"}},
}}


def objective(params):
    if params["rate"] > 0.3:
        raise ValueError("it diverged")
    return (math.log10(params["rate"]) + 2) ** 2 + params.get("@beta", 5) / 10 + params["loss"]
"""
QUITTER = """
from bayesmark.random_search import suggest_dict
from bayesmark.abstract_optimizer import AbstractOptimizer


class Quitter(AbstractOptimizer):
    calls = 0

    def suggest(self, n_suggestions):
        self.calls += 1
        return suggest_dict([], [], self.api_config, n_suggestions if self.calls < 3 else 1)

    def observe(self, X, y):
        pass
"""
TASK, KNN = "objective_task_loss", "kNN_iris_acc"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """Two problems. Random search has 3 repeats of one, and the other optimizer stops half way."""
    folder = tmp_path_factory.mktemp("trials")
    (folder / "task.py").write_text(OBJECTIVE, encoding="utf-8")
    (folder / "quitter").mkdir()
    (folder / "quitter" / "optimizer.py").write_text(QUITTER)
    common = f"--objective {folder}/task.py -n 4 -p 5 -j 1 --out {folder}/db"
    assert (
        main(f"run {folder}/quitter:as=-quitter -c kNN -d iris -m acc -r 2 {common}".split()) == 0
    )
    assert main(f"run random -r 3 {common}".split()) == 0
    return folder / "db"


def test_each_trial_has_the_loss_of_its_parameters(db):
    trials = local_eval.trials(db)
    sizes = trials.groupby(["problem", "optimizer"]).size().to_dict()
    assert sizes == {  # the padding of the studies that stopped is not among them
        (KNN, "-quitter"): 2 * 10,
        (KNN, "RandomSearch"): 2 * 20,
        (TASK, "-quitter"): 2 * 10,
        (TASK, "RandomSearch"): 3 * 20,
    }
    task = trials[trials["problem"] == TASK]
    expected = (np.log10(task["rate"]) + 2) ** 2 + task["@beta"].fillna(5) / 10 + task["param_loss"]
    assert task["loss"].tolist() == pytest.approx(
        expected.where(task["rate"] <= 0.3, math.inf).tolist()
    )
    assert task["failed"].any() and task["failed"].equals(task["rate"] > 0.3)
    assert task["@beta"].notna().equals(task["param_optimizer"] == "adam")
    assert (trials["batch"] == trials["evaluation"] // 5).all() and (trials["seconds"] > 0).all()
    assert trials["p"].dtype == "Int64" and task["p"].isna().all()
    assert set(local_eval.trials(str(db), only="-quitter")["optimizer"]) == {"-quitter"}


def test_best_is_the_least_of_the_trials(db, cli, refused):
    trials, found = local_eval.trials(db), cli(f"best {db} --json")["best"]
    for name, problem in ((KNN, KNN), (TASK, db.parent / "task.py")):
        best = found[name]
        assert best["loss"] == trials["loss"][trials["problem"] == name].min()
        assert local_eval.problem(problem)(best["params"]) == pytest.approx(best["loss"])
        place = trials.set_index(["problem", "optimizer", "repeat", "evaluation"])["loss"]
        assert place[name, best["optimizer"], best["repeat"], best["evaluation"]] == best["loss"]
    text = cli(f"best {db} --problem {TASK}")
    assert f"{found[TASK]['params']['rate']:.6g}" in text and KNN not in text
    assert "did you mean" in refused(f"best {db} --problem knn_iris_acc")


def test_a_problem_on_which_everything_failed_has_no_best(db, cli):
    shutil.copytree(db, "db")
    for study in read_database(db).studies:
        if study.problem == TASK:
            path = Path("db", "eval", f"{study.uuid}.json")
            content = json.loads(path.read_text())
            content["data"]["data_vars"]["_visible_to_opt"]["data"] = [[math.inf] * 5] * 4
            path.write_text(json.dumps(content))
    assert cli("best db --json")["best"][TASK] is None
    assert "No evaluation succeeded" in cli("best db")


def test_csv_keeps_numbers_exact_and_text_harmless(db, cli):
    trials = local_eval.trials(db)
    cli(f"export {db} -o out/trials.csv")
    back = pd.read_csv("out/trials.csv")
    for name in ("loss", "generalization", "rate"):
        assert back[name].tolist() == pytest.approx(trials[name].tolist(), rel=1e-15, nan_ok=True)
    assert back["loss"].min() < 0
    assert set(back["param_optimizer"].dropna()) == {"adam", f"'{FORMULA}", "007", "é"}
    with open("out/trials.csv", encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'-quitter", "'@beta"} <= cells and not any(
        cell.startswith(("=", "@")) for cell in cells
    )


def test_excel_holds_text_as_text(db, cli):
    openpyxl = pytest.importorskip("openpyxl")
    cli(f"export {db} -o trials.xlsx")
    cells = [cell for row in openpyxl.load_workbook("trials.xlsx").active for cell in row]
    assert {FORMULA, "007", "-quitter"} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    losses = local_eval.trials(db)["loss"].replace(math.inf, math.nan)
    assert pd.read_excel("trials.xlsx", engine="openpyxl")["loss"].tolist() == pytest.approx(
        losses.tolist(), nan_ok=True
    )


def test_parquet_is_the_frame_itself(db, cli, refused):
    pytest.importorskip("pyarrow")
    cli(f"export {db} -o trials.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("trials.parquet"), local_eval.trials(db))
    assert ".csv, .xlsx or .parquet" in refused(f"export {db} -o trials.json")


def run_bayesmark(monkeypatch, entry, flags, *arguments):
    monkeypatch.setattr(sys, "argv", ["bayesmark", "-dir", str(Path.cwd()), *flags.split()])
    entry(*arguments)


@pytest.mark.filterwarnings("ignore")
def test_bayesmark_aggregates_the_balanced_part(db, cli, refused, monkeypatch, capsys):
    shutil.copytree(db, "whole")
    with pytest.raises(AssertionError, match="Uneven"):
        run_bayesmark(monkeypatch, experiment_aggregate.main, "-b whole")
    cli("export whole -o part --balanced")
    assert "8 of 9 studies" in cli.err
    run_bayesmark(monkeypatch, experiment_aggregate.main, "-b part")
    run_bayesmark(monkeypatch, experiment_analysis.main, "-b part")
    capsys.readouterr()
    stored = json.loads(Path("part/derived/eval.json").read_text())["data"]
    aggregated = np.array(stored["data_vars"]["_visible_to_opt"]["data"])
    first_two = [study.loss for study in read_database(db).studies if study.repeat < 2]
    assert sorted(aggregated.ravel()) == sorted(np.ravel(first_two))
    assert cli("score part --json")["scores"]["RandomSearch"]["studies"] == 4
    assert "not an empty folder" in refused("export whole -o part --balanced")
    assert "not an empty folder" in refused("export whole -o whole --balanced")


def test_the_balanced_part_has_one_schedule_one_revision_and_every_optimizer():
    def studies(data, optimizers, n_batches=2, suffix=""):
        loss, names = np.zeros((n_batches, 2)), {"model": "m", "data": data, "metric": "acc"}
        return [Study(name, f"m_{data}_acc{suffix}", loss, loss, **names) for name in optimizers]

    kept = studies("one", "ab") + studies("two", "ab")
    others = studies("one", "a") + studies("long", "ab", 3) + studies("lone", "a")
    part = balanced_part(kept + others + studies("one", "ab", suffix=" (revision 0)"))
    assert set(map(id, part.studies)) == set(map(id, kept))
    assert part.repeats == 1 and len(part.notes) == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_database_that_bayesmark_wrote(cli, monkeypatch, capsys):
    for folder in ("eval", "time", "suggest_log", "log", "derived"):
        Path("db", folder).mkdir(parents=True)
    for uuid in ("a" * 32, "b" * 32):
        flags = f"-b db -u {uuid} -o RandomSearch -c kNN -d iris -m acc -n 2 -p 2"
        run_bayesmark(monkeypatch, experiment.experiment_main, flags, RandomOptimizer)
    capsys.readouterr()
    trials, problem = local_eval.trials("db"), local_eval.problem(KNN)
    assert trials["repeat"].tolist() == [0] * 4 + [1] * 4
    points = trials[["n_neighbors", "p"]].to_dict("records")
    assert trials["loss"].tolist() == pytest.approx([problem(point) for point in points])
    assert cli("best db --json")["best"][KNN]["loss"] == trials["loss"].min()
    assert "n_neighbors" in Path(cli("report db").strip()).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_report_shows_each_problems_parameters(db, cli):
    best = cli(f"best {db} --json")["best"][TASK]
    html = Path(cli(f"report {db} -o page.html").strip()).read_text(encoding="utf-8")
    section = html.split(f"<b>{TASK}</b>")[1].split("</details>")[0]
    first_row = section.split("<tbody>")[1].split("</tr>")[0]
    assert ">rate<" in first_row and f">{best['params']['rate']:.6g}<" in first_row
    assert f'alt="Loss against each parameter of {TASK}"' in section
    assert all(f">longest {call}<" in html for call in ("suggest", "observe", "evaluation"))


def test_importance_follows_the_variance_that_each_parameter_explains():
    """In a sum of independent terms, the shares are those of the terms' variances: 4 to 1 to 0."""
    rng = np.random.default_rng(0)
    large, idle = rng.normal(size=(2, 1500))
    small = rng.integers(2, size=1500)
    parameters = pd.DataFrame(
        {"large": np.exp(3 * large), "small": np.array(["a", "b"])[small], "idle": idle}
    )
    found = importance(parameters, pd.Series(np.exp(large + small)))
    assert found.shares == pytest.approx({"large": 0.8, "small": 0.2, "idle": 0}, abs=0.05)
    child = parameters.assign(idle=np.where(small, idle, np.nan))  # active where "small" is "b"
    shares = importance(child, pd.Series(np.exp(large + small))).shares
    assert shares == pytest.approx(found.shares, abs=0.03)
    assert importance(parameters, pd.Series(rng.normal(size=1500))) is None
    assert importance(parameters, pd.Series(np.ones(1500))) is None
