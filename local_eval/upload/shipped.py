"""Whether a finished zip carries all that its requirements need."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from packaging.version import Version

from local_eval.image import installables
from local_eval.image import packages as image
from local_eval.upload.distributions import Distribution, distributions_in
from local_eval.upload.requirements import Need, Wanted, read_requirements
from local_eval.upload.resolving import dependencies
from local_eval.usercode.archives import write_files


def archive_faults(files: Mapping[str, bytes]) -> Iterator[str]:
    shipped = distributions_in(files)
    for package in shipped:
        if package.misfit:
            yield f"the image cannot install {package.filename}: {package.misfit}"
    for name in installables.listed_order(files):
        if name not in files:
            yield f"{installables.ORDER_FILE} names {name}, which is not in the zip"
    wanted = _requirements(files)
    needs = wanted.needs + [need for package in shipped for need in dependencies(package)]
    yield from filter(None, (_unmet(need, shipped) for need in needs))
    # A repository need not be named like its package, so any spare archive may be the one.
    names = {package.name for package in shipped}
    spare = names - {need.name for need in wanted.needs} - {link.name for link in wanted.links}
    if not spare:
        for link in wanted.links:
            if link.name not in names:
                yield f"the zip has no archive of {link.name} ({link.origin})"


def _requirements(files: Mapping[str, bytes]) -> Wanted:
    with tempfile.TemporaryDirectory(prefix="bbokit-") as scratch:
        texts = {name: files[name] for name in files if name.endswith((".txt", ".in"))}
        write_files(texts, Path(scratch))
        return read_requirements(Path(scratch))


def _unmet(need: Need, shipped: list[Distribution]) -> str | None:
    versions = {p.filename: p.version for p in shipped if p.name == need.name}
    if not versions and need.name in image.PACKAGES:
        version = image.PACKAGES[need.name]
        versions = {f"the image's {version}, and the zip has no other": Version(version)}
    if not versions:
        return f"the zip has no wheel or source archive of {need}"
    if any(need.requirement.specifier.contains(v, prereleases=True) for v in versions.values()):
        return None
    return f"{need} conflicts with {next(iter(versions))}"
