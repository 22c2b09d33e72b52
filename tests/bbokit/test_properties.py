"""Properties of the space and the base class, on spaces and calls that Hypothesis draws."""

import copy
import itertools
import math
import pickle

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import bbokit
from bbokit import Space
from local_eval.contract.points import checked_batch

QUICK = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
DOMAINS = {"linear": (-1e6, 1e6), "log": (1e-9, 1e6), "logit": (1e-6, 0.999), "bilog": (-1e6, 1e6)}
CATEGORIES = [1, 1.0, True, 0, "1", None, math.nan, (1, 2), [1, 2], [1.0, 2], {"a": 1}]


@st.composite
def finite_entries(draw):
    """An entry, and its values as listed here without the library."""
    kind = draw(st.sampled_from(["bool", "cat", "ordinal", "int", "real"]))
    if kind == "bool":
        return {"type": kind}, [False, True]
    if kind in ("cat", "ordinal"):
        values = draw(st.lists(st.sampled_from(CATEGORIES), min_size=1, max_size=3, unique_by=repr))
        return {"type": kind, "values": values}, values
    low, step, span = draw(st.integers(1, 9)), draw(st.integers(1, 3)), draw(st.integers(0, 4))
    values = list(range(low, low + span + 1, step))
    entry = {"type": kind, "range": (low, low + span), "step": step, "log": draw(st.booleans())}
    if kind == "real":
        entry |= {"range": (low / 10, (low + span) / 10), "step": step / 10}
        values = [value / 10 for value in values]
    return entry, values


@st.composite
def real_entries(draw):
    warp = draw(st.sampled_from(sorted(DOMAINS)))
    bounds = st.floats(*DOMAINS[warp], allow_subnormal=False).map(lambda bound: round(bound, 9))
    low, high = sorted(draw(st.tuples(bounds, bounds)))
    return {"type": "real", "space": warp, "range": (low, high)}, None


@st.composite
def spaces(draw, entries):
    """An api_config with parents before their children, and each finite parameter's values."""
    config, values = {}, {}
    for name in draw(st.permutations("abcde"))[: draw(st.integers(1, 5))]:
        entry, listed = draw(entries)
        if values:
            parents = draw(st.lists(st.sampled_from(sorted(values)), max_size=2, unique=True))
            entry["when"] = {
                parent: draw(st.lists(st.sampled_from(values[parent]), min_size=1, max_size=2))
                for parent in parents
            }
        config[name] = entry
        if listed:
            values[name] = listed
    return config, values


FINITE_SPACES = spaces(finite_entries())
ANY_SPACES = spaces(finite_entries() | real_entries())


def text(point):
    """Tells 1, 1.0 and True apart, and makes NaN equal to itself."""
    return repr(sorted(point.items(), key=lambda item: item[0]))


def active_part(config, point):
    kept = {}
    for name, entry in config.items():
        conditions = entry.get("when", {}).items()
        if all(p in kept and repr(kept[p]) in map(repr, allowed) for p, allowed in conditions):
            kept[name] = point[name]
    return kept


def full_points(values):
    return [dict(zip(values, chosen)) for chosen in itertools.product(*values.values())]


@QUICK
@given(FINITE_SPACES)
def test_a_finite_space_has_exactly_the_points_of_a_full_listing(drawn):
    config, values = drawn
    space, points = Space(config), full_points(values)
    expected = [text(active_part(config, point)) for point in points]
    numbered = [text(space.point(space.key_at(index))) for index in range(space.size)]
    assert sorted(numbered) == sorted(set(expected))
    assert [text(space.active(point)) for point in points] == expected
    rows = space.encode(copy.deepcopy(points))
    assert list(map(text, space.decode(rows))) == expected
    assert len({row.tobytes() for row in rows}) == space.size  # one place for one point
    assert list(map(text, checked_batch(points, len(points), config))) == expected


@QUICK
@given(ANY_SPACES, st.integers(0, 99))
def test_any_row_stands_for_a_valid_point_and_snaps_to_that_points_row(drawn, seed):
    config, _ = drawn
    space = Space(config)
    rows = np.random.default_rng(seed).uniform(-0.2, 1.2, (12, space.dim))
    points = space.decode(rows)
    assert list(map(text, checked_batch(points, 12, config))) == list(map(text, points))
    np.testing.assert_allclose(space.encode(points), space.snap(rows), atol=1e-5)
    assert (space.snap(space.snap(rows)) == space.snap(rows)).all()


class Wild(bbokit.Optimizer):
    """Proposes too few rows, known rows, and rows outside the cube."""

    def propose(self, n):
        rows = self.rng.uniform(-0.5, 1.5, (self.rng.integers(n + 1), self.space.dim))
        return np.vstack([self.history.X[-2:], self.history.pending[-1:], rows])


class AnyCalls(RuleBasedStateMachine):
    """Holds an optimizer on a finite space against a record of its own, kept in plain sets."""

    @initialize(drawn=FINITE_SPACES, seed=st.integers(0, 9))
    def start(self, drawn, seed):
        config, values = drawn
        self.optimizer = Wild(config, seed)
        points = (active_part(config, point) for point in full_points(values))
        self.points = {text(point): point for point in points}
        self.allowed, self.pending, self.told = set(self.points), set(), []

    @precondition(lambda self: self.allowed)
    @rule(n=st.integers(1, 6))
    def suggest(self, n):
        batch = self.optimizer.suggest(n)
        assert len(batch) == n
        for name in map(text, batch):
            unseen = self.allowed - self.pending - {told for told, _ in self.told}
            assert name in (unseen or self.allowed)
            self.pending.add(name)

    @rule(data=st.data(), loss=st.none() | st.floats())
    def observe(self, data, loss):
        name = self.draw_point(data)
        self.optimizer.observe([copy.deepcopy(self.points[name])], [loss])
        self.pending.discard(name)
        self.told.append((name, loss if loss is not None and math.isfinite(loss) else math.inf))

    @rule(data=st.data())
    def withdraw(self, data):
        name = self.draw_point(data)
        self.optimizer.withdraw([self.points[name]])
        self.pending.discard(name)

    @rule(data=st.data())
    def reserve(self, data):
        name = self.draw_point(data)
        self.optimizer.reserve([self.points[name]])
        self.pending.add(name)

    @rule(on=st.booleans())
    def constrain(self, on):
        self.optimizer.constrain((lambda point: len(repr(point)) % 2 == 0) if on else None)
        self.allowed = {
            k for k, point in self.points.items() if not on or len(repr(point)) % 2 == 0
        }

    @rule()
    def pickle(self):
        self.optimizer = pickle.loads(pickle.dumps(self.optimizer))

    @invariant()
    def it_knows_what_happened(self):
        history = self.optimizer.history
        assert list(zip(map(text, history.points()), history.y)) == self.told
        assert set(map(text, history.pending_points())) == self.pending
        best = min(self.told, key=lambda pair: pair[1], default=(None, math.inf))
        found = self.optimizer.best
        assert (text(found[0]), found[1]) == best if found else best[1] == math.inf

    def draw_point(self, data):
        return data.draw(st.sampled_from(sorted(self.pending) * 9 + sorted(self.points)[:9]))


TestAnyCalls = AnyCalls.TestCase
TestAnyCalls.settings = settings(QUICK, max_examples=30, stateful_step_count=20)
