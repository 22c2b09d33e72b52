import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from local_eval.errors import UserError
from local_eval.optimizers.spec import submission_names
from local_eval.upload import language
from local_eval.usercode import archives as archive
from local_eval.usercode.downgrade import downgrade


def wheel(folder, name, version="1.0", requires=(), tag="py3-none-any"):
    info = f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    metadata += "".join(f"Requires-Dist: {requirement}\n" for requirement in requires)
    files = {f"{name}.py": "", f"{info}/METADATA": metadata, f"{info}/RECORD": ""}
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n"
    content = archive.zip_bytes({path: text.encode() for path, text in files.items()})
    (folder / f"{name}-{version}-{tag}.whl").write_bytes(content)


def failures(result):
    return {c["name"]: c["fault"] for c in result["checks"] if c["fault"] and c["is_rule"]}


def test_from_nothing_to_a_zip_that_runs(cli):
    cli("new my-idea")
    assert not any(check["fault"] for check in cli("check my-idea --json")["checks"])
    cli("pack my-idea -o up.zip")
    scores = cli("run my-idea up.zip turbo -d branin2 -j 1 --json")["scores"]
    assert scores["up"]["score"] == scores["my-idea"]["score"] > 0


@pytest.mark.parametrize("name", ["my_idea", "a b", "RandomSearch", "turbo", "taken", "x;y", "CON"])
def test_new_refuses(name, refused):
    Path("taken").mkdir()
    assert name in refused("new", name) and os.listdir() == ["taken"] and not os.listdir("taken")


def test_the_same_input_gives_the_same_bytes(cli, root):
    shutil.copytree(root / "submissions/mksturbo", "a")
    cli("pack a -o a/first.zip")
    first = Path("a/first.zip").read_bytes()
    archive.write_files(
        {".git/HEAD": b"", ".env": b"key", "__pycache__/x.pyc": b"", "v/pyvenv.cfg": b""}, Path("a")
    )
    os.utime("a/optimizer.py", (0, 0))
    cli("pack a -o a/first.zip")
    assert Path("a/first.zip").read_bytes() == first
    names = set(zipfile.ZipFile("a/first.zip").namelist())
    assert {"optimizer.py", "bbokit/base.py", "submissions/turbo/optimizer.py"} <= names
    assert not any("gpei" in name or "local_eval" in name for name in names)


def test_wheels_are_for_the_image_and_only_those_that_it_lacks(cli, refused, plain, tmp_path):
    folder, house = plain("p", head="import top\n"), tmp_path / "house"
    house.mkdir()
    wheel(
        house,
        "top",
        requires=["numpy>=1.0", "old; python_version<'3.7'", "new; python_version>'3.7'"],
    )
    for tag in ("cp36-cp36m-manylinux1_x86_64", "cp311-cp311-manylinux1_x86_64"):
        wheel(house, "old", tag=tag)
    lines = f"--no-index\n-f {house}\ntop>=1  # a comment\nscipy==1.4.1\nbbokit\n"
    (folder / "requirements.txt").write_text(lines, encoding="utf-16")
    files = archive.read_zip(Path(cli("pack p").strip()))
    wheels = {"top-1.0-py3-none-any.whl", "old-1.0-cp36-cp36m-manylinux1_x86_64.whl"}
    assert files.keys() == {"optimizer.py", "requirements.txt", "install_order.txt", *wheels}
    assert files["requirements.txt"] == b"old==1.0\ntop==1.0\n"
    assert files["optimizer.py"] == (folder / "optimizer.py").read_bytes()
    assert cli("check upload_p.zip --json")["ok"]
    (folder / "requirements.txt").write_text("--no-index\nnumpy>=2\n")
    assert "no wheel of numpy>=2" in refused("pack p")


NEWER = [
    "if (n := 1): pass",
    "def f(a, /): pass",
    "match 1:\n case 1: pass",
    "print(f'{x=}')",
    "with (open('a') as a, open('b') as b): pass",
    "def f(a): return *a, 1",
    "import dataclasses",
    "from typing import Protocol",
    "import math; math.prod([1])",
    "'a'.removeprefix('b')",
    "Rows = list[int]",
    "zip([], [], strict=True)",
    "a = {} | {1: 2}",
]
OLDER = [
    "x = 1; print(f'x={x} {x == 1} {x:=3}'[:9])",
    "with (open(__file__)) as a, (open(__file__)) as b: pass",
    "try:\n import dataclasses\nexcept ImportError:\n pass",
    "def f(a: list[int], b: int | None = None) -> dict[str, {1: 'é'}]: return (*a, 1)",
    "from __future__ import annotations, division\né = 'é'; x: tuple[\n int,\n Later] = é",
]


@pytest.mark.parametrize("code", NEWER)
def test_newer_code_is_refused_with_its_file_and_line(code, refused, plain):
    (plain("p", head="import extra\n") / "extra.py").write_text(f"x = 1\n{code}\n")
    assert "extra.py, line 2: Python 3.6" in refused("pack p") and not Path("upload_p.zip").exists()


@pytest.mark.parametrize("code", OLDER)
def test_older_code_keeps_its_lines_and_runs_under_3_6(code, request, shell, tmp_path):
    lowered = downgrade("x.py", code.encode())
    assert not language.faults("x.py", lowered) and lowered.count(b"\n") == code.count("\n")
    (tmp_path / "x.py").write_bytes(lowered)
    shell(request.getfixturevalue("image_python"), tmp_path / "x.py")


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        (
            {"suggest": "raise KeyError('a')"},
            "a study of 16 x 8",
            "suggest raised KeyError: 'a' (optimizer.py, line 14",
        ),
        ({"observe": "1 / 0"}, "a study of 16 x 8", "observe raised ZeroDivisionError"),
        ({"suggest": "X.pop()"}, "a study of 16 x 8", "wrong batch size"),
        ({"suggest": "X[0]['rate'] = 11.0"}, "a study of 16 x 8", "out of range: rate=11.0"),
        ({"suggest": "os._exit(0)"}, "a study of 16 x 8", "exited"),
        ({"observe": "[int(v) for v in y]"}, "inf as a loss", "OverflowError"),
        ({"suggest": "time.sleep(999)"}, "the time limit", "hangs"),
        (
            {"head": "import optuna\n"},
            "imports that the image has",
            "line 1: the image has no package 'optuna'",
        ),
        ({"head": "import absent\n"}, "optimizer.py loads", "No module named 'absent'"),
        ({"head": "(n := 1)\n"}, "Python 3.6", "optimizer.py, line 1"),
        (None, "one optimizer class", "defines no optimizer class"),
    ],
)
def test_check_names_the_fault(fault, check, words, cli, plain):
    folder = plain("p", **(fault or {}))
    if fault is None:
        (folder / "optimizer.py").write_text("x = 1\n")
    limit = 1 if check == "the time limit" else 640
    assert words in failures(cli(f"check p --json --time-limit {limit}", status=1))[check]


def test_a_fallback_and_a_required_keyword_sink_an_upload(cli):
    cli("new p")
    source = Path("p/optimizer.py").read_text()
    Path("p/optimizer.py").write_text(source.replace("y.argmin()", "y.argmn()"))
    assert "argmn" in failures(cli("check p --json", status=1))["a study of 16 x 8"]
    Path("p/optimizer.py").write_text(source.replace("shrink=True", "shrink"))
    assert "shrink" in failures(cli("check p --json", status=1))["no keyword arguments"]


def test_advice_alone_does_not_fail(cli, plain):
    plain("p", observe="print(y)")
    table = cli("check p")
    assert "it printed" in table and "Mend:" in table and "FAIL" not in table


@pytest.mark.parametrize("name", ["../x.py", "/tmp/x.py", "a/../../x.py", "..\\x.py", "C:/x.py"])
def test_paths_that_leave_the_folder_are_refused(name, refused):
    Path("bad.zip").write_bytes(archive.zip_bytes({"optimizer.py": b"", name: b""}))
    assert "outside" in refused("run bad.zip")


def test_large_nested_and_broken_zips_are_refused(refused, monkeypatch):
    Path("nested.zip").write_bytes(archive.zip_bytes({"a/optimizer.py": bytes(2000)}))
    assert "zip the folder's contents" in refused("check nested.zip")
    Path("cut.zip").write_bytes(Path("nested.zip").read_bytes()[:50])
    assert "not a readable zip" in refused("run cut.zip")
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(UserError, match="limit"):
        archive.read_zip(Path("nested.zip"))


@pytest.mark.slow
@pytest.mark.parametrize("name", submission_names())
def test_every_submission_runs_in_the_image(name, cli, shell, root, image_python):
    cli("pack -o up.zip", root / "submissions" / name)
    checks = cli("check up.zip --json --python", image_python)["checks"]
    assert len(checks) > 20 and not [check for check in checks if check["fault"]]

    zipfile.ZipFile("up.zip").extractall("root/up")
    shell(image_python.with_name("bayesmark-init"), "-b", "db")
    flags = f"-c DT -d boston -m mae -n 16 -p 8 -o up -u {'a' * 32} -b db -odir root"
    output = shell(image_python, "root/up/optimizer.py", *flags.split()).stdout
    log = next(Path("db/log").iterdir()).read_text()
    assert "exception" not in output and "Traceback" not in log and "Fallback" not in log
    assert log.count("function_evaluation") == 128


@pytest.mark.slow
def test_the_gpytorch_engine_runs_in_the_image(cli, shell, root, image_python):
    cli("pack -o up.zip", root / "submissions/mksturbo")
    zipfile.ZipFile("up.zip").extractall("up")
    code = """if True:
        import bbokit, optimizer
        space = {"x": {"type": "real", "range": (-1, 1)}}
        space["c"] = {"type": "cat", "values": ["a", "bb"]}
        o = optimizer.MksTurbo(space, 0, engine="gpytorch")
        result = bbokit.minimize(lambda p: p["x"] ** 2 + len(p["c"]), o, 5, 8, n_jobs=2)
        print([result.loss, o.fallbacks])"""
    assert json.loads(shell(image_python, "-c", code, cwd="up").stdout) == [
        pytest.approx(1, abs=1e-3),
        0,
    ]


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(shell, root, tmp_path):
    shell(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, root)
    shell(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env/bin"
    shell(scripts / "pip", "install", "-c", root / "requirements.txt", *tmp_path.glob("*.whl"))
    assert "torch" not in shell(scripts / "pip", "list").stdout

    def bbokit(line):
        return shell(scripts / "bbokit", *line.split(), cwd=tmp_path).stdout

    assert (
        json.loads(bbokit("run mksturbo -c DT -d boston --json --out db"))["scores"]["mksturbo"][
            "score"
        ]
        > 80
    )
    for line in ("report db", "new mine", "run mine -d branin2", "check mine", "pack mine"):
        assert "mine" in bbokit(line) or line == "report db"
    shell(scripts / "python", "-c", "import bayesmark.experiment", cwd=tmp_path)
    with pytest.raises(AssertionError, match=r"pip install -c requirements.txt '.\[peers\]'"):
        bbokit("run tpe")
