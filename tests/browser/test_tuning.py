"""Tuning a width on an observed lens in real JupyterLab, and the panels in windows of every size."""

import re
import time

import pytest
from playwright.sync_api import expect

from . import driver
from .screen import CLIPPED, TABS

# A control with no name, in the tree that a screen reader is given.
UNNAMED = r'^\s*- (?:slider|spinbutton|combobox|textbox|checkbox|button)(?! ")'


@pytest.fixture
def j1001(explorer, lenses):
    explorer.turn_to("1 Data")
    explorer.upload(lenses / "J1001_Rathnakumar2013.rdb")
    explorer.says("J1001_Rathnakumar2013 ·")
    return explorer


def slide(screen, share):
    """Drag the slider of ω to this share of its length."""
    handle, track = (
        screen.field("omega").locator(part).bounding_box() for part in (".noUi-handle", ".noUi-base")
    )
    mouse, height = screen.page.mouse, handle["y"] + handle["height"] / 2
    mouse.move(handle["x"] + handle["width"] / 2, height)
    mouse.down()
    mouse.move(track["x"] + share * track["width"], height, steps=8)
    mouse.up()


def test_omega_is_dragged_from_too_narrow_to_too_wide(j1001):
    j1001.turn_to("3 Tune")
    j1001.says("chosen because this curve is long")
    j1001.says(re.compile(r"Best: ω = \d+ d. Good: ω = "))
    check, error = j1001.settle()
    picture, quality = j1001.painted(), j1001.root.locator(".ld-quality:visible")
    j1001.field("omega").scroll_into_view_if_needed()
    for share, end, words in ((0, "3.8", "too narrow"), (0.45, r"\d\d", "good"), (1, "380", "too wide")):
        slide(j1001, share)
        expect(j1001.root.locator(".ld-context")).to_contain_text(re.compile(f"ω = {end} d"))
        expect(quality).to_contain_text(f"width {words}")
        picture = j1001.painted(unlike=picture)
    j1001.says("The data do hold a delay")
    expect(j1001.answer).to_contain_text("ambiguous")
    j1001.press("Use the best")
    expect(j1001.answer).to_contain_text("secure")
    assert j1001.settle()[0] == pytest.approx(check, abs=2 * error)

    j1001.turn_to("4 Compare")
    for tick in j1001.field("methods").get_by_role("checkbox").all()[1:]:
        tick.uncheck()
    j1001.press("Compare")
    j1001.says(re.compile(r"ω = \d+ d, as tuned"))
    j1001.turn_to("5 Save")
    j1001.choose("export", "Tune plots (PNG)")
    j1001.press("Export")
    j1001.says("Download tune.png")
    j1001.press("Copy as Python")
    j1001.says('ld.load("J1001_Rathnakumar2013.rdb")')


def test_a_season_stays_in_view_until_home(j1001):
    j1001.turn_to("2 Measure")
    j1001.settle()
    season = j1001.field("season").get_by_role("combobox")
    j1001.press("Later season")
    expect(season).to_have_value("Season 1 of 7")
    picture = j1001.painted()
    j1001.choose("method", "Kernel, variable width")
    j1001.says("variable width, k = ")
    j1001.painted(unlike=picture)
    expect(season).to_have_value("Season 1 of 7")
    j1001.root.get_by_role("button", name="Reset original view").click()
    expect(season).to_have_value("All 7 seasons")


@pytest.mark.parametrize("width", [900, 1400, 1920])
def test_every_tab_fits_its_window_and_names_its_controls(explorer, width):
    usual = explorer.page.viewport_size
    explorer.page.set_viewport_size({"width": width, "height": 1000})
    try:
        for tab in TABS:
            explorer.turn_to(tab)
            if tab != "5 Save":
                main = explorer.root.locator(".ld-main:visible")
                eventually(
                    lambda main=main: (
                        0 < main.bounding_box()["width"] - explorer.canvas.bounding_box()["width"] < 45
                    )
                )
                canvas = explorer.canvas.bounding_box()
                home = explorer.root.get_by_role("button", name="Reset original view").bounding_box()
                assert home["x"] >= canvas["x"] + canvas["width"]
            assert explorer.root.evaluate(CLIPPED) == [], tab
            eventually(lambda: not re.search(UNNAMED, explorer.root.aria_snapshot(), re.MULTILINE))
    finally:
        explorer.page.set_viewport_size(usual)


def eventually(holds):
    deadline = time.monotonic() + driver.PATIENCE / 1000
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cell_that_waits_for_a_panel_says_so(page, server):
    slow = """import time, dataclasses, lensdelay_widgets as ld
from lensdelay_widgets.core.base import tracked
scan = ld.METHODS["linear"].scan
def slowly(problem, **settings):
    for _ in tracked(range(80)):
        time.sleep(0.1)
    return scan(problem, **settings)
ld.METHODS["linear"] = dataclasses.replace(ld.METHODS["linear"], scan=slowly)
ld.MethodPicker(method="linear", delays=range(400, 601))"""
    driver.open_notebook(page, server, "import ipywidgets; ipywidgets.Label('Ready')", slow)
    driver.run_cell(page, 1)
    notice = page.locator(".jp-OutputArea-output pre").filter(has_text="Measuring")
    expect(notice).to_be_visible()
    expect(page.locator(".ld-delay")).to_contain_text("B lags A")
    expect(notice).to_have_count(0)
    page.evaluate("() => { jupyterapp.shell.currentWidget.sessionContext.shutdown() }")
