"""Downloads and builds packages, once each. Building one runs its ``setup.py``."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from local_eval.image import installables
from local_eval.image import packages as image
from local_eval.image.cache import cache_folder, cached, key_of
from local_eval.image.environment import find_image
from local_eval.image.programs import ProgramFailed, clean_environment, run_program
from local_eval.upload.distributions import Distribution, read_distribution
from local_eval.usercode.archives import write_files
from local_eval.usercode.sources import folder_files

_INDEX_VARIABLES = ("PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL", "PIP_FIND_LINKS", "PIP_NO_INDEX")
_GIT_SECONDS = 30
_ZIP_EPOCH = "315532800"  # 1980: a wheel's files get this date, so that its bytes repeat


def from_index(requirement: str, options: Sequence[str], refresh: bool) -> Distribution:
    """The newest wheel for the image, or else the newest source archive."""

    def download(folder: Path) -> None:
        pip = [*_pip(_pythons()[0]), "download", "--no-deps", "--dest", str(folder)]
        pip += [*image.PIP_TARGET, *options]
        try:
            run_program([*pip, "--only-binary=:all:", requirement])
        except ProgramFailed:
            run_program([*pip, requirement])

    indexes = [os.environ.get(name, "") for name in _INDEX_VARIABLES]
    return _cached_package([requirement, *options, *indexes], download, refresh)


def from_link(target: str | Path, refresh: bool) -> Distribution:
    """An archive as it is; a repository or a folder as the wheel built from it."""
    if isinstance(target, Path):
        if target.is_file():
            return read_distribution(target.name, target.read_bytes())
        if not target.is_dir():
            raise ProgramFailed("there is no such file or folder")
        return _wheel_of_files(folder_files(target), ".")
    if target.startswith("git+"):
        return _wheel_of(target, [target, _commits(target)], refresh)

    def download(folder: Path) -> None:
        pip = [*_pip(_pythons()[0]), "download", "--no-deps", "--dest", str(folder)]
        run_program([*pip, *image.PIP_TARGET, target])

    return _cached_package([target], download, refresh)


def built_wheel(source: Distribution) -> Distribution:
    return _wheel_of_files({source.filename: source.content}, source.filename)


def _wheel_of_files(files: dict[str, bytes], path: str) -> Distribution:
    """Built in a copy, since a build leaves files behind."""
    with tempfile.TemporaryDirectory(prefix="bbokit-") as scratch:
        write_files(files, Path(scratch))
        return _wheel_of(str(Path(scratch, path)), [*files, *files.values()], refresh=False)


def _wheel_of(source: str, key: list[str | bytes], refresh: bool) -> Distribution:
    """Try the image's Python first, and the tools at hand before those from an index."""
    environment = clean_environment() | {"SOURCE_DATE_EPOCH": _ZIP_EPOCH}

    def attempt(python: Path, options: list[str], folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        pip = [*_pip(python), "wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", str(folder)]
        run_program([*pip, *options, source], environment=environment)
        wheel = _package_in(folder)
        if wheel.name == "unknown":  # the last setuptools for Python 3.6 cannot read [project]
            raise ProgramFailed("its build gives the package no name")
        if wheel.misfit:
            advice = "" if find_image() else "; after `bbokit image` it is built for the image"
            raise ProgramFailed(f"it builds as {wheel.filename}, and {wheel.misfit}{advice}")

    def build(folder: Path) -> None:
        failures = []
        for python in _pythons():
            for options in (["--no-build-isolation"], []):
                try:
                    return attempt(python, options, folder)
                except ProgramFailed as error:
                    failures.append(error)
        raise failures[1]  # the best interpreter's, given every tool that it asked for

    return _cached_package([*key, str(find_image() is None)], build, refresh)


def _commits(url: str) -> str:
    """Where the URL's branch or tag points now or, if git cannot reach it, pointed last."""
    parts = urlsplit(url.removeprefix("git+"))
    path, _, revision = parts.path.partition("@")
    if re.fullmatch(r"[0-9a-f]{40}", revision):
        return revision
    repository = f"{parts.scheme}://{parts.netloc}{path}"
    record = cache_folder() / "branches" / key_of([repository, revision])
    try:
        command = ["git", "ls-remote", "--", repository, revision or "HEAD"]
        commits = run_program(command, timeout=_GIT_SECONDS)
    except ProgramFailed:
        if record.exists():
            print(
                f"warning: {repository} is out of reach; using its last known commit",
                file=sys.stderr,
            )
            return record.read_text()
        raise
    record.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=record.parent, delete=False) as partial:
        partial.write(commits)
    os.replace(partial.name, record)
    return commits


def _cached_package(
    key: Iterable[str | bytes], fill: Callable[[Path], None], refresh: bool
) -> Distribution:
    def make(entry: Path) -> None:
        fill(entry / "archive")
        _package_in(entry / "archive")  # so that only a readable one is kept

    return _package_in(cached("packages", key_of(key), make, refresh) / "archive")


def _package_in(folder: Path) -> Distribution:
    for path in folder.glob("*"):
        if path.name.endswith(installables.SUFFIXES):
            return read_distribution(path.name, path.read_bytes())
    raise ProgramFailed("pip gave no archive")


def _pythons() -> list[Path]:
    return [python for python in (find_image(), Path(sys.executable)) if python]


def _pip(python: Path) -> list[str]:
    return [str(python), "-I", "-m", "pip"]  # -I: import nothing from the current folder
