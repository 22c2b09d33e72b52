"""The main program of a worker process: runs jobs one after another, and reports as it goes."""

import contextlib
import faulthandler
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

from local_eval.errors import UserError


class Reporter:
    """A job's line to its supervisor. What is sent survives the worker's death."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def send(self, kind: str, value: Any = None) -> None:
        try:
            self._connection.send((kind, value))
        except OSError:  # the supervisor is gone
            os._exit(1)

    @contextlib.contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """End this process if the block takes longer, and print where it was."""
        seconds = min(max(seconds, 1e-3), 1e8)
        self.send("limit", seconds)
        # This watchdog is a C thread, so it also fires while compiled code holds the GIL.
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            self.send("limit", None)


def serve(connection: Connection) -> None:
    faulthandler.enable(file=2)
    reporter = Reporter(connection)
    while True:
        try:
            function, arguments = connection.recv()
        except (EOFError, OSError):
            return
        module, name = function.split(":")
        try:
            ending = "done", getattr(importlib.import_module(module), name)(reporter, *arguments)
        except UserError as error:
            ending = "refused", str(error)
        except BaseException:
            traceback.print_exc()
            ending = "crashed", None
        sys.stdout.flush()
        sys.stderr.flush()
        reporter.send(*ending)


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    serve(Connection(int(sys.argv.pop(1))))
    os._exit(0)  # without waiting for threads that an optimizer left running
