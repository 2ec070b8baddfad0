"""Each rule of the Gaussian process's verdict, from both sides, on posteriors that are made to order."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.posterior import Posterior
from lensdelay_widgets.core.methods.gp.verdict import PairResult, assess, assess_constrained, main_peak

NODES = np.arange(-3000, 3001) / 20


def curve(time):
    return ld.LightCurve(time, np.zeros(len(time)), np.ones(len(time)))


NIGHTLY = curve(np.arange(1000.0))
BETWEEN = curve(NIGHTLY.time + 0.5)
# Seen for 50 d a year, so that a delay of 80 d has no overlap.
SEASONAL = curve(NIGHTLY.time[NIGHTLY.time % 365 < 50])


def result(*peaks, log_odds=30.0, resolution=1.0, curves=(NIGHTLY, NIGHTLY), in_joint_fit=False):
    """Gaussian peaks of (delay, width, probability), within or beyond limits of ± 100 d."""
    heights = [
        np.log(probability) + norm.logpdf(NODES, delay, width)
        for delay, width, probability in peaks or [(40, 1, 1)]
    ]
    posterior = Posterior(NODES, np.logaddexp.reduce(heights), (-100, 100), resolution)
    return PairResult(curves, posterior, main_peak(curves, posterior), log_odds, in_joint_fit)


def assert_says(given, verdict, *words):
    """There is one reason for each of ``words``, in order."""
    found = assess(given) if isinstance(given, PairResult) else given
    assert found.verdict == verdict, found.reasons
    assert len(found.reasons) == len(words), found.reasons
    assert all(word in reason for word, reason in zip(words, found.reasons, strict=True)), found.reasons
    return found


def assert_secure(given):
    assert not assert_says(given, "secure", "share their variability", "probability below 1%").rivals


def test_the_odds_against_unrelated_images_decide_between_all_three_verdicts():
    assert_says(result(log_odds=0.95), "none", "may be unrelated")
    assert_says(result(log_odds=1.05), "ambiguous", "only 3 to 1")
    assert_says(result(log_odds=3.95), "ambiguous", "only 52 to 1")
    assert_secure(result(log_odds=4.05))


def test_only_the_main_peaks_share_of_the_odds_counts_as_a_delay():
    two = (40, 1, 0.6), (-40, 1, 0.4)
    assert_says(result(*two, log_odds=1.45), "none", "may be unrelated")
    assert assess(result(*two, log_odds=1.55)).verdict == "ambiguous"


@pytest.mark.parametrize(("odds", "words"), [(9.4e5, "940,000 to 1"), (1.1e6, "over a million to one")])
def test_the_odds_are_put_in_words(odds, words):
    assert words in assess(result(log_odds=np.log(odds))).reasons[0]


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("near", "width", "resolution"), [(2.0, 1.0, 1.0), (3.0, 0.5, 3.0)])
def test_a_delay_near_zero_needs_higher_odds(near, width, resolution, side):
    def at(delay, log_odds):
        return result((side * delay, width, 1), log_odds=log_odds, resolution=resolution)

    assert_says(at(0.95 * near, 11.9), "ambiguous", "close to zero")
    assert_secure(at(0.95 * near, 12.1))
    assert_secure(at(1.05 * near, 5))


@pytest.mark.parametrize(("shared", "doubted"), [(290, False), (310, True)])
def test_zero_is_doubted_only_where_most_of_the_shorter_curves_nights_are_shared(shared, doubted):
    second = curve(np.append(NIGHTLY.time[:shared], BETWEEN.time[shared:600]))
    for curves in ((NIGHTLY, second), (second, NIGHTLY)):
        assert assess(result((0, 1, 1), log_odds=8, curves=curves)).verdict == (
            "ambiguous" if doubted else "secure"
        )


def test_a_rival_may_hold_one_per_cent():
    assert_secure(result((40, 1, 0.991), (-20, 1, 0.009)))
    found = assert_says(
        result((40, 1, 0.989), (-20, 1, 0.011)), "ambiguous", "(-20.0 d) have a probability of 1%"
    )
    assert found.rivals == pytest.approx([-20])


def test_wrong_means_over_four_errors_out():
    def with_a_bump(at):
        return replace(result((40, 1, 0.98), (at, 0.05, 0.02), resolution=9), peak=result().peak)

    assert_secure(with_a_bump(43.8))
    # It is no peak of its own, so the likeliest of the far delays stands for it.
    found = assess(
        replace(bumped := with_a_bump(44.2), peak=replace(bumped.posterior.peaks()[0], delay=40, width=1))
    )
    assert (found.verdict, found.rivals) == ("ambiguous", pytest.approx([44.2], abs=0.05))


def test_the_four_strongest_rivals_are_listed_and_the_faintest_are_not():
    many = [(-80 + 20 * rank, 1, 0.02 + 0.01 * rank) for rank in range(5)]
    assert assess(result((40, 1, 0.8), *many)).rivals == pytest.approx([0, -20, -40, -60], abs=1e-6)
    faint = (40, 1, 0.9), (0, 1, 0.096), (-20, 1, 0.0022), (-40, 1, 0.0018)
    assert assess(result(*faint)).rivals == pytest.approx([0, -20], abs=1e-6)


def test_a_rival_is_the_first_reason_and_weak_odds_alone_name_none():
    assert_says(result((40, 1, 0.9), (0, 1, 0.1), log_odds=3), "ambiguous", "A rival", "odds against")
    assert assess(result(log_odds=3)).rivals == ()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_peak_at_or_near_the_edge(side):
    def at(delay):
        return result((side * delay, 2, 1))

    assert_secure(at(97.8))
    assert_says(at(98.2), "ambiguous", "runs past the edge")
    assert_says(at(100), "none", f"edge of the range, {side * 100} d")
    assert_says(at(103), "none", f"edge of the range, {side * 100} d")


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("widest", "delay", "setting"),
    [
        pytest.param(8.0, 48, {}, id="a sixth of the delay"),
        pytest.param(2.5, 8, {}, id="2.5 d"),
        pytest.param(
            2.0, 8, {"curves": (curve(np.arange(101.0)), curve(np.arange(61.0)))}, id="a short campaign"
        ),
        pytest.param(10.0, 8, {"resolution": 30}, id="a third of the cadence"),
    ],
)
def test_a_loose_delay_is_not_secure(widest, delay, setting, side):
    assert_secure(result((side * delay, 0.98 * widest, 1), **setting))
    low, high = side * delay - 2.04 * widest, side * delay + 2.04 * widest
    assert_says(
        result((side * delay, 1.02 * widest, 1), **setting), "ambiguous", f"from {low:.1f} to {high:.1f} d"
    )


def test_a_better_peak_beyond_the_range_is_pointed_out():
    assert_secure(result((40, 1, 1), (130, 1, 0.95)))
    found = assert_says(
        result((40, 1, 1), (130, 1, 1.05), (-130, 1, 1.02)), "ambiguous", "outside the range, near 130 d"
    )
    assert found.rivals == (130,)


def test_a_peak_beyond_the_range_is_pointed_out_only_if_it_would_be_secure():
    peaks = (40, 1, 1), (130, 1, np.exp(4))
    assert_says(result(*peaks, log_odds=-0.1), "none", "may be unrelated")
    assert_says(result(*peaks, log_odds=0.1), "none", "may be unrelated", "outside the range")


def test_little_overlap_is_no_delay_unless_other_images_bridge_it():
    assert_secure(result((40, 1, 1), curves=(SEASONAL, SEASONAL)))
    assert_says(result((80, 1, 1), curves=(SEASONAL, SEASONAL)), "none", "little overlap at 80 d")
    assert_secure(result((80, 1, 1), curves=(SEASONAL, SEASONAL), in_joint_fit=True))


def test_with_no_overlap_anywhere_the_best_peak_is_the_main_one():
    assert result((80, 1, 0.7), (-80, 1, 0.3), curves=(SEASONAL, SEASONAL)).peak.delay == pytest.approx(80)


def test_a_better_peak_with_no_overlap_is_passed_over_and_named():
    given = result((80, 1, 0.7), (20, 1, 0.3), curves=(SEASONAL, SEASONAL))
    assert given.peak.delay == pytest.approx(20)
    assert_says(given, "ambiguous", "near 80 d fit better, but have too little overlap", "A rival")
    assert_says(replace(given, in_joint_fit=True), "ambiguous", "A rival")


def test_images_must_overlap_unless_a_joint_fit_says_otherwise():
    given = result((80, 1, 1), curves=(SEASONAL, SEASONAL))
    assert assess(PairResult(given.curves, given.posterior, given.peak, 30)).verdict == "none"


@pytest.mark.parametrize("side", [-1, 1])
def test_a_constrained_fit_must_agree_with_the_free_one(side):
    own = result((40, 3, 1))
    assert_secure(assess_constrained(own, result((40 + side * 7.3, 4, 1))))
    found = assert_says(
        assess_constrained(own, result((40 + side * 7.7, 4, 1))), "ambiguous", "left free, the delay is"
    )
    assert found.rivals == pytest.approx([40 + side * 7.7])


def test_a_free_fit_with_no_delay_overrules_nothing():
    assert_secure(assess_constrained(result(), result((-40, 1, 1), log_odds=0)))


def test_a_constrained_fit_keeps_its_own_doubts_and_faults():
    doubtful = result((40, 1, 0.9), (0, 1, 0.1))
    found = assert_says(
        assess_constrained(doubtful, result((-40, 1, 1))), "ambiguous", "left free", "A rival"
    )
    assert found.rivals == pytest.approx([-40, 0], abs=1e-6)
    assert_says(assess_constrained(result(log_odds=0), result()), "none", "may be unrelated", "left free")


@pytest.mark.parametrize("order", [1, -1])
def test_a_campaign_is_as_long_as_its_longer_image(order):
    curves = (NIGHTLY, curve(np.arange(50.0) + 0.5))[::order]
    assert_secure(result((6, 2.4, 1), curves=curves, in_joint_fit=True))


def test_a_drift_or_a_leak_needs_a_tighter_delay():
    assert_secure(replace(result((60, 5.9, 1)), source_is_mimicked=True))
    assert_says(replace(result((60, 6.1, 1)), source_is_mimicked=True), "ambiguous", "loosely held")


@pytest.mark.parametrize("side", [-1, 1])
def test_a_delay_as_short_as_a_drift_is_not_secure(side):
    assert_secure(replace(result((side * 12.1, 0.5, 1)), drift_time=10))
    assert_says(replace(result((side * 11.9, 0.5, 1)), drift_time=10), "ambiguous", "told apart from a drift")


@pytest.mark.parametrize(
    ("without_systematics", "doubted"),
    [((48.2, 7.9), True), ((31.8, 7.9), True), ((47.8, 1), False), ((0, 8.1), False)],
)
def test_a_systematic_that_moves_the_delay_must_be_certain(without_systematics, doubted):
    found = assess(replace(result((40, 2, 1)), without_systematics=without_systematics))
    assert (found.verdict == "ambiguous", f"delay is {without_systematics[0]:.1f} d" in found.reasons[0]) == (
        doubted,
        doubted,
    )


def test_a_peak_as_wide_as_the_range_is_no_delay():
    assert_says(result((0, 29, 1)), "ambiguous", "loosely held")
    assert_says(result((0, 31, 1)), "none", "No delay is singled out")


def test_the_error_holds_two_thirds_of_a_peak_whatever_its_tails():
    posterior = Posterior(NODES, -np.abs(NODES - 40), (-100, 100), 1)
    assert posterior.peaks()[0].width == pytest.approx(-np.log(1 - 0.6827), rel=0.01)
