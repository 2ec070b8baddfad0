"""Bands, instruments and cuts on the Data tab, and troubles on the simulator's."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.data import Group

from . import page

CLEAN = ld.simulate.quasar(duration=1, seed=1)
MIXED = ld.simulate.add_telescopes(CLEAN, 2, zero_point=2, extra_flux=0)
SECOND = Group("", "telescope 2")
QUICK = {"method": "linear", "delays": range(-60, 61)}


@pytest.fixture
def loader(opened):
    return opened(ld.DataLoader, MIXED, **QUICK)


def test_a_group_is_switched_off_and_on_and_masks_within_it_stay(loader):
    last = len(MIXED["A"]) - 1
    loader.mask("A", [last])
    loader._groups.ticks[SECOND].value = False
    assert set(loader.system["B"].instrument) == {"telescope 1"} and loader.result.system is loader.system
    loader._groups.ticks[SECOND].value = True
    assert (len(loader.system["A"]), loader.system["B"]) == (last, MIXED["B"])
    loader.undo()
    assert not loader._groups.ticks[SECOND].value


def test_the_last_group_cannot_be_switched_off(loader):
    loader.use(instrument="telescope 1", used=False)
    loader._groups.ticks[SECOND].value = False
    assert "too few points" in page.error(loader) and loader._groups.ticks[SECOND].value
    with pytest.raises(ld.InputError, match="The groups are telescope"):
        loader.use(band="r")


def test_groups_have_their_own_markers_before_and_after_alignment(loader):
    def gap():
        first, second = (loader._plot.tiles["data"].pen.artists[f"image 0 group {place}"] for place in (0, 1))
        assert first.get_marker() != second.get_marker()
        return abs(first.get_ydata().mean() - second.get_ydata().mean())

    before = gap()
    loader._views_menu.value = "aligned"
    assert gap() < 0.3 < before
    loader.load(CLEAN)
    assert loader._views_menu.value == "curves" and loader._groups not in page.in_view(loader)


def test_a_cut_on_another_column_masks_the_rows_that_fail_it(loader):
    assert loader._cut not in page.in_view(loader)
    header, *lines = page.csv_of(ld.example()).decode().splitlines()
    rows = [f"{line},{1 + place % 5}" for place, line in enumerate(lines)]
    page.upload(loader, "upload", **{"lens.csv": "\n".join([f"{header},seeing", *rows]).encode()})
    loader.mask("A", [0])
    assert loader._cut.column.chosen == "seeing"
    loader._cut.condition.value = "<5"
    page.press(loader, "Cut")
    assert np.array_equal(loader.system["B"].time, ld.example()["B"].time[np.arange(50) % 5 < 4])
    assert len(loader.system["A"]) == 39
    loader._cut.condition.value = ">9"
    page.press(loader, "Cut")
    assert "no row with seeing" in page.error(loader) and len(loader.system["B"]) == 40


def test_an_example_can_be_cut_too(opened, lenses):
    loader = opened(ld.DataLoader, ld.example("rxj1131"), **QUICK)
    loader.cut("fwhm", "<1.5")
    assert 100 < len(loader.system["A"]) < len(ld.example("rxj1131")["A"]) and loader.system.known_delays


def test_the_simulator_adds_bands_and_troubles(opened):
    panel = opened(ld.Simulator, **QUICK)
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
