"""Checks an upload: first by reading it, then by running it in another process."""

import io
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from packaging.utils import canonicalize_name

from local_eval.errors import UserError
from local_eval.image import packages as image
from local_eval.upload import pack
from local_eval.upload.trial import Finding, run_checks
from local_eval.usercode.archives import read_zip, write_files


def check(target: Path, python: str | None, time_limit: float) -> list[Finding]:
    if not target.exists():
        raise UserError(f"{target} does not exist; give a folder with an optimizer.py, or a zip")
    interpreter = shutil.which(python or sys.executable)
    if interpreter is None:
        raise UserError(f"--python {python} is not a program; give the path of an interpreter")
    findings, files = _read(target)
    with tempfile.TemporaryDirectory(prefix="bbokit-") as name:
        scratch = Path(name).resolve()
        _stage(files, scratch, foreign=python is not None)
        foreign = Path(os.path.abspath(interpreter)) if python else None
        return findings + run_checks(scratch / "upload", scratch / "site", foreign, time_limit)


def _read(target: Path) -> tuple[list[Finding], dict[str, bytes]]:
    """The findings that need no run, and the files as they would be uploaded."""
    missing = []
    if target.is_file():
        files = read_zip(target)
        missing = list(_unshipped(files))
    else:
        files = pack.source_files(target)
        try:
            files = pack.with_wheels(files, target)
        except UserError as error:
            missing = [str(error)]
    syntax, imports = [], []
    try:
        lowered = pack.downgraded(files)
        if target.is_file():
            syntax = [
                f"{name} has annotations that 3.6 would run"
                for name in files
                if _postponed(files[name], name)
            ]
        else:
            files = lowered
        syntax += pack.language_faults(files)
        imports = list(pack.import_faults(files))
    except UserError as error:
        syntax = [str(error)]
    findings = [
        ("Python 3.6", syntax, "Rewrite it in the older form; `bbokit pack` mends annotations."),
        ("imports that the image has", imports, "Name it in requirements.txt, or do without."),
        ("wheels", missing, "The image has no network; `bbokit pack` adds the wheels."),
    ]
    return [Finding(name, True, "\n".join(faults), mend) for name, faults, mend in findings], files


def _postponed(source: bytes, name: str) -> bool:
    return name.endswith(".py") and bool(re.search(rb"(?m)^from __future__ .*annotations", source))


def _unshipped(files: dict[str, bytes]) -> Iterator[str]:
    archives = [name for name in files if name.endswith((".whl", ".tar.gz", ".zip"))]
    shipped = {canonicalize_name(re.split(r"-\d", name)[0]) for name in archives}
    for name in re.findall(
        r"(?m)^\w[\w.-]*", files.get("requirements.txt", b"").decode(errors="replace")
    ):
        if canonicalize_name(name) not in shipped | set(image.PACKAGES) and name not in files:
            yield f"requirements.txt names {name}, and the zip has no wheel of it"


def _stage(files: dict[str, bytes], scratch: Path, foreign: bool) -> None:
    write_files(files, scratch / "upload")
    for name, content in files.items():
        # A wheel compiled for the image cannot be imported by this interpreter.
        if name.endswith(".whl") and (foreign or name.endswith("-any.whl")):
            with zipfile.ZipFile(io.BytesIO(content)) as wheel:
                if sum(entry.file_size for entry in wheel.infolist()) > 2**31:
                    raise UserError(f"{name} unpacks to over 2 GiB")
                wheel.extractall(scratch / "site")
