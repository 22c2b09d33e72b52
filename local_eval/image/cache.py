"""The cache folder, whose entries are made once however many processes ask for them."""

import contextlib
import hashlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import platformdirs

_FORMAT = b"1"  # part of every key, so that a new layout of the entries starts afresh
_FINISHED = "finished"
_KEY_LENGTH = 24


def cache_folder() -> Path:
    return platformdirs.user_cache_path("bbokit")


def key_of(parts: Iterable[str | bytes]) -> str:
    digest = hashlib.sha256(_FORMAT)
    for part in parts:
        content = part.encode(errors="surrogateescape") if isinstance(part, str) else part
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:_KEY_LENGTH]


def cached(kind: str, key: str, make: Callable[[Path], object], refresh: bool = False) -> Path:
    """The folder that ``make`` filled for ``key``, now or earlier.

    It is filled in its final place, since a virtual environment cannot be moved.
    """
    entry = cache_folder() / kind / key
    finished = entry / _FINISHED
    if finished.exists() and not refresh:
        return entry
    with locked(entry.with_name(f"{key}.lock")):
        if refresh or not finished.exists():
            shutil.rmtree(entry, ignore_errors=True)
            entry.mkdir()
            try:
                make(entry)
            except BaseException:
                shutil.rmtree(entry, ignore_errors=True)
                raise
            finished.touch()
    return entry


@contextlib.contextmanager
def locked(path: Path, on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold a lock on ``path``. The system releases it if the process dies."""
    import fcntl  # only POSIX has it

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(file, fcntl.LOCK_EX)
        yield
