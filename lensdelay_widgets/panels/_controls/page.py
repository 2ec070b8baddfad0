"""The style sheet and the script that go onto the page with a panel."""

from collections.abc import Callable
from contextlib import suppress
from html import escape
from importlib.resources import files

import ipywidgets as widgets

from .elements import Controls, classed

# A script element that is added to a page does not run, but the handler of an image does.
PIXEL = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="


def page_parts(make: Controls, resized: Callable[[int, int], object]) -> widgets.Widget:
    """``resized`` is given the pixels across that a plot may take, and the window's height."""
    style, script = (
        files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("panel.css", "page.js")
    )

    def told(text: str) -> None:
        with suppress(ValueError):
            width, height = map(int, text.split())
            resized(width, height)

    sheet = widgets.HTML(f'<style>{style}</style><img alt="" src="{PIXEL}" onload="{escape(script)}">')
    room = make.watched(classed(widgets.Text(description="Room", continuous_update=False), "ld-room"), told)
    return classed(widgets.HBox([sheet, room]), "ld-style")
