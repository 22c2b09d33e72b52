"""Fingerprints of a problem: of what the user gave, and of the kit's code that evaluates it."""

import contextlib
import hashlib
from functools import cache, lru_cache
from importlib import metadata

from local_eval.problems.base import ProblemSpec
from local_eval.usercode import sources

_PACKAGES = ("local_eval.problems", "local_eval.compat")
_ALWAYS_NEEDED = ("numpy", "scipy", "scikit-learn")


def problem_version(spec: ProblemSpec) -> str:
    """Of its data or user's code, and its options."""
    return hashlib.sha256(repr((_digest(spec.source), spec.options)).encode()).hexdigest()[:12]


def problem_code(spec: ProblemSpec) -> str:
    """Of the kit's part, as this process has it."""
    return _factory_code(spec.factory)


def problem_libraries(spec: ProblemSpec) -> str:
    """The versions of the libraries that its losses come from."""
    return _versions(_ALWAYS_NEEDED + spec.needs)


@lru_cache(maxsize=16)
def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()


@cache
def _factory_code(factory: str) -> str:
    files = sources.kit_files([factory.partition(":")[0]], _PACKAGES)
    if any(b"bayesmark" in content for content in files.values()):
        # The import hook brings these in, so no import statement leads to them.
        for path in (sources.KIT_ROOT / "local_eval" / "compat").glob("*.*"):
            files[f"local_eval/compat/{path.name}"] = path.read_bytes()
    # Any edit counts, which is quick to tell. It only leads to a comparison of losses.
    return hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]


@cache
def _versions(distributions: tuple[str, ...]) -> str:
    found = []
    for name in distributions:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)
