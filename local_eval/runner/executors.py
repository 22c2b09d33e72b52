"""Runs many jobs at once on this machine."""

import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Protocol

from local_eval.runner.supervisor import Job, Supervisor, Transcript


class Executor(Protocol):
    def map(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Transcript]]:
        """Start the jobs in order, and yield each one's index and transcript as it ends."""

    def close(self) -> None:
        """Abandon what is still running."""


class LocalExecutor:
    def __init__(self, n_workers: int) -> None:
        self._supervisors = [Supervisor() for _ in range(n_workers)]
        self._idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
        for supervisor in self._supervisors:
            self._idle.put(supervisor)
        self._threads = ThreadPoolExecutor(n_workers)

    def map(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Transcript]]:
        futures = {self._threads.submit(self._run, job): i for i, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in self._supervisors:
            supervisor.close()

    def _run(self, job: Job) -> Transcript:
        supervisor = self._idle.get()
        try:
            return supervisor.run(job)
        finally:
            self._idle.put(supervisor)
