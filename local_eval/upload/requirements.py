"""Reads a ``requirements.txt`` as pip would for the challenge's image."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from local_eval.errors import UserError
from local_eval.image import installables
from local_eval.image import packages as image
from local_eval.upload.distributions import name_in_filename, without_loose_wildcards

FILE = "requirements.txt"
_INCLUDES = {"-r": "requirement", "--requirement": "requirement"}
_INCLUDES |= {"-c": "constraint", "--constraint": "constraint"}
_INDEX_OPTIONS = {"-i", "--index-url", "--extra-index-url", "--no-index", "--trusted-host", "--pre"}
_IGNORED_OPTIONS = {"--only-binary", "--no-binary", "--prefer-binary", "--require-hashes"}
_URL = re.compile(r"[a-z][a-z0-9+]*://")


class Need(NamedTuple):
    """A requirement, and who states it: a line of a file, or another package."""

    requirement: Requirement
    origin: str

    @property
    def name(self) -> str:
        return canonicalize_name(self.requirement.name)

    def __str__(self) -> str:
        return f"{self.requirement.name}{self.requirement.specifier} ({self.origin})"


class Link(NamedTuple):
    """A package given by URL or path. Its name is a guess from the line, until it is fetched."""

    target: str | Path
    name: str
    extras: frozenset[str]
    origin: str

    def __str__(self) -> str:
        return f"{without_passwords(str(self.target))} ({self.origin})"


@dataclass
class Wanted:
    needs: list[Need] = field(default_factory=list)
    constraints: list[Need] = field(default_factory=list)  # bounds that ask for nothing
    links: list[Link] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)  # of --find-links
    index_options: list[str] = field(default_factory=list)


def applies(requirement: Requirement, extras: Iterable[str] = ()) -> bool:
    """Whether its marker holds in the image. pip would read the marker for this Python."""
    marker = requirement.marker
    return not marker or any(marker.evaluate(image.MARKERS | {"extra": e}) for e in ("", *extras))


def without_passwords(text: str) -> str:
    return re.sub(r"://[^/@\s]+@", "://", text)


def read_requirements(folder: Path) -> Wanted:
    wanted = Wanted()
    if (folder / FILE).is_file():
        _read_file(folder / FILE, wanted, wanted.needs, set())
    return wanted


def _read_file(path: Path, wanted: Wanted, needs: list[Need], visited: set[Path]) -> None:
    visited.add(path.resolve())
    for number, line in _logical_lines(path.read_bytes()):
        origin = f"{path.name}, line {number}"
        try:
            option, value = _split_option(line)
            if option in _INCLUDES:
                included = path.parent / value
                if not included.is_file():
                    raise UserError(f"{origin}: there is no file {value}; add it or drop the line")
                if included.resolve() not in visited:
                    is_constraint = _INCLUDES[option] == "constraint"
                    _read_file(
                        included, wanted, wanted.constraints if is_constraint else needs, visited
                    )
            elif option in ("-f", "--find-links") and isinstance(
                target := _target(value, path.parent), Path
            ):
                wanted.folders.append(target)
            elif option in {*_INDEX_OPTIONS, "-f", "--find-links"}:
                wanted.index_options += shlex.split(line)
            elif option in ("", "-e", "--editable"):
                _read_package(value, path.parent, origin, wanted, needs)
            elif option not in _IGNORED_OPTIONS:
                raise ValueError(option)
        except ValueError:
            raise UserError(
                f"{origin}: cannot read {without_passwords(line)!r}; write NAME==VERSION, "
                "a git+ URL, or the path of a wheel or source archive"
            ) from None


def _logical_lines(content: bytes) -> Iterator[tuple[int, str]]:
    """Lines joined at a backslash, without comments and hashes, and with ``${NAME}`` filled in."""
    joined, first = "", 1
    for number, line in enumerate([*installables.text_lines(content), ""], 1):
        joined += re.sub(r"(^|\s)#.*", "", line).rstrip()
        if joined.endswith("\\"):
            joined = joined[:-1]
            continue
        joined = re.sub(r"\$\{(\w+)\}", lambda found: os.environ.get(found[1], found[0]), joined)
        if text := re.sub(r"--hash[= ]\S+", "", joined).strip():
            yield first, text
        joined, first = "", number + 1


def _split_option(line: str) -> tuple[str, str]:
    if match := re.fullmatch(r"(--[\w-]+|-\w)[=\s]*(.*)", line):
        return match[1], match[2].strip("\"'")
    return "", line


def _read_package(line: str, folder: Path, origin: str, wanted: Wanted, needs: list[Need]) -> None:
    location, _, marker = line.partition("; " if _URL.match(line) else ";")
    location, extras = location.strip(), ""
    if with_extras := re.fullmatch(r"(.*)(\[[\w ,.-]*\])", location):
        location, extras = with_extras.groups()
    is_path = location.startswith((".", "/")) or (
        "@" not in location and ("/" in location or location.endswith(installables.SUFFIXES))
    )
    if is_path or _URL.match(location):
        requirement = Requirement(f"unnamed{extras}" + (f";{marker}" if marker else ""))
        name = _guessed_name(location)
    else:
        requirement = Requirement(without_loose_wildcards(line))
        location, name = requirement.url or "", canonicalize_name(requirement.name)
    if not applies(requirement) or name == "bbokit":  # the zip carries the library as files
        return
    if location:
        target = _target(location, folder)
        wanted.links.append(Link(target, name, frozenset(requirement.extras), origin))
    else:
        needs.append(Need(requirement, origin))


def _target(location: str, folder: Path) -> str | Path:
    if location.startswith("file://"):
        return Path(unquote(urlsplit(location).path))
    if _URL.match(location):
        return location
    path = Path(os.path.expanduser(location))
    # pip reads a relative path from the working folder, which most often is the submission's.
    return path.absolute() if path.exists() and not (folder / path).exists() else folder / path


def _guessed_name(location: str) -> str:
    parts = urlsplit(location)
    if eggs := parse_qs(parts.fragment).get("egg"):
        return name_in_filename(re.split(r"[\[=]", eggs[0])[0])
    last = parts.path.split("@")[0].rstrip("/").rpartition("/")[2]
    return name_in_filename(last.removesuffix(".git"))
