from itertools import permutations

import numpy as np
import pytest

import lensdelay_widgets as ld

DELAYS = np.arange(-80.0, 81)
QUAD = ld.simulate.quasar(images=4, delay=20, delay_c=-45, delay_d=60, duration=1.6, cadence=6, seed=4)


@pytest.fixture(scope="module")
def joint():
    return ld.estimate_all(QUAD, "gp", delays=DELAYS)


def test_every_pair_is_right_even_beyond_the_trial_delays(joint):
    for pair, fit in joint.estimates.items():
        assert fit.verdict == "secure", fit.reasons
        assert abs(fit.delay - QUAD.known_delay(*pair).delay) < 3 * fit.error
        assert fit.delays[fit.cost.argmin()] == pytest.approx(fit.delay, abs=1 + fit.error)
    assert joint["C", "D"].delay > DELAYS[-1]


def test_delays_add_up_around_every_triangle(joint):
    for one, two, three in permutations("ABCD", 3):
        assert joint[one, two].delay + joint[two, three].delay == pytest.approx(
            joint[one, three].delay, abs=1e-9
        )


@pytest.mark.slow
def test_more_images_sharpen_the_delays(joint):
    ratios = [
        joint["A", other].error / ld.estimate(QUAD, pair=("A", other), delays=DELAYS).error for other in "BCD"
    ]
    assert 0.4 < np.mean(ratios) < 1.05


@pytest.mark.slow
@pytest.mark.parametrize("stranger", "AC")
def test_an_unrelated_image_spoils_only_its_own_pairs(stranger):
    system = QUAD.with_curves({stranger: ld.simulate.quasar(sampling=QUAD, seed=99)["A"]})
    joint = ld.estimate_all(system, "gp", images="ABC", delays=DELAYS)
    for pair, fit in joint.estimates.items():
        assert (fit.verdict == "secure") == (stranger not in pair), (pair, fit.reasons)
        if stranger not in pair:
            assert abs(fit.delay - QUAD.known_delay(*pair).delay) < 3 * fit.error


def test_two_images_give_the_ordinary_fit():
    joint = ld.estimate_all(QUAD, "gp", images=("A", "B"), delays=DELAYS)
    assert joint["A", "B"].delay == ld.estimate(QUAD, delays=DELAYS).delay


def test_too_many_images_are_refused():
    with pytest.raises(ld.InputError, match="Name fewer"):
        ld.estimate_all(ld.LensSystem.from_arrays(dict.fromkeys("ABCDEFGHI", QUAD["A"])), "gp")
