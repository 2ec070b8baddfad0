"""The threshold and each guard, from both sides, on likelihoods that are made to order."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import cauchy, norm

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.likelihood_ratio import LikelihoodRatio, Shortfall
from lensdelay_widgets.core.methods.gp.search.pair import main_peak
from lensdelay_widgets.core.methods.gp.verdict import (
    PairResult,
    assess,
    behind,
    constraint_guards,
    prior_guards,
    within_range,
)
from lensdelay_widgets.core.prior import DelayPrior, delay_prior

NODES = np.arange(-6000, 6001) / 10
DEFAULT = DelayPrior()


def curve(time):
    return ld.LightCurve(time, np.zeros(len(time)), np.ones(len(time)))


NIGHTLY = curve(np.arange(1000.0))
BETWEEN = curve(NIGHTLY.time + 0.5)
# Seen for 50 d a year, so that a delay of 80 d has no overlap.
SEASONAL = curve(NIGHTLY.time[NIGHTLY.time % 365 < 50])


def result(*peaks, bayes_factor=1e9, resolution=1.0, curves=(NIGHTLY, NIGHTLY), prior=DEFAULT, **others):
    """Gaussian peaks of (delay, width, share of the Bayes factor under the default prior)."""
    heights = [
        np.log(share * bayes_factor)
        + norm.logpdf(NODES, delay, width)
        - cauchy.logpdf(delay, 0, DEFAULT.scale)
        for delay, width, share in peaks or [(40, 1, 1)]
    ]
    ratio = LikelihoodRatio(NODES, np.logaddexp.reduce(heights), resolution)
    return PairResult(curves, ratio, main_peak(curves, ratio.peaks(prior)), (-600, 600), **others)


def prior_of(**parts):
    return delay_prior(ld.Prior(**parts), ("A", "B"))


def assert_says(given, verdict, *words):
    """There is one reason for each of ``words``, in order."""
    found = assess(given, DEFAULT) if isinstance(given, PairResult) else given
    assert found.verdict == verdict, found.reasons
    assert len(found.reasons) == len(words), found.reasons
    assert all(word in reason for word, reason in zip(words, found.reasons, strict=True)), found.reasons
    return found


def assert_secure(given):
    found = assert_says(given, "secure", "share their variability")
    assert found.probability >= 0.99 and not found.rivals


@pytest.mark.parametrize(
    ("probability", "verdict"), [(0.49, "none"), (0.51, "ambiguous"), (0.989, "ambiguous"), (0.991, "secure")]
)
def test_the_verdict_is_a_threshold_on_the_probability(probability, verdict):
    unrelated_or_unseen = (1 - DEFAULT.lensed) / DEFAULT.lensed + 2 * cauchy.sf(600, 0, DEFAULT.scale)
    found = assess(result(bayes_factor=unrelated_or_unseen * probability / (1 - probability)), DEFAULT)
    assert (found.verdict, found.probability) == (verdict, pytest.approx(probability, abs=3e-4))
    assert ("may be unrelated" in found.reasons[0]) == (verdict != "secure")


def test_a_rival_takes_its_share_of_the_probability():
    assert_secure(result((40, 1, 0.991), (-20, 1, 0.009)))
    found = assert_says(
        result((40, 1, 0.975), (-20, 1, 0.025)), "ambiguous", "(−20 d) have a probability of 2%"
    )
    assert (found.probability, found.rivals) == (pytest.approx(0.975, abs=2e-4), pytest.approx([-20]))


def test_wrong_means_over_four_errors_out():
    def with_a_bump(at):
        return replace(result((40, 1, 0.98), (at, 0.1, 0.02), resolution=9), peak=result().peak)

    assert_secure(with_a_bump(43.6))
    assert_says(with_a_bump(44.4), "ambiguous", "over four errors away have a probability")


def test_aliases_of_plainly_related_images_are_ambiguous_however_many():
    aliases = [(-80 + 30 * rank, 1, 0.16 + 0.02 * rank) for rank in range(5)]
    found = assess(result(*aliases, (200, 1, 0.001)), DEFAULT)
    assert (found.verdict, found.probability) == ("ambiguous", pytest.approx(0.24, abs=1e-3))
    assert found.rivals == pytest.approx([10, -20, -50, -80])
    assert assess(result(*aliases, bayes_factor=50), DEFAULT).verdict == "none"


@pytest.mark.parametrize(("delay", "error"), [(0.5, 0.7), (17, 7), (-500, 25)])
def test_a_precise_delay_near_zero_and_an_honest_wide_one_are_secure(delay, error):
    assert_secure(result((delay, error, 1), bayes_factor=1e7))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("near", "width", "resolution"), [(2.0, 1.0, 1.0), (3.0, 0.5, 3.0)])
def test_a_delay_near_zero_needs_higher_odds(near, width, resolution, side):
    def at(delay, bayes_factor):
        return result((side * delay, width, 1), bayes_factor=bayes_factor, resolution=resolution)

    assert_says(at(0.95 * near, 2900), "ambiguous", "to zero")
    assert_secure(at(0.95 * near, 3100))
    assert_secure(at(1.05 * near, 100))


@pytest.mark.parametrize(("shared", "verdict"), [(290, "secure"), (310, "ambiguous")])
def test_zero_is_doubted_only_where_most_of_the_shorter_curves_nights_are_shared(shared, verdict):
    second = curve(np.append(NIGHTLY.time[:shared], BETWEEN.time[shared:600]))
    for curves in ((NIGHTLY, second), (second, NIGHTLY)):
        assert assess(result((0, 1, 1), bayes_factor=1000, curves=curves), DEFAULT).verdict == verdict


def test_a_drift_or_a_leak_needs_a_delay_well_clear_of_zero():
    assert_secure(result((60, 5.9, 1), source_is_mimicked=True))
    assert_says(result((60, 6.1, 1), source_is_mimicked=True), "ambiguous", "to zero")
    assert_secure(result((8, 2.4, 1), source_is_mimicked=True))
    for side in (-1, 1):
        assert_secure(result((side * 12.1, 0.5, 1), drift_time=10))
        assert_says(result((side * 11.9, 0.5, 1), drift_time=10), "ambiguous", "to zero")


@pytest.mark.parametrize(
    ("delay", "depth", "doubted"), [(48.2, 7.9, True), (31.8, 7.9, True), (47.8, 1, False), (0, 8.1, False)]
)
def test_a_systematic_that_moves_the_delay_must_be_certain(delay, depth, doubted):
    given = result((40, 2, 1), without_systematics=Shortfall(delay, depth))
    if doubted:
        assert_says(given, "ambiguous", f"without it the delay is {delay} d")
    else:
        assert_secure(given)


def test_a_peak_that_fills_the_range_is_not_secure():
    assert_secure(result((0, 10, 1)))
    assert_says(result((0, 13, 1)), "ambiguous", "fills the range")
    assert assess(result((0, 13, 1), bayes_factor=10), DEFAULT).verdict == "none"
    flat = replace(result((0, 31, 1)), limits=(-100, 100))
    assert (flat.error, assert_says(flat, "none", "No delay is singled out").probability) == (None, 0)


def test_little_overlap_is_no_delay_unless_other_images_bridge_it():
    assert_secure(result((40, 1, 1), curves=(SEASONAL, SEASONAL)))
    assert_says(result((80, 1, 1), curves=(SEASONAL, SEASONAL)), "none", "little overlap at 80 d")
    assert_secure(result((80, 1, 1), curves=(SEASONAL, SEASONAL), in_joint_fit=True))


def test_a_better_peak_with_no_overlap_is_passed_over_but_keeps_its_probability():
    given = result((80, 1, 0.7), (20, 1, 0.3), curves=(SEASONAL, SEASONAL))
    assert given.peak.delay == pytest.approx(20)
    assert_says(given, "ambiguous", "(80 d) have a probability of")
    assert result((80, 1, 0.7), (-80, 1, 0.3), curves=(SEASONAL, SEASONAL)).peak.delay == pytest.approx(80)


def test_a_verdict_that_rests_on_the_prior_says_so():
    prior = prior_of(order=["A", "B"])
    found = assess(result((40, 1, 0.455), (-40, 1, 0.545), prior=prior), prior)
    assert_says(found, "secure", "rests on the prior. Without it, the probability is 45%", "share")
    assert_secure(assess(result(), prior))


def test_a_secure_delay_needs_some_evidence_from_the_curves():
    sure = prior_of(lensed=1, within=50)
    # Half of all delays are within 50 d, so this prior doubles the Bayes factor.
    assert_says(assess(result(bayes_factor=2.4), sure), "ambiguous", "add too little")
    assert assess(result(bayes_factor=2.6), sure).verdict == "secure"


def test_a_delay_just_against_the_stated_order_says_so():
    assert_says(assess(result((-2, 1.5, 1)), prior_of(order=["A", "B"])), "secure", "rules out", "share")


@pytest.mark.parametrize(
    ("parts", "contradicted"),
    [
        ({}, False),
        ({"lensed": 0.01}, False),
        ({"order": ["A", "B"], "within": 45, "lensed": 1}, False),
        ({"delays": {("A", "B"): (70, 9)}}, False),
        ({"delays": {("A", "B"): (43, 0.01)}}, True),
        ({"delays": {("A", "B"): (90, 9)}}, True),
        ({"delays": {("B", "A"): (40, 9)}}, True),
        ({"order": ["B", "A"]}, True),
        ({"within": 35}, True),
    ],
)
def test_the_curves_can_contradict_each_part_of_a_prior(parts, contradicted):
    guards = prior_guards(result((40, 0.7, 1)).ratio, prior_of(**parts))
    assert ["prefer a delay near 40 d" in guard.reason for guard in guards] == [True] * contradicted


def test_curves_that_say_nothing_contradict_nothing_and_unrelated_ones_contradict_a_sure_lens():
    silent, unrelated = (LikelihoodRatio(NODES, np.full(len(NODES), height), 1) for height in (0.0, -20.0))
    for parts in ({"delays": {("A", "B"): (30, 0.1)}}, {"lensed": 1, "within": 100}):
        assert not prior_guards(silent, prior_of(**parts))
        assert "no common source" in prior_guards(unrelated, prior_of(**parts))[0].reason
    assert not prior_guards(unrelated, DEFAULT)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_peak_beyond_the_trial_delays_is_no_delay_and_one_near_their_edge_is_unharmed(side):
    def at(delay):
        given = result((side * delay, 2, 1))
        return within_range(assess(given, DEFAULT), given, DEFAULT, (-100, 100))

    assert_secure(at(99))
    assert_says(at(101), "none", f"edge of the range, {side * 100} d")


def test_trial_delays_that_would_have_settled_it_point_to_the_prior():
    given = result((40, 1, 0.9), (-40, 1, 0.1))
    whole = assess(given, DEFAULT)
    narrow = assert_says(within_range(whole, given, DEFAULT, (25, 55)), "ambiguous", "has a rival", "Prior")
    assert narrow.probability == whole.probability
    assert within_range(whole, given, DEFAULT, (-600, 600)) == whole


def test_a_lesser_peak_never_does_better_than_the_best_though_its_errors_cover_that():
    peaks = (200, 0.5, 0.8), (225, 8, 0.2)
    best, lesser = result(*peaks), result(*peaks, prior=DEFAULT.between(215, 250))
    assert assess(lesser, DEFAULT).verdict == "secure"
    found = behind(assess(lesser, DEFAULT), lesser, best, DEFAULT)
    assert_says(found, "ambiguous", "outside the range, near 200 d")
    assert found.probability == assess(best, DEFAULT).probability < 0.9


@pytest.mark.parametrize("side", [-1, 1])
def test_a_constrained_fit_must_agree_with_the_free_one(side):
    own = result((40, 3, 1))
    assert not constraint_guards(own, result((40 + side * 7.3, 4, 1)))
    (guard,) = constraint_guards(own, result((40 + side * 7.7, 4, 1)))
    assert guard == (
        "ambiguous",
        f"With the flux ratio and microlensing left free, the delay is {40 + side * 7.7} ± 4.0 d.",
    )
