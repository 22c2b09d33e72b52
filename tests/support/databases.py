"""Looks into the databases that tests have made."""

import time
from pathlib import Path

from local_eval.database.reader import read_database


def losses(folder):
    return {
        (s.optimizer, s.problem, s.repeat): s.loss.tolist()
        for s in read_database(Path(folder)).studies
    }


def points(folder):
    database = read_database(Path(folder))
    return {(s.optimizer, s.repeat): database.points(s) for s in database.studies}


def logs(folder):
    return "".join(path.read_text() for path in Path(folder, "log").iterdir())


def finished(folder):
    return len(list(Path(folder, "eval").glob("*.json")))


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
