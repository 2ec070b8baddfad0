"""The probability, the prior and the samples, through the public functions."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from benchmarks.accuracy import probability, systematics
from lensdelay_widgets.core.contract import VERDICTS

from ...quasars import quasar

pytestmark = pytest.mark.slow

LENS = quasar(years=2)
QUAD = quasar((0, 30, -20, 55), years=2)


def repeating(arrivals, period=70):
    """A source that repeats, so that a delay cannot be told from those a period away."""
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 600, 150))
    curves = {}
    for image, arrival in zip("ABC", arrivals, strict=False):
        phase = 2 * np.pi * (time - arrival) / period
        value = 0.1 * np.sin(phase) + 0.05 * np.sin(2 * phase + 1) + 0.03 * rng.standard_normal(len(time))
        curves[image] = time, value, np.full(len(time), 0.03)
    return ld.LensSystem.from_arrays(curves, "mag", simulated=True)


def is_no_better(fit, than):
    return fit.probability <= than.probability and VERDICTS.index(fit.verdict) <= VERDICTS.index(than.verdict)


def says(fit, words):
    return any(words in reason for reason in fit.reasons)


@pytest.fixture(scope="module")
def joint():
    return ld.estimate_all(QUAD)


@pytest.fixture(scope="module")
def doubtful():
    """The first of the benchmark's weak pairs that is right, but not quite secure."""
    for seed in range(1, 40):
        system, delay, related = probability.weak_pair(seed)
        fit = ld.estimate(system)
        if (
            related
            and 0.9 < fit.probability < 0.98
            and abs(fit.delay - delay) < 2 * fit.error < abs(delay) / 4
        ):
            return fit
    raise AssertionError("No weak pair is in doubt.")


def test_the_probability_is_calibrated_and_neither_a_range_nor_a_wrong_prior_misleads():
    report = probability.probability(60)
    assert all(check.met for check in report.checks), f"{report.checks}\n{report.details}"


@pytest.mark.parametrize("method", ["gp", "kernel-variable", "dispersion-d4"])
def test_no_narrower_range_raises_the_probability_or_the_verdict(doubtful, method):
    whole = ld.estimate(doubtful.system, method, delays=range(-200, 201))
    for centre in (whole.delay, *doubtful.rivals[:2], -whole.delay):
        narrow = ld.estimate(doubtful.system, method, delays=round(centre) + np.arange(-15, 16))
        # Another method may find a better delay there, but the data cannot be surer than the reference is.
        assert is_no_better(narrow, whole if narrow.delay == whole.delay else doubtful)


def test_what_a_range_cannot_do_a_prior_does_openly(doubtful):
    zoomed = ld.estimate(doubtful.system, delays=doubtful.delay + np.arange(-15, 16))
    assert (zoomed.delay, zoomed.error, zoomed.probability) == (
        doubtful.delay,
        doubtful.error,
        doubtful.probability,
    )
    assert zoomed.verdict == "ambiguous" and says(zoomed, "Prior")

    prior = ld.Prior(lensed=0.99, delays={("A", "B"): (1.2 * doubtful.delay, 0.3 * abs(doubtful.delay))})
    known = ld.estimate(doubtful.system, prior=prior)
    assert (known.delay, known.error, known.verdict) == (doubtful.delay, doubtful.error, "secure")
    assert says(known, f"Without it, the probability is {np.floor(1000 * doubtful.probability) / 10}%")
    assert ld.estimate(known.system, **known.settings).probability == known.probability
    assert "prior" not in doubtful.settings


def test_a_prior_chooses_among_aliases_and_the_samples_follow_it():
    system = repeating((0, 90))
    blind = ld.estimate(system)
    assert blind.verdict == "ambiguous" and np.mean(abs(blind.samples() - blind.delay) > 30) > 0.05
    known = ld.estimate(system, prior=ld.Prior(order=["B", "A"], within=100))
    assert (known.verdict, known.delay) == ("secure", pytest.approx(-50, abs=1))
    assert np.all((known.samples() < 0) & (known.samples() > -100))


@pytest.mark.parametrize("method", ["gp", "kernel-variable", "lndcf"])
@pytest.mark.parametrize(
    "prior", [ld.Prior(order=["B", "A"]), ld.Prior(within=20), ld.Prior(delays={("A", "B"): (10, 3)})]
)
def test_a_prior_that_the_curves_contradict_is_never_secure(method, prior):
    fit = ld.compare(LENS, [method], delays=range(10, 61), prior=prior)[method]
    assert (fit.verdict, fit.prior) == ("ambiguous", prior) and says(fit, "contradict the prior")
    assert fit.delay == pytest.approx(30, abs=3)


def test_a_contradiction_in_a_joint_fit_costs_only_its_own_pairs():
    fit = ld.estimate_all(QUAD, prior=ld.Prior(order=["A", "C", "D"]))
    assert fit.delays == pytest.approx([30, -20, 55], abs=1)
    assert [pair for pair, one in fit.items() if one.verdict != "secure"] == [("A", "C")]
    assert all(says(one, "contradict the prior") for _, one in fit.items())


def test_a_prior_places_the_images_of_a_joint_fit():
    system = repeating((0, 90, 25))
    blind = ld.estimate_all(system)["A", "B"]
    assert blind.verdict == "ambiguous"
    fit = ld.estimate_all(system, prior=ld.Prior(delays={("A", "B"): (blind.rivals[0] + 3, 5)}))["A", "B"]
    assert (fit.verdict, fit.delay) == ("secure", pytest.approx(blind.rivals[0], abs=1))
    assert says(fit, "rests on the prior")


@pytest.mark.parametrize("delays", [range(-40, 70), range(-40, 45), range(100, 140)])
def test_no_narrower_range_raises_a_joint_fit(joint, delays):
    narrow = ld.estimate_all(QUAD, delays=delays)
    for image, delay in zip("BCD", (30, -20, 55), strict=True):
        assert (narrow.verdicts[image] == "secure") == (delay in delays)
    assert all(is_no_better(narrow[pair], joint[pair]) for pair in joint)


def test_an_images_verdict_is_that_of_its_delay_after_the_first():
    other = quasar((0, 25), years=2, seed=5)
    curves = {"A": LENS["A"], "B": LENS["B"], "C": other["A"], "D": other["B"]}
    fit = ld.estimate_all(ld.LensSystem.from_arrays(curves, "mag"), delays=range(-100, 101))
    assert fit["C", "D"].verdict == "secure"
    assert fit.verdicts == {"A": "secure", "B": "secure", "C": "none", "D": "none"}


def test_samples_have_the_fits_mean_and_error_and_repeat_with_their_seed():
    fit = ld.estimate(LENS)
    draws = fit.samples(20_000)
    assert (draws.mean(), draws.std()) == pytest.approx((fit.delay, fit.error), abs=0.05 * fit.error)
    assert np.array_equal(fit.samples(5, seed=3), fit.samples(5, seed=3))
    assert not np.array_equal(fit.samples(5, seed=3), fit.samples(5))
    wider = replace(fit, systematic_error=2.0).samples(20_000)
    assert wider.std() == pytest.approx(np.hypot(2, fit.error), rel=0.03)
    with pytest.raises(ld.InputError, match="n must be a whole number"):
        fit.samples(0)


def test_joint_samples_have_the_covariance(joint):
    draws = joint.samples(20_000)
    errors = np.sqrt(joint.covariance.diagonal())
    assert draws.shape == (20_000, 3)
    assert np.all(abs(draws.mean(axis=0) - joint.delays) < 0.15 * errors)
    assert np.all(abs(np.cov(draws.T) - joint.covariance) < 0.15 * np.outer(errors, errors))
    assert joint["D", "B"].samples().mean() == pytest.approx(-25, abs=1)


def test_a_flat_image_has_no_probability_and_no_samples():
    flat = QUAD.with_curves({"C": replace(QUAD["C"], value=np.zeros(len(QUAD["C"])))})
    fit = ld.estimate_all(flat, images="ABC", delays=range(-60, 61))
    assert fit["A", "C"].probability == 0
    assert np.isnan(fit.samples(9)).sum(axis=0).tolist() == [0, 9]
    with pytest.raises(ld.InputError, match="no delay to draw"):
        fit["A", "C"].samples()


def test_the_posterior_of_each_trial_delay_allows_for_an_uneven_grid():
    def share_below_best(delays):
        fit = ld.estimate(LENS, delays=delays)
        assert fit.details["posterior"].sum() == pytest.approx(1)
        return fit.details["posterior"][fit.delays < 30].sum()

    fine = np.arange(20.01, 40, 0.02)
    uneven = np.concatenate([fine[fine < 30.02], [30.5, 31.5, 35, 40]])
    assert share_below_best(uneven) == pytest.approx(share_below_best(fine), abs=1e-3)
    assert 0.05 < share_below_best(fine) < 0.95


def test_a_pair_of_a_joint_fit_has_its_details_in_either_order(joint):
    forward, backward = joint["A", "B"], joint["B", "A"]
    assert backward.details.keys() == forward.details.keys()
    assert backward.details["posterior"] @ backward.delays == pytest.approx(backward.delay, abs=0.3)
    assert backward.details["error_factor"].tolist() == forward.details["error_factor"][::-1].tolist()
    assert backward.probability == forward.probability


@pytest.mark.parametrize("method", ["gp", "kernel-variable"])
def test_an_error_bar_keeps_the_allowance_for_a_lag_between_bands(method):
    curves = {
        image: replace(LENS[image], band=np.full(len(LENS[image]), band)) for image, band in ("Ag", "Bi")
    }
    fit = ld.estimate_error(ld.estimate(LENS.with_curves(curves), method, delays=range(61)), realisations=8)
    assert (fit.systematic_error, fit.error) == (3, pytest.approx(np.hypot(3, fit.error_bar.error)))
    assert sum("allows 3 d" in warning for warning in fit.warnings) == 1


def test_an_error_bar_keeps_the_spread_of_the_checks():
    checks = ld.check_robustness(ld.estimate(LENS), workers=1)
    assert checks.result.systematic_error == checks.spread[0] > 0
    again = ld.estimate_error(checks.result, realisations=8)
    assert again.error == pytest.approx(np.hypot(again.error_bar.error, checks.spread[0]))


def test_a_delay_near_the_length_of_the_campaign_is_found_without_narrowing():
    system = ld.simulate.quasar(duration=1, delay=160, seed=4, noise=0.005, cadence=2)
    wide, narrow = (ld.estimate(system, delays=delays) for delays in (range(-230, 231), range(145, 176)))
    assert (wide.verdict, wide.delay) == ("secure", pytest.approx(160, abs=1)) and is_no_better(narrow, wide)
    assert says(ld.estimate(system, delays=range(-140, 141)), "outside the range, near 159.9 d")
    assert ld.estimate(system).delay == wide.delay


def test_a_delay_at_the_edge_has_its_own_probability_and_not_that_of_the_peak_beyond():
    fit = ld.estimate(LENS, delays=range(21))
    assert fit.verdict == "none" and fit.probability < 1e-6


def test_a_confident_prior_does_not_make_noise_secure():
    system, _, related = probability.weak_pair(5)
    blind = ld.estimate(system)
    fit = ld.estimate(system, prior=ld.Prior(lensed=1, delays={("A", "B"): (blind.delay, 2)}))
    assert not related and fit.verdict != "secure"


@pytest.mark.parametrize(("seed", "systematic"), [(27, "drift"), (1, "microlensing peak")])
def test_a_coarse_scan_that_fits_badly_neither_hides_the_delay_nor_invents_one(seed, systematic):
    system = systematics.double(seed, systematic)
    fit = ld.estimate(system)
    assert (fit.verdict, fit.delay) == ("secure", pytest.approx(system.known_delays[0].delay, abs=2))
