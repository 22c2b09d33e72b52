"""Builds the image, or completes one that lacks packages."""

import shutil
from collections.abc import Callable
from pathlib import Path

from local_eval.errors import UserError
from local_eval.image import environment
from local_eval.image.cache import locked
from local_eval.image.environment import interpreter, missing_pins, site_packages
from local_eval.image.packages import INSTALLERS, PINS
from local_eval.image.programs import ProgramFailed, run_program
from local_eval.image.python36 import find_python36, is_python36

_DISK_GB = 3.6
_PINS_A_STEP = 8  # each step pays for a start of pip, and gives a line of progress
_LOCK = "building.lock"


def build_image(python36: str | None, say: Callable[[str], object]) -> Path:
    """Return the image's interpreter. ``say`` gets the size first, then each step."""
    if python := environment.find_image():
        return python
    folders = environment.image_folders()
    folder = next((f for f in folders if (f / "pyvenv.cfg").exists()), folders[0])
    _refuse_a_folder_in_other_use(folder)
    say(
        f"Building the challenge's image in {folder}: Python 3.6 and {len(PINS)} packages, "
        f"which take about {_DISK_GB} GB and some minutes."
    )
    with locked(folder / _LOCK, lambda: say("Waiting for another build of it to end")):
        try:
            _forget_half_installed(folder)
            if not _has_working_pip(folder):
                _create(folder, find_python36(python36, say))
            # The pip that comes with Python 3.6 does not know the wheels' platform tags.
            _install(folder, missing_pins(folder, INSTALLERS))
            missing = missing_pins(folder, PINS)
            for start in range(0, len(missing), _PINS_A_STEP):
                pins = missing[start : start + _PINS_A_STEP]
                done = len(PINS) - len(missing) + start
                say(f"[{done}/{len(PINS)}] {' '.join(pin.split('==')[0] for pin in pins)}")
                _install(folder, pins)
        except ProgramFailed as error:
            raise UserError(
                f"could not build the image in {folder} ({error}); it needs x86-64 Linux and a "
                "package index, and `bbokit image` goes on from where it stopped"
            ) from None
    return environment.require_image()


def _refuse_a_folder_in_other_use(folder: Path) -> None:
    if (folder / "pyvenv.cfg").exists():
        in_use = any(library.name != "python3.6" for library in folder.glob("lib/python*"))
    else:
        in_use = any(path.is_file() and path.name != _LOCK for path in folder.rglob("*"))
    if in_use or folder.is_file():
        raise UserError(
            f"{folder} holds something other than the image; set BBOKIT_IMAGE to a new folder"
        )


def _forget_half_installed(folder: Path) -> None:
    """pip would take these for installed, and leave them as they are."""
    for record in site_packages(folder).glob("*.dist-info"):
        if environment.is_half_installed(record):
            shutil.rmtree(record)


def _has_working_pip(folder: Path) -> bool:
    try:
        run_program([interpreter(folder), "-m", "pip", "install", "--help"])
    except ProgramFailed:
        return False
    return is_python36(interpreter(folder))


def _create(folder: Path, python36: str | Path) -> None:
    """Make the environment, or give it a new interpreter and pip. Its packages stay."""
    for link in folder.glob("bin/python*"):
        link.unlink()
    for remains in [*site_packages(folder).glob("pip"), *site_packages(folder).glob("pip-*")]:
        shutil.rmtree(remains)
    run_program([python36, "-m", "venv", folder.resolve()])


def _install(folder: Path, pins: list[str]) -> None:
    if pins:
        run_program([interpreter(folder), "-m", "pip", "install", "--no-deps", *pins])
