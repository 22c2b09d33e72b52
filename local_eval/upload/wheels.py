"""Collects the wheels that a ``requirements.txt`` needs in the challenge's image."""

import codecs
import email
import io
import re
import shlex
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from local_eval.errors import UserError
from local_eval.image import packages as image

_INDEX_OPTIONS = ("-f", "--find-links", "-i", "--index-url", "--extra-index-url", "--no-index")


class Wheel(NamedTuple):
    name: str
    version: str
    filename: str
    content: bytes


def collect_wheels(folder: Path) -> list[Wheel]:
    """Dependencies come before what needs them. Wheels that lie in the folder are preferred.

    The dependencies are followed here, since pip would read their markers for this Python.
    """
    requirements, options = _read_requirements(folder / "requirements.txt")
    chosen: dict[str, Wheel] = {}
    ordered: list[Wheel] = []
    followed = set()

    def need(requirement: Requirement, extras: set[str]) -> None:
        name, marker = canonicalize_name(requirement.name), requirement.marker
        applies = not marker or any(marker.evaluate(image.MARKERS | {"extra": e}) for e in extras)
        if not applies or name == "bbokit" or _in_image(name, requirement):
            return
        if name not in chosen:
            stated = [
                r.specifier
                for r in requirements
                if canonicalize_name(r.name) == name and not r.marker
            ]
            wanted = ",".join(str(s) for s in [requirement.specifier, *stated] if s)
            chosen[name] = _download(f"{name}{wanted}", folder, options)
        wheel = chosen[name]
        if not requirement.specifier.contains(wheel.version, prereleases=True):
            raise UserError(
                f"{requirement} conflicts with {wheel.filename}; pin it in requirements.txt"
            )
        if (key := (name, frozenset(requirement.extras))) not in followed:
            followed.add(key)
            for dependency in _dependencies(wheel):
                need(dependency, {"", *requirement.extras})
            if wheel not in ordered:
                ordered.append(wheel)

    for requirement in requirements:
        need(requirement, {""})
    return ordered


def top_level_modules(wheel: bytes) -> set[str]:
    with zipfile.ZipFile(io.BytesIO(wheel)) as archive:
        return {re.split(r"[/.]", name)[0] for name in archive.namelist()}


def _in_image(name: str, requirement: Requirement) -> bool:
    version = image.PACKAGES.get(name)
    return name in image.PACKAGES and (version is None or requirement.specifier.contains(version))


def _read_requirements(path: Path, depth: int = 0) -> tuple[list[Requirement], list[str]]:
    requirements: list[Requirement] = []
    options: list[str] = []
    if not path.is_file() and depth == 0:
        return requirements, options
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        line = re.sub(r"(^|\s)#.*|--hash[= ]\S+|\\\s*$", "", line).strip()
        try:
            if line.startswith(("-r ", "--requirement ")) and depth < 10:
                more = _read_requirements(path.parent / line.split(maxsplit=1)[1], depth + 1)
                requirements, options = requirements + more[0], options + more[1]
            elif line.startswith(_INDEX_OPTIONS):
                options += shlex.split(line)
            elif line.endswith(".whl") and (path.parent / line).is_file():
                name, version, *_ = parse_wheel_filename(Path(line).name)
                requirements.append(Requirement(f"{name}=={version}"))
                options += ["--find-links", str((path.parent / line).parent)]
            elif line:
                requirements.append(Requirement(line))
                if requirements[-1].url:
                    raise InvalidRequirement
        except ValueError:
            raise UserError(
                f"{path.name}, line {number}: cannot pack {line!r}; name a package, or put its "
                "wheel in the folder"
            ) from None
    return requirements, options


def _download(requirement: str, folder: Path, options: list[str]) -> Wheel:
    with tempfile.TemporaryDirectory() as target:
        pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-input", "--dest", target]
        pip += [*image.PIP_TARGET, "--find-links", str(folder), *options]
        for source in (["--no-index"], []) if any(folder.glob("*.whl")) else ([],):
            result = subprocess.run([*pip, *source, requirement], cwd=folder, capture_output=True)
            for path in Path(target).glob("*.whl"):
                name, version, *_ = parse_wheel_filename(path.name)
                return Wheel(name, str(version), path.name, path.read_bytes())
    reason = (result.stderr.decode(errors="replace").strip().splitlines() or [""])[-1]
    raise UserError(
        f"found no wheel of {requirement} for Python 3.6 on x86-64 Linux ({reason}); "
        "ask for an older release, or put a wheel in the folder"
    )


def _dependencies(wheel: Wheel) -> list[Requirement]:
    with zipfile.ZipFile(io.BytesIO(wheel.content)) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        lines = email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])
    # Old wheels write such things as ">=1.0.*", which is no longer a valid specifier.
    return [Requirement(re.sub(r"([<>]=?\s*[\d.]+)\.\*", r"\1", line)) for line in lines]
