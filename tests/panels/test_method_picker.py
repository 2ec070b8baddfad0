import json
from dataclasses import replace

import ipywidgets as widgets
import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.error_bars import ERROR_KINDS

from ..quasars import quasar
from . import page
from .conftest import DELAYS

LONG_LENS = quasar(years=3, microlensing=0.1)


@pytest.fixture
def picker(opened):
    return opened(ld.MethodPicker, k=3, delays=DELAYS)


@pytest.fixture
def long_picker(opened):
    return opened(ld.MethodPicker, LONG_LENS, omega=20, delays=range(-100, 101))


@pytest.mark.slow
def test_every_method_has_a_control_for_each_setting(picker):
    for name, method in ld.METHODS.items():
        page.menu(picker, "method").value = name
        for recipe in reversed(method.recipes):
            page.menu(picker, "recipe").value = recipe
            assert (picker.result.method, picker.result.settings["recipe"]) == (name, recipe)
            fields = {name for widget in page.in_view(picker) for name in widget._dom_classes}
            for setting in method.settings:
                assert (f"ld-field-{setting.name}" in fields) == (recipe in setting.recipes)


def test_a_slider_sets_its_value_and_auto_gives_it_back(picker):
    line = page.drawn(picker, "cost", "cost")
    page.control(picker, "k", widgets.IntSlider).value = 4
    assert picker.result.settings["k"] == page.box(picker, "k").value == 5
    assert page.drawn(picker, "cost", "cost") is line
    np.testing.assert_array_equal(line.get_ydata(), picker.result.cost)
    page.control(picker, "k", widgets.Checkbox).value = True
    chosen = ld.estimate(picker.system, "kernel-variable", delays=DELAYS).settings["k"]
    assert picker.result.settings["k"] == page.box(picker, "k").value == chosen


def test_typed_values_are_kept_exactly_and_each_method_keeps_its_own(picker):
    picker.configure(method="kernel-fixed")
    page.box(picker, "omega").value = 777.7
    page.box(picker, "flux_ratio").value = 0.6944
    page.menu(picker, "microlensing").value = "none"
    page.menu(picker, "method").value = "prh"
    page.box(picker, "structure_function").value = "2e-6, 1.5"
    assert picker.result.settings["structure_function"] == (2e-6, 1.5)
    assert page.drawn(picker, "structure-function", "law")
    page.menu(picker, "method").value = "kernel-fixed"
    wanted = {"omega": 777.7, "flux_ratio": 0.6944, "microlensing": "none"}
    assert wanted.items() <= picker.result.settings.items()


def test_the_delay_range(picker):
    field = page.part(picker, "ld-field-delays")
    field.low.value = 700
    assert picker.result.delays[[0, -1]].tolist() == [700, 1000]
    field.high.value, field.low.value = 604, 400
    page.box(picker, "step").value = 2
    assert picker.result.settings["delays"] == tuple(range(400, 605, 2))
    field.slider.value = 100, field.slider.value[1]
    assert picker.result.delays[[0, -1]].tolist() == [0, 604]
    field.slider.value = 100, 100
    assert picker.result.settings["delays"] == (0, 2, 4)
    field.high.value = 1e5
    assert "longer than the data allow" in picker.result.warnings[0] and not page.error(picker)
    assert picker.result.delays[-1] < picker.system["A"].span
    field.auto.value = True
    assert picker.result.delays[0] < 0


def test_a_delay_can_be_tried_by_eye(picker):
    fit, epochs = picker.result, picker.system["B"].time

    def shift():
        return np.unique(np.round(epochs - page.drawn(picker, "curves", "B, shifted").get_xdata(), 6)).item()

    assert shift() == fit.delay
    page.drag(picker, "cost", (440, np.median(fit.cost)))
    assert shift() == 440 and "By eye: B lags A by 440 d" in page.text(picker)
    page.drag(picker, "curves", (2000, 30), (1880, 30))
    assert shift() == pytest.approx(560, abs=16)
    assert picker.result is fit
    page.press(picker, "Back to best")
    assert shift() == fit.delay


def test_the_kernels_can_be_shown(picker):
    page.menu(picker, "detail").value = "kernels"
    assert page.drawn(picker, "strip", "kernels 0") and not page.drawn(picker, "strip", "image A")
    with pytest.raises(ld.InputError, match="Choose from none, posterior, residuals, kernels"):
        picker.show("joint")


@pytest.mark.parametrize("kind", ERROR_KINDS)
def test_an_error_bar_is_the_cores_and_goes_with_its_settings(picker, kind):
    expected = ld.estimate_error(picker.result, kind, realisations=12, seed=5)
    page.menu(picker, "error").value = kind
    page.box(picker, "realisations").value, page.box(picker, "seed").value = 12, 5
    page.press(picker, "Error bar")
    assert picker.result.error == expected.error
    assert expected.in_words in page.text(picker) and page.drawn(picker, "error-bar", "refits")
    picker.configure(k=2)
    assert picker.result.error is None and not page.drawn(picker, "error-bar", "refits")


def test_a_quad_is_fitted_jointly_and_each_pair_can_be_seen(opened, quad):
    picker = opened(ld.MethodPicker, quad, k=1, delays=range(-120, 121, 2))
    page.press(picker, "Leave out seasons")
    assert len(picker.seasons.delay) == 2 and page.drawn(picker, "seasons", "delay")
    page.press(picker, "Joint fit")
    joint = picker.joint
    assert picker.result is joint["A", "B"] and "joint fit" in page.text(picker)
    assert all(
        page.drawn(picker, "curves", f"joint {one}") and page.drawn(picker, "strip", f"slow {one}")
        for one in "ABCD"
    )
    assert "D after C" in page.text(page.part(picker, "ld-delays"))
    picker.try_delay(3)
    assert page.drawn(picker, "cost", "trial") and not page.drawn(picker, "curves", "joint D")
    page.menu(picker, "pair").value = ("C", "D")
    assert picker.result is joint["C", "D"] and picker.seasons is None
    assert picker.result.delay == pytest.approx(quad.known_delay("C", "D").delay, abs=8)
    picker.estimate_error("monte-carlo", realisations=10)
    assert picker.result is picker.joint["C", "D"] and picker.joint["A", "B"].error is not None
    picker.configure(k=2)
    assert picker.joint is None


def test_the_checks_go_with_the_fit_and_into_the_saved_file_and_the_report(opened, tmp_path, real_verdicts):
    explorer = opened(
        ld.Explorer, ld.simulate.quasar(images=3, cadence=8, duration=1), method="gp", delays=range(-60, 61)
    )
    picker = explorer.picker
    assert "pair fit" in page.text(explorer)
    page.press(picker, "Joint fit")
    page.press(picker, "Does it hold?")
    checks = picker.checks
    assert checks.fit is picker.joint and page.drawn(picker, "checks", "final delays")
    picker.configure(pair=("C", "B"))
    assert picker.checks is checks and checks.conclusion in page.text(picker)
    assert page.drawn(picker, "checks", "final delays").get_xdata() == [checks.result["C", "B"].delay]

    explorer.show("saver")
    page.press(explorer.saver, "Write a report")
    assert checks.result[
        "A", "B"
    ].in_words in explorer.saver.exported and "Download report.html" in page.text(explorer)
    explorer.saver.export("lenstronomy")
    assert (
        json.loads(explorer.saver.exported)["time_delays_uncertainties"] == checks.result.covariance.tolist()
    )
    explorer.saver.save(tmp_path / "a.json")
    assert str(opened(ld.MethodPicker, ld.reopen(tmp_path / "a.json")).checks) == str(checks)
    picker.estimate_error("monte-carlo", realisations=3)
    assert picker.checks is None


def test_flat_data_have_no_delay_and_are_still_drawn(opened):
    flat = np.arange(30.0), np.ones(30), 0.1
    picker = opened(ld.MethodPicker, ld.LensSystem.from_arrays({"A": flat, "B": flat}))
    assert "No delay between A and B" in page.text(picker) and "no variability" in page.text(picker)
    assert page.drawn(picker, "data", "image 0")


@pytest.mark.parametrize("method", ["kernel-variable", "gp"])
def test_outliers_are_ringed(opened, method):
    spoilt = replace(
        LONG_LENS["B"], value=LONG_LENS["B"].value + 0.3 * np.isin(np.arange(len(LONG_LENS["B"])), [20, 90])
    )
    picker = opened(ld.MethodPicker, LONG_LENS.with_curves({"B": spoilt}), method=method, delays=range(61))
    for name in ("curves", "strip"):
        ringed = page.drawn(picker, name, "outliers").get_xdata()
        assert set(spoilt.time[[20, 90]] - picker.result.delay) <= set(ringed) and len(ringed) < 6


def test_the_microlensing_can_be_taken_out_of_the_residuals(long_picker):
    assert (
        page.drawn(long_picker, "strip", "slow")
        and np.std(page.drawn(long_picker, "strip", "image B").get_ydata()) > 0.04
    )
    long_picker.show("residuals")
    assert (
        not page.drawn(long_picker, "strip", "slow")
        and np.std(page.drawn(long_picker, "strip", "image B").get_ydata()) < 0.015
    )


def test_neighbouring_kernels_differ_in_colour_and_a_season_shows_them_all(long_picker):
    long_picker.show("kernels")
    lines = [page.drawn(long_picker, "strip", f"kernels {turn}") for turn in range(5)]
    assert len({line.get_color() for line in lines}) == 5 and "one kernel in 2" in lines[0].get_label()
    long_picker.show_season(1)
    assert lines[0].get_label() == "kernels"
