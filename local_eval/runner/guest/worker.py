"""The main program of a supervised process: runs jobs one after another, and reports as it goes."""

from __future__ import annotations

import contextlib
import enum
import faulthandler
import importlib
import os
import sys
import time
import traceback
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

from ...errors import UnfitMachine, UserError

PICKLE_PROTOCOL = 4  # the newest that Python 3.6 reads
_KIT = __name__.partition(".")[0]
_SHORTEST_LIMIT, _LONGEST_LIMIT = 1e-3, 1e8  # the seconds that faulthandler accepts


class Ending(enum.Enum):
    """How a job ended."""

    DONE = "done"
    REFUSED = "refused"  # by a UserError
    UNFIT = "unfit"  # likewise, and another machine might do the job
    CRASHED = "crashed"
    TIMEOUT = "timeout"


class Message(enum.Enum):
    """What a process tells its supervisor."""

    EVENT = "event"
    DEADLINE = "deadline"  # on the monotonic clock, which all processes of a machine share
    END = "end"


class Reporter:
    """A job's line to its supervisor. What is sent survives the process's death."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def send(self, event: Any) -> None:
        self._tell(Message.EVENT, event)

    def end(self, ending: Ending, value: Any) -> None:
        self._tell(Message.END, (ending.value, value))

    @contextlib.contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """End this process if the block takes longer, and print where it was."""
        if seconds is None:
            yield
            return
        seconds = min(max(seconds, _SHORTEST_LIMIT), _LONGEST_LIMIT)
        self._tell(Message.DEADLINE, time.monotonic() + seconds)
        # This watchdog is a C thread, so it also fires while compiled code holds the GIL.
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            self._tell(Message.DEADLINE, None)

    def _tell(self, message: Message, value: Any) -> None:
        try:
            self._connection.send((message.value, value))
        except OSError:  # the supervisor is gone
            os._exit(1)


def _do(reporter: Reporter, function: str, arguments: tuple[Any, ...]) -> tuple[Ending, Any]:
    module, name = function.split(":")
    try:
        job = getattr(importlib.import_module(f"{_KIT}.{module}"), name)
        return Ending.DONE, job(reporter, *arguments)
    except UnfitMachine as error:
        return Ending.UNFIT, str(error)
    except UserError as error:
        return Ending.REFUSED, str(error)
    except BaseException:
        traceback.print_exc()
        return Ending.CRASHED, None


def main() -> None:
    descriptor = int(sys.argv.pop(1))
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    faulthandler.enable(file=2)
    reporter = Reporter(connection)
    while True:
        try:
            function, arguments = connection.recv()
        except (EOFError, OSError):
            return
        reporter.end(*_do(reporter, function, arguments))
