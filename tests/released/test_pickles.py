"""Optimizers that a release pickled in mid-run go on; `store_pickles.py` wrote them."""

import json
import math
import pickle
from pathlib import Path

import pytest

PICKLES = sorted((Path(__file__).parents[1] / "data").glob("pickles-*/*.pkl"))


def load(path):
    return pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())


def test_there_is_one_of_each_released_submission():
    stored = {type(load(path)[0]).__module__.split(".")[1] for path in PICKLES}
    assert stored >= {"auto", "btao", "gpei", "mksturbo", "refine", "soo", "tgmlm", "turbo"}


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_goes_on_with_its_whole_history(path):
    optimizer, known = load(path)
    history, points = optimizer.history, known["points"]
    losses = [math.inf if loss is None else loss for loss in known["losses"]]
    assert history.points() == points and history.y.tolist() == losses
    assert history.loss_of(points).tolist() == losses
    assert pytest.approx(optimizer.space.encode(points)) == history.X
    assert history.pending == pytest.approx(optimizer.space.encode(known["pending"]))
    assert not history.is_new(points + known["pending"]).any()
    counted = [pair for pair in zip(points, losses) if pair[0].get("level") != "light"]
    assert optimizer.best == min(counted, key=lambda pair: pair[1])

    batch, suggested = known["pending"], points + known["pending"]
    for _ in range(3):
        optimizer.observe(batch, [abs(point["depth"] - 5) + point["rate"] for point in batch])
        assert len(optimizer.history.pending) == 0
        optimizer = pickle.loads(pickle.dumps(optimizer))
        batch = optimizer.suggest(4)
        suggested += batch
    assert len({json.dumps(point, sort_keys=True) for point in suggested}) == len(points) + 14
    assert optimizer.history.points()[: len(points)] == points and optimizer.fallbacks == 0
