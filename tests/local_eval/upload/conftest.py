"""Small look-alikes of what people put in an upload, and a cache folder for each test."""

import io
import subprocess
import tarfile
from pathlib import Path

import pytest

from local_eval.image.environment import find_image
from local_eval.usercode.archives import read_zip, zip_bytes

IMAGE = find_image()


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    """No test sees the image unless it asks for `image`, and none reaches an index."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("BBOKIT_IMAGE", str(tmp_path / "no-image"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")


@pytest.fixture
def image_if_built(own_cache, monkeypatch):
    """For what must hold with or without the image."""
    if IMAGE:
        monkeypatch.setenv("BBOKIT_IMAGE", str(IMAGE.parents[1]))


@pytest.fixture
def image(image_if_built):
    if IMAGE is None:
        pytest.skip("the challenge's image is not built: `bbokit image` needs Python 3.6")
    return IMAGE


@pytest.fixture
def packed(cli):
    """Packs a folder, and returns the zip's files. The warnings are in `cli.err`."""
    return lambda folder, *more: read_zip(Path(cli("pack", folder, *more).strip()))


def _metadata(name, version):
    return f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"


def _setup_py(name, version, requires):
    return (
        f"from setuptools import setup\nsetup(name={name!r}, version={version!r}, "
        f"py_modules=[{name!r}], install_requires={list(requires)!r})\n"
    )


@pytest.fixture
def wheel():
    def write(folder, name, version="1.0", requires=(), tag="py3-none-any", python=""):
        info = f"{name}-{version}.dist-info"
        metadata = _metadata(name, version) + (f"Requires-Python: {python}\n" if python else "")
        metadata += "".join(f"Requires-Dist: {requirement}\n" for requirement in requires)
        files = {
            f"{name}.py": f"__version__ = {version!r}\n",
            f"{info}/METADATA": metadata,
            f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
            f"{info}/RECORD": "",
        }
        folder.mkdir(exist_ok=True)
        path = folder / f"{name}-{version}-{tag}.whl"
        path.write_bytes(zip_bytes({name: text.encode() for name, text in files.items()}))
        return path.name

    return write


@pytest.fixture
def source_archive():
    """`requires_txt=None` leaves out the egg-info, so only a build tells what it needs."""

    def write(folder, name, requires=(), requires_txt="", more=()):
        files = {
            f"{name}.py": "__version__ = '1.0'\n",
            "PKG-INFO": _metadata(name, "1.0"),
            "setup.py": _setup_py(name, "1.0", requires),
            **dict(more),
        }
        if requires_txt is not None:
            files[f"{name}.egg-info/PKG-INFO"] = files["PKG-INFO"]
            files[f"{name}.egg-info/requires.txt"] = requires_txt or "\n".join(requires)
        path = folder / f"{name}-1.0.tar.gz"
        with tarfile.open(path, "w:gz") as archive:
            for member, text in files.items():
                entry = tarfile.TarInfo(f"{name}-1.0/{member}")
                entry.size = len(text)
                archive.addfile(entry, io.BytesIO(text.encode()))
        return path.name

    return write


@pytest.fixture
def repository(tmp_path):
    """Commits a version of the package `region` to a repository that has another name."""
    folder = tmp_path / "Trust-Regions"

    def commit(version):
        folder.mkdir(exist_ok=True)
        (folder / "region.py").write_text(f"__version__ = {version!r}\n")
        (folder / "setup.py").write_text(_setup_py("region", version, ["numpy>=1.17"]))
        git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in ("init -b trunk", "add .", f"commit -m {version}"):
            subprocess.run([*git, *command.split()], check=True, capture_output=True)
        return folder

    return commit
