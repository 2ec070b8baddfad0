from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.simulate import SIMULATORS
from lensdelay_widgets.core.simulate.samplings import SAMPLINGS

from . import page


@pytest.fixture
def simulator(opened):
    return opened(ld.Simulator, method="lndcf")


def test_the_estimate_follows_the_controls(simulator):
    page.box(simulator, "gap").value = 3
    page.box(simulator, "delay").value = -200
    page.press(simulator, "New seed")
    assert simulator.system == ld.simulate.paper_artificial(gap=3, delay=-200, seed=1)
    assert simulator.result.system is simulator.system
    assert f"{abs(simulator.result.delay + 200):.3g} d from the true delay" in page.text(simulator)


@pytest.mark.slow
def test_every_simulator_and_sampling_is_offered(simulator):
    for name, simulate in SIMULATORS.items():
        page.menu(simulator, "source").value = name
        assert simulator.system == simulate()
        assert {setting.name for setting in simulate.settings} <= {
            *simulator._main_settings.fields,
            *simulator._more_settings.fields,
        }
    simulator.simulate("quasar", cadence=20)
    for name in list(SAMPLINGS)[1:]:
        page.menu(simulator, "sampling").value = name
        assert simulator.system == ld.simulate.quasar(sampling=name)
    page.menu(simulator, "sampling").value = "loaded"
    np.testing.assert_array_equal(simulator.system["A"].time, ld.example("paper-artificial")["A"].time)


def test_a_dragged_gap_stays_until_it_is_repaired(simulator):
    page.drag(simulator, "data", (3000, 25), (2000, 25))
    page.box(simulator, "noise").value = 0.02
    time = simulator.system["B"].time
    assert 38 <= len(time) <= 42 and not ((time > 2020) & (time < 2980)).any()
    page.press(simulator, "Repair")
    assert simulator.system == ld.simulate.paper_artificial(noise=0.02)


def test_too_wide_a_gap_is_refused_and_forgotten(simulator):
    with pytest.raises(ld.InputError, match="too few points"):
        simulator.cut_gap(0, 5000)
    simulator.new_seed()
    assert len(simulator.system["A"]) == 50


def test_observed_data_are_degraded_labelled_and_never_lost(opened):
    observed = replace(ld.simulate.paper_artificial(seed=4), simulated=False, name="mine", known_delays=())
    explorer = opened(ld.Explorer, observed, method="lndcf")
    explorer.show("simulator")
    assert explorer.system is observed
    for noise in (0.05, 0.02):
        page.box(explorer, "extra_noise").value = noise
    assert explorer.system.curves == ld.simulate.add_noise(observed, 0.02).curves
    assert "mine, degraded by simulation" in page.text(explorer)
    explorer.simulator.simulate("annual-gaps")
    explorer.loader.undo()
    assert explorer.system is observed and page.box(explorer, "extra_noise").value == 0


@pytest.mark.parametrize(
    ("source", "quiet"),
    [
        ("paper-artificial", {"noise": 0}),
        ("radio-stand-in", {"noise": 0}),
        ("quasar", {"noise": 0, "microlensing": 0, "duration": 1}),
        ("prh-series", {"variance": 1e-20}),
    ],
)
def test_the_true_source_runs_through_the_first_image_without_noise(opened, source, quiet):
    simulator = opened(ld.Simulator, method="lndcf")
    simulator.simulate(source, seed=3, **quiet)
    first, line = simulator.system["A"], page.drawn(simulator, "data", "true source")
    np.testing.assert_allclose(
        np.interp(first.time, *line.get_data()), first.value, atol=0.02 * np.ptp(first.value)
    )


def test_the_history_shows_the_scatter_grow_with_the_gaps(opened):
    simulator = opened(ld.Simulator, k=3, delays=range(300, 701, 4))
    for gap in (5, 0):
        simulator.simulate(gap=gap)
        simulator.repeat(15)
    history = simulator.history
    assert list(history) == ["gap 0", "gap 5"] and [len(misses) for misses in history.values()] == [16, 16]
    assert history["gap 0"][0] == simulator.result.delay - 500
    assert np.std(history["gap 5"]) > 1.5 * np.std(history["gap 0"])
    assert len(page.drawn(simulator, "history", "misses").get_xdata()) == 32
    simulator.simulate(noise=0.02)
    assert list(simulator.history) == ["gap 0", "gap 0, noise 0.02", "gap 5"]
    for noise in range(7):
        simulator.simulate(noise=0.02 + noise / 100)
    assert len(simulator.history) == 6
    simulator.simulate("annual-gaps")
    assert [len(misses) for misses in simulator.history.values()] == [1]


@pytest.mark.parametrize("name", ["extra_noise", "leak"])
def test_a_degradation_that_is_put_back_rejoins_its_row_of_the_history(opened, name):
    simulator = opened(ld.Simulator, k=3, delays=range(300, 701, 4))
    for size in (0.02, 0):
        simulator.simulate(**{name: size})
    assert len(simulator.history) == 2


def test_loaded_data_have_no_true_source_and_perhaps_no_history(opened):
    simulator = opened(
        ld.Simulator, ld.LensSystem.from_arrays(dict(ld.example().items()), "flux"), method="lndcf"
    )
    assert not page.drawn(simulator, "data", "true source") and not simulator.history
    with pytest.raises(ld.InputError, match="no known delay"):
        simulator.repeat()


def test_the_simulator_adds_bands_and_systematics(opened):
    panel = opened(ld.Simulator, method="linear", delays=range(-60, 61))
    panel.simulate("quasar", duration=1, bands=2)
    for name, size in {
        "telescopes": 2,
        "seesaw": 0.02,
        "leak": 0.05,
        "drift": 0.01,
        "microlensing_peak": 0.2,
    }.items():
        before = panel.system
        page.box(panel, name).value = size
        assert panel.system.curves != before.curves and len(panel.system.notes) == len(before.notes) + 1
    assert set(panel.system["A"].band) == {"r", "i"}
    page.press(panel, "Repair")
    assert panel.system == ld.simulate.quasar(duration=1, bands=2)
