import numpy as np
import pytest
from bayesmark.data import load_data

from local_eval.errors import UserError
from local_eval.problems.user_tables import files as user_files
from local_eval.problems.user_tables.csv_data import load_csv

RNG = np.random.default_rng(0)
ROWS = [
    [
        f"{RNG.normal(900, 700):.2f}",
        f"{RNG.random():.3f}",
        ["Bern", "Genève", "Zürich"][i % 3],
        "ab"[i // 2 % 2],
    ]
    for i in range(40)
]
HEADER = ["size", "share", "town", "label"]


def text(rows=ROWS, separator=",", header=HEADER):
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def changed(row, column, value):
    rows = [cells[:] for cells in ROWS]
    rows[row][column] = value
    return text(rows)


def load(content, name="clf-x.csv", target=None):
    return load_csv(content if isinstance(content, bytes) else content.encode(), name, target)[:2]


@pytest.mark.parametrize("kind", ["clf", "reg"])
def test_a_clean_file_equals_bayesmarks(kind, tmp_path):
    rows = [[*row[:3], str(i % 2) if kind == "clf" else f"{i * i}.5"] for i, row in enumerate(ROWS)]
    (tmp_path / f"{kind}-x.csv").write_text(text(rows), encoding="utf-8")
    for ours, theirs in zip(
        load(text(rows), f"{kind}-x.csv"), load_data(f"{kind}-x", str(tmp_path))
    ):
        np.testing.assert_allclose(ours, theirs)


GROUPED = [[f'"{float(row[0]):,.2f}"', *row[1:]] for row in ROWS]
FORMS = {
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "cp1252": text().replace("\n", "\r\n").encode("cp1252"),
    "one stray byte": text().encode().replace("è".encode(), b"\xe8", 1),
    "old mac": text().replace("\n", "\r").encode("mac-roman"),
    "decimal commas": text(separator=";").replace(".", ","),
    "thousands": text(GROUPED),
    "german thousands": text(GROUPED, ";").translate(str.maketrans(".,", ",.")),
    "sep line": "sep=|\n" + text(separator="|"),
    "title": "Sales, 2020\n\n" + text(),
    "padded title": "Sales,,,\n,,,\n" + text() + ",,,\n",
    "spaces": text(separator=" , "),
    "trailing separator": text().replace("\n", ",\n"),
    "row index": text([[str(i), *row] for i, row in enumerate(ROWS)], header=["", *HEADER]),
    "joined files": text(ROWS[:20]) + text(ROWS[20:]),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_clean_result(form):
    for ours, clean in zip(load(FORMS[form]), load(text())):
        np.testing.assert_array_equal(ours, clean)


def test_the_target_can_be_named():
    moved = text([[row[-1], *row[:-1]] for row in ROWS], header=["label", *HEADER[:-1]])
    for ours, clean in zip(load(moved, target="label"), load(text())):
        np.testing.assert_array_equal(ours, clean)


def test_an_empty_feature_gets_the_median():
    median = np.median([float(row[0]) for row in ROWS[1:]])
    np.testing.assert_allclose(load(changed(0, 0, ""))[0], load(changed(0, 0, str(median)))[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(3, 0, "12 kg"), "row 5, column 'size': '12 kg' is not a number"),
        (changed(3, 1, '"0,5"'), "row 5, column 'share'.*decimal mark"),
        (changed(3, 3, ""), "row 5, column 'label'.*target empty"),
        (changed(3, 3, "c"), "row 5, column 'label'.*class"),
        (changed(3, 2, "a,b"), "row 5: 5 cells"),
        (changed(3, 2, '"open'), "row 5"),
        (text(ROWS[1:], header=ROWS[0]), "row 1.*header"),
        (
            text([[f"{i + 1},234", "x", "ab"[i % 2]] for i in range(20)], ";", HEADER[1:]),
            "thousands",
        ),
        (text(ROWS[:4]), "4 rows"),
        ("", "empty"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_faults_name_the_file_row_and_cause(content, message):
    with pytest.raises(UserError, match=f"clf-x.csv.*{message}"):
        load(content)


def test_run_on_a_users_file(cli, refused, tmp_path, monkeypatch):
    (tmp_path / "clf-towns.csv").write_bytes(FORMS["utf-16"])
    line = "run turbo --data-root . -c DT kNN -m nll -n 2 --out db --json"
    assert cli(line)["problems"] == ["DT_clf-towns_nll", "kNN_clf-towns_nll"]
    assert "40 rows, 4 features, target 'label'" in cli.err
    (tmp_path / "clf-towns.csv").write_text(changed(3, 3, ""), encoding="utf-8")
    assert "have changed" in refused(line)
    assert "clf-towns.csv, row 5" in refused(line.replace("db", "other"))
    monkeypatch.setattr(user_files, "MAX_CSV_BYTES", 100)
    assert "is over" in refused(line)
