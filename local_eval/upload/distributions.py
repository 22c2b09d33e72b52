"""What a wheel or a source archive says of itself. Nothing here runs its code."""

import email
import io
import re
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from email.message import Message

from packaging.requirements import InvalidRequirement, Requirement
from packaging.specifiers import InvalidSpecifier, SpecifierSet
from packaging.utils import InvalidWheelFilename, canonicalize_name, parse_wheel_filename
from packaging.version import InvalidVersion, Version

from local_eval.errors import UserError
from local_eval.image import installables
from local_eval.image import packages as image

_METADATA_FILE = re.compile(r"[^/]+\.dist-info/METADATA|.*PKG-INFO|.*\.egg-info/requires\.txt")
_MAX_METADATA_BYTES = 2**22


@dataclass(frozen=True)
class Distribution:
    """A package's archive. ``requires`` is ``None`` if only building it would tell."""

    name: str
    version: Version
    filename: str
    content: bytes = field(repr=False)
    requires: tuple[Requirement, ...] | None
    modules: frozenset[str]
    misfit: str  # why the image cannot install it, or nothing
    has_pyproject: bool = False

    @property
    def is_wheel(self) -> bool:
        return self.filename.endswith(".whl")


def distributions_in(
    files: Mapping[str, bytes], skip_unreadable: bool = False
) -> list[Distribution]:
    found = []
    for name, content in sorted(files.items()):
        if installables.is_package(name, content):
            try:
                found.append(read_distribution(name, content))
            except UserError:
                if not skip_unreadable:
                    raise
    return found


def read_distribution(filename: str, content: bytes) -> Distribution:
    read = _wheel if filename.endswith(".whl") else _source_archive
    try:
        return read(filename, content, dict(_metadata_files(filename, content)))
    except (*installables.UNREADABLE, InvalidWheelFilename, InvalidVersion) as error:
        raise UserError(
            f"{filename} is not a readable package ({error}); replace it or remove it"
        ) from None


def name_in_filename(filename: str) -> str:
    return canonicalize_name(re.split(r"-v?\d", _stem(filename))[0])


def _stem(filename: str) -> str:
    suffix = next((s for s in installables.SUFFIXES if filename.endswith(s)), "")
    return filename.removesuffix(suffix)


def _wheel(filename: str, content: bytes, texts: dict[str, str]) -> Distribution:
    name, version, _, tags = parse_wheel_filename(filename)
    text = next((texts[path] for path in texts if path.endswith("/METADATA")), None)
    if text is None:
        raise zipfile.BadZipFile("it has no METADATA")
    metadata = email.message_from_string(text)
    paths = installables.member_names(filename, content)
    paths = [re.sub(r"^[^/]+\.data/(purelib|platlib)/", "", path) for path in paths]
    misfit = "" if tags & image.WHEEL_TAGS else "it is not for Python 3.6 on x86-64 Debian 10"
    return Distribution(
        name,
        version,
        filename,
        content,
        requires=_requirements(metadata.get_all("Requires-Dist", [])),
        modules=frozenset(re.split(r"[/.]", path)[0] for path in paths),
        misfit=misfit or _python_misfit(metadata),
    )


def _source_archive(filename: str, content: bytes, texts: dict[str, str]) -> Distribution:
    def shallowest(ending: str) -> str | None:
        paths = sorted((p for p in texts if p.endswith(ending)), key=lambda p: p.count("/"))
        return texts[paths[0]] if paths else None

    metadata = email.message_from_string(shallowest("PKG-INFO") or "")
    in_filename = re.search(r"-v?(\d+(\.\d+)*)", _stem(filename))
    version = metadata["Version"] or (in_filename[1] if in_filename else "0")
    requires = None
    if shallowest(".egg-info/PKG-INFO") is not None:
        requires = _requirements(list(_egg_requirements(shallowest("/requires.txt") or "")))
    elif "Requires-Dist" in metadata:
        requires = _requirements(metadata.get_all("Requires-Dist", []))
    paths = [p.removeprefix("./").split("/") for p in installables.member_names(filename, content)]
    return Distribution(
        canonicalize_name(metadata["Name"] or name_in_filename(filename)),
        Version(version),
        filename,
        content,
        requires,
        # Only setup.py knows which of these it installs: NAME-1.0/module or NAME-1.0/src/module.
        modules=frozenset(part.split(".")[0] for path in paths for part in path[:3]),
        misfit=_python_misfit(metadata),
        has_pyproject=any(path[-1] == "pyproject.toml" and len(path) <= 2 for path in paths),
    )


def _metadata_files(filename: str, content: bytes) -> Iterator[tuple[str, str]]:
    if filename.endswith((".whl", ".zip")):
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            for path in filter(_METADATA_FILE.fullmatch, zipped.namelist()):
                with zipped.open(path) as entry:
                    yield path, entry.read(_MAX_METADATA_BYTES).decode(errors="replace")
        return
    with tarfile.open(fileobj=io.BytesIO(content)) as tarred:
        for member in tarred:
            is_metadata = member.isfile() and _METADATA_FILE.fullmatch(member.name)
            if is_metadata and (file := tarred.extractfile(member)):
                yield member.name, file.read(_MAX_METADATA_BYTES).decode(errors="replace")


def _egg_requirements(text: str) -> Iterator[str]:
    """In ``requires.txt``, a heading ``[extra:marker]`` holds for the lines below it."""
    conditions: list[str] = []
    for line in filter(None, map(str.strip, text.splitlines())):
        if line.startswith("["):
            extra, _, marker = line.strip("[]").partition(":")
            conditions = [f"extra == '{extra}'"] if extra else []
            conditions += [f"({marker})"] if marker else []
        elif conditions:
            yield f"{line} ; {' and '.join(conditions)}"
        else:
            yield line


def _requirements(lines: list[str]) -> tuple[Requirement, ...]:
    found = []
    for line in lines:
        try:
            found.append(Requirement(without_loose_wildcards(line)))
        except InvalidRequirement:  # old tools took any text for a version
            _, separator, marker = line.partition(";")
            name = re.match(r"\s*[\w.-]+(\[.*?\])?", line)
            found += [Requirement(name[0] + separator + marker)] if name else []
    return tuple(found)


def _python_misfit(metadata: Message) -> str:
    wanted = metadata["Requires-Python"] or ""
    try:
        fits = image.PYTHON_VERSION in SpecifierSet(without_loose_wildcards(wanted))
    except InvalidSpecifier:
        fits = True  # as pip takes it
    return "" if fits else f"it needs Python {wanted}"


def without_loose_wildcards(text: str) -> str:
    """Old packages write such things as ``>=1.0.*``, which is no longer a valid specifier."""
    return re.sub(r"([<>]=?\s*[\d.]+)\.\*", r"\1", text)
