"""The whole application, and what must hold on every tab."""

from dataclasses import replace

import ipywidgets as widgets
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.panels._base.fields import Field
from lensdelay_widgets.panels.explorer import TABS

from . import page
from .conftest import DELAYS


def test_it_opens_on_simulated_data_with_an_answer(opened, real_verdicts):
    explorer = opened(ld.Explorer)
    fit = explorer.result
    assert fit.method == "kernel-variable" and fit.system is explorer.system
    assert fit.delay == pytest.approx(500, abs=30)
    assert f"{fit.in_words}, {fit.verdict}" in page.text(explorer)
    assert "(simulated)" in page.text(explorer) and "true delay 500 d" in page.text(explorer)
    assert len(explorer._panels) == 1


def test_every_control_has_help_and_a_name(opened, quad):
    explorer = opened(ld.Explorer, quad, method="lndcf", delays=range(-100, 101, 5))
    for tab in TABS:
        explorer.show(tab)
        fields = [widget for widget in page.in_view(explorer) if isinstance(widget, Field)]
        assert all(field.help.value for field in fields)
        helped = {inner for field in fields for inner in page.in_view(field)}
        helped |= {
            widget for widget in page.in_view(explorer) if getattr(widget, "description", "") == "Season"
        }
        kinds = widgets.Dropdown | widgets.FloatText | widgets.IntSlider | widgets.Text | widgets.Checkbox
        assert {widget for widget in page.in_view(explorer) if isinstance(widget, kinds)} <= helped
        kinds |= widgets.IntRangeSlider | widgets.Button
        assert all(widget.description for widget in page.in_view(explorer) if isinstance(widget, kinds))


def test_names_stay_text(opened):
    first, second = ld.simulate.paper_artificial().curves
    system = ld.LensSystem.from_arrays({"<b>$\\x$": first, "_&$": second}, "flux", name="<img src=x>$\\bad$")
    explorer = opened(ld.Explorer, replace(system, notes=("<script>",)), k=3, delays=DELAYS)
    explorer.comparison.compare(["lndcf"])
    for tab in TABS:
        explorer.show(tab)
        explorer.wait()
        assert not any(tag in page.markup(explorer) for tag in ("<b>", "<img", "<script"))
    assert "_&$ lags <b>$\\x$" in page.text(explorer)
