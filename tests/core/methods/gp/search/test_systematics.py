"""Photometry that misleads: the delay stays right, and a reason names what was found."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.mocks import mock_values

DELAYS = np.arange(-100.0, 101)
CLEAN = ld.simulate.quasar(delay=45, flux_ratio=0.4, variability=0.15, noise=0.007, duration=4, seed=3)
SYSTEMATICS = {
    "instruments has its own offset": lambda: ld.simulate.add_telescopes(CLEAN, 3, zero_point=0.5),
    "trade light from night to night": lambda: ld.simulate.add_seesaw(CLEAN, 0.06),
    "Light leaks from A into B": lambda: ld.simulate.add_leak(CLEAN, 0.12),
    "calibration drifts": lambda: ld.simulate.add_drift(CLEAN, 0.04),
    "Image B has a fast microlensing peak": lambda: ld.simulate.add_microlensing_peak(CLEAN, 0.7, image="B"),
    "6 bands share one delay": lambda: ld.simulate.quasar(delay=45, bands=6, cadence=2, seed=3),
}


def fitted(system, **settings):
    return ld.estimate(system, delays=DELAYS, **settings)


def assert_found(fit):
    assert fit.verdict == "secure", fit.reasons
    assert abs(abs(fit.delay) - 45) < 3 * fit.error < 6


def test_clean_curves_have_no_systematic():
    assert_found(fit := fitted(CLEAN))
    assert fit.details["error_factor"] == pytest.approx([1, 1], abs=0.4)
    assert len(fit.reasons) == 1 and fit.reconstruct().first == CLEAN["A"]


@pytest.mark.slow
@pytest.mark.parametrize("words", SYSTEMATICS)
def test_each_systematic_is_found_and_no_other(words):
    system = SYSTEMATICS[words]()
    for pair in ("AB", "BA"):
        assert_found(fit := fitted(system, pair=pair))
        # The noise of the bright image leaks with its light.
        found = [
            reason for reason in fit.reasons[1:] if not ("leaks" in words and "share an error" in reason)
        ]
        assert len(found) == 1 and words in found[0]
    assert "trade" in words or 0.3 < fit.quality.chi2 < 3


@pytest.mark.slow
@pytest.mark.parametrize("words", SYSTEMATICS)
def test_mocks_have_the_systematic_and_refit_to_their_own_delays(words):
    system, truths = SYSTEMATICS[words](), np.linspace(41, 49, 6)
    first, second = mock_values(system.curves, 45, truths, np.random.default_rng(0))
    assert second.std(axis=1) == pytest.approx(system["B"].value.std(), rel=0.3)
    fit = fitted(system)
    found = ld.METHODS["gp"].batch(fit.request.problem, first, second)
    assert np.sqrt(np.mean((found - truths) ** 2)) < 3 * fit.error


@pytest.mark.slow
def test_the_sizes_of_a_leak_and_of_a_drift_are_measured():
    leak = fitted(ld.simulate.add_leak(CLEAN, 0.12)).details["own_light"]
    assert leak == pytest.approx(0.4 / 0.52, abs=0.06)
    assert fitted(ld.simulate.add_drift(CLEAN, 0.04)).details["drift_size"] == pytest.approx(0.035, rel=0.4)


@pytest.mark.slow
def test_each_instrument_gets_its_offset_and_its_noise():
    later, rng = np.arange(len(CLEAN["A"])) % 3 == 0, np.random.default_rng(0)
    curves = {
        image: replace(
            curve,
            value=curve.value + later * (by + rng.normal(0, 0.03, len(curve))),
            instrument=np.where(later, "small", "big"),
        )
        for (image, curve), by in zip(CLEAN.items(), (0.3, -25.0), strict=True)
    }
    assert_found(fit := fitted(CLEAN.with_curves(curves)))
    assert fit.details["groups"] == "big; small; big; small"
    assert fit.details["group_offset"] == pytest.approx([0, 0.3, 0, -25], abs=0.02)
    assert fit.flux_ratio == pytest.approx(fitted(CLEAN).flux_ratio, rel=0.01)
    assert fit.error < 2.5 * fitted(CLEAN).error
    assert np.std(fit.reconstruct().first.value - CLEAN["A"].value) < 0.025


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [{}, dict(zip("ugrizy", ["F1", "F2", "F3", "F4", "F5", "F6"], strict=True))]
)
def test_the_amplitudes_and_lags_of_bands_are_measured_whatever_their_names(names):
    system = ld.simulate.quasar(delay=45, bands=3, cadence=1.5, noise=0.005, seed=1)
    system = system.with_curves(
        {image: replace(c, band=[names.get(b, b) for b in c.band]) for image, c in system.items()}
    )
    assert_found(fit := fitted(system))
    blue, red = (fit.details["groups"].split("; ").index(names.get(band, band)) for band in "gi")
    gain, lag = fit.details["group_gain"], fit.details["group_lag"]
    assert gain[blue] / gain[red] == pytest.approx((481 / 754) ** -0.7, rel=0.06)
    assert lag[red] - lag[blue] == pytest.approx(1.75, abs=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_shared_systematics_do_not_make_unrelated_images_secure(seed):
    strangers = CLEAN.with_curves({"B": ld.simulate.quasar(sampling=CLEAN, seed=50 + seed)["B"]})
    for system in (
        ld.simulate.add_drift(strangers, 0.04, seed=seed),
        ld.simulate.add_seesaw(strangers, 0.12),
        ld.simulate.add_leak(strangers, 0.1),
    ):
        assert fitted(system).verdict != "secure"


@pytest.mark.slow
def test_a_seesaw_far_larger_than_the_source_is_not_a_delay_of_zero():
    quiet = ld.simulate.quasar(delay=25, flux_ratio=1, variability=0.05, duration=1.1, season=12)
    fit = fitted(ld.simulate.add_seesaw(quiet, 0.1))
    assert fit.verdict != "secure" or abs(fit.delay - 25) < 3 * fit.error


@pytest.mark.slow
def test_a_joint_fit_allows_for_instruments_and_a_drift():
    system = ld.simulate.quasar(images=3, delay=45, delay_c=-30, duration=3, variability=0.1, seed=2)
    joint = ld.estimate_all(ld.simulate.add_telescopes(ld.simulate.add_drift(system, 0.04), 2), delays=DELAYS)
    for pair, fit in joint.items():
        assert fit.verdict == "secure" and abs(fit.delay - system.known_delay(*pair).delay) < 4 * fit.error
        assert "instruments" in fit.reasons[1] and "drifts" in fit.reasons[-1]
