"""The joint search on likelihoods with known answers: each pair of images adds its own Gaussian peaks."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp import verdict as rules
from lensdelay_widgets.core.methods.gp.gaussian_process import GaussianProcess
from lensdelay_widgets.core.methods.gp.likelihood_ratio import LikelihoodRatio
from lensdelay_widgets.core.methods.gp.model.terms import HighMagnificationEvent, Leak, Terms
from lensdelay_widgets.core.methods.gp.search import initial, joint, profile
from lensdelay_widgets.core.methods.gp.search import pair as pair_search
from lensdelay_widgets.core.methods.gp.search.preprocess import prepare
from lensdelay_widgets.core.methods.gp.search.systematics import SECOND_IMAGE, with_systematics_of_pairs
from lensdelay_widgets.core.models.microlensing import Microlensing
from lensdelay_widgets.core.prior import DelayPrior

ARRIVALS = np.array([0.0, 20, -45, 60])
LIMITS = (-80.0, 80.0)
DEFAULT_PRIORS = dict.fromkeys(combinations(range(4), 2), DelayPrior())


def assess(result):
    return rules.assess(result, DelayPrior())


class Peaks:
    """A fit with no hyperparameters. ``peaks[i, j]`` lists (delay, width, height above "unrelated")."""

    def __init__(self, peaks, curves):
        self.peaks, self.curves = peaks, curves
        self.terms = Terms(1.0)
        self.likelihood = SimpleNamespace(terms=self.terms, data=SimpleNamespace(curves=curves, cadence=2.0))

    def without_workings(self, *_, **__):
        return self

    with_terms = moved_to = without_workings

    def fit(self, arrivals, *_, **__):
        optimum = Peaks(self.peaks, self.curves)
        optimum.height, optimum.arrivals = self.log_posterior(arrivals)[0], arrivals
        return optimum

    def log_posterior(self, arrivals):
        arrivals = np.atleast_2d(arrivals)
        total = np.full(len(arrivals), -7.0)
        for (one, two), peaks in self.peaks.items():
            delay = arrivals[:, two] - arrivals[:, one]
            heights = [height - ((delay - top) / width) ** 2 / 2 for top, width, height in peaks]
            # Not quite flat elsewhere, or every node would be a peak to examine.
            total += np.logaddexp.reduce([1e-3 / (1 + (delay / 300) ** 2), *heights])
        return total


def clear(count=4, arrivals=ARRIVALS, width=1.0):
    return {(i, j): [(arrivals[j] - arrivals[i], width, 60)] for i, j in combinations(range(count), 2)}


@pytest.fixture
def fitted(monkeypatch):
    """``seen_in_pairs`` is what the pairs' own searches find, if not the same as the joint likelihood."""

    def fit(peaks, seen_in_pairs=None, limits=None, priors=None):
        count = max(map(max, peaks)) + 1
        # Each image's values are its number.
        curves = [
            ld.LightCurve(np.linspace(1, 601, 200), np.full(200, image), np.ones(200))
            for image in range(count)
        ]

        def search_pair(two, bounds, *_, **__):
            own = Peaks({(0, 1): (seen_in_pairs or peaks)[tuple(int(curve.value[0]) for curve in two)]}, None)
            found = profile.Profile(
                own.likelihood, np.zeros(2), SECOND_IMAGE, np.arange(-400, 400, 0.5), bounds, -7
            )
            found.add(own)
            return found

        monkeypatch.setattr(pair_search, "_remembered_search", search_pair)
        monkeypatch.setattr(joint, "initial_model", lambda *_: Peaks(peaks, curves))
        monkeypatch.setattr(joint, "coarse_model", Peaks.without_workings)
        for module in (initial, profile):
            monkeypatch.setattr(module, "with_finer_source", lambda _: None)
        pairs = joint.search_pairs(curves, Microlensing())
        priors = {pair: (priors or {}).get(pair, DelayPrior()) for pair in pairs}
        return SimpleNamespace(pairs=pairs, **vars(joint.search_jointly(curves, pairs, priors, limits)))

    return fit


def verdicts(fit):
    return {pair: assess(result).verdict for pair, result in fit.results.items()}


@pytest.mark.parametrize("count", [3, 4])
def test_delays_and_errors_are_those_of_weighted_least_squares(fitted, count):
    rng, pairs = np.random.default_rng(count), list(combinations(range(count), 2))
    links = np.array([np.eye(count)[two] - np.eye(count)[one] for one, two in pairs])[:, 1:]
    widths = rng.uniform(0.5, 2.5, len(pairs))
    tops = links @ ARRIVALS[1:count] + 0.8 * widths * rng.standard_normal(len(pairs))
    covariance = np.linalg.inv(links.T / widths**2 @ links)
    arrivals = covariance @ (links.T @ (tops / widths**2))

    fit = fitted({pair: [(top, width, 60)] for pair, top, width in zip(pairs, tops, widths, strict=True)})
    assert fit.arrivals == pytest.approx([0, *arrivals], abs=0.02)
    for pair, link in zip(pairs, links, strict=True):
        result = fit.results[pair]
        assert result.peak.delay == pytest.approx(link @ arrivals, abs=0.03)
        assert result.peak.width == pytest.approx(np.sqrt(link @ covariance @ link), rel=0.02)
        assert result.in_joint_fit and assess(result).verdict == "secure"


def test_two_tight_pairs_that_are_loosely_tied_have_loose_delays_between_them(fitted):
    fit = fitted(clear(width=3.0) | {pair: clear(width=0.2)[pair] for pair in ((0, 1), (2, 3))})
    widths = [result.peak.width for result in fit.results.values()]
    assert widths == pytest.approx([0.2, 1.5, 1.5, 1.5, 1.5, 0.2], rel=0.03)


@pytest.mark.parametrize("stranger", range(4))
def test_a_pair_has_the_odds_of_the_weakest_slice_that_separates_it(fitted, stranger):
    fit = fitted({pair: [] if stranger in pair else peaks for pair, peaks in clear().items()})
    for pair, result in fit.results.items():
        assert (
            result.ratio.log_bayes_factor(DelayPrior()) == pytest.approx(0, abs=0.05)
            if stranger in pair
            else result.log_bayes_factor > 110
        )
        assert assess(result).verdict == ("none" if stranger in pair else "secure")


@pytest.mark.parametrize("image", range(3))
@pytest.mark.parametrize(("lower", "verdict"), [(1.7, "ambiguous"), (2.7, "secure")])
def test_a_rival_place_for_one_image_is_a_rival_in_each_of_its_pairs(fitted, image, lower, verdict):
    other = ARRIVALS + 13 * (np.arange(4) == image)
    peaks = clear(3, width=0.3)
    for one, two in (pair for pair in peaks if image in pair):
        peaks[one, two].append((other[two] - other[one], 0.3, 60 - lower))
    fit = fitted(peaks)
    assert verdicts(fit) == {pair: verdict if image in pair else "secure" for pair in peaks}
    for (one, two), result in fit.results.items():
        assert result.peak.delay == pytest.approx(ARRIVALS[two] - ARRIVALS[one], abs=0.02)
        if assess(result).rivals:
            assert assess(result).rivals == pytest.approx([other[two] - other[one]], abs=0.05)


@pytest.mark.parametrize("misled", list(combinations(range(4), 2)))
def test_one_pair_that_prefers_a_wrong_delay_is_outvoted(fitted, misled):
    peaks = clear(width=0.1)
    peaks[misled].append((peaks[misled][0][0] - 33, 0.1, 75))
    assert fitted(peaks).arrivals == pytest.approx(ARRIVALS, abs=0.01)


@pytest.mark.parametrize("start", [[0, -10, -45, 60], [0, 50, -15, 60], [0, 50, -70, 60]])
def test_images_that_start_at_a_wrong_peak_are_moved(fitted, start):
    fit = fitted(clear(width=2.0), seen_in_pairs=clear(arrivals=np.array(start)))
    assert fit.arrivals == pytest.approx(ARRIVALS, abs=0.05)
    # The last start takes every move, which leaves no round in which to confirm the result.
    assert (set(verdicts(fit).values()) == {"secure"}) == (start[2] != -70)


def test_a_search_that_runs_out_of_moves_calls_nothing_wrong_secure(fitted, monkeypatch):
    monkeypatch.setattr(joint, "MAX_MOVES", 1)
    fit = fitted(clear(width=2.0), seen_in_pairs=clear(arrivals=np.array([0, 50, -70, 60])))
    wrong = [
        (i, j)
        for (i, j), result in fit.results.items()
        if abs(result.peak.delay - ARRIVALS[j] + ARRIVALS[i]) > 4
    ]
    assert wrong and "secure" not in {verdicts(fit)[pair] for pair in wrong}


@pytest.mark.parametrize(("limits", "cut_off"), [((-80, 18), 1), ((-43, 80), 2)])
def test_the_limits_bound_each_delay_after_the_first_image(fitted, limits, cut_off):
    fit = fitted(clear(3), limits=limits)
    assert fit.arrivals[cut_off] == pytest.approx(np.clip(ARRIVALS[cut_off], *limits), abs=0.4)
    assert limits[0] <= fit.arrivals.min() and fit.arrivals.max() <= limits[1]
    assert fit.results[0, cut_off].peak.delay in limits
    assert verdicts(fit)[0, 3 - cut_off] == "secure"


def test_a_prior_moves_an_image_to_the_peak_that_it_favours(fitted):
    peaks = clear(3, width=0.3)
    peaks[0, 1].append((-30, 0.3, 59))
    peaks[1, 2].append((-15, 0.3, 59))
    negative = {(0, 1): DelayPrior().between(-np.inf, 0)}
    assert fitted(peaks).arrivals[1] == pytest.approx(20, abs=0.05)
    for seen in (peaks, clear(3, width=0.3) | {(1, 2): peaks[1, 2]}):
        assert fitted(peaks, seen, priors=negative).arrivals[1] == pytest.approx(-30, abs=0.05)


@pytest.mark.parametrize(("depth", "verdict"), [(7, "ambiguous"), (9, "secure")])
def test_a_systematic_that_moves_an_image_must_be_certain(fitted, monkeypatch, depth, verdict):
    moved = clear(3, np.add(ARRIVALS, [0, 3, 0, 0]), width=0.3)
    plain = Peaks({pair: [(top, width, 60 - depth / 3)] for pair, [(top, width, _)] in moved.items()}, None)

    def with_terms(fit, **changes):
        return plain if changes.get("leaks") == () else fit

    monkeypatch.setattr(Peaks, "with_terms", with_terms)
    monkeypatch.setattr(Terms, "penalty", 4.0)
    monkeypatch.setattr(joint, "with_systematics_of_pairs", lambda fit, *_: fit)
    assert verdicts(fitted(clear(3, width=0.3))) == {(0, 1): verdict, (0, 2): "secure", (1, 2): verdict}


@pytest.mark.parametrize(
    ("rival", "near"), [([], True), ([(50, 1, 45)], True), ([(50, 1, 55)], False), ([(300, 1, 55)], False)]
)
def test_two_images_are_searched_only_near_their_delay_if_the_first_leaves_no_doubt_of_it(
    fitted, rival, near
):
    peaks = clear(3)
    peaks[0, 1] += rival
    low, high = fitted(peaks).pairs[1, 2].limits
    assert low < -65 < high and (high - low < 30) == near


def test_a_better_place_beyond_the_limits_is_pointed_out(fitted):
    peaks = clear(3)
    peaks[0, 1].append((200, 1, 70))
    peaks[1, 2].append((-245, 1, 70))
    found = assess(fitted(peaks, limits=LIMITS).results[0, 1])
    assert found.verdict == "ambiguous" and found.rivals[0] == pytest.approx(200, abs=0.5)


def test_the_joint_fit_has_each_systematic_of_the_pairs_once_and_no_ring_of_leaks(monkeypatch):
    found = {
        (0, 1): Terms(1.0, leaks=(Leak(0, 1),), events=(HighMagnificationEvent(1, 100.0, 50.0),)),
        (0, 2): Terms(1.0, leaks=(Leak(1, 0),), drift=True),
        (1, 2): Terms(
            1.0,
            leaks=(Leak(0, 1),),
            events=(HighMagnificationEvent(0, 120.0, 50.0), HighMagnificationEvent(1, 120.0, 50.0)),
        ),
    }
    start = initial.initial_model(prepare(ld.simulate.quasar(images=3, duration=1).curves), Microlensing())
    monkeypatch.setattr(
        GaussianProcess, "fit", lambda gp, _: SimpleNamespace(terms=gp.terms, height=gp.terms.drift)
    )
    terms = with_systematics_of_pairs(start, found, ARRIVALS[:3]).terms
    assert (terms.drift, terms.leaks) == (True, ((0, 1), (2, 0)))
    assert terms.events == (HighMagnificationEvent(1, 100.0, 50.0), HighMagnificationEvent(2, 120.0, 50.0))


def test_a_pair_keeps_its_own_odds_where_two_sources_would_fit_the_rest(fitted):
    weak = {
        pair: [(top, width, 60 if pair in ((0, 1), (2, 3)) else 0.5)]
        for pair, [(top, width, _)] in clear().items()
    }
    assert verdicts(fitted(weak))[0, 2] != "secure"
    assert fitted(weak, seen_in_pairs=clear()).results[0, 2].log_bayes_factor > 50


@pytest.mark.parametrize("misled", [[(0, 1)], [(1, 3)], [(0, 1), (2, 3)], [(0, 3), (1, 2)]])
def test_the_start_is_what_the_pairs_agree_on_even_if_each_image_is_misled(fitted, misled):
    peaks = clear()
    for wrong_by, pair in zip((-33, 14), misled, strict=False):
        peaks[pair].append((peaks[pair][0][0] + wrong_by, 1, 75))
    assert joint.initial_arrivals(fitted(peaks).pairs, DEFAULT_PRIORS, LIMITS) == pytest.approx(
        ARRIVALS, abs=0.3
    )


@pytest.mark.parametrize(("height", "start"), [(8.3, 20), (9.5, -10)])
def test_a_pair_votes_by_its_odds_against_being_unrelated(fitted, height, start):
    """Two weak pairs agree on 20 d, with 6 + 4 in ln L and 1 for the prior. One has a rival at −10 d."""
    peaks = {(0, 1): [(20, 1, 6), (-10, 1, height)], (0, 2): [(-45, 1, 60)], (1, 2): [(-65, 1, 4)]}
    assert joint.initial_arrivals(fitted(peaks).pairs, DEFAULT_PRIORS, LIMITS) == pytest.approx(
        [0, start, -45], abs=0.3
    )


def test_a_rival_too_narrow_for_a_slices_own_nodes_is_taken_from_the_pair_that_saw_it(fitted):
    peaks, seen = clear(3, width=0.3), clear(3, width=0.3)
    peaks[1, 2].append((-65 + 13.5, 0.03, 125))
    seen[1, 2].append((-65 + 13.5, 0.3, 60))
    assert "secure" not in verdicts(fitted(peaks, seen_in_pairs=seen)).values()


def slice_with(moved, *peaks):
    """A slice about ARRIVALS[:3], with peaks of (delay, width)."""
    nodes = np.arange(-2400, 2400) / 20
    heights = [-(((nodes - delay) / width) ** 2) / 2 - 9 * rank for rank, (delay, width) in enumerate(peaks)]
    ratio = LikelihoodRatio(nodes, np.max(heights, axis=0), 1.0)
    return SimpleNamespace(
        base=ARRIVALS[:3],
        moved=np.array(moved),
        ratio=ratio,
        prior=DelayPrior(),
        at=ratio.at,
        arrivals=lambda top: ARRIVALS[:3] + top * np.array(moved),
        fit_at=lambda top: None,
    )


@pytest.mark.parametrize(
    ("delay", "moves"), [(5.8, False), (-6.2, True), (59, True), (61, False), (-101, False)]
)
def test_images_move_to_a_peak_three_widths_away_if_it_is_within_the_limits(delay, moves):
    priors = dict.fromkeys(combinations(range(3), 2), DelayPrior())
    assert (joint._better_peak([slice_with([0, 1, 0], (delay, 2))], priors, LIMITS) is not None) == moves


def test_the_peak_that_counts_is_the_one_that_the_images_stand_on():
    sides = [0, 1, 0], [0, 0, 1], [0, 1, 1]
    _, variances = joint._gaussian_from_slices([slice_with(side, (40, 0.5), (1, 4.1)) for side in sides])
    assert variances[0, 1] > 16


def test_no_delay_is_sharper_than_a_slice_that_separates_its_images():
    """No weights for the pairs give these three widths, and the nearest would understate the loose ones."""
    widths = {(0, 1, 0): 1.0, (0, 0, 1): 3.0, (0, 1, 1): 0.1}
    _, variances = joint._gaussian_from_slices(
        [slice_with(side, (0, width)) for side, width in widths.items()]
    )
    assert np.all(variances[[0, 0, 1], [1, 2, 2]] >= 0.999 * np.array([1, 9, 9]))


def test_no_delay_is_sharper_than_its_own_peak(fitted, monkeypatch):
    monkeypatch.setattr(joint, "_gaussian_from_slices", lambda _: (ARRIVALS[:3].copy(), np.zeros((3, 3))))
    assert fitted(clear(3, width=2.0)).results[0, 1].peak.width == pytest.approx(np.sqrt(2), rel=0.03)
