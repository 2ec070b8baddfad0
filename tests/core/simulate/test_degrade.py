from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets import simulate

SYSTEM = replace(simulate.quasar(images=3, season=12, cadence=1), simulated=False)
TIME = SYSTEM["A"].time


def at(times):
    return ld.LensSystem.from_arrays({image: (times, np.sin(times), 0.1) for image in "AB"})


@pytest.mark.parametrize("system", [SYSTEM, simulate.paper_artificial(epochs=1000)], ids=["mag", "flux"])
def test_added_noise_is_a_fraction_of_the_flux_and_enters_the_errors(system):
    noisy = simulate.add_noise(system, 0.05, seed=1)
    extra = []
    for before, after in zip(system.curves, noisy.curves, strict=True):
        expected = 0.05 * (1.0857 if system.unit == "mag" else before.value)
        extra.append((after.value - before.value) / expected)
        np.testing.assert_allclose(after.error, np.hypot(before.error, expected), rtol=1e-4)
    np.testing.assert_allclose(np.cov(extra), np.eye(len(extra)), atol=0.12)
    assert "simulated noise of 5%" in noisy.notes[-1]
    assert noisy == simulate.add_noise(system, 0.05, seed=1)
    assert (noisy.simulated, noisy.known_delays) == (system.simulated, system.known_delays)


@given(st.floats(-100, 600), st.floats(-100, 600))
def test_a_gap_may_be_dragged_either_way(start, end):
    cut = simulate.cut_gap(SYSTEM, start, end)
    assert cut["C"] == SYSTEM["C"].select(
        np.array([not min(start, end) <= t <= max(start, end) for t in TIME])
    )


def test_a_gap_in_one_image_leaves_the_others():
    cut = simulate.cut_gap(SYSTEM, TIME[10], TIME[19], images=["B"])
    assert [len(TIME) - len(curve) for curve in cut.curves] == [0, 10, 0]
    assert cut.notes[-1].startswith("Removed 10 points of B from")


def test_random_and_annual_gaps_fall_on_every_image_alike():
    blocks, annual = simulate.add_gaps(SYSTEM, 7, blocks=3), simulate.add_annual_gaps(SYSTEM, 3)
    assert len(blocks["A"]) == len(TIME) - 21
    assert len(annual["A"]) == pytest.approx(0.75 * len(TIME), abs=4)
    for system in (blocks, annual):
        np.testing.assert_array_equal(system["A"].time, system["C"].time)


def test_thinning_further_keeps_a_subset():
    half, tenth = (simulate.thin(SYSTEM, keep)["B"].time for keep in (0.5, 0.1))
    assert (len(half), len(tenth)) == (round(len(TIME) / 2), round(len(TIME) / 10))
    assert set(tenth) < set(half)


@given(st.sets(st.integers(0, 80)), st.sampled_from([0, 0.25, 0.5, 2]))
def test_common_epochs_agree_with_comparing_every_pair(quarters, tolerance):
    mine, theirs = np.arange(30.0), np.array([*quarters, *range(100, 120, 4)]) / 4
    expected = [time for time in mine if np.abs(theirs - time).min() <= tolerance]
    assert simulate.common_epochs(at(mine), at(theirs), tolerance=tolerance)["B"].time.tolist() == expected


def test_doing_nothing_adds_no_note():
    assert simulate.add_noise(SYSTEM, 0) == simulate.add_gaps(SYSTEM, 0) == simulate.thin(SYSTEM, 1) == SYSTEM


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: simulate.cut_gap(SYSTEM, -1, 1e5), "too few points"),
        (lambda: simulate.cut_gap(SYSTEM, 0, float("nan")), "end"),
        (lambda: simulate.cut_gap(SYSTEM, 0, 9, images=["Z"]), "no image 'Z'"),
        (lambda: simulate.add_gaps(SYSTEM, 500), "gap must be"),
        (lambda: simulate.add_noise("lens.csv", 0.1), "Expected a LensSystem"),
        (lambda: simulate.common_epochs(SYSTEM, at(TIME + 5e4)), "one time system"),
    ],
)
def test_bad_requests_are_refused(change, cause):
    with pytest.raises(ld.InputError, match=cause):
        change()
