"""The part that runs beside the database: it submits jobs, and again when a worker fails them."""

import contextlib
import itertools
import logging
import pickle
import queue
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm import CommClosedError

from local_eval.errors import UserError
from local_eval.runner.cluster import parcels
from local_eval.runner.guest.worker import Ending
from local_eval.runner.supervisor import Job, Transcript

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0  # for a fit worker to come back, when only unfit ones are left
# Dask gives a task up after a few lost workers, and charges every task that was queued on them.
# So most that it gives up are innocent, and one that is given up this often is not.
_MOST_RESUBMISSIONS = 10


@dataclass
class _Errand:
    """A job on its way. ``unfit`` holds the reason of each worker that cannot do it."""

    index: int
    request: bytes
    parcel_numbers: list[int]
    future: Any = None
    ticket: int = -1  # of the latest attempt
    n_resubmissions: int = 0
    unfit: dict[str, str] = field(default_factory=dict)
    pinned_to: set[str] = field(default_factory=set)
    stranded_at: float | None = None


class DaskExecutor:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UserError(
                f"no Dask scheduler answers at {address} ({error}); start `dask scheduler` there"
            ) from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we say what failed
        if not self._workers():
            print(f"waiting for a worker: run `dask worker {address}`", file=sys.stderr)
        self._run, self._kit = f"bbokit-{uuid.uuid4().hex}", parcels.kit_digest()
        self._packer = parcels.Packer()
        self._sent: dict[int, Any] = {}  # the future of each parcel
        self._tickets = itertools.count()
        self._errands: dict[int, _Errand] = {}  # by ticket
        self._warned: set[str] = set()
        # It takes a ticket with a pickled event, or with None when that attempt has ended.
        self._inbox: queue.SimpleQueue[tuple[int, bytes | None]] = queue.SimpleQueue()
        self._client.subscribe_topic(self._run, lambda event: self._inbox.put(event[1]))

    def stream(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        for i, job in enumerate(jobs):
            self._submit(_Errand(i, *self._packer.pack(job)))
        checked_at = time.monotonic()
        while self._errands:
            if time.monotonic() - checked_at > _POLL_SECONDS:
                self._rescue_stranded()
                checked_at = time.monotonic()
            try:
                ticket, event = self._inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if ticket not in self._errands:  # late news of an attempt that is over
                continue
            errand = self._errands[ticket]
            if event is not None:
                yield errand.index, pickle.loads(event)
            elif transcript := self._collect(self._errands.pop(ticket)):
                yield errand.index, transcript

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # a worker may be leaving
                self._client.cancel([errand.future for errand in self._errands.values()])
                self._client.run(_closer(), self._run, on_error="ignore")
        self._client.close()

    def _submit(self, errand: _Errand) -> None:
        ticket = errand.ticket = next(self._tickets)
        self._errands[ticket] = errand
        with self._scheduler_alive():
            errand.future = self._client.submit(
                _visitor(),
                *(self._run, self._kit, ticket, errand.request, errand.parcel_numbers),
                *map(self._parcel, errand.parcel_numbers),
                pure=False,
                priority=-errand.index,
                workers=sorted(errand.pinned_to) or None,
            )
        errand.future.add_done_callback(lambda _: self._inbox.put((ticket, None)))

    def _parcel(self, number: int) -> Any:
        """Sent as a task, so that the scheduler can give it to any later worker."""
        if number not in self._sent or self._sent[number].status in ("error", "cancelled"):
            with warnings.catch_warnings(action="ignore"):  # Dask warns of any large task
                data = self._packer.parcels[number]
                self._sent[number] = self._client.submit(bytes, data, pure=False)
        return self._sent[number]

    def _collect(self, errand: _Errand) -> Transcript | None:
        """The transcript of an attempt that has ended; ``None`` if the job was submitted again."""
        try:
            with self._scheduler_alive():
                worker, answer = errand.future.result()
        except KilledWorker:
            errand.n_resubmissions += 1
            if errand.n_resubmissions > _MOST_RESUBMISSIONS:
                raise UserError(
                    f"Dask gave one job up {errand.n_resubmissions} times because its workers "
                    "died; see their logs, and whether they run out of memory. Then run the same "
                    "command to resume"
                ) from None
            self._submit(errand)
            return None
        except UserError:
            raise
        except Exception as error:
            raise UserError(
                f"the cluster failed a job ({type(error).__name__}: {error}); "
                "run the same command to resume"
            ) from None
        is_reason = isinstance(answer, str)
        transcript = Transcript(Ending.UNFIT, answer) if is_reason else pickle.loads(answer)
        if transcript.ending is not Ending.UNFIT:
            return transcript
        errand.unfit[worker] = transcript.value
        errand.pinned_to = self._workers() - errand.unfit.keys()
        if not errand.pinned_to:
            raise _no_fit_worker(errand)
        if worker not in self._warned:
            self._warned.add(worker)
            print(f"warning: passing over the worker {worker}: {transcript.value}", file=sys.stderr)
        self._submit(errand)
        return None

    def _rescue_stranded(self) -> None:
        """Dask would wait for ever for the workers that a job is pinned to."""
        if self._client.status == "closed":
            raise self._dead_scheduler()
        pinned = [errand for errand in self._errands.values() if errand.pinned_to]
        workers = self._workers() if pinned else set()
        for errand in pinned:
            if errand.pinned_to & workers or not workers:
                errand.stranded_at = None
            elif fit := workers - errand.unfit.keys():
                self._errands.pop(errand.ticket).future.cancel()
                errand.pinned_to = fit
                self._submit(errand)
            elif errand.stranded_at is None:
                errand.stranded_at = time.monotonic()
            elif time.monotonic() - errand.stranded_at > _PATIENCE_SECONDS:
                raise _no_fit_worker(errand)

    def _workers(self) -> set[str]:
        with self._scheduler_alive():
            return set(self._client.nthreads())

    @contextlib.contextmanager
    def _scheduler_alive(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # A connection can break before the client's status shows that the scheduler is lost.
            is_cut_off = isinstance(error, CancelledError | CommClosedError)
            if is_cut_off or self._client.status != "running":
                raise self._dead_scheduler() from None
            raise

    def _dead_scheduler(self) -> UserError:
        return UserError(
            f"the Dask scheduler at {self._address} has gone or was restarted. Finished studies "
            "are safe; start it again, and run the same command to resume"
        )


def _no_fit_worker(errand: _Errand) -> UserError:
    worker, reason = next(iter(errand.unfit.items()))
    return UserError(f"no Dask worker can do this run's jobs. The one at {worker} says: {reason}")


# Dask sends a nested function as code, so it also runs where the kit cannot be imported.
def _visitor() -> Callable[..., tuple[str, bytes | str]]:
    def bbokit_job(*arguments: Any) -> tuple[str, bytes | str]:
        from distributed import get_worker

        try:
            from local_eval.runner.cluster.station import serve
        except ImportError as error:
            return get_worker().address, f"it lacks this bbokit or a package of it ({error})"
        return get_worker().address, serve(*arguments)

    return bbokit_job


def _closer() -> Callable[[str], None]:
    def close_run(run: str) -> None:
        import sys

        if station := sys.modules.get("local_eval.runner.cluster.station"):
            station.close(run)

    return close_run
