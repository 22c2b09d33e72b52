"""Finds a Python 3.6, or gets one from conda-forge."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from local_eval.errors import UserError
from local_eval.image.cache import cached, key_of
from local_eval.image.programs import ProgramFailed, run_program

_CONDAS = ("micromamba", "mamba", "conda")
_CONDA_REQUEST = ["--override-channels", "--channel", "conda-forge", "python=3.6"]
# Debian ships Python without ensurepip, and then `venv` fails.
_PROBE = "import ensurepip, sys, venv; print(sys.version_info[:2])"
_HOW = (
    "install micromamba, mamba or conda, which can fetch one, or install one yourself "
    "(pyenv install 3.6.15) and give its path: bbokit image PATH"
)


class NoPython36(UserError):
    pass


def is_python36(program: str | Path) -> bool:
    try:
        return run_program([program, "-c", _PROBE]).strip() == "(3, 6)"
    except ProgramFailed:
        return False


def find_python36(given: str | None, say: Callable[[str], object]) -> str | Path:
    """``given`` if there is one; else the first on ``PATH``, under pyenv or from conda-forge."""
    if given is not None:
        if not is_python36(given):
            raise NoPython36(f"found no Python 3.6 at {given}; give another path, or none")
        return given
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates: list[str | Path] = ["python3.6", *sorted(pyenv.glob("versions/3.6*/bin/python"))]
    for candidate in candidates:
        if is_python36(candidate):
            return candidate
    return _from_conda_forge(say)


def _from_conda_forge(say: Callable[[str], object]) -> Path:
    def create(entry: Path) -> None:
        failures = ""
        for conda in filter(shutil.which, _CONDAS):
            say(f"Getting Python 3.6 from conda-forge with {conda}")
            try:
                run_program([conda, "create", "--yes", "--prefix", entry / "env", *_CONDA_REQUEST])
                return
            except ProgramFailed as error:
                shutil.rmtree(entry / "env", ignore_errors=True)
                failures += f", and {conda} could not get one ({error})"
        raise NoPython36(f"found no Python 3.6{failures}; {_HOW}")

    return cached("python", key_of(_CONDA_REQUEST), create) / "env" / "bin" / "python"
