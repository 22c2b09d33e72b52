"""Keeps one warm worker process, and replaces it when it hangs or dies."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from multiprocessing import Pipe
from typing import Any, NamedTuple

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "BLIS")
_GRACE_SECONDS = 3.0  # for the worker's own watchdog, which leaves a traceback
_OUTPUT_BYTES = 200_000


class Job(NamedTuple):
    function: str  # module:name, called with a Reporter and then the arguments
    arguments: tuple[Any, ...]


@dataclass
class Transcript:
    """What came of a job. ``status`` is done, refused, crashed or timeout."""

    status: str = "crashed"
    value: Any = None
    events: list[tuple[str, Any]] = field(default_factory=list)
    output: str = ""


def worker_environment() -> dict[str, str]:
    """One BLAS thread, and the same string hashes in every worker."""
    threads = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES}
    fixed = {"VECLIB_MAXIMUM_THREADS": "1", "PYTHONHASHSEED": "0", "BBOKIT_NO_PATCH": ""}
    # glibc would hand each large array back to the system, and fault the next one in again.
    heap = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
    return heap | dict(os.environ) | threads | fixed


class Supervisor:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def run(self, job: Job) -> Transcript:
        if self._process is None or self._process.poll() is not None:
            self._start()
        transcript = Transcript()
        self._listen(job, transcript)
        if transcript.status in ("crashed", "timeout"):
            transcript.value = self._kill()
        transcript.output = self._take_output()
        return transcript

    def close(self) -> None:
        """May be called from another thread, to end a job in progress."""
        self._closed = True
        self._kill()

    def _start(self) -> None:
        if self._closed:
            raise RuntimeError("the supervisor is closed")
        self._connection, theirs = Pipe()
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        with theirs:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-u",
                    "-m",
                    "local_eval.runner.worker",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                env=worker_environment(),
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # so that Ctrl-C does not look like a crash of the study
            )

    def _listen(self, job: Job, transcript: Transcript) -> None:
        process, deadline = self._process, None
        assert process is not None
        with contextlib.suppress(EOFError, OSError):
            self._connection.send(tuple(job))
            while deadline is None or time.monotonic() < deadline + _GRACE_SECONDS:
                if not self._connection.poll(0.2):
                    if process.poll() is not None and not self._connection.poll():
                        break
                    continue
                kind, value = self._connection.recv()
                if kind in ("done", "refused", "crashed"):
                    transcript.status, transcript.value = kind, value
                    return
                if kind == "limit":
                    deadline = None if value is None else time.monotonic() + value
                else:
                    transcript.events.append((kind, value))
        overdue = deadline is not None and time.monotonic() >= deadline
        if overdue or (deadline is not None and b"Timeout (" in self._tail()):
            transcript.status = "timeout"

    def _kill(self) -> int | None:
        """End the worker and its children, and return its exit status."""
        if self._process is None:
            return None
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        return self._process.wait()

    def _tail(self) -> bytes:
        size = os.fstat(self._output.fileno()).st_size
        return os.pread(self._output.fileno(), _OUTPUT_BYTES, max(size - _OUTPUT_BYTES, 0))

    def _take_output(self) -> str:
        text = self._tail().decode(errors="replace")
        self._output.truncate(0)
        self._output.seek(0)
        return text
