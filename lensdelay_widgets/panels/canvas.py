"""A matplotlib figure on the page, apart from pyplot and from the user's own backend."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from ..plots.pen import Pen, make_live
from ..plots.ticks import ShortNumbers
from .dispatch import Dispatcher

# Importing ipympl calls matplotlib.use, after which the user's own plots would show nothing.
_use, matplotlib.use = matplotlib.use, lambda *_, **__: None
try:
    from ipympl.backend_nbagg import Canvas, FigureManager
finally:
    matplotlib.use = _use

DPI = 100
# With the controls beside it, this fits JupyterLab at 1280 × 720 with the file browser open.
WIDTH, HEIGHT = 546, 440
# The width of a digit in a tick label, in pixels.
DIGIT = 7


@dataclass(frozen=True)
class Cell:
    """A part of the figure, in fractions from its top left, with margins in pixels for the labels."""

    left: float = 0
    top: float = 0
    right: float = 1
    bottom: float = 1
    beside: float = 68
    below: int = 38


class Plot(Canvas):
    """Named axes in cells. Ticks, labels and legends take most of a draw, so they are kept as a picture
    and drawn again only for the axes on which they have changed.
    """

    def __init__(self, dispatcher: Dispatcher, height: int = HEIGHT) -> None:
        super().__init__(Figure((WIDTH / DPI, height / DPI), DPI, facecolor="white"))
        self.figure.set_layout_engine("none")
        manager = FigureManager(self, 0)
        # matplotlib's shortcuts would change scales behind the plots' backs.
        self.mpl_disconnect(manager.key_press_handler_id)
        self.header_visible = self.footer_visible = False
        self.toolbar_position = "right"
        self._size = WIDTH, height
        self.add_class("ld-plot")
        self.pens: dict[str, Pen] = {}
        self._dispatcher = dispatcher
        self._cells: Mapping[str, Cell] = {}
        self._frames: dict[str, Any] = {}
        self._backdrop: tuple[Any, Any] = None, None

    def arrange(self, **cells: Cell) -> list[Axes]:
        """Show these axes and no others, and return them."""
        for name in cells:
            if name not in self.pens:
                self.pens[name] = make_live(self.figure.add_axes((0, 0, 1, 1), facecolor="white"))
        if cells != self._cells:
            self._cells = cells
            self._place()
        return [self.pens[name].ax for name in cells]

    def say(self, text: str) -> None:
        """Show words in place of any plot."""
        self.arrange(words=Cell(beside=16))
        self.write("words", text)

    def write(self, name: str, text: str) -> None:
        """Show words in place of one plot."""
        self.pens[name].labels()
        self.pens[name].note(text)
        self.pens[name].finish()

    def _place(self) -> None:
        for name, pen in self.pens.items():
            pen.ax.set_visible(name in self._cells)
            if name in self._cells:
                self._fit(pen.ax, self._cells[name])

    def _fit(self, ax: Axes, cell: Cell) -> None:
        """Place axes in their cell. Unusually long numbers get more room than its margins."""
        width, height = self.figure.get_size_inches() * DPI
        low, high = 1 - cell.bottom + cell.below / height, 1 - cell.top - 22 / height
        beside, after = cell.beside, 18.0
        # Which ticks there are depends on the size of the axes.
        for _ in range(2):
            left, right = cell.left + beside / width, cell.right - after / width
            ax.set_position((left, low, max(right - left, 0.01), max(high - low, 0.01)))
            across, up = (_longest_number(axis) * DIGIT for axis in (ax.xaxis, ax.yaxis))
            beside, after = max(beside, up + 26), max(after, across / 2)

    def paint(self) -> None:
        renderer = self.renderer = self.get_renderer()
        if not self._cells:
            renderer.clear()
            self.figure.draw(renderer)
            return
        frames = {
            name: (self.pens[name].ax.viewLim.bounds, dict(self.pens[name].frame)) for name in self._cells
        }
        layout = renderer.width, renderer.height, self._cells
        if layout != self._backdrop[0]:
            self._frames = {}
            self.figure.patch.draw(renderer)
        else:
            renderer.restore_region(self._backdrop[1])
        if stale := [name for name in frames if frames[name] != self._frames.get(name)]:
            for name in stale:
                cell = self._cells[name]
                corner, size = (cell.left, 1 - cell.bottom), (cell.right - cell.left, cell.bottom - cell.top)
                Rectangle(corner, *size, transform=self.figure.transFigure, fc="white", lw=0).draw(renderer)
            for name in stale:
                self._fit(self.pens[name].ax, self._cells[name])
                self.pens[name].ax.draw(renderer)
            self._frames, self._backdrop = frames, (layout, renderer.copy_from_bbox(self.figure.bbox))
        for name in self._cells:
            for artist in sorted(self.pens[name].artists.values(), key=lambda artist: artist.get_zorder()):
                artist.draw(renderer)

    def draw(self) -> None:
        self._png_is_old = True
        try:
            self.paint()
        finally:
            # The browser asks for no further frame until it has had this one.
            self.manager.refresh_all()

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
        self._dispatcher.handler(super()._handle_message)(widget, content, buffers)

    def close(self) -> None:
        if self.comm is not None:
            self.pens.clear()
            self._cells, self._backdrop = {}, (None, None)
            self.figure.clear()
        super().close()


def _longest_number(axis: Axis) -> int:
    if not isinstance(formatter := axis.get_major_formatter(), ShortNumbers):
        return 0
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    return max(map(len, formatter.format_ticks(ticks)), default=0)


def _png(image: Image.Image, **options: Any) -> bytes:
    with io.BytesIO() as file:
        image.save(file, "png", **options)
        return file.getvalue()
