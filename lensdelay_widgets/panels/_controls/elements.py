"""Controls with a label, a unit and a line of help, and the small pieces of HTML that panels share."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import ipywidgets as widgets

from .._framework.dispatch import Dispatcher

AnyWidget = TypeVar("AnyWidget", bound=widgets.DOMWidget)


def classed(widget: AnyWidget, *names: str) -> AnyWidget:
    widget._dom_classes = (*widget._dom_classes, *names)
    return widget


def named(widget: AnyWidget, name: str) -> AnyWidget:
    """With a label that only a screen reader gets, where the page already shows what the control is."""
    widget.description = name
    return classed(widget, "ld-unlabelled")


def set_class(widget: widgets.DOMWidget, name: str, wanted: object) -> None:
    (widget.add_class if wanted else widget.remove_class)(name)


def set_visible(widget: widgets.DOMWidget, visible: object) -> None:
    set_class(widget, "ld-hidden", not visible)


def dispose(widget: widgets.Widget) -> None:
    """Close a widget and all that it owns. ipywidgets keeps each one alive until it is closed."""
    owned = [getattr(widget, name, None) for name in ("layout", "style", "toolbar")]
    children = getattr(widget, "children", ())
    widget.close()
    for part in (*children, *owned):
        if isinstance(part, widgets.Widget) and part.comm is not None:
            dispose(part)


def replace_children(box: widgets.Box, children: Iterable[widgets.Widget]) -> None:
    old, box.children = box.children, tuple(children)
    for child in old:
        if child not in box.children:
            dispose(child)


class Menu(widgets.Dropdown):
    """A drop-down in which None can be one of the choices. To a plain one it means that none is selected."""

    options: Any

    def offer(self, options: Iterable[tuple[str, Any]], chosen: Any) -> None:
        listed = tuple((label, "" if value is None else value) for label, value in options)
        if listed != tuple(self.options):
            self.options = listed
        self.chosen = chosen

    @property
    def chosen(self) -> Any:
        return None if self.value == "" else self.value

    @chosen.setter
    def chosen(self, value: Any) -> None:
        self.value = "" if value is None else value


def row(*children: widgets.Widget) -> widgets.HBox:
    return classed(widgets.HBox(children), "ld-row")


def stack(*children: widgets.Widget) -> widgets.VBox:
    return classed(widgets.VBox(children), "ld-stack")


def hint(text: str = "") -> widgets.HTML:
    return classed(widgets.HTML(as_text(text)), "ld-hint")


def as_text(text: object) -> str:
    """HTML that shows ``text`` as it is. The classes keep MathJax away from any dollar signs in it."""
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(str(text))}</span>' if text else ""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Every cell is already HTML."""
    lines = ["".join(f"<th>{cell}</th>" for cell in header)]
    lines += ["".join(f"<td>{cell}</td>" for cell in cells) for cells in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


class Field(widgets.VBox):
    """Rows of widgets over a line of help. On the page it has the class ``ld-field-<name>``."""

    def __init__(self, name: str, help: str, *rows: Sequence[widgets.Widget]) -> None:
        self.help = classed(widgets.HTML(as_text(help)), "ld-help")
        super().__init__([*(row(*cells) for cells in rows), self.help])
        classed(self, "ld-field", f"ld-field-{name}")


class Controls:
    """Makes widgets whose callbacks run as changes from the page."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.handler, self.touch = dispatcher.handler, dispatcher.touch

    def watched(self, widget: AnyWidget, changed: Callable[[Any], object] | None) -> AnyWidget:
        if changed:
            widget.observe(self.handler(lambda change: changed(change["new"])), "value")
        return widget

    def button(self, label: str, pressed: Callable[[], object], *, main: bool = False) -> widgets.Button:
        button = widgets.Button(description=label, button_style="primary" if main else "")
        button.on_click(self.handler(lambda _: pressed()))
        return button

    def menu(
        self,
        label: str,
        options: Sequence[tuple[str, Any]] = (),
        changed: Callable[[Any], object] | None = None,
    ) -> Menu:
        menu = Menu(description=label)
        if options:
            menu.offer(options, options[0][1])
        return self.watched(menu, (lambda _: changed(menu.chosen)) if changed else None)

    def number(self, name: str, changed: Callable[[float], object] | None) -> widgets.FloatText:
        return self.watched(classed(named(widgets.FloatText(), name), "ld-number"), changed)

    def tick(
        self, label: str, changed: Callable[[bool], object] | None, value: bool = False
    ) -> widgets.Checkbox:
        return self.watched(widgets.Checkbox(value, description=label, indent=False), changed)

    def tabs(
        self, options: Sequence[tuple[str, str]], changed: Callable[[str], object]
    ) -> widgets.ToggleButtons:
        return self.watched(classed(widgets.ToggleButtons(options=options), "ld-tabs"), changed)

    def fold(self, title: str, *children: widgets.Widget) -> widgets.VBox:
        """Controls that stay out of the way until their title is clicked."""
        content = classed(stack(*children), "ld-hidden")

        def toggle() -> None:
            opening = heading.icon == "caret-right"
            heading.icon = "caret-down" if opening else "caret-right"
            set_visible(content, opening)

        heading = classed(self.button(title, toggle), "ld-fold-title")
        heading.icon = "caret-right"
        return stack(heading, content)
