import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.base import memo
from lensdelay_widgets.core.base.memo import forget
from lensdelay_widgets.core.methods.gp import summary
from lensdelay_widgets.core.methods.gp.mocks import mock_values
from lensdelay_widgets.core.methods.gp.search import pair, preprocess
from lensdelay_widgets.core.methods.gp.search.preprocess import nightly_correlations, prepare

DELAYS = np.arange(-100.0, 101)
QUASAR = ld.simulate.quasar(delay=30, duration=2, seed=1)
A, B = QUASAR.curves


def fitted(first=A, second=B, delays=DELAYS, **options):
    return ld.estimate(ld.LensSystem.from_arrays({"A": first, "B": second}), "gp", delays=delays, **options)


def assert_found(fit, truth=30):
    assert fit.verdict == "secure", fit.reasons
    assert abs(fit.delay - truth) < 3 * fit.error < 0.2 * abs(truth)


def test_posterior_and_cost_describe_the_delay():
    fit = fitted()
    assert_found(fit)
    posterior = fit.details["posterior"]
    assert posterior.sum() == pytest.approx(1)
    assert posterior @ fit.delays == pytest.approx(fit.delay, abs=fit.error)
    assert np.array_equal(fit.delays, DELAYS)
    assert posterior == pytest.approx(np.exp(-fit.cost / 2))


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 1000), st.floats(-25, 25), st.floats(-3e6, 3e6))
def test_order_unit_and_origin_do_not_matter(seed, log_unit, origin):
    system, delays, unit = ld.simulate.paper_artificial(seed=seed), np.arange(400, 601), 10**log_unit
    curves = {image: (c.time + origin, c.value * unit, c.error * unit) for image, c in system.items()}
    fit = ld.estimate(system, delays=delays)
    other = ld.estimate(ld.LensSystem.from_arrays(curves, "flux"), pair=("B", "A"), delays=-delays)
    assert (-other.delay, other.error) == pytest.approx((fit.delay, fit.error), abs=0.01)
    assert other.flux_ratio * fit.flux_ratio == pytest.approx(1, abs=0.01)
    assert other.verdict == fit.verdict


def test_repeating_gives_the_same_numbers():
    fit = fitted()
    forget()
    assert np.array_equal(fitted().cost, fit.cost)


def test_a_curve_against_itself_gives_zero_well_within_its_error():
    fit = fitted(A, A, np.arange(-20, 90))
    assert abs(fit.delay) < fit.error / 4 < 0.1


def test_smooth_artificial_fluxes_over_the_default_range():
    fit = ld.estimate(ld.simulate.paper_artificial())
    assert_found(fit, 500)
    assert fit.flux_ratio == pytest.approx(1 / 1.44, rel=0.01)


def test_a_peak_narrower_than_the_trial_delays_is_found():
    assert fitted(delays=[-100, 0, 100]).delay == pytest.approx(fitted().delay)


def noisier(size, share=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return size * rng.standard_normal(len(A)) * (rng.random(len(A)) < share)


SPOILT = {
    "outliers": lambda curve, image: replace(curve, value=curve.value + noisier(0.5, 0.05, image)),
    "a placeholder of 99": lambda curve, image: replace(
        curve, value=np.where(curve.time == A.time[9], 99, curve.value)
    ),
    "errors too small": lambda curve, image: replace(curve, error=curve.error / 1000),
    "errors too large": lambda curve, image: replace(curve, error=curve.error * 8),
    "one absurd error each way": lambda curve, image: replace(
        curve, error=np.r_[1e-12, 1e12, curve.error[2:]]
    ),
    "errors shared by night": lambda curve, image: replace(curve, value=curve.value + noisier(0.03)),
    "separate epochs": lambda curve, image: curve.select(np.arange(len(curve)) % 2 == image),
    "repeated epochs": lambda curve, image: [np.repeat(x, 3) for x in (curve.time, curve.value, curve.error)],
    "a tiny amplitude": lambda curve, image: replace(curve, value=curve.value / 1e6, error=curve.error / 1e6),
    "blending": lambda curve, image: replace(curve, value=curve.value * (1 - 0.3 * image)),
}


@pytest.mark.parametrize("fault", SPOILT)
def test_faults_in_the_data_leave_the_delay_right(fault):
    assert_found(fitted(SPOILT[fault](A, 0), SPOILT[fault](B, 1)))


def test_noise_is_measured_and_shared_errors_are_cancelled():
    system = ld.simulate.quasar(duration=6, cadence=2, variability=0.05)
    rng = np.random.default_rng(0)
    shared = 0.02 * rng.standard_normal(len(system["A"]))
    curves = [replace(curve, value=curve.value + shared) for curve in system.curves]
    curves[0] = replace(curves[0], value=curves[0].value + (np.arange(len(shared)) % 100 == 50))
    images = prepare(curves)
    assert nightly_correlations(images)[0, 1] == pytest.approx(0.8, abs=0.1)
    assert images[1].error_factor == pytest.approx(np.sqrt(5), rel=0.15)
    assert np.sum(images[0].curve.error > 0.5) == len(shared[50::100])
    steps = [
        np.diff(image.curve.value) / np.hypot(image.curve.error[1:], image.curve.error[:-1])
        for image in images
    ]
    assert abs(np.corrcoef(steps)[0, 1]) < 0.3


@pytest.mark.parametrize("count", [5, 8, 12])
def test_a_few_random_points_are_not_secure(count):
    rng = np.random.default_rng(count)
    time = np.sort(rng.uniform(0, 200, count))
    fit = fitted(*((time, rng.normal(0, 0.1, count), 0.01) for _ in "AB"), delays=None)
    assert fit.verdict != "secure"
    assert np.isfinite(fit.cost).all()


def assert_says(fit, verdict, words):
    assert fit.verdict == verdict, fit.reasons
    assert words in " ".join(fit.reasons)


def test_verdict_names_unrelated_images():
    assert_says(fitted(A, ld.simulate.quasar(sampling=QUASAR, seed=9)["B"]), "none", "unrelated")


def test_verdict_names_the_edge():
    assert_says(fitted(delays=np.arange(-50, 29)), "none", "edge of the range")


@pytest.mark.slow
def test_a_delay_beyond_the_range_gives_none_and_is_often_pointed_out():
    pointed = 0
    for seed in range(4):
        truth = 250 + 23 * seed
        fit = fitted(*ld.simulate.quasar(delay=truth, duration=5, seed=seed).curves)
        assert fit.verdict == "none"
        hints = re.findall(r"outside the range, near (\S+) d", " ".join(fit.reasons))
        assert all(abs(float(hint) - truth) < 2 for hint in hints)
        pointed += len(hints)
    assert pointed >= 2


@pytest.mark.slow
def test_verdict_names_little_overlap():
    system = ld.simulate.quasar(delay=180, season=4, duration=4, seed=3)
    assert_says(fitted(*system.curves, np.arange(150, 211)), "none", "little overlap")


def test_a_periodic_source_is_ambiguous_and_its_rivals_are_listed():
    time = np.arange(0, 600, 3.0)
    rng = np.random.default_rng(0)
    wave = np.cumsum(rng.normal(0, 0.02, 20))
    curves = [
        (
            time,
            np.interp(time - delay, np.arange(20) * 4.0, wave, period=80) + rng.normal(0, 0.01, len(time)),
            0.01,
        )
        for delay in (0, 40)
    ]
    fit = fitted(*curves)
    assert_says(fit, "ambiguous", "rival")
    assert sorted([fit.delay, fit.rivals[0]]) == pytest.approx([-40, 40], abs=1)


def test_wrong_units_are_named():
    assert_says(fitted(*(replace(c, time=c.time * 86400) for c in (A, B))), "none", "times in days")
    assert_says(fitted(*(replace(c, value=c.value * 1e4) for c in (A, B))), "none", "unit='flux'")


@pytest.mark.slow
def test_microlensing_settings_shape_the_model():
    def term(**options):
        return fitted(**options).reconstruct().microlensing

    assert np.ptp(term(microlensing="none")) < 1e-9
    for degree in (1, 3):
        curve = term(microlensing_degree=degree)
        assert np.ptp(curve) > 1e-3
        assert np.polynomial.Legendre.fit(B.time, curve, degree)(B.time) == pytest.approx(
            curve, abs=np.ptp(curve) / 5
        )
    assert fitted(microlensing_scale=77).details["microlensing_time"] == pytest.approx(77)


@pytest.mark.slow
def test_a_given_flux_ratio_is_used_and_a_wrong_one_is_caught():
    system, delays = ld.simulate.paper_artificial(), np.arange(400, 601)
    right, wrong = (
        ld.estimate(system, delays=delays, flux_ratio=m, microlensing="none") for m in (1 / 1.44, 0.8)
    )
    assert_found(right, 500)
    assert right.reconstruct().flux_ratio == pytest.approx(1 / 1.44)
    assert wrong.verdict != "secure"
    assert "left free, the delay is 50" in " ".join(wrong.reasons)


def test_the_model_fits_at_the_delay_and_not_elsewhere():
    fit = ld.estimate(ld.simulate.paper_artificial(), delays=np.arange(400, 601))
    near, far = (
        np.std(fit.reconstruct(delay).residuals[1] / fit.reconstruct().aligned.error) for delay in (500, 0)
    )
    assert 0.6 < near < 1.2
    assert far > 2


def test_the_model_follows_rough_microlensing():
    rough = np.cumsum(
        0.006 * np.sqrt(np.diff(A.time, prepend=A.time[0])) * np.random.default_rng(0).standard_normal(len(A))
    )
    picture = fitted(replace(A, value=A.value + rough), B).reconstruct()
    assert np.sqrt(np.mean(picture.residuals[0] ** 2)) < 2 * A.error.mean() < rough.std()


@pytest.mark.slow
def test_mocks_resemble_the_data_and_refit_to_their_own_delays():
    truths = np.linspace(22, 38, 12)
    first, second = mock_values([A, B], 30, truths, np.random.default_rng(0))
    assert np.sqrt(2) < np.std(first - A.value) / A.error.mean() < 3
    assert np.std(np.diff(second)) == pytest.approx(np.std(np.diff(B.value)), rel=0.15)
    fit = fitted()
    held = ld.METHODS["gp"].batch(fit.request.problem, first, second)
    assert np.sqrt(np.mean((held - truths) ** 2)) < 2.5 * fit.error
    afresh = [fitted(replace(A, value=first[row]), replace(B, value=second[row])) for row in (0, 11)]
    assert all(abs(held[row] - one.delay) < 1.5 * one.error for row, one in zip((0, 11), afresh, strict=True))


def test_progress_rises_and_can_cancel():
    def cancel(fraction):
        if fraction > 0.3:
            raise ld.Cancelled

    forget()
    with pytest.raises(ld.Cancelled):
        fitted(progress=cancel)
    seen = []
    fitted(progress=seen.append)
    assert seen == sorted(seen)
    assert len(set(seen)) > 5


def test_dense_data_are_binned_with_a_note(monkeypatch):
    monkeypatch.setattr(preprocess, "MOST_POINTS", 300)
    monkeypatch.setattr(summary, "MOST_POINTS", 300)
    system = ld.simulate.quasar(delay=12, duration=0.5, season=12, cadence=0.1, noise=0.03)
    fit = ld.estimate(system, delays=range(-40, 41))
    assert f"The {len(system['A']):,} points of image A were averaged into 30" in fit.warnings[0]
    assert abs(fit.delay - 12) < 3 * fit.error and len(fit.reconstruct().residuals[0]) == len(system["A"])


@pytest.mark.slow
def test_a_search_is_remembered_within_the_bound_and_forgotten_on_request(monkeypatch):
    searches, search_pair = [], pair.search_pair
    monkeypatch.setattr(
        pair, "search_pair", lambda *given, **how: searches.append(1) or search_pair(*given, **how)
    )
    fitted().reconstruct(10)
    fitted(prior=ld.Prior(lensed=0.99, within=100))
    assert len(searches) == 1
    forget()
    fitted()
    assert len(searches) == 2
    forget()
    monkeypatch.setattr(memo, "MOST_BYTES", 50_000)
    fitted().reconstruct(10)
    assert len(searches) > 3
