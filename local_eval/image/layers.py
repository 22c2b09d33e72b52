"""Layers: virtual environments that hold an upload's packages and see the image behind them."""

import os
from pathlib import Path

from local_eval.errors import UnfitMachine, UserError
from local_eval.image import installables
from local_eval.image.cache import cached, key_of
from local_eval.image.environment import interpreter, require_image, site_packages
from local_eval.image.packages import ARGPARSE_VERSION
from local_eval.image.programs import ProgramFailed, clean_environment, run_program

_PIP_SETTINGS = {
    "PIP_NO_INDEX": "1",
    "PIP_CONFIG_FILE": os.devnull,
    "PIP_NO_CACHE_DIR": "1",
    "PIP_NO_INPUT": "1",
    "PIP_USE_DEPRECATED": "legacy-resolver",  # the only one in the challenge's pip
}


class NotInstalled(UserError):
    """The image's pip could not install one of an upload's archives."""


def layer_python(upload: Path) -> Path:
    """An interpreter that sees the image, and the archives at the top of the folder ``upload``.

    A layer is made once for the same archives, and making it runs their ``setup.py`` files.
    """
    image = require_image()
    files = {
        path.name: path.read_bytes()
        for path in sorted(upload.iterdir())
        if path.name.endswith((*installables.SUFFIXES, installables.ORDER_FILE)) and path.is_file()
    }
    if not files:
        return image
    image_folder = image.parents[1].resolve()

    def make(entry: Path) -> None:
        _create(entry / "env", image_folder)
        _install(interpreter(entry / "env"), upload.absolute(), files)

    key = key_of([str(image_folder), str(image.resolve()), *files, *files.values()])
    return interpreter(cached("layers", key, make) / "env")


def _create(layer: Path, image_folder: Path) -> None:
    try:
        run_program([interpreter(image_folder).resolve(), "-m", "venv", "--without-pip", layer])
    except ProgramFailed as error:
        raise UnfitMachine(
            f"the Python of {image_folder} fails ({error}); remove it, and run `bbokit image`"
        ) from None
    # The image's packages come after the layer's, so the upload's version wins. pip takes them
    # for installed, and never removes them, since they lie outside the layer.
    line = f"import site; site.addsitedir({str(site_packages(image_folder))!a})\n"
    (site_packages(layer) / "image.pth").write_text(line)
    record = f"Metadata-Version: 1.1\nName: argparse\nVersion: {ARGPARSE_VERSION}\n"
    (site_packages(layer) / f"argparse-{ARGPARSE_VERSION}.egg-info").write_text(record)


def _install(python: Path, upload: Path, files: dict[str, bytes]) -> None:
    """One archive at a time, whose dependencies must be there by then, as in the challenge."""
    listed = installables.listed_order(files)
    if absent := [name for name in listed if name not in files]:
        raise NotInstalled(
            f"{installables.ORDER_FILE} names {absent[0]}, which the upload does not have; "
            "`bbokit pack` writes an order that matches"
        )
    packages = [name for name in files if installables.is_package(name, files[name])]
    unlisted = [name for name in packages if name not in listed]
    for name in listed + unlisted:
        # The challenge promised no order for these, so any that works will do.
        links = ["--find-links", str(upload)] if name in unlisted else []
        try:
            run_program(
                [python, "-I", "-m", "pip", "install", *links, upload / name],
                environment=_without_index(),
            )
        except ProgramFailed as error:
            raise NotInstalled(
                f"the image cannot install {name} without a network ({error}); it must fit "
                f"Python 3.6, and come after what it needs in {installables.ORDER_FILE}"
            ) from None


def _without_index() -> dict[str, str]:
    """Set in the environment, this holds for the pip that a ``setup.py`` may start as well."""
    kept = {k: v for k, v in clean_environment().items() if not k.startswith("PIP_")}
    return kept | _PIP_SETTINGS
