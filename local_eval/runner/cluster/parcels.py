"""A job as bytes, with its folders and large data in parcels that travel once."""

import hashlib
import io
import os
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from local_eval.runner.supervisor import Job
from local_eval.usercode import sources
from local_eval.usercode.archives import write_files

_LARGE_BYTES = 2**16
_FOLDER, _DATA = "folder", "data"


def kit_digest() -> str:
    """Of all the kit's source. A worker whose copy differs could give other results."""
    digest = hashlib.sha256()
    for package in ("bbokit", "submissions", "local_eval"):
        for path in sorted((sources.KIT_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class Packer:
    def __init__(self) -> None:
        self.parcels: list[bytes] = []
        self._numbers: dict[str | bytes, int] = {}

    def pack(self, job: Job) -> tuple[bytes, list[int]]:
        """The job, and the numbers of the parcels that it needs."""
        needed: list[int] = []

        def reference(value: Any) -> tuple[str, int] | None:
            is_folder = type(value) is str and value in job.folders
            if not is_folder and not (type(value) is bytes and len(value) > _LARGE_BYTES):
                return None
            if value not in self._numbers:
                self._numbers[value] = len(self.parcels)
                self.parcels.append(_folder_parcel(value) if is_folder else value)
            if self._numbers[value] not in needed:
                needed.append(self._numbers[value])
            return _FOLDER if is_folder else _DATA, self._numbers[value]

        buffer = io.BytesIO()
        _Pickler(buffer, reference).dump((job.function, job.arguments))
        return buffer.getvalue(), needed


def unpack(request: bytes, numbers: Sequence[int], parcels: Sequence[bytes], scratch: Path) -> Job:
    """The job, with each folder's name leading to its copy under ``scratch``."""
    by_number = dict(zip(numbers, parcels))

    def resolve(reference: tuple[str, int]) -> Any:
        kind, number = reference
        if kind == _DATA:
            return by_number[number]
        folder = scratch / str(number)
        if not folder.exists():
            _write_folder(by_number[number], folder)
        return str(folder)

    return Job(*_Unpickler(io.BytesIO(request), resolve).load())


def _folder_parcel(folder: str) -> bytes:
    files = sources.folder_files(Path(folder))
    return pickle.dumps((files, {name: os.stat(Path(folder, name)).st_mode for name in files}))


def _write_folder(parcel: bytes, folder: Path) -> None:
    files, modes = pickle.loads(parcel)
    write_files(files, folder)
    for name, mode in modes.items():
        (folder / name).chmod(mode & 0o777)  # an objective may run a program of its folder


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, reference: Callable[[Any], Any]) -> None:
        super().__init__(file)
        self._reference = reference

    def persistent_id(self, value: Any) -> Any:
        return self._reference(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, resolve: Callable[[Any], Any]) -> None:
        super().__init__(file)
        self._resolve = resolve

    def persistent_load(self, reference: Any) -> Any:
        return self._resolve(reference)
