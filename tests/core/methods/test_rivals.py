"""What recipe="auto" adds, and the awkward shapes of observed data."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.request import Request
from lensdelay_widgets.core.models.matches import neighbours, within
from lensdelay_widgets.core.models.microlensing import Microlensing
from lensdelay_widgets.core.models.microlensing.trend import Trend, candidate_terms
from lensdelay_widgets.core.models.mismatch import mismatches

from . import literal
from .lensed import DELAY, DELAYS, RATIO, changed, lensed

RIVALS = ["dcf", "lndcf", "prh", "dispersion-d1", "dispersion-d4", "linear", "sola", "chi2"]
each_rival = pytest.mark.parametrize("method", RIVALS)
each_recipe = pytest.mark.parametrize("recipe", ["paper", "auto"])


@each_rival
def test_microlensing_is_found_across_seasonal_gaps(method):
    system = lensed(count=220, seasons=True, shared=True, microlensing=0.3)
    fit = ld.estimate(system, method, delays=np.arange(-200, 201, 2))
    assert fit.delay == pytest.approx(DELAY, abs=2)
    assert fit.settings["microlensing"] == "smooth"
    wave = 0.3 * np.sin(system["B"].time / (1.2 * 220))
    assert np.std(fit.reconstruct().microlensing - wave) < 0.015


def test_no_microlensing_is_invented():
    assert ld.estimate(lensed(count=220), "linear", delays=DELAYS).settings["microlensing"] == "none"


@pytest.mark.parametrize("method", ["prh", "dispersion-d1", "dispersion-d4", "linear", "chi2"])
@each_recipe
def test_the_flux_ratio_is_fitted_or_held(method, recipe):
    free, held = (
        ld.estimate(lensed(), method, delays=DELAYS, recipe=recipe, flux_ratio=m) for m in (None, 0.62)
    )
    assert free.flux_ratio == pytest.approx(RATIO, rel=0.02)
    assert held.reconstruct(DELAY).flux_ratio == pytest.approx(0.62)


@pytest.mark.parametrize("window", [None, 9.0], ids=["neighbours", "within"])
def test_the_trend_is_the_least_squares_fit_to_the_pairs(window):
    system = lensed(count=30, microlensing=0.05)
    problem = Request.checked(system, "linear", None, [-11.0, 3.0, 20.0]).problem
    trend = Trend.of(problem, candidate_terms(problem.second.time, Microlensing("polynomial", 2))[0])
    (fit,) = mismatches(problem, within(window) if window else neighbours(np.inf), [trend])
    for delay, found in zip(problem.delays, fit.dispersion, strict=True):
        t, y, sigma, is_second = literal.combined(*system.curves, delay, 1)
        i, j = (index.ravel() for index in np.meshgrid(np.flatnonzero(~is_second), np.flatnonzero(is_second)))
        share = np.maximum(0, 1 - np.abs(t[i] - t[j]) / window) if window else np.abs(i - j) == 1
        w = share / (sigma[i] ** 2 + sigma[j] ** 2)
        residual = y[j] - y[i] - np.polyval(np.polyfit(t[j], y[j] - y[i], 2, w=np.sqrt(w)), t[j])
        assert found == pytest.approx(w @ residual**2 / (2 * w.sum()), rel=0.01)


@each_rival
@each_recipe
def test_the_unit_of_flux_changes_nothing(method, recipe):
    system = lensed(count=50, unit="flux")
    tiny = changed(system, lambda time, value, error: (time, 1e-28 * value, 1e-28 * error))
    one, two = (ld.estimate(each, method, delays=DELAYS[::2], recipe=recipe) for each in (system, tiny))
    assert one.delay == two.delay is not None


@each_rival
@each_recipe
def test_fluxes_with_no_zero_point(method, recipe):
    system = changed(lensed(unit="flux"), lambda time, value, error: (time, value - value.mean(), error))
    assert ld.estimate(system, method, delays=DELAYS, recipe=recipe).delay == pytest.approx(DELAY, abs=5)


@each_rival
@each_recipe
def test_repeated_exposures(method, recipe):
    system = changed(lensed(count=50), lambda *columns: [np.repeat(column, 2) for column in columns])
    assert ld.estimate(system, method, delays=DELAYS, recipe=recipe).delay == pytest.approx(DELAY, abs=5)


@each_rival
@each_recipe
def test_five_epochs_give_a_delay_or_a_reason(method, recipe):
    fit = ld.estimate(lensed(count=5, delay=2), method, recipe=recipe)
    assert np.isfinite(fit.cost).all() and (fit.delay is not None or fit.warnings)
    if fit.delay is not None:
        assert np.isfinite(fit.reconstruct().aligned.value).all()


@each_rival
@each_recipe
def test_a_delay_with_no_overlap_can_still_be_drawn(method, recipe):
    drawn = ld.estimate(lensed(count=40), method, delays=DELAYS[::5], recipe=recipe).reconstruct(400)
    assert np.isfinite(drawn.aligned.value).all()


@each_rival
def test_a_scan_can_be_cancelled(method):
    def cancel(_):
        raise ld.Cancelled

    with pytest.raises(ld.Cancelled):
        ld.estimate(lensed(), method, delays=DELAYS, progress=cancel)


@pytest.mark.parametrize(
    ("method", "delays", "settings", "message"),
    [
        ("prh", [0, 1, 2], {"microlensing": "none"}, "epochs for a structure function"),
        ("linear", np.arange(20_000), {}, "fewer trial delays"),
        ("dispersion-d4", [0, 1, 2], {"delta": 1e5, "recipe": "paper"}, "pairs of epochs"),
        ("chi2", [0, 1, 2], {"smoothing": 0.01, "recipe": "paper"}, "Use at least"),
    ],
)
def test_work_that_cannot_scale_is_refused(method, delays, settings, message):
    with pytest.raises(ld.InputError, match=message):
        ld.estimate(lensed(count=10_001), method, delays=delays, **settings)


@each_rival
@pytest.mark.parametrize("name", ["j1001", "des0408"])
def test_published_delays_are_found_blind(lenses, method, name):
    system = ld.example(name)
    reach = int(min(200, 0.6 * system["A"].span))
    published = system.known_delay("A", "B")
    fit = ld.estimate(system, method, delays=np.arange(-reach, reach + 1, 2))
    assert fit.delay == pytest.approx(published.delay, abs=3 * published.error)
