"""Work in threads, and how its results and errors reach the page."""

import asyncio
import threading

import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.panels._state import jobs

from .. import page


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
            patch.setattr("lensdelay_widgets.panels._state.state.run", broken)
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
    monkeypatch.setattr(jobs.time, "monotonic", lambda: 100 + spent)
    assert jobs.Job("fit", "Measuring", int, int, fraction=fraction, started=100).status == f"Measuring{said}"
