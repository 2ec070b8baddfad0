from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import FitError, Problem, Scan
from lensdelay_widgets.core.models.minimum import (
    edge_faults,
    lowest,
    lowest_position,
    overlap_faults,
    settled,
)

TIME = np.arange(100.0)
CURVE = ld.LightCurve(TIME, np.sin(TIME), np.ones(100))
# The last has too little overlap to be chosen.
PROBLEM = Problem(CURVE, CURVE, np.array([0.0, 10, 20, 30, 95]))


def literal_position(delays, cost, usable):
    defined = [at for at in range(len(cost)) if np.isfinite(cost[at])]
    allowed = [at for at in defined if usable[at]] or defined
    first = min(allowed, key=lambda at: cost[at])
    step = list(takewhile(lambda at: at in allowed and cost[at] == cost[first], range(first, len(cost))))
    return min(step[(len(step) - 1) // 2], step[len(step) // 2], key=lambda at: (abs(delays[at]), at))


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(-9, 1))
def test_the_middle_of_the_lowest_usable_step_is_taken(seed, start):
    rng, delays = np.random.default_rng(seed), start + np.arange(9.0)
    cost, usable = rng.choice([-1.0, -1, 0, 2, np.nan], (3, 9)), rng.random(9) < rng.choice([0.1, 0.9])
    cost[:, 4] = rng.choice([-1, 3])
    assert lowest_position(delays, cost, usable).tolist() == [
        literal_position(delays, row, usable) for row in cost
    ]


@pytest.mark.parametrize("level", [-5.0, 5.0])
@pytest.mark.parametrize(("excess", "position"), [(0.8e-11, 2), (1.2e-11, 1)])
def test_only_rounding_counts_as_a_tie(level, excess, position):
    cost = level + 5 * np.array([1, 0, excess, excess, 1])
    assert lowest_position(np.arange(5.0), cost, np.ones(5, dtype=bool)) == position


def test_a_cost_that_is_nowhere_defined_has_no_delay():
    costs = np.array([[3, 1, 2, np.nan, 0], [np.nan] * 5, [1, 2, 3, 4, 5]])
    np.testing.assert_array_equal(lowest(PROBLEM, costs), [10, np.nan, 0])
    with pytest.raises(FitError, match="Too few points"):
        settled(PROBLEM, Scan(costs[1]))


def test_a_scan_is_given_its_grid_and_delay_unless_it_has_its_own():
    found = settled(PROBLEM, Scan(np.array([3, np.nan, 1, 2, 0])))
    assert (found.delay, found.delays.tolist(), found.cost.tolist()) == (20, [0, 20, 30, 95], [3, 1, 2, 0])
    assert settled(PROBLEM, Scan(np.array([2.0, 1]), delays=np.array([5.0, 6]))).delay == 6
    assert settled(PROBLEM, Scan(np.arange(5.0), delay=12.5)).delay == 12.5


def test_the_edge_itself_is_a_fault():
    assert [len(edge_faults(delay, -5, 9)) for delay in (-6, -5, -4.9, 8.9, 9, 10)] == [1, 1, 0, 0, 1, 1]
    assert "edge of the range, 9 d" in edge_faults(10, -5, 9)[0]


def test_eight_per_cent_of_the_epochs_and_four_points_must_overlap():
    assert not overlap_faults([CURVE, CURVE], 91.9 - 1)
    assert overlap_faults([CURVE, CURVE], 92.04 + 0.1) == [
        "There is little overlap at 92.1 d: the images share 7% of their epochs."
    ]
    sparse = CURVE.select(TIME % 10 == 0)
    assert not overlap_faults([sparse, sparse], 60) and overlap_faults([sparse, sparse], 61)
