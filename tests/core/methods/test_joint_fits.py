"""What every method with a joint fit must do."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.estimates import joint_solution
from lensdelay_widgets.core.methods import methods_with

from ...quasars import quasar

ARRIVALS = dict(zip("ABCD", (0, 24, -11, 70), strict=True))
DELAYS = np.arange(-100, 101, 1.0)
QUAD = quasar(tuple(ARRIVALS.values()), years=2, microlensing=0.05)
WIDTHS = {"kernel-fixed": {"omega": 15}, "kernel-variable": {"k": 2}}

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("method", methods_with("joint"))]


def fitted(system, method, **settings):
    return ld.estimate_all(system, method, **{"delays": DELAYS, **WIDTHS.get(method, {}), **settings})


@cache
def reference(method):
    return fitted(QUAD, method)


def test_delays_are_right_and_add_up(method):
    joint = reference(method)
    assert joint.delays == pytest.approx([24, -11, 70], abs=1.5)
    for fit in joint.estimates.values():
        assert fit.delays[fit.cost.argmin()] == pytest.approx(fit.delay, abs=1.5)
        assert (fit.kind, fit.joint_images) == ("joint", tuple("ABCD"))
    for one, two, three in combinations("ABCD", 3):
        assert joint[one, two].delay + joint[two, three].delay == pytest.approx(joint[one, three].delay)


def test_flux_ratios_are_the_pairs_own_in_either_order(method):
    for pair in ("AB", "DA", "BD"):
        alone = ld.estimate(QUAD, method, pair=pair, delays=DELAYS, **WIDTHS.get(method, {}))
        assert reference(method)[pair].flux_ratio == pytest.approx(alone.flux_ratio, rel=0.015)


def test_an_image_may_meet_the_source_only_through_another(method):
    system = quasar((0, 75, 150), years=2, season=130)
    assert ld.estimate(system, "linear", pair="AC", delays=[140, 150, 160]).low_overlap.all()
    assert fitted(system, method, delays=np.arange(0, 171)).delays == pytest.approx([75, 150], abs=2)


def test_sharp_images_are_tied_to_each_other_beside_a_noisy_first_one(method):
    sharp, noisy = (quasar((0, 24, -11), years=1, noise=noise) for noise in (0.001, 0.03))
    joint = fitted(sharp.with_curves({"A": noisy["A"]}), method, delays=np.arange(-40, 40, 0.5))
    assert joint["B", "C"].delay == pytest.approx(-35, abs=0.7)


@pytest.mark.parametrize("stranger", "AC")
def test_an_image_of_another_quasar_gets_its_own_verdict_and_moves_no_other(method, stranger):
    system = QUAD.with_curves({stranger: quasar((0,) * 2, years=2, seed=8)["A"]})
    others = [image for image in "ABCD" if image != stranger]
    joint, alone = fitted(system, method), fitted(system, method, images=others)
    # The verdicts are of the delays after the first image, so there are none if that is the stranger.
    without_delay = {image for image, verdict in joint.verdicts.items() if verdict == "none"}
    assert without_delay == (set("ABCD") if stranger == "A" else {stranger})
    for pair, fit in alone.items():
        assert joint[pair].delay == pytest.approx(fit.delay, abs=0.15) and joint[pair].joint_images == tuple(
            others
        )
    for one, two, three in combinations("ABCD", 3):
        assert joint[one, two].delay + joint[two, three].delay == pytest.approx(joint[one, three].delay)
    view = joint.reconstruct()
    assert max(view.residuals[image].std() for image in others) < 0.01 < view.residuals[stranger].std()


def test_the_reconstruction_lays_every_image_on_the_source_and_finds_its_microlensing(method):
    joint = reference(method)
    view = joint.reconstruct()
    for image, delay in zip("ABCD", [0, *joint.delays], strict=True):
        curve = view.aligned[image]
        np.testing.assert_allclose(curve.time, QUAD[image].time - delay)
        np.testing.assert_allclose(curve.value - view.source(curve.time), view.residuals[image], atol=1e-9)
        assert view.residuals[image].std() < 0.009 and abs(view.residuals[image].mean()) < 0.002
    truth = 0.05 * np.sin(3 * QUAD["D"].time / 250)
    assert np.corrcoef(view.microlensing["D"] - view.microlensing["A"], truth)[0, 1] > 0.85


def test_a_refit_follows_delays_that_have_moved(method):
    solution = joint_solution(reference(method).estimates)
    moves = [0, 3, -4, 2]
    altered = [
        replace(one, time=one.time + move) for one, move in zip(solution.curves.values(), moves, strict=True)
    ]
    assert solution.model().refit(altered) == pytest.approx(solution.arrivals + moves, abs=0.7)


@pytest.mark.parametrize("kind", ["mock", "monte-carlo", "bootstrap"])
def test_error_bars_refit_all_the_images_together_and_agree_with_the_covariance(method, kind):
    joint = ld.estimate_error(reference(method), kind, realisations=8)
    found = {pair: fit.error_bar.samples for pair, fit in joint.items()}
    np.testing.assert_allclose(found["A", "B"] + found["B", "D"], found["A", "D"])
    matrix = np.pad(joint.covariance, (1, 0))
    for (one, two), fit in zip(combinations(range(4), 2), joint.estimates.values(), strict=True):
        assert 0.05 < fit.error < 2.5
        assert np.sqrt(matrix[one, one] + matrix[two, two] - 2 * matrix[one, two]) == pytest.approx(
            fit.error, rel=0.02
        )


@pytest.mark.data
def test_a_faint_image_does_not_flee_to_where_it_meets_no_other(method, lenses):
    joint = ld.estimate_all(ld.example("des0408"), method)
    assert joint["A", "D"].delay == pytest.approx(155.5, abs=12.8)
