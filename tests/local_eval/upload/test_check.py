from pathlib import Path

import pytest

from local_eval.usercode.archives import zip_bytes


def failures(result):
    return {c["name"]: c["fault"] for c in result["checks"] if c["fault"] and c["is_rule"]}


def named(result, name):
    return next(check for check in result["checks"] if check["name"] == name)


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
        ({"suggest": "if 'kind' in X[0]: X[0]['kind'] = '1'"}, "a study of 16 x 8", "of type cat"),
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
        ({"head": "__name__ = 'other'\n"}, "experiment_main", "never calls experiment_main"),
        (None, "one optimizer class", "defines no optimizer class"),
    ],
)
def test_check_names_the_fault(fault, check, words, cli, plain, image_if_built):
    folder = plain("p", **(fault or {}))
    if fault is None:
        (folder / "optimizer.py").write_text("x = 1\n")
    limit = 1 if check == "the time limit" else 640
    found = failures(cli(f"check p --json --time-limit {limit}", status=1))[check]
    assert words in found and ("type cat" in found) == ("type cat" in words)


def test_a_fallback_and_a_required_keyword_sink_an_upload(cli, image_if_built):
    cli("new p")
    source = Path("p/optimizer.py").read_text()
    Path("p/optimizer.py").write_text(source.replace("y.argmin()", "y.argmn()"))
    assert "argmn" in failures(cli("check p --json", status=1))["a study of 16 x 8"]
    Path("p/optimizer.py").write_text(source.replace("shrink=True", "shrink"))
    assert "shrink" in failures(cli("check p --json", status=1))["no keyword arguments"]


def test_advice_alone_does_not_fail(cli, plain, image_if_built):
    plain("p", observe="print(y)")
    table = cli("check p")
    assert "it printed" in table and "Mend:" in table and "FAIL" not in table


def test_without_the_image_its_packages_break_no_rule(cli, plain):
    plain("p", head="import pySOT\n")
    result = cli("check p --json")
    assert result["ok"] and not result["in_image"] and "only the source was read" in result["note"]
    assert "No module named 'pySOT'" in named(result, "optimizer.py loads")["skipped"]


@pytest.mark.slow
def test_without_the_image_only_the_optimizers_own_errors_break_a_rule(cli, plain):
    plain("p", head="import numpy as np\n", suggest="np.float(1)")
    assert "rules could not all be checked" in " ".join(cli("check p").split())
    plain("p", head="import numpy as np\n", suggest="np.zeros(2).argmn()")
    assert "argmn" in failures(cli("check p --json", status=1))["a study of 16 x 8"]


@pytest.mark.slow
def test_the_image_has_the_last_word(image, cli, plain, wheel):
    """Like the public submissions: old idioms, an older cma, dead code, and a class from afar."""
    head = """\
        import cma, numpy, pySOT
        assert cma.__version__ == "2.7" and numpy.float is float
        def never():
            import math, optuna
            return math.prod([])
        """
    rounding = "X[0].update(depth=3.7) if 'depth' in X[0] else None"  # which bayesmark takes
    folder = plain("p", head=head, suggest=rounding)
    (folder / "optimizer.py").rename(folder / "method.py")
    (folder / "optimizer.py").write_text(
        "import method\nfrom bayesmark.experiment import experiment_main as go\ngo(method.Plain)\n"
    )
    (folder / "draft.py").write_text("def later(:")
    wheel(folder, "cma", "2.7")
    result = cli("check p --json --python", image)
    assert result["ok"] and result["in_image"]
    for name in ("Python 3.6", "imports that the image has", "files not in use"):
        assert named(result, name)["fault"] and not named(result, name)["is_rule"]
    assert "depth=3.7" in named(result, "any batch size, plain values")["fault"]


@pytest.mark.slow
def test_faults_that_only_the_image_shows(image, cli, plain, wheel):
    source = (plain("p") / "optimizer.py").read_text()
    Path("p/optimizer.py").write_text(source.replace("calls = 0", "calls, primary_import = 0, 'a'"))
    assert "PackageNotFoundError" in failures(cli("check p --json", status=1))["experiment_main"]

    name = wheel(Path("p"), "a", requires=["absent"])
    files = {"optimizer.py": source.encode(), name: Path("p", name).read_bytes()}
    Path("p.zip").write_bytes(zip_bytes(files))
    assert "absent" in failures(cli("check p.zip --json", status=1))["wheels"]


def test_advice_that_does_not_fit_the_time_is_skipped(cli, plain, image_if_built):
    plain("p")
    result = cli("check p --json --advice-limit 1e-9")
    assert result["ok"] and not named(result, "a study of 16 x 8")["skipped"]
    assert "--advice-limit" in named(result, "silence")["skipped"]


@pytest.mark.slow
def test_listing_a_huge_space_does_not_fill_the_memory(cli, plain, image_if_built):
    plain("p", suggest="bytes(8 * int(self.api_config.get('a', {}).get('range', [0])[-1]))")
    assert "MemoryError" in named(cli("check p --json"), "a huge finite space")["fault"]
