"""A panel's matplotlib figure on the page, kept apart from pyplot and from the user's own backend.

A ``Plot`` is an ipympl canvas with named subplots, each placed in a ``Cell``. A ``Subplot`` keeps pictures of
its ticks and labels, which is what lets a plot keep up with a slider. ``Gestures`` turns mouse events into
clicks and drags in the coordinates of the data.

Only public methods of ipympl and matplotlib are called or overridden here. One private trait is set, the
canvas's first size, and the plot works without it.
"""

import io
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import MouseButton
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, Transform
from PIL import Image

from ...plots.axis import ShortNumbers
from ...plots.pen import drawing, make_live
from .._state.jobs import Dispatcher

# Importing ipympl makes it matplotlib's backend, after which the user's own plots would show nothing.
_users_backend: dict[Any, Any] = {name: matplotlib.rcParams[name] for name in ("backend", "backend_fallback")}
try:
    from ipympl.backend_nbagg import Canvas, FigureManager
finally:
    # The order matters: Jupyter's inline backend sets itself up only if it is named when it loads.
    matplotlib.rcParams.update(_users_backend)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].switch_backend(_users_backend["backend"])

DPI = 100

# These sizes are in pixels. Until the page reports its own size, a plot fits a window of 1280 × 720.
DEFAULT_WIDTH = 546
DEFAULT_HEIGHT = 440
MIN_WIDTH = 360
MAX_WIDTH = 1600
TOOLBAR_WIDTH = 30
# The rest of the panel and JupyterLab take this much of the window, above and below a plot.
SURROUNDING_HEIGHT = 370
TOP_MARGIN = 22
DIGIT_WIDTH = 7
MINUS_WIDTH = 9.5
# The y axis's label and tick marks take this much, beside its numbers.
AXIS_LABEL_WIDTH = 26
# The mouse may move this far during a click before it becomes a drag.
CLICK_TOLERANCE = 4

# Changes that come sooner than this after a frame are gathered into one.
SECONDS_BETWEEN_FRAMES = 0.05
# A small palette keeps a saved notebook small.
STATIC_PNG_COLOURS = 128

Point = tuple[float, float]


@dataclass(frozen=True)
class Cell:
    """A subplot's part of the figure, in fractions from the top left, with margins in pixels for labels."""

    left: float = 0
    top: float = 0
    right: float = 1
    bottom: float = 1
    left_margin: int = 68
    bottom_margin: int = 38
    right_margin: int = 18
    # The name of the subplot above, whose x axis this one shares.
    shares_x_with: str | None = None


class Plot(Canvas):
    """A canvas of named subplots. A subplot that is out of use is hidden, and keeps its artists and zoom."""

    def __init__(self, dispatcher: Dispatcher, height: int = DEFAULT_HEIGHT) -> None:
        super().__init__(Figure((DEFAULT_WIDTH / DPI, height / DPI), DPI, facecolor="white"))
        self.subplots: dict[str, Subplot] = {}
        # This is called when the user has moved any limits.
        self.on_zoom: Callable[[], object] = lambda: None
        self._dispatcher = dispatcher
        self._cells: Mapping[str, Cell] = {}
        self._min_height = height
        self._has_browser = False
        self._last_frame_time = 0.0
        self._limits_at_press: list[Any] = []

        self.figure.set_layout_engine("none")
        manager = FigureManager(self, 0)
        # matplotlib's keyboard shortcuts would change the scales without the plots' knowing.
        self.mpl_disconnect(manager.key_press_handler_id)
        # An error in a mouse callback must reach the dispatcher, and not merely be printed.
        self.callbacks.exception_handler = None
        # The panel carries its own static picture, so ipympl need not keep one.
        self.syncing_data_url = False
        # This private trait spares the page a jump. Without it, the size comes with the first frame.
        self._size = DEFAULT_WIDTH, height

        self.add_class("ld-plot")
        self.header_visible = False
        self.footer_visible = False
        self.toolbar_position = "right"
        self.toolbar_visible = "visible"
        # matplotlib's own Home goes back to the limits of a result that may be long gone.
        self.toolbar.home = self.reset_zoom

    def close(self) -> None:
        if self.comm is not None:
            self.subplots = {}
            self._cells = {}
            self.on_zoom = lambda: None
            self.figure.clear()
        super().close()

    # Layout

    def arrange(self, **cells: Cell) -> list[Axes]:
        """Show the subplots of these names and no others, and return their axes in the same order."""
        for name in cells:
            if name not in self.subplots:
                self.subplots[name] = Subplot(self.figure)
        for name, subplot in self.subplots.items():
            subplot.ax.set_visible(name in cells)
        for name, cell in cells.items():
            if cell != self._cells.get(name):
                subplot = self.subplots[name]
                subplot.place(cell, cell.left_margin, cell.right_margin)
                if cell.shares_x_with and not subplot.pen.follows:
                    subplot.share_x(self.subplots[cell.shares_x_with])
        self._cells = cells
        return [self.subplots[name].ax for name in cells]

    def sharing_x_with(self, name: str) -> list[str]:
        """Return this name, and those of the subplots that are stacked under it."""
        below = [other for other, cell in self._cells.items() if cell.shares_x_with == name]
        return [name, *below]

    def reset_zoom(self, names: Iterable[str] | None = None) -> None:
        """Undo any zoom of the named subplots, by default of all."""
        if names is None:
            names = self.subplots
        for name in names:
            pen = self.subplots[name].pen
            if not pen.follows:
                pen.view["x"].go_home()
            pen.view["y"].go_home()

    def fit_to_page(self, available_width: int, window_height: int) -> None:
        """Fill this many pixels across, and grow taller in proportion as far as the window allows."""
        width = int(np.clip(available_width - TOOLBAR_WIDTH, MIN_WIDTH, MAX_WIDTH))
        growth_that_fits = (window_height - SURROUNDING_HEIGHT) / DEFAULT_HEIGHT
        growth_in_width = max(1, width / DEFAULT_WIDTH)
        growth = np.clip(growth_that_fits, 1, growth_in_width)
        height = int(self._min_height * round(growth, 1))
        present_size = np.round(self.figure.get_size_inches() * DPI)
        if (width, height) != tuple(present_size):
            self.figure.set_size_inches(width / DPI, height / DPI, forward=False)
            self.manager.resize(*self.figure.bbox.size)
            self.draw_idle()

    # Drawing

    def show_message(self, text: str) -> None:
        """Show words in place of all the subplots."""
        self.arrange(message=Cell(left_margin=16))
        self.show_message_in("message", text)

    def show_message_in(self, name: str, text: str) -> None:
        """Show words in place of one subplot."""
        with drawing(self.subplots[name].ax) as pen:
            pen.labels()
            pen.note(text)

    def shorten_labels(self, name: str, *, simulated: bool, x_axis: bool) -> None:
        """Cut a subplot's title down to whether the data are simulated, and perhaps unlabel its x axis."""
        self.subplots[name].pen.abridge(title="Simulated" if simulated else "", x_axis=x_axis)

    def paint(self) -> None:
        """Render the subplots into the canvas's buffer, without sending it to the browser."""
        self.renderer = self.get_renderer()
        self.figure.patch.draw(self.renderer)
        margins = {name: self.subplots[name].needed_margins(cell) for name, cell in self._cells.items()}
        for name, cell in self._cells.items():
            # Stacked subplots get the same margins, so that one time stands above the other.
            stacked = self.sharing_x_with(cell.shares_x_with or name)
            left_margin, right_margin = np.max([margins[other] for other in stacked], axis=0)
            self.subplots[name].place(cell, left_margin, right_margin)
            self.subplots[name].paint(self.renderer, cell)

    def static_png(self) -> bytes:
        """Return the figure as a small PNG, for a notebook that is read without a kernel."""
        self.paint()
        image = self._image().quantize(STATIC_PNG_COLOURS, dither=Image.Dither.NONE)
        return _encode_png(image, optimize=True)

    def send_frame(self) -> None:
        """Send a frame at once if a browser has had time to take the last, or else when it next asks."""
        seconds_since_frame = time.monotonic() - self._last_frame_time
        if self._has_browser and seconds_since_frame >= SECONDS_BETWEEN_FRAMES:
            self.draw()
        else:
            self.draw_idle()

    def _image(self) -> Image.Image:
        return Image.fromarray(np.asarray(self.get_renderer().buffer_rgba())).convert("RGB")

    # Methods of ipympl's canvas, which carry its conversation with the browser

    def draw(self) -> None:
        try:
            self.paint()
        finally:
            # The browser asks for no further frame until it has had this one.
            self.manager.refresh_all()
            self._last_frame_time = time.monotonic()

    def get_diff_image(self) -> bytes:
        """Return a whole frame, lightly compressed. That is quicker than a difference, and safe to lose."""
        return _encode_png(self._image(), compress_level=1)

    def send_json(self, content: dict[str, Any]) -> None:
        # The hidden footer's coordinates would cost a message for every move of the mouse.
        if content["type"] != "message":
            super().send_json(content)

    def handle_event(self, event: dict[str, Any]) -> None:
        """Handle a message from the browser as a change from the page, like any other control's."""
        self._dispatcher.handler(self._handle_and_watch_limits)(event)

    def _handle_and_watch_limits(self, event: dict[str, Any]) -> None:
        """Let matplotlib handle a message, and call ``on_zoom`` if a drag or a button moved any limits."""
        if event["type"] == "refresh":
            # A browser sends this as soon as it has the canvas.
            self._has_browser = True
        if event["type"] in ("button_press", "toolbar_button"):
            self._limits_at_press = self._limits()
        super().handle_event(event)
        if event["type"] in ("button_release", "toolbar_button") and self._limits() != self._limits_at_press:
            self.on_zoom()

    def _limits(self) -> list[Any]:
        return [subplot.ax.viewLim.bounds for subplot in self.subplots.values()]


def _encode_png(image: Image.Image, **options: Any) -> bytes:
    with io.BytesIO() as file:
        image.save(file, "png", **options)
        return file.getvalue()


class _Cached(NamedTuple):
    """A value, with everything that it was computed from."""

    inputs: Any = None
    value: Any = None


class Subplot:
    """Axes that are quick to repaint.

    Ticks, labels and legends take most of the time of a draw and seldom change, so they are kept as pictures,
    and the data are drawn on top. A slider mostly moves the y limits alone, so there are two pictures: one
    without the y axis, and one with it.
    """

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.ax = figure.add_axes((0, 0, 1, 1), facecolor="white")
        self.pen = make_live(self.ax)
        # matplotlib leaves an animated artist out when it draws the axes.
        self.ax.yaxis.set_animated(True)
        self._position: tuple[float, float, float, float] | None = None
        self._margins = _Cached()
        self._background_without_y = _Cached()
        self._background = _Cached()

    def share_x(self, other: "Subplot") -> None:
        self.ax.sharex(other.ax)
        self.pen.follows = True

    def place(self, cell: Cell, left_margin: int, right_margin: int) -> None:
        """Put the axes in a cell, with these margins in pixels."""
        figure_width, figure_height = self.figure.get_size_inches() * DPI
        left = cell.left + left_margin / figure_width
        right = cell.right - right_margin / figure_width
        bottom = 1 - cell.bottom + cell.bottom_margin / figure_height
        top = 1 - cell.top - TOP_MARGIN / figure_height
        # In a tiny figure the margins overlap, and axes must still have a size.
        position = left, bottom, max(right - left, 0.01), max(top - bottom, 0.01)
        if position != self._position:
            self._position = position
            self.ax.set_position(position)

    def needed_margins(self, cell: Cell) -> tuple[int, int]:
        """Return the left and right margins in pixels: the cell's own, or more for long tick labels."""
        scales = self.pen.frame.get("x scale"), self.pen.frame.get("y scale")
        inputs = cell, self.figure.bbox.bounds, self.ax.get_xlim(), self.ax.get_ylim(), scales
        if inputs != self._margins.inputs:
            self._margins = _Cached(inputs, self._widen_margins(cell))
        return self._margins.value

    def paint(self, renderer: Any, cell: Cell) -> None:
        """Draw the subplot on its cell, which must be blank."""
        self._paint_background(renderer, cell)
        for artist in sorted(self.pen.artists.values(), key=lambda artist: artist.get_zorder()):
            artist.draw(renderer)

    def _widen_margins(self, cell: Cell) -> tuple[int, int]:
        """Widen the margins until the tick labels fit. The ticks change with the size of the axes."""
        left = cell.left_margin
        right = cell.right_margin
        while True:
            self.place(cell, left, right)
            needed_left = _widest_tick_label(self.ax.yaxis) + AXIS_LABEL_WIDTH
            # Half of the last label may stick out beyond the axes.
            needed_right = _widest_tick_label(self.ax.xaxis) // 2
            if needed_left <= left and needed_right <= right:
                return left, right
            left = max(left, needed_left)
            right = max(right, needed_right)

    def _paint_background(self, renderer: Any, cell: Cell) -> None:
        """Draw all but the data, from a kept picture if nothing that it shows has changed."""
        ax = self.ax
        decorations = dict(self.pen.frame)
        y_scale = decorations.pop("y scale", None)
        inputs_without_y = renderer.width, renderer.height, cell, self._position, ax.get_xlim(), decorations
        inputs = inputs_without_y, ax.get_ylim(), y_scale
        if inputs == self._background.inputs:
            renderer.restore_region(self._background.value)
            return

        corners = [(cell.left, 1 - cell.bottom), (cell.right, 1 - cell.top)]
        area = Bbox(np.round(self.figure.transFigure.transform(corners)))
        if inputs_without_y == self._background_without_y.inputs:
            renderer.restore_region(self._background_without_y.value)
        else:
            ax.draw(renderer)
            self._background_without_y = _Cached(inputs_without_y, renderer.copy_from_bbox(area))
        if ax.axison:
            ax.yaxis.draw(renderer)
        self._background = _Cached(inputs, renderer.copy_from_bbox(area))


def _widest_tick_label(axis: Axis) -> int:
    """Estimate the width of an axis's longest number in pixels, from its characters and without drawing."""
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, ShortNumbers):
        return 0
    low, high = sorted(axis.get_view_interval())
    labels = formatter.format_ticks([tick for tick in axis.get_majorticklocs() if low <= tick <= high])
    widths = [DIGIT_WIDTH * len(label) + (MINUS_WIDTH - DIGIT_WIDTH) * label.count("−") for label in labels]
    return int(max(widths, default=0))


@dataclass
class _Press:
    """A press of the left button that has not been released yet. Its positions are in pixels."""

    subplot: str
    start: Point
    latest: Point
    # This is frozen at the press, since the limits may move during a drag.
    pixels_to_data: Transform
    is_drag: bool = False

    def in_data(self, pixel: Point) -> Point:
        x, y = self.pixels_to_data.transform(pixel)
        return float(x), float(y)


class Gestures:
    """Reports clicks and drags on a plot, for as long as the plot lives.

    Each callback is given the subplot's name, then one point for a click or two for a drag. ``on_drag`` is
    called as the mouse moves, and ``on_drag_end`` when it is let go. ``outline`` is what the browser draws
    meanwhile. Nothing is called while the toolbar's zoom or pan is on.
    """

    def __init__(
        self,
        plot: Plot,
        *,
        on_click: Callable[[str, Point], object] | None = None,
        on_drag: Callable[[str, Point, Point], object] | None = None,
        on_drag_end: Callable[[str, Point, Point], object] | None = None,
        outline: Literal["box", "span"] | None = None,
    ) -> None:
        self._plot = plot
        self._on_click = on_click
        self._on_drag = on_drag
        self._on_drag_end = on_drag_end
        self._outline = outline
        self._press: _Press | None = None
        # matplotlib holds a method weakly and a lambda strongly, so these keep this object alive.
        plot.mpl_connect("button_press_event", lambda event: self._pressed(event))
        plot.mpl_connect("motion_notify_event", lambda event: self._moved(event))
        plot.mpl_connect("button_release_event", lambda event: self._released(event))
        plot.mpl_connect("figure_leave_event", lambda event: self._released(event))

    def _pressed(self, event: Any) -> None:
        self._press = None
        if event.button != MouseButton.LEFT or event.dblclick or self._plot.toolbar.mode:
            return
        pixel = event.x, event.y
        for name, subplot in self._plot.subplots.items():
            if subplot.ax is event.inaxes and subplot.ax.axison:
                self._press = _Press(name, pixel, pixel, subplot.ax.transData.inverted().frozen())

    def _moved(self, event: Any) -> None:
        press = self._press
        if press is None:
            return
        self._follow_mouse(press, event)
        if press.is_drag and self._outline:
            self._draw_outline(press, event)
        if press.is_drag and self._on_drag:
            self._on_drag(press.subplot, press.in_data(press.start), press.in_data(press.latest))

    def _released(self, event: Any) -> None:
        press = self._press
        self._press = None
        if press is None:
            return
        self._follow_mouse(press, event)
        if self._outline:
            self._plot.toolbar.remove_rubberband()
        if press.is_drag and self._on_drag_end:
            self._on_drag_end(press.subplot, press.in_data(press.start), press.in_data(press.latest))
        elif not press.is_drag and self._on_click:
            self._on_click(press.subplot, press.in_data(press.start))

    def _follow_mouse(self, press: _Press, event: Any) -> None:
        """Note where the mouse is, held within the pressed axes, and whether the press has become a drag."""
        box = self._plot.subplots[press.subplot].ax.bbox
        press.latest = np.clip(event.x, box.x0, box.x1), np.clip(event.y, box.y0, box.y1)
        distance = np.hypot(*np.subtract(press.latest, press.start)) / self._plot.device_pixel_ratio
        if distance > CLICK_TOLERANCE:
            press.is_drag = True

    def _draw_outline(self, press: _Press, event: Any) -> None:
        x0, y0 = press.start
        x1, y1 = press.latest
        if self._outline == "span":
            y0, y1 = self._plot.subplots[press.subplot].ax.bbox.intervaly
        self._plot.toolbar.draw_rubberband(event, float(x0), float(y0), float(x1), float(y1))
