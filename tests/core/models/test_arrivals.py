"""Placing images: by their pairs' support, and then at the joint minimum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import JointModel
from lensdelay_widgets.core.methods.gp.search.joint import importance_sample
from lensdelay_widgets.core.models.arrivals import joint_scans, newton_minimum, on_grid
from lensdelay_widgets.core.models.presearch import may_lie_beyond

seeds = st.integers(0, 10_000)


def gaussian(seed, count):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((count, count)) * 0.3 + np.diag(rng.uniform(0.7, 3, count))
    return rng.uniform(-8, 8, count), root @ root.T


@given(seeds, st.integers(1, 5))
def test_polishing_finds_the_minimum_of_a_quadratic_from_several_steps_away(seed, count):
    best, precision = gaussian(seed, count)

    def cost(rows):
        assert not rows[:, 0].any()
        return np.einsum("ri,ij,rj->r", rows[:, 1:] - best, precision, rows[:, 1:] - best)

    assert newton_minimum(cost, np.zeros(count + 1), 2.0) == pytest.approx([0, *best], abs=1e-6)


def test_polishing_goes_down_a_slope_that_bends_the_wrong_way_and_then_sharpens():
    def cost(rows):
        away = rows[:, 1] - 7
        return -400 * np.exp(-(away**2) / 32) + away**3 / 50

    assert newton_minimum(cost, np.zeros(2), 2.0)[1] == pytest.approx(7, abs=0.02)


def test_two_images_that_are_tied_are_rounded_together():
    def cost(rows):
        return 100 * (rows[:, 2] - rows[:, 1] - 4) ** 2 + (rows[:, 1] - 2.4) ** 2

    assert on_grid(cost, np.array([0, 2.4, 6.6]), np.arange(9.0)).tolist() == [0, 2, 6]
    assert on_grid(cost, np.array([0, 4, 9.5]), np.arange(9.0)).tolist() == [0, 4, 8]


def placed(costs):
    """Where C goes, with B at 100 d, if its pairs have these (delay, cost); 60 elsewhere, and 20 if apart."""
    curve = ld.LightCurve(*np.tile(np.arange(1.0, 301), (3, 1)))

    def cost_of(problem):
        cost = np.where(np.abs(problem.delays) > 290, 20.0, 60.0)
        for delay, value in {("A", "B"): [(100, -200)], **costs}[problem.names]:
            cost[np.abs(problem.delays - delay) < 2] = value
        return cost

    def model_at(arrivals):
        return JointModel(None, np.zeros((3, 1)), None)

    return joint_scans(dict.fromkeys("ABC", curve), np.arange(-200.0, 201), cost_of, np.copy, model_at)[
        "A", "C"
    ].delay


def test_a_match_where_the_images_overlap_beats_a_slightly_better_one_where_they_hardly_do():
    assert placed({("A", "C"): [(140, 20), (-190, 16)], ("B", "C"): [(40, 22)]}) == pytest.approx(140, abs=2)
    assert placed({("A", "C"): [(140, 20), (-190, -20)], ("B", "C"): [(40, 22)]}) == pytest.approx(
        -190, abs=2
    )


def test_two_pairs_outweigh_one():
    assert placed({("A", "C"): [(140, -30), (10, -60)], ("B", "C"): [(40, -30)]}) == pytest.approx(140, abs=2)


@given(seeds, st.integers(1, 4))
def test_sampling_leaves_an_exact_gaussian_as_it_is(seed, count):
    mean, covariance = gaussian(seed, count)

    def log_density(rows):
        return -np.einsum("ri,ij,rj->r", rows - mean, np.linalg.inv(covariance), rows - mean) / 2

    found = importance_sample(log_density, mean, covariance)
    np.testing.assert_allclose(found[0], mean, atol=1e-6)
    np.testing.assert_allclose(found[1], covariance, atol=1e-6)


def test_sampling_corrects_a_guess_that_is_off_and_too_narrow():
    mean, covariance = importance_sample(
        lambda rows: -((rows - [2, -1, 0]) ** 2).sum(axis=1) / 2, np.zeros(3), 0.6 * np.eye(3)
    )
    assert mean == pytest.approx([2, -1, 0], abs=0.3) and covariance.diagonal() == pytest.approx(
        [1] * 3, rel=0.35
    )


@pytest.mark.parametrize("delay", [-1700, -300, 20, 1200])
def test_a_quick_look_tells_a_long_delay_from_a_short_one(delay):
    system = ld.simulate.quasar(delay=delay, duration=12, cadence=8, season=10, seed=3)
    assert may_lie_beyond(*system.curves, 1000) == (abs(delay) > 1000)
