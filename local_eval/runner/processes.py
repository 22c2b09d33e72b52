"""Starts the processes that a supervisor watches, so that none can outlive it."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import IO

from local_eval.usercode.archives import write_files
from local_eval.usercode.downgrade import downgrade
from local_eval.usercode.scratch import SCRATCH_VARIABLE, scratch_folder

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "BLIS")
_GUEST_NAME = "bbokit_guest"
_GUEST_FILES = ("errors.py", "contract/*.py", "runner/guest/*.py")
# Its input ends when the supervisor's process does, however that comes about.
_GUARD = ["/bin/sh", "-c", "read line; kill -s KILL 0"]


class ProcessGroup:
    """A worker, all that it starts, and a guard that kills them if this process dies.

    The guard leads the group, and is reaped only after the group is killed. So the number that
    is signalled cannot have passed to another process. A group of its own also keeps Ctrl-C
    from looking like a crash of the job.
    """

    def __init__(
        self,
        python: Path | None,
        variables: Mapping[str, str],
        descriptor: int,
        output: IO[bytes],
    ) -> None:
        self._lock = threading.Lock()
        self._scratch = scratch_folder()
        self._guard = subprocess.Popen(
            _GUARD,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        try:
            self._worker = subprocess.Popen(
                [*_command(python), str(descriptor)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=_environment(foreign=python is not None)
                | {SCRATCH_VARIABLE: self._scratch.name, **variables},
                pass_fds=[descriptor],
                process_group=self._guard.pid,
            )
        except OSError:
            self._guard.communicate()
            raise

    def is_alive(self) -> bool:
        return self._worker.poll() is None

    def wait(self, seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._worker.wait(seconds)

    def kill(self) -> int:
        """End the whole group, and return the worker's exit status."""
        with self._lock:
            if self._guard.returncode is None:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._guard.pid, signal.SIGKILL)
                self._worker.kill()  # in case it has left the group
                self._guard.communicate()
            status = self._worker.wait()
            self._scratch.cleanup()
            return status


def _command(python: Path | None) -> list[str]:
    if python is None:
        start = "from local_eval.runner.guest.worker import main; main()"
        return [sys.executable, "-P", "-u", "-c", start]
    start = (
        f"import sys; sys.path[0] = {_guest_copy().name!r}; "
        f"from {_GUEST_NAME}.runner.guest.worker import main; main()"
    )
    return [str(python), "-u", "-c", start]


def _environment(foreign: bool) -> dict[str, str]:
    """One BLAS thread, and the same string hashes in every worker."""
    # glibc would hand each large array back to the system, and fault the next one in again.
    variables = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
    variables |= os.environ
    variables |= {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES}
    variables |= {"VECLIB_MAXIMUM_THREADS": "1", "PYTHONHASHSEED": "0", "BBOKIT_NO_PATCH": ""}
    if foreign:
        # These would give it packages that were made for this interpreter.
        for name in ("PYTHONPATH", "PYTHONHOME"):
            variables.pop(name, None)
        variables |= {"PYTHONNOUSERSITE": "1", "PYTHONIOENCODING": "utf-8", "LC_ALL": "C.UTF-8"}
    return variables


@cache
def _guest_copy() -> tempfile.TemporaryDirectory[str]:
    """The code that a foreign interpreter runs, in a form that Python 3.6 reads."""
    root = Path(__file__).parents[1]
    files = {"__init__.py": b"", "runner/__init__.py": b""}
    for pattern in _GUEST_FILES:
        for path in root.glob(pattern):
            name = path.relative_to(root).as_posix()
            files[name] = downgrade(name, path.read_bytes())
    folder = scratch_folder()
    write_files(files, Path(folder.name, _GUEST_NAME))
    return folder
