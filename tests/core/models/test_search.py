"""The coarse search, against solving everywhere."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lensdelay_widgets.core.models.search import Sampled, Search, evenly

PLACES = np.arange(-1000.0, 1001)
EVERYWHERE = np.ones(len(PLACES), dtype=bool)


def valleys(seed):
    """Several of nearly one depth, each at least 60 wide."""
    rng = np.random.default_rng(seed)
    centres, widths, depths = rng.uniform(-950, 950, 5), rng.uniform(60, 200, 5), rng.uniform(280, 300, 5)
    return lambda x: -np.max(depths * np.exp(-np.abs(x[:, None] - centres) / widths), axis=1, keepdims=True)


@given(seed=st.integers(0, 10_000), hidden=st.integers(0, 1500))
def test_it_finds_the_lowest_usable_place_from_a_fraction_of_them(seed, hidden):
    cost, usable = valleys(seed), EVERYWHERE.copy()
    usable[hidden : hidden + 400] = False
    found = Search(cost, margin=8).begin(PLACES, usable, evenly(PLACES, 40))
    assert found.cost[usable].argmin() == cost(PLACES)[usable].argmin()
    np.testing.assert_array_equal(found.cost[found.solved], cost(PLACES[found.solved]))
    assert found.solved.mean() < 0.15


def test_each_realisation_has_its_own_minimum_solved():
    def cost(x):
        return np.abs(x[:, None] - [-333, 12, 777])

    found = Search(cost).begin(PLACES, EVERYWHERE, evenly(PLACES, 100))
    assert PLACES[found.cost.argmin(axis=0)].tolist() == [-333, 12, 777]


def test_a_smooth_flat_minimum_is_not_solved_all_over():
    found = Search(lambda x: 1e-5 * (x[:, None] - 7) ** 2, margin=8, resolution=50).begin(
        PLACES, EVERYWHERE, evenly(PLACES, 100)
    )
    assert PLACES[found.cost.argmin()] == 7 and found.solved.sum() < 50


def test_a_search_goes_on_from_an_earlier_one():
    asked = []

    def cost(x):
        asked.extend(x)
        return (x[:, None] - 40.3) ** 2

    search = Search(cost, resolution=5)
    first, finer = (
        search.begin(PLACES, EVERYWHERE, evenly(PLACES, 100)),
        np.union1d(PLACES, 39 + np.arange(20) / 10),
    )
    asked.clear()
    found = search.resume(finer, np.ones(len(finer), dtype=bool), first)
    assert finer[found.cost.argmin()] == 40.3 and len(asked) == 3


@given(seed=st.integers(0, 10_000), likeness=st.sampled_from([0.0, 0.7, 1.0]))
def test_a_surrogate_saves_work_only_as_far_as_it_is_alike(seed, likeness):
    cost, other = valleys(seed), valleys(seed + 1)
    guide = Search(lambda x: 50 + 0.8 * likeness * cost(x) + (1 - likeness) * other(x), margin=8)
    surrogate, asked = guide.begin(PLACES, EVERYWHERE, evenly(PLACES, 40)), []
    best = PLACES[cost(PLACES).argmin()]
    hints = np.array([best + 20] * (likeness < 1))
    found = Search(lambda x: asked.extend(x) or cost(x), margin=8).follow(EVERYWHERE, surrogate, hints)
    assert isinstance(found, Sampled) and PLACES[found.cost.argmin()] == best
    assert likeness < 1 or len(asked) < surrogate.solved.sum() - 20
