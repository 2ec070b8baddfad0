"""What each method is given where there are several bands or instruments."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.data import ratio_of
from lensdelay_widgets.core.inference import aligned

DELAYS = np.arange(-60.0, 61)
CLEAN = ld.simulate.quasar(delay=30, duration=1.5, season=12, cadence=3, microlensing=0, seed=5)
OTHER = np.random.default_rng(0).random(len(CLEAN["A"])) < 0.4
LABELS = np.where(OTHER, "SMARTS", "Euler")
MIXED = CLEAN.with_curves(
    {
        image: replace(curve, value=curve.value + 0.6 * OTHER, instrument=LABELS)
        for image, curve in CLEAN.items()
    }
)


@pytest.mark.parametrize("method", ld.METHODS)
def test_every_method_finds_what_it_would_with_one_instrument(method):
    fit = ld.estimate(MIXED, method, delays=DELAYS)
    assert fit.delay == pytest.approx(ld.estimate(CLEAN, method, delays=DELAYS).delay, abs=2)
    assert fit.system is MIXED and not any("align" in warning for warning in fit.warnings)
    view = fit.reconstruct()
    assert np.std(view.first.value - CLEAN["A"].value) < 0.01
    assert view.aligned.instrument.tolist() == LABELS.tolist()


def test_the_papers_recipe_aligns_nothing_and_says_so():
    fit = ld.estimate(MIXED, "linear", delays=DELAYS, recipe="paper")
    assert abs(fit.delay) < 2 and fit.verdict != "secure"
    assert "2 bands or instruments, which the paper's recipe does not align" in fit.warnings[0]
    assert not ld.estimate(CLEAN, "linear", delays=DELAYS, recipe="paper").warnings


@pytest.mark.parametrize("kind", ["mock", "monte-carlo", "bootstrap"])
def test_error_bars_are_of_the_aligned_curves(kind):
    fit = ld.estimate_error(ld.estimate(MIXED, "linear", delays=DELAYS), kind, realisations=12)
    assert fit.error < 3 and abs(fit.error_bar.bias) < 3


@pytest.mark.slow
def test_a_joint_kernel_fit_is_of_the_aligned_curves():
    system = ld.simulate.quasar(images=3, delay=30, delay_c=-15, duration=1, bands=3, seed=2)
    joint = ld.estimate_all(system, "kernel-variable", k=3, delays=DELAYS)
    assert [joint["A", image].delay for image in "BC"] == pytest.approx([30, -15], abs=2.5)


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize("method", ["gp", "linear"])
def test_fluxes_may_be_in_each_instruments_own_unit(method, differences):
    curves = {}
    for image, curve in CLEAN.items():
        flux, unit = ratio_of(curve.value - 18), np.where(OTHER, 3e4, 1)
        curves[image] = ld.LightCurve(
            curve.time, (flux - differences * flux.mean()) * unit, 0.01 * flux * unit, None, LABELS
        )
    fit = ld.estimate(ld.LensSystem.from_arrays(curves, "flux"), method, delays=DELAYS)
    assert fit.delay == pytest.approx(30, abs=1.5) and fit.verdict != "none"


def test_alignment_does_not_depend_on_the_other_image():
    stranger = MIXED.with_curves({"B": replace(MIXED["B"], value=MIXED["B"].value[::-1] + 0.6 * OTHER)})
    assert aligned(stranger, "AB")["A"] == aligned(MIXED, "AB")["A"] != MIXED["A"]


@pytest.mark.parametrize("method", ["gp", "linear"])
def test_a_group_of_one_point_and_a_group_of_one_image_do_no_harm(method):
    labels = np.where(np.arange(len(OTHER)) == 7, "visitor", LABELS)
    system = MIXED.with_curves({"A": replace(MIXED["A"], instrument=labels), "B": CLEAN["B"]})
    assert ld.estimate(system, method, delays=DELAYS).delay == pytest.approx(30, abs=1.5)


@pytest.mark.slow
def test_images_with_no_band_in_common_get_no_invented_lag():
    def labelled(first, second):
        bands = zip(CLEAN.items(), (first, second), strict=True)
        return ld.estimate(
            CLEAN.with_curves({image: replace(curve, band=band) for (image, curve), band in bands}),
            delays=DELAYS,
        )

    plain, half, apart = labelled(None, None), labelled("r", None), labelled("u", "z")
    assert [half.delay, apart.delay] == pytest.approx([plain.delay] * 2, abs=0.5)
    assert half.error < 1 and not half.warnings
    assert apart.error > 3 and "no band in common" in apart.warnings[0]
