"""Carries an objective to other processes, with lambdas and what a script or notebook defines."""

import mmap
import pickle
import tempfile
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

ALIGNMENT = 64  # bytes, as vectorised code likes its arrays
_OFFSET_BYTES = 8


class LoadedOnce:
    """An objective that a worker keeps for all its evaluations, since loading it is costly."""

    def __init__(self, f: Callable[[dict[str, Any]], Any]) -> None:
        self._f = f

    def __call__(self, point: dict[str, Any]) -> Any:
        return self._f(point)


def pickled(
    value: Any, buffer_callback: Callable[[pickle.PickleBuffer], Any] | None = None
) -> bytes:
    try:
        return cloudpickle.dumps(value, protocol=5, buffer_callback=buffer_callback)
    except Exception as error:
        message = f"the objective or a point cannot be sent to another process: {error}"
        raise pickle.PicklingError(message) from error


def store(value: Any) -> IO[bytes]:
    """A nameless file: the value's arrays, the rest of it, and the offset of that rest."""
    buffers: list[pickle.PickleBuffer] = []
    content = pickled(value, buffers.append)
    file = tempfile.TemporaryFile()  # noqa: SIM115
    places = []
    for buffer in buffers:
        file.write(bytes(-file.tell() % ALIGNMENT))
        start = file.tell()
        file.write(buffer.raw())
        places.append(slice(start, file.tell()))
    offset = file.tell()
    pickle.dump((content, places), file)
    file.write(offset.to_bytes(_OFFSET_BYTES))
    file.flush()
    return file


def load(descriptor: int) -> Any:
    """All processes that load a file share the memory of its arrays, until one writes to them."""
    memory = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY))
    content, places = pickle.loads(memory[int.from_bytes(memory[-_OFFSET_BYTES:]) :])
    return pickle.loads(content, buffers=[memory[place] for place in places])
