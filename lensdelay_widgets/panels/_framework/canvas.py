"""A matplotlib figure on the page, apart from pyplot and from the user's own backend."""

import io
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from ...plots.pen import drawing
from .dispatch import Dispatcher
from .tiles import DPI, Cell, Tile

# Importing ipympl makes it matplotlib's backend, after which the user's own plots would show nothing.
_own: dict[Any, Any] = {name: matplotlib.rcParams[name] for name in ("backend", "backend_fallback")}
try:
    from ipympl.backend_nbagg import Canvas, FigureManager
finally:
    # In this order: Jupyter's inline backend sets itself up only if it is named when it loads.
    matplotlib.rcParams.update(_own)
    if _pyplot := sys.modules.get("matplotlib.pyplot"):
        _pyplot.switch_backend(_own["backend"])

# In pixels. Until the page has said how much room there is, a size that fits a window of 1280 × 720.
WIDTH, HEIGHT = 546, 440
WIDTHS = 360, 1600
# What the toolbar takes beside a plot, and what the panel and JupyterLab take above and below it.
TOOLBAR, AROUND = 30, 370
# Changes that come within this many seconds of a frame are gathered into one.
BREATHER = 0.05


class Plot(Canvas):
    """Named axes, each in its own cell."""

    def __init__(self, dispatcher: Dispatcher, height: int = HEIGHT) -> None:
        super().__init__(Figure((WIDTH / DPI, height / DPI), DPI, facecolor="white"))
        self.figure.set_layout_engine("none")
        manager = FigureManager(self, 0)
        # matplotlib's shortcuts would change scales behind the plots' backs.
        self.mpl_disconnect(manager.key_press_handler_id)
        self.header_visible = self.footer_visible = False
        self.toolbar_position, self.toolbar_visible = "right", "visible"
        # matplotlib's own goes back to the limits of a result that may be long gone.
        self.toolbar.home = self.go_home
        self._size, self._least_height = (WIDTH, height), height
        # Called when the user has moved the limits.
        self.looked: Callable[[], object] = lambda: None
        self.add_class("ld-plot")
        self.tiles: dict[str, Tile] = {}
        self._dispatcher, self._sent = dispatcher, 0.0
        self._cells: Mapping[str, Cell] = {}
        self._before: list[Any] = []

    def arrange(self, **cells: Cell) -> list[Axes]:
        """Show these axes and no others, and return them."""
        for name in cells.keys() - self.tiles.keys():
            self.tiles[name] = Tile(self.figure)
        for name, tile in self.tiles.items():
            tile.ax.set_visible(name in cells)
            if (cell := cells.get(name)) and cell != self._cells.get(name):
                tile.place(cell, (cell.beside, cell.after))
                if cell.under and not tile.pen.follows:
                    tile.share_x(self.tiles[cell.under])
        self._cells = cells
        return [self.tiles[name].ax for name in cells]

    def go_home(self, names: Iterable[str] | None = None) -> None:
        """Undo any zoom, of all the axes or of those named."""
        for name in self.tiles if names is None else names:
            pen = self.tiles[name].pen
            for which in "y" if pen.follows else "xy":
                pen.view[which].go_home()

    def stacked_on(self, name: str) -> list[str]:
        return [name, *(other for other, cell in self._cells.items() if cell.under == name)]

    def fill(self, width: int, window_height: int) -> None:
        """Take up this many pixels across, and grow taller as far as the window allows."""
        width = int(np.clip(width - TOOLBAR, *WIDTHS))
        growth = np.clip((window_height - AROUND) / HEIGHT, 1, max(1, width / WIDTH))
        if (size := (width, int(self._least_height * round(growth, 1)))) != tuple(self._size):
            self.figure.set_size_inches(size[0] / DPI, size[1] / DPI, forward=False)
            self.manager.resize(*self.figure.bbox.size)
            self.draw_idle()

    def say(self, text: str) -> None:
        """Show words in place of any plot."""
        self.arrange(words=Cell(beside=16))
        self.write("words", text)

    def write(self, name: str, text: str) -> None:
        """Show words in place of one plot."""
        with drawing(self.tiles[name].ax) as pen:
            pen.labels()
            pen.note(text)

    def paint(self) -> None:
        renderer = self.renderer = self.get_renderer()
        self.figure.patch.draw(renderer)
        # Stacked axes get the same margins, so that one time stands above the other.
        needed = {name: self.tiles[name].margins(cell) for name, cell in self._cells.items()}
        for name, cell in self._cells.items():
            beside, after = np.max([needed[one] for one in self.stacked_on(cell.under or name)], axis=0)
            self.tiles[name].place(cell, (beside, after))
            self.tiles[name].paint(renderer, cell)

    def send_frame(self) -> None:
        """At once if a browser is watching and has had time to catch up; otherwise when it next asks."""
        if self.syncing_data_url or time.monotonic() - self._sent < BREATHER:
            self.draw_idle()
        else:
            self.draw()

    def draw(self) -> None:
        self._png_is_old = True
        try:
            self.paint()
        finally:
            # The browser asks for no further frame until it has had this one.
            self.manager.refresh_all()
            self._sent = time.monotonic()

    def get_diff_image(self) -> bytes | None:
        """A whole frame, lightly compressed: quicker than a difference, and none the worse if one is lost."""
        if not self._png_is_old:
            return None
        self._png_is_old = False
        return _png(self._pixels(), compress_level=1)

    def picture(self) -> bytes:
        """The figure as a small PNG, for a notebook that is read without a kernel."""
        self.paint()
        return _png(self._pixels().quantize(128, dither=Image.Dither.NONE), optimize=True)

    def _pixels(self) -> Image.Image:
        return Image.fromarray(np.asarray(self.get_renderer().buffer_rgba())).convert("RGB")

    def send_binary(self, data: bytes) -> None:
        self.send({"data": '{"type": "binary"}'}, buffers=[data])

    def send_json(self, content: dict[str, Any]) -> None:
        # The hidden footer's coordinates would cost a message for every move of the mouse.
        if content["type"] != "message":
            super().send_json(content)

    def _handle_message(self, widget: Any, content: dict[str, Any], buffers: Any) -> None:
        self._dispatcher.handler(self._take_in)(widget, content, buffers)

    def _take_in(self, widget: Any, content: dict[str, Any], buffers: Any) -> None:
        if content["type"] in ("button_press", "toolbar_button"):
            self._before = self._views()
        super()._handle_message(widget, content, buffers)
        if content["type"] in ("button_release", "toolbar_button") and self._before != self._views():
            self.looked()

    def _views(self) -> list[Any]:
        return [tile.ax.viewLim.bounds for tile in self.tiles.values()]

    def close(self) -> None:
        if self.comm is not None:
            self.tiles, self._cells, self.looked = {}, {}, lambda: None
            self.figure.clear()
        super().close()


def _png(image: Image.Image, **options: Any) -> bytes:
    with io.BytesIO() as file:
        image.save(file, "png", **options)
        return file.getvalue()
