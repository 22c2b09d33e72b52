"""Fingerprints of an optimizer's code. What else it reads is found as it runs."""

import contextlib
from functools import cache
from importlib import metadata
from pathlib import Path

from local_eval.optimizers.baselines import BASELINES
from local_eval.usercode import sources

BASELINES_PACKAGE = "local_eval.optimizers.baselines"
# The kinds of file that database format 1 took for an optimizer's inputs, read or not.
_FORMAT_1_SUFFIXES = {
    *(".py", ".json", ".yaml", ".yml", ".toml", ".cfg", ".ini"),
    *(".pkl", ".npy", ".npz", ".pt"),
}


@cache
def module_code(module: str) -> str:
    """Of one of the kit's own optimizers and the library that it wraps, as loaded here."""
    files = sources.kit_files([module.partition(":")[0]])
    for baseline in BASELINES.values():
        if module == f"{BASELINES_PACKAGE}.{baseline.target}":
            for name in baseline.needs:
                with contextlib.suppress(metadata.PackageNotFoundError):
                    files[name] = metadata.version(name).partition("+")[0].encode()
    return sources.fingerprint(files)


def file_code(entry: Path) -> str:
    """Of a user's file, and what it imports from its folder and from the kit."""
    return _with_kit(sources.files_imported_by(entry), entry)


def format_1_code(entry: Path) -> str:
    """What database format 1 stored in place of ``file_code``."""
    paths = [p for p in sources.folder_paths(entry.parent) if p.suffix in _FORMAT_1_SUFFIXES]
    if sum(path.stat().st_size for path in paths) > sources.MAX_FOLDER_BYTES:
        return ""
    return _with_kit({p.relative_to(entry.parent).as_posix(): p.read_bytes() for p in paths}, entry)


def _with_kit(files: dict[str, bytes], entry: Path) -> str:
    return sources.fingerprint(sources.kit_files_used_by(files) | files | {"": entry.name.encode()})
