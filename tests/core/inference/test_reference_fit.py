"""How far the search goes, and what counts as no variability or no measurement."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.memo import forget
from lensdelay_widgets.core.data import varies
from lensdelay_widgets.core.methods.gp.search import pair
from lensdelay_widgets.core.models.microlensing import Microlensing

SHORT = ld.simulate.quasar(delay=30, duration=2, seed=1)


def long_campaign(delay):
    return ld.simulate.quasar(delay=delay, duration=9, cadence=12, season=11, microlensing=0.02, seed=2)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gp", "linear"])
@pytest.mark.parametrize("delay", [-1500, 1010])
def test_the_default_range_grows_to_hold_a_long_delay(method, delay):
    fit = ld.estimate(long_campaign(delay), method)
    assert fit.delay == pytest.approx(delay, abs=8) and fit.delays[-1] > 1900
    assert method != "gp" or fit.verdict == "secure"
    assert ld.estimate(fit.system, **fit.settings).delay == pytest.approx(fit.delay)


@pytest.mark.slow
def test_it_grows_for_cross_validation_and_joint_fits_too():
    assert ld.cross_validate(long_campaign(1500), candidates=[2]).request.delays[-1] > 1900
    system = ld.simulate.quasar(images=3, delay=40, delay_c=1500, duration=9, cadence=15, season=11, seed=2)
    assert ld.estimate_all(system)["A", "C"].delay == pytest.approx(1500, abs=8)


@pytest.mark.slow
def test_it_does_not_grow_without_cause_or_if_it_was_given():
    assert ld.estimate(long_campaign(300)).delays[-1] == 1000
    fit = ld.estimate(long_campaign(1500), delays=range(-1000, 1001))
    assert fit.delays[-1] == 1000 and fit.verdict != "secure" and "outside" in " ".join(fit.reasons)


@pytest.mark.parametrize("method", ["gp", "linear"])
def test_a_range_longer_than_the_data_is_cut_with_a_warning(method):
    fit = ld.estimate(SHORT, method, delays=range(-5000, 5001, 2))
    assert fit.delay == pytest.approx(30, abs=2)
    assert -SHORT["A"].span < fit.request.delays[0] < -SHORT["A"].span + 2
    assert "-5000 to 5000 d, are longer than the data allow" in fit.warnings[0]
    assert not ld.estimate(SHORT, method, delays=range(-100, 101)).warnings


def test_an_error_as_wide_as_the_range_is_not_shown():
    rng, time = np.random.default_rng(0), np.arange(0, 400.0, 4)
    fit = ld.estimate(
        ld.LensSystem.from_arrays({image: (time, rng.normal(0, 0.1, 100), 0.01) for image in "AB"})
    )
    assert (fit.verdict, fit.error, str(fit)) == ("none", None, "No reliable delay")
    assert fit.in_words == "No delay is singled out between -237 and 237 d"
    wide = replace(ld.estimate(fit.system, "linear"), error=72.0)
    assert "±" not in wide.in_words and "± 70" in replace(wide, error=70.0).in_words


@pytest.mark.slow
def test_a_faint_image_that_follows_the_bright_one_varies():
    bright = ld.simulate.quasar(delay=30, duration=5, cadence=2, microlensing=0, timescale=60, seed=1)
    noise = np.random.default_rng(0).normal(0, 0.75, len(bright["B"]))
    follows, flat = (
        bright.with_curves({"B": replace(bright["B"], value=signal + noise, error=np.full(len(noise), 0.78))})
        for signal in (bright["B"].value, 19.0)
    )
    assert not varies(follows["B"]) and not varies(flat["B"])
    fit = ld.estimate(follows, delays=range(-100, 101))
    assert fit.verdict != "none" and abs(fit.delay - 30) < 3 * fit.error
    fit = ld.estimate(flat, delays=range(-100, 101))
    assert fit.delay is None and "no variability beyond its errors, and none that follows" in fit.reasons[0]


@pytest.mark.slow
def test_another_method_does_not_wait_for_the_reference_fit_if_no_long_delay_is_in_sight(monkeypatch):
    monkeypatch.setitem(ld.METHODS, "gp", replace(ld.METHODS["gp"], scan=None))
    assert ld.estimate(long_campaign(300), "linear").delay == pytest.approx(300, abs=8)


@pytest.mark.slow
def test_a_plain_match_is_found_from_a_thin_scan_with_the_result_of_a_whole_one(monkeypatch):
    system, found = (
        ld.simulate.add_telescopes(ld.simulate.quasar(delay=-83, duration=5, noise=0.004, seed=6), 2),
        [],
    )
    for thinning in (pair.THINNING, 1):
        monkeypatch.setattr(pair, "THINNING", thinning)
        forget()
        found.append(pair.PairSearch(system.curves, Microlensing()).blind().profiles[0])
    thin, whole = found
    assert len(thin.nodes) < len(whole.nodes) / 2
    assert thin.peaks()[0].delay == pytest.approx(whole.peaks()[0].delay, abs=0.1 * whole.peaks()[0].width)
    assert thin.log_bayes_factor == pytest.approx(whole.log_bayes_factor, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("phase", range(0, 30, 6))
def test_a_thin_scan_does_not_miss_the_rivals_of_a_source_that_repeats(phase):
    rng, time, period = np.random.default_rng(phase), np.arange(0, 2000, 3.0), 250 + phase
    cycle = np.cumsum(rng.normal(0, 0.02, period))
    cycle -= np.linspace(0, cycle[-1], period)
    curves = {
        image: (
            time,
            rng.normal(18 + np.interp(time - delay, np.arange(period), cycle, period=period), 0.01),
            0.01,
        )
        for image, delay in (("A", 0), ("B", 40))
    }
    fit = ld.estimate(ld.LensSystem.from_arrays(curves, "mag"), delays=range(-400, 401))
    for alias in (40 - period, 40 + period):
        near = np.abs(fit.delays - alias) < 4
        assert fit.cost[near].min() < fit.cost[np.abs(np.abs(fit.delays - alias) - 20) < 4].min() - 100
