"""Chooses the archives that a folder's upload must carry, and their order."""

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from local_eval.errors import UserError
from local_eval.image import installables
from local_eval.image import packages as image
from local_eval.image.environment import find_image
from local_eval.image.programs import ProgramFailed
from local_eval.upload import fetching
from local_eval.upload.distributions import Distribution, name_in_filename, read_distribution
from local_eval.upload.requirements import (
    Link,
    Need,
    applies,
    read_requirements,
    without_passwords,
)

_MAX_ROUNDS = 50
# The choice for each package's name. None stands for the version that the image has.
Choices = dict[str, Distribution | None]


class Resolver:
    """Meets a folder's requirements with, in order of preference: their links, the archives
    ``laid`` in the folder, the image, the folders of ``--find-links``, and the index.
    """

    def __init__(self, folder: Path, laid: list[Distribution], refresh: bool) -> None:
        self._wanted = read_requirements(folder)
        self._laid, self._refresh = laid, refresh
        self._linked: dict[str, Distribution] = {}
        self._roots = list(self._wanted.needs)
        for link in self._wanted.links:
            package = self._linked_package(link)
            self._linked[package.name] = package
            requirement = Requirement(f"{package.name}[{','.join(sorted(link.extras))}]")
            self._roots.append(Need(requirement, link.origin))
        self._roots += [Need(Requirement(p.name), p.filename) for p in laid if not p.misfit]

    def resolve(self) -> list[Distribution]:
        """The archives, each after those that it needs.

        A choice brings new needs, which may overturn another choice, so one is made at a time
        until all hold. An older release of a package is never tried for its dependencies' sake.
        """
        choices: Choices = {}
        chosen_for: dict[str, SpecifierSet] = {}
        changes: dict[str, int] = {}
        while True:
            needs, order = self._walk(choices)
            name = next((n for n in needs if chosen_for.get(n) != _bounds(needs[n])), None)
            if name is None:
                return order
            changes[name] = changes.get(name, 0) + 1
            if changes[name] > _MAX_ROUNDS:
                raise _conflict(needs[name])
            chosen_for[name] = _bounds(needs[name])
            earlier = choices.get(name)
            if earlier is None or not _meets(earlier.version, needs[name]):
                package = self._choose(name, needs[name])
                choices[name] = package and _installable(package)

    def _walk(self, choices: Choices) -> tuple[dict[str, list[Need]], list[Distribution]]:
        """All that the roots and the packages chosen so far need, and those packages in order."""
        needs: dict[str, list[Need]] = {}
        order: dict[str, Distribution] = {}
        followed = set()

        def follow(need: Need) -> None:
            needs.setdefault(need.name, []).append(need)
            package, extras = choices.get(need.name), frozenset(need.requirement.extras)
            if package and (need.name, extras) not in followed:
                followed.add((need.name, extras))
                for dependency in dependencies(package, extras):
                    follow(dependency)
                order.setdefault(need.name, package)

        for root in self._roots:
            follow(root)
        for constraint in self._wanted.constraints:
            needs.get(constraint.name, []).append(constraint)
        return needs, list(order.values())

    def _choose(self, name: str, needs: list[Need]) -> Distribution | None:
        if linked := self._linked.get(name):
            if not _meets(linked.version, needs):
                pin = Need(Requirement(f"{name}=={linked.version}"), linked.filename)
                raise _conflict([pin, *needs])
            return linked
        if laid := _best(self._laid, name, needs):
            return laid
        if name in image.PACKAGES and _meets(Version(image.PACKAGES[name]), needs):
            return None
        if any(not _meets(pin, needs) for pin in _pins(needs)):
            raise _conflict(needs)
        if found := _best(list(self._in_find_links(name)), name, needs):
            return found
        try:
            options = self._wanted.index_options
            return fetching.from_index(f"{name}{_bounds(needs)}", options, self._refresh)
        except ProgramFailed as error:
            raise self._not_found(name, needs, without_passwords(str(error))) from None

    def _in_find_links(self, name: str) -> Iterator[Distribution]:
        for folder in self._wanted.folders:
            for path in sorted(folder.glob("*")):
                is_archive = path.name.endswith(installables.SUFFIXES)
                if is_archive and name_in_filename(path.name) == name:
                    yield read_distribution(path.name, path.read_bytes())

    def _linked_package(self, link: Link) -> Distribution:
        is_at_hand = isinstance(link.target, Path) and link.target.exists()
        if not is_at_hand and (laid := _best(self._laid, link.name, [])):
            return laid
        try:
            return fetching.from_link(link.target, self._refresh)
        except ProgramFailed as error:
            raise UserError(
                f"cannot get {link}: {without_passwords(str(error))}; mend the line, or replace "
                "it with the package's name and lay its wheel or source archive in the folder"
            ) from None

    def _not_found(self, name: str, needs: list[Need], reason: str) -> UserError:
        asked = " and ".join(map(str, needs))
        if len({str(need.requirement.specifier) for need in needs} - {""}) > 1:
            asked += ", which may conflict,"
        notes = [f"found no wheel of {asked} for the image, and no source archive ({reason})"]
        if name in image.PACKAGES:
            notes.append(f"that conflicts with the image's {name} {image.PACKAGES[name]}")
        for package in self._laid:
            if package.name == name:
                notes.append(f"{package.filename} will not do: {package.misfit or 'wrong version'}")
        return UserError(
            "; ".join(notes) + "; ask for a release that runs on Python 3.6, or lay its wheel "
            "or source archive in the folder"
        )


def dependencies(package: Distribution, extras: frozenset[str] = frozenset()) -> list[Need]:
    origin = f"needed by {package.name} {package.version}"
    needs = [Need(wanted, origin) for wanted in package.requires or () if applies(wanted, extras)]
    return [need for need in needs if need.name != "bbokit"]


def _installable(package: Distribution) -> Distribution:
    """``package`` with its dependencies known, in a form that installs without a network."""
    if package.misfit:
        raise UserError(
            f"the image cannot install {package.filename}: {package.misfit}; use another"
        )
    if package.requires is not None and not package.has_pyproject:
        return package
    try:
        wheel = fetching.built_wheel(package)
    except ProgramFailed as error:
        if find_image() or package.has_pyproject:
            raise UserError(
                f"cannot build {package.filename} for the image ({error}); replace it with a wheel"
            ) from None
        return package  # old code that today's Python cannot build may yet install in the image
    if package.has_pyproject:  # pip would ask an index for the tools that build it
        return wheel
    return dataclasses.replace(
        package, name=wheel.name, version=wheel.version, requires=wheel.requires
    )


def _best(packages: list[Distribution], name: str, needs: list[Need]) -> Distribution | None:
    fitting = [p for p in packages if p.name == name and not p.misfit and _meets(p.version, needs)]
    return max(fitting, key=lambda package: (package.version, package.is_wheel), default=None)


def _bounds(needs: list[Need]) -> SpecifierSet:
    specifiers = (need.requirement.specifier for need in needs)
    return functools.reduce(SpecifierSet.__and__, specifiers, SpecifierSet())


def _meets(version: Version, needs: list[Need]) -> bool:
    return _bounds(needs).contains(version, prereleases=True)


def _pins(needs: list[Need]) -> list[Version]:
    exact = [s for s in _bounds(needs) if s.operator == "==" and not s.version.endswith("*")]
    return [Version(specifier.version) for specifier in exact]


def _conflict(needs: list[Need]) -> UserError:
    bounded = " and ".join(str(need) for need in needs if need.requirement.specifier)
    return UserError(
        f"{bounded} conflict; change requirements.txt so that one version meets them all"
    )
