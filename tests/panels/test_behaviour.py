"""What holds for every panel: threads, errors, sharing, closing."""

import asyncio
import base64
import gc
import io
import subprocess
import sys
import threading
import weakref
from dataclasses import replace

import ipywidgets as widgets
import nbclient
import nbformat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import lensdelay_widgets as ld
from lensdelay_widgets.panels._controls.elements import Field
from lensdelay_widgets.panels._framework import worker
from lensdelay_widgets.panels.explorer import STEPS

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


def test_no_reliable_delay_is_said_first(opened, real_verdicts):
    picker = opened(ld.MethodPicker, k=3, delays=range(100, 200, 10))
    assert page.text(picker).startswith("No reliable delay")
    assert "edge of the range" in page.text(picker)


@pytest.mark.parametrize("kind", ["DataLoader", "MethodPicker", "CVExplorer", "Simulator", "Explorer"])
def test_a_panel_works_alone_and_carries_a_picture(opened, kind):
    system = ld.simulate.paper_artificial(seed=3)
    chosen = {"method": "kernel-fixed", "omega": 900, "delays": DELAYS}
    panel = opened(getattr(ld, kind), system, **chosen)
    assert panel.system is system
    assert panel.result.delay == ld.estimate(system, **chosen).delay
    picture = Image.open(io.BytesIO(base64.b64decode(panel._repr_mimebundle_()["image/png"])))
    assert picture.convert("L").getextrema()[0] < 100


def test_panels_share_a_state_only_when_asked(opened):
    picker, other = (opened(ld.MethodPicker, k=3, delays=DELAYS) for _ in range(2))
    loader = opened(ld.DataLoader, picker)
    loader.mask("A", [0, 1])
    picker.configure(k=2)
    assert len(picker.system["A"]) == 48 and loader.result is picker.result
    assert len(other.system["A"]) == 50 and other.result.settings["k"] == 3
    picker.close()
    loader.undo()
    assert loader.result.system == other.system


def test_closing_frees_every_widget_and_figure(quad):
    before = set(widgets.widget._instances)
    explorer = ld.Explorer(k=3, delays=DELAYS)
    figures = []
    for tab in STEPS:
        explorer.show(tab)
        figures += [weakref.ref(figure) for figure in [explorer.figure] if figure]
    explorer.show("picker")
    explorer.configure(method="lndcf")
    explorer.close()
    assert set(widgets.widget._instances) == before
    gc.collect()
    assert len(figures) == 6 and not any(figure() for figure in figures)
    with pytest.raises(ld.InputError, match="closed"):
        explorer.configure(method="dcf")


def test_a_refused_panel_leaves_nothing_behind():
    before = set(widgets.widget._instances)
    with pytest.raises(ld.InputError, match="no setting 'kk'"):
        ld.Explorer(kk=3)
    with pytest.raises(ld.InputError, match="Expected a LensSystem"):
        ld.MethodPicker("J1001.rdb")
    assert set(widgets.widget._instances) == before


@pytest.mark.slow
def test_the_users_backend_is_left_alone():
    program = """
import matplotlib.pyplot as plt
plt.switch_backend("svg")
before = dict(plt.rcParams)
import lensdelay_widgets as ld
ld.CampaignPlanner().wait()
assert plt.get_backend() == "svg" and dict(plt.rcParams) == before and not plt.get_fignums()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "before", ["", "import matplotlib.pyplot as plt", "import matplotlib.pyplot as plt; plt.plot([1])"]
)
def test_the_users_own_plots_still_show_in_a_notebook(before):
    cells = (
        f"{before}\nimport lensdelay_widgets as ld; panel = ld.CampaignPlanner()",
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook)
    shown = [[sorted(output.data) for output in cell.outputs] for cell in notebook.cells]
    picture = ["image/png", "text/plain"]
    assert shown == [[picture] * ("plot(" in before), [picture]]


def test_a_bad_value_on_the_page_is_shown_and_taken_back(explorer):
    fit = explorer.result
    page.box(explorer, "k").value = -4
    assert "k must be a whole number" in page.error(explorer)
    assert explorer.result is fit and page.box(explorer, "k").value == 3
    with pytest.raises(ld.InputError, match="k must be"):
        explorer.wait()
    page.box(explorer, "k").value = 2
    assert not page.error(explorer)


def broken(*_, **__):
    raise ZeroDivisionError("by design")


@pytest.mark.parametrize("where", ["worker", "plot", "callback", "paint"])
def test_a_fault_anywhere_is_shown_and_then_raised(explorer, monkeypatch, where):
    with monkeypatch.context() as patch:
        if where == "worker":
            patch.setattr("lensdelay_widgets.panels._framework.state.run", broken)
        elif where == "plot":
            patch.setattr("lensdelay_widgets.plots.cost_curve", broken)
        elif where == "callback":
            patch.setattr(explorer._state, "configure", broken)
        else:
            patch.setattr(page.drawn(explorer, "cost", "cost"), "draw", broken)
        page.box(explorer, "k").value = 2
        page.part(explorer, "ld-plot")._handle_custom_msg({"type": "draw"}, [])
        assert page.error(explorer) == "Unexpected ZeroDivisionError: by design"
    with pytest.raises(ZeroDivisionError):
        explorer.wait()
    explorer.wait()


def test_long_work_is_off_the_main_thread_and_can_be_cancelled(explorer, gate):
    async def use():
        page.menu(explorer, "method").value = "linear"
        await gate.reached()
        assert explorer.result is None and page.text(explorer).startswith("Measuring…")
        assert "ld-stale" in page.part(explorer, "ld-plot")._dom_classes
        page.press(explorer, "Cancel")
        gate.threads[0].join(60)
        await explorer.idle()
        assert explorer.result is None and page.text(explorer).startswith("Not measured")
        assert not page.drawn(explorer, "cost", "cost")
        gate.opening.set()
        page.press(explorer, "Measure")
        await explorer.idle()

    asyncio.run(use())
    assert explorer.result.delay == 500 and "Cancel" not in page.buttons(explorer)
    assert threading.main_thread() not in gate.threads


def test_only_the_newest_request_is_shown(explorer, gate, monkeypatch):
    shown = []
    explorer._state.observe(lambda change: change["new"] and shown.append(change["new"].method), "fit")
    # This scan does not notice that it has been cancelled, and finishes.
    monkeypatch.setattr("tests.panels.conftest.checkpoint", lambda: None)

    async def use():
        page.menu(explorer, "method").value = "linear"
        await gate.reached()
        for method in ("dcf", "lndcf"):
            page.menu(explorer, "method").value = method
        gate.opening.set()
        await explorer.idle()

    asyncio.run(use())
    assert shown == ["lndcf"]


def test_in_a_notebook_the_delay_comes_before_its_verdict(explorer):
    async def use():
        explorer.configure(k=2)
        assert explorer.result.settings["k"] == 2 and "checking…" in page.text(explorer)
        await explorer.idle()
        assert f"{explorer.result.in_words}, ambiguous" in page.text(explorer)

    asyncio.run(use())


def test_an_error_bar_can_be_asked_for_before_the_fit_has_come(explorer, gate):
    async def use():
        page.menu(explorer, "method").value = "linear"
        page.menu(explorer, "error").value = "bootstrap"
        page.press(explorer, "Error bar")
        gate.opening.set()
        await explorer.idle()

    asyncio.run(use())
    assert explorer.result.method == "linear" and explorer.result.error_bar.kind == "bootstrap"


def test_every_control_has_help_and_a_name(opened, quad):
    explorer = opened(ld.Explorer, quad, method="lndcf", delays=range(-100, 101, 5))
    for tab in STEPS:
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
    for tab in STEPS:
        explorer.show(tab)
        explorer.wait()
        assert not any(tag in page.markup(explorer) for tag in ("<b>", "<img", "<script"))
    assert "_&$ lags <b>$\\x$" in page.text(explorer)


MOVES = {
    "k": lambda explorer, n: explorer.configure(method="kernel-variable", k=n + 1),
    "method": lambda explorer, n: explorer.configure(method=("dcf", "lndcf")[n % 2]),
    "pair": lambda explorer, n: explorer.configure(pair="AB" if n % 2 else "BA"),
    "mask": lambda explorer, n: explorer.loader.mask("B", [n]),
    "gap": lambda explorer, n: explorer.simulator.cut_gap(1000 * n, 1000 * n + 200),
    "compare": lambda explorer, n: explorer.comparison.compare(["dcf"]),
    "undo": lambda explorer, n: explorer._state.history and explorer.loader.undo(),
}


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.sampled_from(list(MOVES)), st.integers(0, 3)), min_size=2, max_size=4))
def test_the_result_always_belongs_to_the_data_and_settings(explorer, moves):
    for name, number in moves:
        MOVES[name](explorer, number)
        fresh = ld.estimate(explorer.system, **explorer._state.choices.keywords)
        assert explorer.result.system is explorer.system
        assert (explorer.result.delay, explorer.result.settings) == (fresh.delay, fresh.settings)
        assert all(
            fit.system is explorer.system and fit.pair == fresh.pair
            for fit in explorer.comparison.fits.values()
        )


@pytest.mark.parametrize(
    ("spent", "fraction", "said"),
    [
        (0.5, 0.01, ""),
        (2, None, ""),
        (2, 0.5, ""),
        (2, 0.05, ", about 40 s left"),
        (6, 0.02, ", about 5 min left"),
    ],
)
def test_long_work_says_how_long(monkeypatch, spent, fraction, said):
    monkeypatch.setattr(worker.time, "monotonic", lambda: 100 + spent)
    assert (
        worker.Job("fit", "Measuring", int, int, fraction=fraction, started=100).status == f"Measuring{said}"
    )
