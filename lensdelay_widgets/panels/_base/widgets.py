"""The plain widgets that panels are made of: layout, HTML, buttons, menus and the upload button.

A panel makes its controls with a ``ControlFactory``, which connects them to the shared state. Their looks
come from the classes in ``panel.css``.
"""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import ipywidgets as widgets
import traitlets

from ...core.base import InputError
from ...io.sources import Upload
from .._state.jobs import Dispatcher
from .._state.state import State

AnyWidget = TypeVar("AnyWidget", bound=widgets.DOMWidget)

MEBIBYTE = 2**20
# This is Tornado's websocket_max_message_size, unless the server was started with another.
UPLOAD_LIMIT_BYTES = 10 * MEBIBYTE
# A message carries up to this much beside the files themselves.
UPLOAD_OVERHEAD_BYTES = 4096
# The browser takes this long to connect again after the server has hung up on it.
RECONNECTION_SECONDS = 3.0


class ControlFactory:
    """Makes controls whose callbacks run as changes from the page, so that their errors are shown."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.handler = dispatcher.handler
        self.request_refresh = dispatcher.request_refresh

    def watched(self, widget: AnyWidget, on_change: Callable[[Any], object] | None) -> AnyWidget:
        """Have ``on_change`` called with each value that the user gives a widget, and return the widget."""
        if on_change:
            widget.observe(self.handler(lambda change: on_change(change["new"])), "value")
        return widget

    def button(self, label: str, on_press: Callable[[], object], *, primary: bool = False) -> widgets.Button:
        button = widgets.Button(description=label, button_style="primary" if primary else "")
        button.on_click(self.handler(lambda _: on_press()))
        return button

    def menu(
        self,
        label: str,
        options: Sequence[tuple[str, Any]] = (),
        on_change: Callable[[Any], object] | None = None,
    ) -> "Menu":
        """Make a drop-down of (label, value) options, with the first one chosen."""
        menu = Menu(description=label)
        if options:
            _, first_value = options[0]
            menu.offer(options, first_value)
        if on_change:
            self.watched(menu, lambda _: on_change(menu.chosen))
        return menu

    def number_box(self, name: str, on_change: Callable[[float], object] | None = None) -> widgets.FloatText:
        box = with_hidden_label(widgets.FloatText(), name)
        return self.watched(with_class(box, "ld-number"), on_change)

    def checkbox(
        self, label: str, on_change: Callable[[bool], object] | None = None, *, ticked: bool = False
    ) -> widgets.Checkbox:
        return self.watched(widgets.Checkbox(ticked, description=label, indent=False), on_change)

    def tabs(
        self, options: Sequence[tuple[str, str]], on_change: Callable[[str], object]
    ) -> widgets.ToggleButtons:
        return self.watched(with_class(widgets.ToggleButtons(options=options), "ld-tabs"), on_change)

    def collapsible(self, title: str, *children: widgets.Widget) -> widgets.VBox:
        """Make a section whose controls stay out of the way until its title is clicked."""
        content = with_class(stack(*children), "ld-hidden")

        def toggle() -> None:
            was_closed = heading.icon == "caret-right"
            heading.icon = "caret-down" if was_closed else "caret-right"
            set_visible(content, was_closed)

        heading = with_class(self.button(title, toggle), "ld-collapsible-title")
        heading.icon = "caret-right"
        return stack(heading, content)


class Menu(widgets.Dropdown):
    """A drop-down in which None can be a choice. Read and set it as ``chosen``.

    To a plain drop-down, a value of None means that nothing is selected, so None is stored as "".
    """

    options: Any

    def offer(self, options: Iterable[tuple[str, Any]], chosen: Any) -> None:
        """Show these (label, value) options, with one of the values chosen."""
        stored = tuple((label, "" if value is None else value) for label, value in options)
        if stored != tuple(self.options):
            self.options = stored
        self.chosen = chosen

    @property
    def chosen(self) -> Any:
        return None if self.value == "" else self.value

    @chosen.setter
    def chosen(self, value: Any) -> None:
        self.value = "" if value is None else value


class UploadButton(widgets.VBox):
    """An upload button that survives a file too large for Jupyter.

    The server silently drops any message over its limit, and a FileUpload then loses every later file too.
    So the browser also sends the names and sizes on their own, and a button that may be stuck is replaced.
    """

    children: Any

    def __init__(self, state: State, label: str, on_upload: Callable[[list[Upload]], object], **options: Any):
        super().__init__()
        self.add_class("ld-stack")
        self._state = state
        self._on_upload = on_upload
        self._button_options = {"description": label, **options}
        self._links: list[widgets.Widget] = []
        self._replaced_widgets: list[widgets.Widget] = []
        self._replace_button()

    def close(self) -> None:
        if self.comm is not None:
            for widget in (*self._replaced_widgets, *self._links):
                dispose(widget)
        super().close()

    def _replace_button(self) -> None:
        for widget in self._replaced_widgets:
            dispose(widget)
        # The last button stays open out of sight, since a server with a higher limit may yet deliver to it.
        self._replaced_widgets = [*self._links, *self.children]

        button = widgets.FileUpload(**self._button_options)
        listing = with_class(_FileListing(), "ld-hidden")
        button.observe(self._state.handler(self._receive_files), "value")
        listing.observe(self._state.handler(self._check_size), "files")
        self._links = [widgets.jsdlink((button, "value"), (listing, "files"))]
        self.children = [row(button, listing)]

    def _receive_files(self, change: dict[str, Any]) -> None:
        files = [Upload(file["name"], bytes(file["content"])) for file in change["new"]]
        if files:
            self._state.worker.cancel("upload")
            self._replace_button()
            self._on_upload(files)

    def _check_size(self, change: dict[str, Any]) -> None:
        """Start a timer if the chosen files are over the limit. If they arrive after all, it is cancelled."""
        size = sum(file["size"] for file in change["new"] or ())
        if size > UPLOAD_LIMIT_BYTES - UPLOAD_OVERHEAD_BYTES:
            self._state.start("upload", "Uploading", lambda: size, self._give_up, pause=RECONNECTION_SECONDS)

    def _give_up(self, size: int) -> None:
        self._replace_button()
        raise InputError(
            f"This upload is {size / MEBIBYTE:.1f} MiB, and Jupyter drops any over "
            f"{UPLOAD_LIMIT_BYTES // MEBIBYTE} MiB. "
            "Put the file beside the notebook (JupyterLab's file browser takes any size) and give its path."
        )


class _FileListing(widgets.Label):
    """Receives the names and sizes of the chosen files. ``files`` has no serialiser, so no contents come."""

    files = traitlets.Any().tag(sync=True)


# Layout


def row(*children: widgets.Widget) -> widgets.HBox:
    return with_class(widgets.HBox(children), "ld-row")


def stack(*children: widgets.Widget) -> widgets.VBox:
    return with_class(widgets.VBox(children), "ld-stack")


def side_and_main(side: Sequence[widgets.Widget], main: Sequence[widgets.Widget]) -> widgets.HBox:
    """Lay out a panel's body: a narrow column of controls beside a wide one for the plot."""
    columns = with_class(widgets.VBox(side), "ld-side"), with_class(widgets.VBox(main), "ld-main")
    return with_class(widgets.HBox(columns), "ld-body")


def tight(widget: AnyWidget) -> AnyWidget:
    """Keep a widget at its own width in a row, where the others stretch."""
    return with_class(widget, "ld-tight")


def with_class(widget: AnyWidget, *css_classes: str) -> AnyWidget:
    for css_class in css_classes:
        widget.add_class(css_class)
    return widget


def with_hidden_label(widget: AnyWidget, label: str) -> AnyWidget:
    """Give a control a label that only a screen reader gets, where the page already shows what it is."""
    widget.description = label
    return with_class(widget, "ld-unlabelled")


def set_class(widget: widgets.DOMWidget, css_class: str, present: object) -> None:
    if present:
        widget.add_class(css_class)
    else:
        widget.remove_class(css_class)


def set_visible(widget: widgets.DOMWidget, visible: object) -> None:
    set_class(widget, "ld-hidden", not visible)


# HTML


def hint(text: str = "") -> widgets.HTML:
    """Make a line of small grey text."""
    return with_class(widgets.HTML(as_text(text)), "ld-hint")


def as_text(text: object) -> str:
    """Return HTML that shows ``text`` as it is. The classes keep MathJax away from any dollar signs in it."""
    if not text:
        return ""
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(str(text))}</span>'


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table of these cells, which must already be HTML."""
    lines = ["".join(f"<th>{cell}</th>" for cell in headings)]
    for cells in rows:
        lines.append("".join(f"<td>{cell}</td>" for cell in cells))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table>{body}</table>"


# Freeing widgets


def dispose(widget: widgets.Widget) -> None:
    """Close a widget and all that it owns. ipywidgets keeps each one alive until it is closed."""
    helpers = [getattr(widget, name, None) for name in ("layout", "style", "toolbar")]
    children = getattr(widget, "children", ())
    widget.close()
    for part in (*children, *helpers):
        if isinstance(part, widgets.Widget) and part.comm is not None:
            dispose(part)


def replace_children(box: widgets.Box, children: Iterable[widgets.Widget]) -> None:
    """Give a box other children, and dispose of those that it no longer has."""
    old_children = box.children
    box.children = tuple(children)
    for child in old_children:
        if child not in box.children:
            dispose(child)
