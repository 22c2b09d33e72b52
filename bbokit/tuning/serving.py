"""The main program of a worker process."""

import faulthandler
import functools
import os
import pickle
import sys
import time
import traceback
from multiprocessing.connection import Connection

from bbokit.loop.evaluation import Objective, evaluate
from bbokit.tuning.shipping import load


def serve(pipe_descriptor: int, objective_descriptor: int) -> None:
    """Evaluate the pickled points that come through the pipe, until an empty message does."""
    faulthandler.enable()
    os.set_inheritable(pipe_descriptor, False)
    pipe = Connection(pipe_descriptor)
    try:
        sys.argv, f = load(objective_descriptor)
        os.close(objective_descriptor)
        _publish_script_names(f)
        for message in iter(pipe.recv_bytes, b""):
            point = pickle.loads(message)
            pipe.send(("started", time.monotonic()))
            pipe.send(("finished", evaluate(f, point)))
    except KeyboardInterrupt:
        pipe.send(("interrupted", None))
    except Exception:
        pipe.send(("unloadable", traceback.format_exc()))


def _publish_script_names(f: Objective) -> None:
    """Let ``pickle`` find the functions and classes of the user's script, as it would there.

    An objective needs that to hand them to a process pool of its own.
    """
    while isinstance(f, functools.partial):
        f = f.func
    names = getattr(f, "__globals__", {})
    if names.get("__name__") == "__main__":
        vars(sys.modules["__main__"]).update(names)
