import numpy as np
import pytest

import lensdelay_widgets as ld

from . import page
from .conftest import DELAYS

WIDTHS = [300, 600, 900, 1200]


@pytest.fixture
def tuner(opened):
    return opened(ld.CVExplorer, method="kernel-fixed", omega=900, delays=DELAYS, candidates=WIDTHS)


@pytest.mark.slow
def test_it_shows_the_cores_scores_and_the_delay_at_each_width(tuner):
    expected = ld.cross_validate(tuner.system, "kernel-fixed", candidates=WIDTHS, delays=DELAYS)
    np.testing.assert_array_equal(page.drawn(tuner, "score", "mean").get_ydata(), expected.mse)
    each = [ld.estimate(tuner.system, "kernel-fixed", omega=omega, delays=DELAYS).delay for omega in WIDTHS]
    assert page.drawn(tuner, "plateau", "delay").get_ydata().tolist() == each
    assert page.drawn(tuner, "heat", "cost").get_array().shape == (len(DELAYS), len(WIDTHS))


def test_a_click_adopts_a_width_and_keeps_the_scores(tuner):
    validation, smooth = tuner.validation, page.drawn(tuner, "curves", "source").get_ydata()
    page.drag(tuner, "heat", (350, 500))
    assert tuner.result.settings["omega"] == 300 and tuner.validation is validation
    assert not np.allclose(page.drawn(tuner, "curves", "source").get_ydata(), smooth)
    tuner.adopt(1200)
    page.press(tuner, "Use the best")
    assert tuner.result.settings["omega"] == validation.best


def test_a_fold_is_shown_until_its_scores_no_longer_belong(tuner):
    page.menu(tuner, "fold").value = 1
    held = [
        curve.time[out] for curve, out in zip(tuner.system.curves, tuner.validation.folds[1], strict=True)
    ]
    np.testing.assert_array_equal(page.drawn(tuner, "curves", "held out").get_xdata(), np.concatenate(held))
    tuner.configure(delays=DELAYS[1:])
    assert tuner.validation is None and tuner.sensitivity is None and not page.drawn(tuner, "score", "mean")


def test_candidates_can_be_typed_and_other_methods_give_way(explorer):
    explorer.show("tuner")
    assert explorer.tuner.validation is None
    for box, value in zip(explorer.tuner._ends, (2, 6, 2), strict=True):
        box.value = value
    page.press(explorer, "Cross-validate")
    assert explorer.tuner.validation.candidates.tolist() == [2, 4, 6]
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
