from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.data import ratio_of, wavelengths

sim = ld.simulate
CLEAN = sim.quasar(flux_ratio=0.4, duration=10, cadence=2)
ADDED = [sim.add_seesaw, sim.add_leak, sim.add_drift, sim.add_microlensing_peak]


def flux(system, image):
    return ratio_of(system[image].value - 18)


def test_a_seesaw_keeps_the_total_light():
    system = sim.add_seesaw(CLEAN, 0.05)
    assert flux(system, "A") + flux(system, "B") == pytest.approx(flux(CLEAN, "A") + flux(CLEAN, "B"))
    assert np.std(flux(system, "B") - flux(CLEAN, "B")) == pytest.approx(
        0.05 * np.median(flux(CLEAN, "B")), rel=0.1
    )


def test_a_leak_adds_the_bright_image_to_the_faint_one():
    system = sim.add_leak(CLEAN, 0.1)
    assert system["A"] == CLEAN["A"]
    assert flux(system, "B") == pytest.approx(flux(CLEAN, "B") + 0.1 * flux(CLEAN, "A"))


def test_a_drift_is_the_same_in_each_image():
    system = sim.add_drift(CLEAN, 0.03)
    one, two = (system[image].value - CLEAN[image].value for image in "AB")
    assert one == pytest.approx(two) and np.sqrt(np.mean(one**2)) == pytest.approx(0.03, rel=0.25)


def test_a_microlensing_peak_has_its_height_and_width():
    system = sim.add_microlensing_peak(CLEAN, 0.5, width=40, image="B", seed=1)
    gain, time = flux(system, "B") / flux(CLEAN, "B") - 1, CLEAN["B"].time
    assert system["A"] == CLEAN["A"] and gain.max() == pytest.approx(0.5)
    assert np.abs(time[gain > 0.25] - time[gain.argmax()]).max() == pytest.approx(19, abs=2)


def test_telescopes_take_turns_and_the_first_is_the_standard():
    system = sim.add_telescopes(CLEAN, 3, extra_flux=0)
    labels, change = system["B"].instrument, system["B"].value - CLEAN["B"].value
    assert labels.tolist() == system["A"].instrument.tolist() != sorted(labels)
    assert (labels[0], labels[-1]) == ("telescope 1", "telescope 3")
    assert np.abs(change[labels == "telescope 1"]).max() < 1e-12
    assert np.ptp(change[labels == "telescope 2"]) < 1e-12 < np.abs(change).max()


@pytest.mark.parametrize("add", ADDED)
def test_none_of_a_systematic_changes_nothing_and_any_is_noted(add):
    assert add(CLEAN, 0) is CLEAN is sim.add_telescopes(CLEAN, 1)
    assert "simulated" in add(CLEAN, 0.1).notes[-1]
    with pytest.raises(ld.InputError):
        add(CLEAN, -1)


@pytest.mark.parametrize("add", ADDED)
def test_fluxes_get_the_same_systematic(add):
    fluxes = replace(
        CLEAN.with_curves({image: replace(c, value=flux(CLEAN, image)) for image, c in CLEAN.items()}),
        unit="flux",
    )
    for image in "AB":
        assert add(fluxes, 0.1)[image].value == pytest.approx(flux(add(CLEAN, 0.1), image))


def test_bluer_bands_vary_more_and_a_copied_campaign_keeps_its_bands():
    system = sim.quasar(bands=6, duration=30, cadence=1, noise=0, microlensing=0, timescale=30)
    curve = system["A"]
    blue, red = (curve.value[curve.band == band].std() for band in "uy")
    assert blue / red == pytest.approx((367 / 973) ** -0.7, rel=0.12)
    assert sim.quasar(sampling=system)["B"].band.tolist() == curve.band.tolist()
    assert CLEAN["A"].band is None


def test_filters_are_known_by_their_usual_names():
    found = wavelengths(["g", "zg", "ZTF_g", "g'", "z", "R", "r band", "Rc", "clear", ""])
    assert found[:8].tolist() == [481] * 4 + [868, 658, 622, 658] and np.isnan(found[8:]).all()
