"""Finds the challenge's image: a virtual environment of Python 3.6 with all of its packages."""

import os
from pathlib import Path

from packaging.utils import canonicalize_name, canonicalize_version

from local_eval.errors import UnfitMachine
from local_eval.image.cache import cache_folder
from local_eval.image.packages import PINS

_CHECKOUT_IMAGE = Path(__file__).resolve().parents[2] / ".image"


def interpreter(environment: Path) -> Path:
    return environment / "bin" / "python"


def site_packages(environment: Path) -> Path:
    return environment / "lib" / "python3.6" / "site-packages"


def image_folders() -> list[Path]:
    """Where the image may be, in order of preference."""
    if named := os.environ.get("BBOKIT_IMAGE"):
        return [Path(named).expanduser().absolute()]
    return [cache_folder() / "image", _CHECKOUT_IMAGE]


def find_image() -> Path | None:
    """The interpreter of the image, if it is built and complete. No process is started."""
    for folder in image_folders():
        if interpreter(folder).exists() and not missing_pins(folder, PINS):
            return interpreter(folder)
    return None


def require_image() -> Path:
    if python := find_image():
        return python
    for folder in image_folders():
        if site_packages(folder).is_dir():
            raise UnfitMachine(
                f"the challenge's image in {folder} is incomplete; `bbokit image` completes it"
            )
    raise UnfitMachine(
        f"the challenge's image is not built in {image_folders()[0]}; `bbokit image` builds it"
    )


def missing_pins(environment: Path, pins: dict[str, str]) -> list[str]:
    """The pins that ``environment`` lacks, has in another version, or has only in part."""
    installed = set()
    for record in site_packages(environment).glob("*-*.*-info"):
        if not is_half_installed(record):
            name, version = record.stem.split("-")[:2]
            installed.add((canonicalize_name(name), canonicalize_version(version)))
    return [
        f"{name}=={version}"
        for name, version in pins.items()
        if (name, canonicalize_version(version)) not in installed
    ]


def is_half_installed(record: Path) -> bool:
    """pip writes ``INSTALLER`` into a package's record only after all of the package's files."""
    return record.suffix == ".dist-info" and not (record / "INSTALLER").exists()
