"""Runs jobs on Dask distributed. Users' folders and data travel with them."""

import pickle
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from local_eval.errors import UserError
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.problems.base import ProblemSpec
from local_eval.runner.supervisor import Job, Supervisor, Transcript
from local_eval.usercode.archives import write_files
from local_eval.usercode.sources import folder_files

_CONNECT_SECONDS = 10
_thread = threading.local()  # on a Dask worker: each thread's supervisor and unpacked folders


class _Parcel(NamedTuple):
    """An argument of a job, and the files of each folder that it refers to."""

    argument: Any
    folders: dict[str, dict[str, bytes]]
    token: str


class DaskExecutor:
    def __init__(self, address: str) -> None:
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UserError(
                f"no Dask scheduler answers at {address} ({error}); start `dask scheduler` there"
            ) from None
        if not self._client.nthreads():
            print(f"waiting for a worker: run `dask worker {address}`", file=sys.stderr)
        self._sent: dict[int, tuple[Any, Any]] = {}

    def map(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Transcript]]:
        from distributed import as_completed

        futures = {}
        for i, job in enumerate(jobs):
            arguments = [self._send(argument) for argument in job.arguments]
            futures[
                self._client.submit(_run, job.function, *arguments, pure=False, priority=-i)
            ] = i
        for future in as_completed(list(futures), loop=self._client.loop):
            try:
                transcript = future.result()
            except Exception as error:
                raise UserError(
                    f"the cluster failed a job ({type(error).__name__}: {error}); check that every "
                    "worker has bbokit, then run the same command to resume"
                ) from None
            yield futures.pop(future), transcript

    def close(self) -> None:
        self._client.close()

    def _send(self, argument: Any) -> Any:
        """Send a spec once, as a task: the scheduler can then give it to any later worker."""
        if not isinstance(argument, OptimizerSpec | ProblemSpec):
            return argument
        if id(argument) not in self._sent:
            folders = {name: folder_files(Path(name)) for name in _folders(argument)}
            parcel = _Parcel(argument, folders, f"{self._client.id}-{id(argument)}")
            with warnings.catch_warnings(action="ignore"):  # Dask warns of any large task
                future = self._client.submit(pickle.loads, pickle.dumps(parcel), pure=False)
            self._sent[id(argument)] = argument, future
        return self._sent[id(argument)][1]


def _folders(spec: Any) -> list[str]:
    if isinstance(spec, ProblemSpec):
        return [spec.folder] if spec.folder else []
    if not isinstance(spec, OptimizerSpec):
        return []
    inner = [folder for value in spec.options.values() for folder in _folders(value)]
    return [spec.folder, *inner] if spec.folder else inner


def _moved(spec: Any, places: dict[str, str]) -> Any:
    if isinstance(spec, OptimizerSpec):
        spec = replace(spec, options={k: _moved(v, places) for k, v in spec.options.items()})
    if isinstance(spec, OptimizerSpec | ProblemSpec) and spec.folder:
        return replace(spec, folder=places[spec.folder])
    return spec


def _unpack(parcel: _Parcel) -> Any:
    places = {}
    for i, (name, files) in enumerate(parcel.folders.items()):
        place = Path(_thread.scratch.name, f"{parcel.token}-{i}")
        if not place.exists():
            write_files(files, place)
        places[name] = str(place)
    return _moved(parcel.argument, places)


def _run(function: str, *arguments: Any) -> Transcript:
    if not hasattr(_thread, "supervisor"):
        _thread.supervisor = Supervisor()
        _thread.scratch = tempfile.TemporaryDirectory(prefix="bbokit-")
    unpacked = tuple(_unpack(a) if isinstance(a, _Parcel) else a for a in arguments)
    return _thread.supervisor.run(Job(function, unpacked))
