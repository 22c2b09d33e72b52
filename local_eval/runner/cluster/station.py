"""The part that runs on a Dask worker: each thread has a supervisor and its copies of folders."""

import contextlib
import pickle
import tempfile
import threading
from pathlib import Path
from typing import Any

from distributed import get_worker

from local_eval.runner.cluster import parcels
from local_eval.runner.events import URGENT
from local_eval.runner.guest.worker import Ending
from local_eval.runner.supervisor import Supervisor, Transcript


class _Station:
    """It serves one run, so that the next starts a new process and meets the code as it is then."""

    def __init__(self, run: str) -> None:
        self.run, self.kit = run, parcels.kit_digest()
        self.supervisor = Supervisor()
        self.scratch = tempfile.TemporaryDirectory(prefix="bbokit-", ignore_cleanup_errors=True)

    def close(self) -> None:
        self.supervisor.close()
        self.scratch.cleanup()


_stations: dict[int, _Station] = {}  # by thread


def serve(
    run: str, kit: str, ticket: int, request: bytes, numbers: list[int], *data: bytes
) -> bytes:
    """Do one job, publish its urgent events under the topic ``run``, and return its transcript."""
    station = _stations.get(threading.get_ident())
    if station is None or station.run != run:
        if station:
            station.close()
        station = _stations[threading.get_ident()] = _Station(run)
    if station.kit != kit:
        reason = "it has another version of bbokit; install the same one there"
        return pickle.dumps(Transcript(Ending.UNFIT, reason))
    worker = get_worker()

    def publish(event: Any) -> None:
        if isinstance(event, URGENT):
            worker.log_event(run, (ticket, pickle.dumps(event)))

    job = parcels.unpack(request, numbers, data, Path(station.scratch.name).resolve())
    return pickle.dumps(station.supervisor.run(job, publish))


def close(run: str) -> None:
    """End the processes of a run that is over, and delete its copies."""
    for thread, station in list(_stations.items()):
        if station.run == run:
            with contextlib.suppress(KeyError):
                _stations.pop(thread).close()
