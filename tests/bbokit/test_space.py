import itertools
import math
from collections import Counter

import numpy as np
import pytest
from bayesmark import space as reference

from bbokit import Space
from bbokit.warps import WARPS

RANGES = {"linear": (-3.0, 7.0), "log": (1e-5, 30.0), "logit": (0.01, 0.999), "bilog": (-50.0, 4.0)}


@pytest.mark.parametrize("warp", WARPS)
def test_warps_agree_with_bayesmark(warp):
    config = {"x": {"type": "real", "space": warp, "range": RANGES[warp]}}
    theirs, ours = reference.JointSpace(config), Space(config)
    ((low, high),) = theirs.get_bounds()
    rows = np.random.default_rng(0).random((200, 1))
    points = theirs.unwarp(low + rows * (high - low))
    x = np.array([point["x"] for point in points])
    np.testing.assert_allclose(WARPS[warp].forward(x), reference.WARP_DICT[warp](x), atol=1e-12)
    np.testing.assert_allclose(ours.encode(points), rows, atol=1e-12)
    np.testing.assert_allclose([point["x"] for point in ours.decode(rows)], x, rtol=1e-11)


@pytest.mark.parametrize("seed", range(30))
def test_decoded_points_are_valid_for_bayesmark_and_survive_a_round_trip(seed):
    rng = np.random.default_rng(seed)
    config = {"b": {"type": "bool"}, "c": {"type": "cat", "values": ["x", "yy", "z"]}}
    for warp, bounds in RANGES.items():
        values = sorted(rng.uniform(*bounds, size=4).tolist())
        config[f"real-{warp}"] = {"type": "real", "space": warp, "range": values[1:3]}
        config[f"values-{warp}"] = {"type": "real", "space": warp, "values": values}
        if warp != "logit":
            low = int(rng.integers(1, 50))
            config[f"int-{warp}"] = {"type": "int", "space": warp, "range": (low, low * 9)}
    space = Space(config)
    rows = rng.uniform(-0.2, 1.2, (20, space.dim))
    points = space.decode(rows)
    reference.JointSpace(config).validate(points)
    np.testing.assert_allclose(space.encode(points), space.snap(rows), atol=1e-9)
    for before, after in zip(points, space.decode(space.encode(points))):
        assert after == pytest.approx(before)


def test_every_integer_gets_the_same_share():
    space = Space({"n": {"type": "int", "range": (-1, 3)}})
    points = space.decode((np.arange(1000)[:, None] + 0.5) / 1000)
    assert Counter(point["n"] for point in points) == dict.fromkeys(range(-1, 4), 200)


def test_masks_follow_the_columns():
    space = Space(
        {
            "z": {"type": "real", "space": "logit", "range": (0.1, 0.9)},
            "a": {"type": "cat", "values": ["p", "q", "r"]},
            "fixed": {"type": "int", "range": (4, 4)},
            "m": {"type": "int", "range": (1, 9)},
        }
    )
    assert space.unordered.tolist() == [True, True, True, False, False]
    assert (space.warps == "logit").tolist() == [False, False, False, False, True]
    assert space.size == math.inf


def test_finite_spaces_are_counted_exactly():
    assert Space({f"x{i}": {"type": "int", "range": (1, 10**9)} for i in range(50)}).size == 10**450
    space = Space({"a": {"type": "bool"}, "n": {"type": "int", "values": [5, 1, 5, 2]}})
    listed = {tuple(space.point(space.key_at(i)).values()) for i in range(space.size)}
    assert listed == set(itertools.product([False, True], [1, 2, 5]))


@pytest.mark.parametrize(
    "config",
    [{"type": "real", "range": (-1.7e308, 1.7e308)}, {"type": "int", "range": (1, 2**63 + 1)}],
)
def test_extreme_ranges_stay_inside_their_bounds(config):
    space = Space({"x": config})
    points = space.decode(np.linspace(0, 1, 11)[:, None])
    assert all(config["range"][0] <= point["x"] <= config["range"][1] for point in points)
    np.testing.assert_allclose(space.encode(points)[:, 0], np.linspace(0, 1, 11), atol=1e-9)


@pytest.mark.parametrize(
    "config",
    [
        {"type": "int", "space": "log", "range": (0, 5)},
        {"type": "int", "range": (0.5, 5)},
        {"type": "real", "space": "cubic", "range": (0, 1)},
        {"type": "real", "range": (0, 1, 2)},
        {"type": "real", "range": ("0", "one")},
        {"type": "real"},
        {"type": "cat", "values": []},
        {"type": "cat", "values": "abc"},
        "real",
    ],
)
def test_bad_parameters_are_named(config):
    with pytest.raises(ValueError, match="parameter 'culprit'"):
        Space({"culprit": config})
