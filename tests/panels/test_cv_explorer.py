import asyncio

import ipywidgets as widgets
import numpy as np
import pytest

import lensdelay_widgets as ld

from ..quasars import quasar
from . import page
from .conftest import DELAYS

WIDTHS = [300, 600, 900, 1200]


@pytest.fixture
def tuner(opened):
    return opened(ld.CVExplorer, method="kernel-fixed", omega=900, delays=DELAYS, candidates=WIDTHS)


@pytest.mark.slow
def test_it_shows_the_cores_scores_and_the_delay_at_each_width(tuner):
    expected = ld.cross_validate(tuner.system, "kernel-fixed", candidates=WIDTHS, delays=DELAYS)
    np.testing.assert_array_equal(page.drawn(tuner, "validation", "mean").get_ydata(), expected.mse)
    each = [ld.estimate(tuner.system, "kernel-fixed", omega=omega, delays=DELAYS).delay for omega in WIDTHS]
    assert page.drawn(tuner, "map", "chosen").get_ydata().tolist() == each
    tuner.show("plateau")
    assert page.drawn(tuner, "plateau", "delay").get_ydata().tolist() == each
    tuner.zoom_map(False)
    assert page.drawn(tuner, "map", "cost").get_array().shape == (len(DELAYS), len(WIDTHS))


def test_a_click_adopts_a_width_and_keeps_the_scores(tuner):
    validation, smooth = tuner.validation, page.drawn(tuner, "curves", "source").get_ydata()
    page.drag(tuner, "map", (350, 500))
    assert tuner.result.settings["omega"] == 300 and tuner.validation is validation
    assert not np.allclose(page.drawn(tuner, "curves", "source").get_ydata(), smooth)
    tuner.adopt(1200)
    page.press(tuner, "Use the best")
    assert tuner.result.settings["omega"] == validation.best


def test_a_folds_predictions_follow_the_width_until_its_scores_no_longer_belong(tuner):
    page.menu(tuner, "fold").value = 1
    held = [
        curve.time[out] for curve, out in zip(tuner.system.curves, tuner.validation.folds[1], strict=True)
    ]
    np.testing.assert_array_equal(page.drawn(tuner, "curves", "held out").get_xdata(), np.concatenate(held))
    rings, crosses = (page.drawn(tuner, "curves", name) for name in ("held out", "predicted"))
    np.testing.assert_array_equal(crosses.get_xdata(), rings.get_xdata())
    before = crosses.get_ydata()
    assert 0 < np.abs(before / rings.get_ydata() - 1).max() < 0.1
    tuner.adopt(300)
    assert not np.allclose(crosses.get_ydata(), before) and page.drawn(tuner, "strip", "image B")
    scores = tuner.validation
    tuner.configure(delays=DELAYS[1:])
    assert tuner.validation not in (None, scores) and not page.drawn(tuner, "curves", "held out")


def test_candidates_can_be_typed_and_other_methods_give_way(explorer):
    explorer.show("tuner")
    explorer.picker.estimate_error("monte-carlo", realisations=5)
    error, boxes = explorer.result.error, explorer.tuner._candidates
    boxes.low.value, boxes.high.value = 2, 6
    assert explorer.tuner.validation.candidates.tolist() == [2, 3, 4, 5, 6]
    boxes.count.value = 3
    assert explorer.tuner.validation.candidates.tolist() == [2, 4, 6] and explorer.result.error == error
    explorer.configure(method="dcf")
    with pytest.raises(ld.InputError, match="no kernel width"):
        explorer.tuner.adopt(3)
    page.press(explorer, "Cross-validate")
    assert explorer.result.method == "kernel-variable" and explorer.tuner.validation.parameter == "k"


def test_a_width_left_to_the_data_is_the_best_one_shown(opened):
    tuner = opened(
        ld.CVExplorer, method="kernel-fixed", recipe="paper", delays=DELAYS, candidates=[900, 1100]
    )
    assert tuner.result.settings["omega"] == tuner.validation.best
    tuner.cross_validate([1150, 1200])
    assert tuner.result.settings["omega"] == tuner.validation.best >= 1150


@pytest.fixture
def long(opened):
    explorer = opened(ld.Explorer, quasar(years=3))
    explorer.show("tuner")
    return explorer


def test_it_fills_on_opening_and_leaves_the_answer_to_gp_until_the_slider_moves(long):
    tuner, check = long.tuner, long.result
    assert check.method == "gp" and "chosen because this curve is long" in page.text(long)
    assert tuner.validation.parameter == "omega" and page.drawn(long, "curves", "source")
    assert page.drawn(long, "map", "check").get_ydata()[0] == check.delay
    scores = tuner.validation
    page.control(long, "omega", widgets.IntSlider).value += 5
    assert long.result.method == "kernel-fixed" and tuner.validation is scores
    assert "chosen because" not in page.text(long)


def test_the_map_opens_on_the_minimum_with_a_colour_bar_and_a_way_out(long):
    subplot = page.part(long, "ld-plot").subplots["map"]
    low, high = subplot.ax.get_ylim()
    assert (
        low < 30 < high and high - low < 80 and subplot.ax.child_axes[0].get_ylabel() == "Cost above lowest"
    )
    page.control(long, "fold", widgets.Checkbox).value = True
    assert subplot.ax.get_ylim() == tuple(long.result.delays[[0, -1]])


def test_the_slider_the_boxes_and_the_plot_show_one_range(long):
    boxes = long.tuner._candidates

    def check():
        candidates, slider = long.tuner.validation.candidates, page.control(long, "omega", widgets.IntSlider)
        assert (boxes.low.value, boxes.high.value, boxes.count.value) == (
            *candidates[[0, -1]],
            len(candidates),
        )
        for position, end in ((slider.max, boxes.high), (0, boxes.low)):
            slider.value = position
            assert (
                long.result.settings["omega"]
                == end.value
                == page.drawn(long, "validation", "current").get_xdata()[0]
            )
        return candidates.tolist()

    default = check()
    assert boxes.logarithmic.value and boxes.auto.value
    boxes.auto.value = False
    assert check() == default
    boxes.low.value, boxes.high.value, boxes.count.value = 15, 125, 3
    assert check() == [15, 43.3, 125]
    boxes.logarithmic.value = False
    assert check() == [15, 70, 125]


def test_the_width_is_judged_beside_the_slider_and_the_last_fit_stays_as_a_ghost(long):
    assert not page.drawn(long, "curves", "ghost")
    before = None
    for omega, said in ((3, "too narrow"), (long.tuner.validation.best, "good"), (300, "too wide")):
        long.tuner.adopt(omega)
        for tab in ("picker", "tuner"):
            long.show(tab)
            words = page.text(page.part(long, "ld-quality"))
            assert (
                f"width {said}" in words and long.result.quality.advice in words and "χ² per point" in words
            )
            if before is not None:
                np.testing.assert_array_equal(page.drawn(long, "curves", "ghost").get_ydata(), before)
        before = page.drawn(long, "curves", "source").get_ydata()
    long.configure(microlensing="none")
    assert not page.drawn(long, "curves", "ghost")


def test_nothing_goes_blank_while_it_works(long):
    async def journey():
        long.tuner.adopt(20)
        changes = (
            (page.box(long, "omega"), 6),
            (long.tuner._candidates.count, 9),
            (page.menu(long, "kernel"), "kernel-variable"),
        )
        for control, value in changes:
            control.value = value
            while long._state.worker.jobs:
                assert all(
                    page.drawn(long, *part)
                    for part in (("validation", "mean"), ("map", "cost"), ("curves", "source"))
                )
                await asyncio.sleep(0.005)
        await long.idle()

    asyncio.run(journey())
    assert long.tuner.validation.parameter == "k"


def test_cancel_holds_and_hidden_changes_are_caught_up_with(long):
    async def cancelled():
        page.menu(long, "kernel").value = "kernel-variable"
        long.cancel()
        await long.idle()

    asyncio.run(cancelled())
    assert long.tuner.sensitivity is None and not long._state.worker.jobs
    long.show("loader")
    long.loader.mask("A", [3])
    long.loader.undo()
    assert long.tuner.validation is None
    long.show("tuner")
    assert long.tuner.sensitivity is not None


def test_data_that_cannot_be_scored_say_so_without_an_error(opened):
    explorer = opened(ld.Explorer, k=3, recipe="paper", delays=range(-2300, 2300, 50))
    explorer.show("tuner")
    assert "Cross-validation needs 5 points" in page.text(explorer) and not page.error(explorer)


def test_a_folds_predictions_are_never_drawn_on_other_data(long):
    async def journey():
        page.menu(long, "fold").value = 1
        await long.idle()
        long.show("loader")
        long.loader.mask("A", range(50))
        long.tuner.cross_validate()
        long.show("tuner")
        await long.idle()

    asyncio.run(journey())
    assert len(page.drawn(long, "curves", "predicted").get_xdata()) < 50
