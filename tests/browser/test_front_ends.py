"""The Explorer in each front end. LENSDELAY_SERVER_PYTHON runs these against another environment."""

import urllib.request

import pytest
from playwright.sync_api import expect

from . import driver
from .screen import CLIPPED, TABS, Screen


def smoke(screen):
    picture = screen.painted()
    assert screen.delay()[0] == pytest.approx(500, abs=30)
    screen.type("k", 4)
    expect(screen.root).to_contain_text("k = 4")
    screen.painted(unlike=picture)
    screen.choose("error", "Monte-Carlo")
    assert screen.error_bar()[1] > 0


def test_lab_has_room_for_every_tab_in_both_themes(explorer):
    smoke(explorer)
    page = explorer.page
    room = page.locator(".jp-WindowedPanel-outer").bounding_box()["height"]
    for scheme, light in (("dark", "false"), ("light", "true")):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("body")).to_have_attribute("data-jp-theme-light", light)
        for tab in TABS:
            explorer.turn_to(tab)
            assert explorer.root.bounding_box()["height"] <= room, tab
            assert explorer.root.evaluate(CLIPPED) == [], tab
        assert ("invert" in explorer.canvas.evaluate("one => getComputedStyle(one).filter")) == (
            scheme == "dark"
        )


def test_notebook_7(page, server):
    driver.open_notebook(page, server, front_end="notebook")
    smoke(Screen(page))
    driver.close_notebook(page)


def test_the_app_shows_no_code_and_wants_its_token(page, tmp_path):
    with driver.Server(tmp_path, "lensdelay_widgets", "app") as app:
        page.goto(app.url())
        screen = Screen(page)
        smoke(screen)
        assert "import" not in page.locator("body").inner_text()
        screen.turn_to("5 Save")
        screen.press("Save")
        expect(screen.root).to_contain_text("Saved to")
        assert (tmp_path / "analysis.json").is_file()
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(app.address) as stranger:
            assert "/login" in stranger.url
