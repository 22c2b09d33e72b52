import gpytorch
import numpy as np
import pytest

from bbokit import minimize
from local_eval.contract.harness import MIXED, PLAIN, key, loss
from submissions.mksturbo.optimizer import MksTurbo
from submissions.turbo.optimizer import Turbo

OFF = dict.fromkeys(["multi_kernel", "restart", "mask", "exhaustive", "sobol"], False)
GRID = {"k": {"type": "int", "range": (1, 25)}, "p": {"type": "int", "range": (1, 4)}}


def terraced(point):
    return max(round(loss(point)), 2)


@pytest.mark.parametrize("space", [MIXED, GRID])
def test_with_every_switch_off_it_is_turbo(space):
    runs = [minimize(terraced, o).X for o in (Turbo(space, 3), MksTurbo(space, 3, **OFF))]
    assert runs[0] == runs[1]


@pytest.mark.parametrize("switch", OFF)
def test_every_switch_changes_the_run(switch):
    space = GRID if switch == "exhaustive" else MIXED
    runs = [
        minimize(terraced, MksTurbo(space, 0, **(OFF | {switch: on}))).X for on in (True, False)
    ]
    assert runs[0] != runs[1]


def test_exhaustive_search_covers_the_space():
    assert len(set(map(key, minimize(loss, MksTurbo(GRID, 0), 10, 10).X))) == 100


@pytest.mark.parametrize(("batch_size", "restarts"), [(8, True), (1, False)])
def test_a_tied_batch_restarts_unless_it_has_one_point(batch_size, restarts):
    optimizer = MksTurbo(PLAIN, 0)
    minimize(loss, optimizer, 2, 8)
    minimize(lambda point: 50.0, optimizer, 1, batch_size)
    optimizer.suggest(1)
    assert (optimizer._first > 0) == restarts


def test_the_mask_lasts_ten_iterations():
    optimizer = MksTurbo(MIXED, 0, multi_kernel=False)
    for iteration in range(1, 13):
        optimizer.suggest(1)
        masked = [
            n
            for n, c in optimizer.space.columns.items()
            if (optimizer._side_lengths()[c] == 1.6).all()
        ]
        assert masked == (["bias", "kind", "share"] if iteration <= 10 else [])


def test_a_collapsed_region_restarts_with_a_latin_hypercube():
    optimizer = Turbo(PLAIN, 0)
    minimize(loss, optimizer, 1, 8)
    minimize(lambda point: 99 + loss(point), optimizer, 7, 8)  # 0.8 / 2**7 is below 0.5**7
    rows = optimizer.space.encode(optimizer.suggest(8))
    assert (np.arange(8) == np.sort(np.floor(rows * 8), axis=0).T).all()


@pytest.mark.parametrize("cls", [Turbo, MksTurbo])
def test_a_users_kernel_on_the_gpytorch_engine(cls):
    widths = []

    def kernel(d):
        widths.append(d)
        return gpytorch.kernels.RQKernel(ard_num_dims=d)

    optimizer = cls(PLAIN, 0, engine="gpytorch", kernel=kernel)
    assert minimize(loss, optimizer, 3, 8).loss < 0.05
    assert widths == [2, 2] and optimizer.fallbacks == 0
