"""Finding and building the image, and the layers over it."""

import json
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from local_eval.errors import UnfitMachine
from local_eval.image import building, environment, packages
from local_eval.image.cache import cached
from local_eval.image.environment import find_image, site_packages
from local_eval.image.layers import NotInstalled, layer_python


def pretend_image(folder, pins):
    (folder / "bin").mkdir(parents=True, exist_ok=True)
    (folder / "bin/python").touch()
    for name, version in pins.items():
        record = site_packages(folder) / f"{name.replace('-', '_')}-{version}.dist-info"
        record.mkdir(parents=True, exist_ok=True)
        (record / "INSTALLER").touch()


def test_only_a_complete_image_is_found(tmp_path, monkeypatch):
    folder = tmp_path / "cache/bbokit/image"
    monkeypatch.delenv("BBOKIT_IMAGE")
    monkeypatch.setattr(environment, "_CHECKOUT_IMAGE", tmp_path / ".image")
    with pytest.raises(UnfitMachine, match="not built.*`bbokit image`"):
        layer_python(tmp_path)
    pretend_image(folder, packages.PINS | {"six": "1.16.0"})
    with pytest.raises(UnfitMachine, match="incomplete"):
        layer_python(tmp_path)
    pretend_image(tmp_path / ".image", packages.PINS)
    assert find_image() == tmp_path / ".image/bin/python"
    pretend_image(folder, packages.PINS)
    assert find_image() == folder / "bin/python" == layer_python(tmp_path)
    monkeypatch.setenv("BBOKIT_IMAGE", str(tmp_path / ".image"))
    (site_packages(tmp_path / ".image") / "torch-1.5.0.dist-info/INSTALLER").unlink()
    assert find_image() is None


def test_without_python_3_6_the_status_is_3(cli, monkeypatch, tmp_path):
    for program in (sys.executable, shutil.which("true")):
        cli("image", program, status=3)
        assert f"no Python 3.6 at {program}" in cli.err
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    cli("image", status=3)
    assert "GB" in cli.err.splitlines()[0] and "micromamba" in cli.err and not cli.out


@pytest.mark.parametrize("paths", [["thesis.tex"], ["pyvenv.cfg", "lib/python3.11/os.py"]])
def test_a_folder_in_other_use_is_left_alone(paths, refused, tmp_path):
    for path in paths:
        (tmp_path / "no-image" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "no-image" / path).touch()
    before = sorted(tmp_path.rglob("*"))
    assert "something other than the image" in refused("image")
    assert sorted(tmp_path.rglob("*")) == before


def test_a_cache_entry_is_made_once_and_a_failed_one_is_not_kept():
    def fail(entry):
        (entry / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("kind", "key", fail)
    made, together = [], threading.Barrier(8)

    def ask(_):
        together.wait()
        return cached("kind", "key", lambda entry: made.append(list(entry.iterdir())))

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(ask, range(8)))) == 1 and made == [[]]


@pytest.mark.slow
def test_a_build_completes_an_old_or_interrupted_one(image, wheel, shell, tmp_path, monkeypatch):
    folder, pins = tmp_path / "small", {"first": "2.0"}
    for name, version in [("first", "1.0"), ("first", "2.0"), ("second", "1.0")]:
        wheel(tmp_path / "index", name, version)
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "index"))
    monkeypatch.setenv("BBOKIT_IMAGE", str(folder))
    monkeypatch.setattr(environment, "PINS", pins)
    monkeypatch.setattr(building, "PINS", pins)
    monkeypatch.setattr(building, "INSTALLERS", {})
    said = []

    def build(_=None):
        return building.build_image(str(image.resolve()), said.append)

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(build, range(2))) == {folder / "bin/python"}
    assert said.count("[0/1] first") == 1

    pins.update(first="1.0", second="1.0")
    assert find_image() is None and build() == find_image()
    for path in ("second-1.0.dist-info/INSTALLER", "second.py", "pip/__main__.py"):
        (site_packages(folder) / path).unlink()
    code = "import first, second; print(first.__version__, second.__version__)"
    assert find_image() is None and shell(build(), "-c", code).stdout == "1.0 1.0\n"


@pytest.mark.slow
def test_the_lists_agree_with_the_built_image(image, shell):
    code = """if True:
        import importlib.util, json, pkgutil, sys
        from pip._vendor.packaging import tags
        absent = [name for name in sys.argv[1:] if not importlib.util.find_spec(name)]
        site = [path for path in sys.path if path.endswith("site-packages")]
        present = [module.name for module in pkgutil.iter_modules(site)]
        print(json.dumps([absent, present, [str(tag) for tag in tags.sys_tags()]]))"""
    absent, present, tags = json.loads(shell(image, "-I", "-c", code, *packages.MODULES).stdout)
    # A build of Python leaves out the modules whose system libraries it does not find.
    assert all(
        name.startswith("_") or name in ("nis", "ossaudiodev", "readline") for name in absent
    )
    assert {name for name in present if name.isidentifier()} <= packages.MODULES

    def needs_newer_glibc(tag):
        return "manylinux_2_" in tag and int(tag.split("_")[2]) > 28

    assert {t for t in tags if not needs_newer_glibc(t)} <= set(map(str, packages.WHEEL_TAGS))


@pytest.mark.slow
def test_a_layer_is_made_once_and_leaves_the_image_as_it_was(
    image, wheel, source_archive, shell, tmp_path
):
    upload, libraries = tmp_path / "upload", site_packages(image.parents[1])
    order = [wheel(upload, "cma", "2.7"), source_archive(upload, "moo", ["cma<3", "argparse"])]
    (upload / "install_order.txt").write_text("\n".join(order))
    before = {path: path.stat().st_mtime_ns for path in libraries.iterdir()}
    copies = [upload, Path(shutil.copytree(upload, tmp_path / "copy"))]
    with ThreadPoolExecutor(2) as pool:
        (python,) = set(pool.map(layer_python, copies))
    code = "import cma, moo, six; print(cma.__version__, moo.__version__, six.__version__)"
    assert shell(python, "-c", code).stdout == "2.7 1.0 1.14.0\n"
    assert {path: path.stat().st_mtime_ns for path in libraries.iterdir()} == before

    (upload / "install_order.txt").write_text("\n".join(order[::-1]))
    with pytest.raises(NotInstalled, match="moo-1.0.tar.gz without a network.*cma<3"):
        layer_python(upload)
    (upload / "install_order.txt").unlink()
    assert shell(layer_python(upload), "-c", code).stdout == "2.7 1.0 1.14.0\n"
