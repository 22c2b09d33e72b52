"""`run --image`, on small look-alikes of the 2020 submissions."""

import zipfile
from pathlib import Path

import pytest
from databases import logs, losses

SMALL = "-d branin2 -n 4 -p 3 --jobs 1"
ONLY_THERE = """
import sys
import homemade, skopt, sklearn
assert sys.version_info[:2] == (3, 6) and sklearn.__version__ == "0.20.2"
"""


def lay_wheel(folder):
    with zipfile.ZipFile(folder / "homemade-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("homemade.py", "")
        about = {
            "METADATA": "Metadata-Version: 2.1\nName: homemade\nVersion: 1.0\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }
        for name, text in about.items():
            wheel.writestr(f"homemade-1.0.dist-info/{name}", text)


@pytest.mark.slow
def test_a_folder_and_its_zip_share_seeds_and_problems_with_local_ones(cli, plain, image_python):
    noise = "print('[1, 2]'); os.write(1, b'\\x80noise'); assert not sys.stdin.read()"
    lay_wheel(plain("old", head=ONLY_THERE, suggest=noise))
    plain("new")
    cli("pack old -o packed.zip")
    line = f"run new {SMALL} --out db --json --image old packed.zip new"
    scores = cli(line)["scores"]
    found = {name: value for (name, *_), value in losses("db").items()}
    for name in ("old", "packed", "new@image"):
        assert found[name] == [pytest.approx(batch) for batch in found["new"]]
        assert scores[name]["fallbacks"] == 0 and scores[name]["optimizer_seconds"] > 0
    assert "noise" in logs("db")
    assert cli(line)["scores"] == scores
    Path("old/table.txt").write_text("new")
    cli(line, status=2)
    assert "changed" in cli.err


@pytest.mark.slow
def test_faults_in_the_image_cost_their_own_study_only(cli, plain, image_python):
    faults = {
        "raises": "raise KeyError('lost')",
        "hangs": "__import__('re').match('(a+)+$', 'a' * 99 + 'b')",
        "segfaults": "__import__('ctypes').string_at(0)",
        "short": "X.pop()",
    }
    for name, line in faults.items():
        plain(name, suggest=f"if self.calls > 2: {line}")
    scores = cli(f"run {SMALL} --time-limit 3 --out db --json --image", *faults)["scores"]
    counts = {name: (r["fallbacks"], r["timeouts"], r["crashes"]) for name, r in scores.items()}
    assert counts == {
        "raises": (2, 0, 0),
        "hangs": (0, 1, 0),
        "segfaults": (0, 0, 1),
        "short": (0, 0, 1),
        "RandomSearch": (0, 0, 0),
    }
    assert all(part in logs("db") for part in ("KeyError: 'lost'", "in suggest", "Segmentation"))


@pytest.mark.slow
def test_ablate_finds_the_switches_of_a_folder_in_the_image(cli, image_python):
    cli("new idea")
    result = cli("ablate -d branin2 -n 8 -p 8 -r 2 --jobs 1 --json --image idea")
    assert list(result["ablation"]) == ["no shrink"]
    assert not any(row["fallbacks"] or row["crashes"] for row in result["scores"].values())


def test_without_the_image_the_command_that_builds_it_is_named(refused, plain, monkeypatch):
    plain("mine")
    monkeypatch.setenv("BBOKIT_IMAGE", "nowhere")
    assert "`bbokit image`" in refused("run --image mine")
