"""Looking at a long curve: zoom, Home and the season stepper."""

import numpy as np
import pytest

import lensdelay_widgets as ld

from ...quasars import quasar
from .. import page

LENS = quasar(years=3, microlensing=0.1)


@pytest.fixture
def picker(opened):
    return opened(ld.MethodPicker, LENS, omega=20, delays=range(-100, 101))


def axes(panel, name):
    return page.part(panel, "ld-plot").subplots[name].ax


def toolbar(panel, name):
    page.part(panel, "ld-plot")._handle_custom_msg({"type": "toolbar_button", "name": name}, [])


def test_a_zoom_is_shared_survives_a_setting_and_ends_at_home(picker, opened):
    toolbar(picker, "zoom")
    page.drag(picker, "strip", (400, -0.05), (500, 0.05))
    toolbar(picker, "zoom")
    zoomed = axes(picker, "curves").get_xlim()
    assert zoomed == axes(picker, "strip").get_xlim() == pytest.approx((400, 500), abs=4)
    assert np.ptp(page.drawn(picker, "curves", "source").get_xdata()) < 110
    picker.configure(omega=300, delays=range(-300, 301))
    assert axes(picker, "curves").get_xlim() == zoomed
    toolbar(picker, "home")
    fresh = opened(ld.MethodPicker, LENS, omega=300, delays=range(-300, 301))
    for name in ("curves", "strip", "cost"):
        assert axes(picker, name).viewLim.bounds == pytest.approx(axes(fresh, name).viewLim.bounds)


def test_stacked_axes_stand_exactly_above_each_other(opened):
    fluxes = {name: 1.2345e-15 * 10 ** (-0.4 * (curve.value - 18)) for name, curve in LENS.items()}
    system = ld.LensSystem.from_arrays(
        {name: (LENS[name].time, 1e21 * flux, 1e19 * flux) for name, flux in fluxes.items()}, "flux"
    )
    picker = opened(ld.MethodPicker, system, omega=20, delays=range(61))
    picker.wait()
    assert axes(picker, "curves").bbox.intervalx.tolist() == axes(picker, "strip").bbox.intervalx.tolist()


@pytest.mark.parametrize(("tab", "name"), [("loader", "data"), ("picker", "curves"), ("tuner", "curves")])
def test_the_seasons_are_stepped_through_and_new_data_start_whole(opened, tab, name):
    explorer = opened(ld.Explorer, LENS, omega=20, delays=range(61), candidates=[20, 40])
    explorer.show(tab)
    whole, tall = axes(explorer, name).get_xlim(), axes(explorer, name).viewLim.height
    for season in range(3):
        page.press(explorer, "Later season")
        low, high = axes(explorer, name).get_xlim()
        assert low < 365 * season < 365 * season + 240 < high < low + 400
        assert page.menu(explorer, "season").chosen == season
    assert abs(axes(explorer, name).viewLim.height) < abs(tall)
    page.press(explorer, "Later season")
    assert axes(explorer, name).get_xlim() == whole
    page.press(explorer, "Earlier season")
    explorer.loader.mask("A", [0])
    assert page.menu(explorer, "season").chosen == 2
    explorer.loader.load(quasar(years=2))
    assert page.menu(explorer, "season").chosen is None and axes(explorer, name).get_xlim()[0] < 5
    with pytest.raises(ld.InputError, match="season"):
        getattr(explorer, tab).show_season(2)


def test_dragging_is_as_fine_as_the_zoom(picker):
    def dragged(pixels):
        picker.try_delay(None)
        ax = axes(picker, "curves")
        x, y = np.mean(ax.get_xlim()), np.mean(ax.get_ylim())
        page.drag(picker, "curves", (x, y), (x - pixels * ax.viewLim.width / ax.bbox.width, y))
        return picker._state.trial_reconstruction.delay - picker.result.delay

    assert dragged(10) == pytest.approx(22, abs=4)
    axes(picker, "curves").set_xlim(400, 420)
    assert dragged(10) == pytest.approx(0.43, abs=0.06) and axes(picker, "curves").get_xlim() == (400, 420)
