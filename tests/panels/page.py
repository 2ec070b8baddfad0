"""Using a panel as the browser would: through the widgets that are in view, and the canvas's messages."""

import html
import re

import ipywidgets as widgets


def in_view(widget, collapsed=True):
    hidden = "ld-hidden" in widget._dom_classes or "ld-style" in widget._dom_classes
    # A collapsed section is one click away.
    if not hidden or (collapsed and type(widget) is widgets.VBox and "ld-stack" in widget._dom_classes):
        yield widget
        for child in getattr(widget, "children", ()):
            yield from in_view(child, collapsed)


def part(panel, css_class):
    (found,) = (widget for widget in in_view(panel) if css_class in widget._dom_classes)
    return found


def control(panel, field, kind):
    return next(widget for widget in in_view(part(panel, f"ld-field-{field}")) if isinstance(widget, kind))


def box(panel, field):
    return control(panel, field, widgets.FloatText | widgets.Text)


def menu(panel, field):
    return control(panel, field, widgets.Dropdown)


def buttons(panel):
    return {
        one.description: one for one in in_view(panel) if isinstance(one, widgets.Button) and not one.disabled
    }


def press(panel, label):
    buttons(panel)[label].click()


def markup(panel):
    return " ".join(widget.value for widget in in_view(panel) if isinstance(widget, widgets.HTML))


def text(panel):
    return html.unescape(re.sub("<[^>]*>", "", markup(panel)))


def error(panel):
    return "".join(text(widget) for widget in in_view(panel) if "ld-error" in widget._dom_classes)


def upload(panel, field, **files):
    chosen = [
        {"name": name, "type": "", "size": len(content), "last_modified": 0, "content": memoryview(content)}
        for name, content in files.items()
    ]
    control(panel, field, widgets.FileUpload).set_state({"value": chosen})


def drawn(panel, axes, name):
    """The artist of that name, if it is showing."""
    subplot = part(panel, "ld-plot").subplots.get(axes)
    artist = subplot and subplot.pen.artists.get(name)
    return artist if artist and subplot.ax.get_visible() and artist.get_visible() else None


def drag(panel, axes, start, end=None):
    """Between two points in the coordinates of the data; with no ``end``, a click."""
    plot = part(panel, "ld-plot")
    pixels = plot.subplots[axes].ax.transData.transform([start, end or start, end or start])
    for kind, (x, y) in zip(("button_press", "motion_notify", "button_release"), pixels, strict=True):
        event = {"type": kind, "x": x, "y": plot.figure.bbox.height - y, "button": 0, "buttons": 1}
        plot._handle_custom_msg({**event, "modifiers": []}, [])


def csv_of(system, header="mjd,flux_A,fluxerr_A,flux_B,fluxerr_B"):
    first, second = system.curves[:2]
    rows = zip(first.time, first.value, first.error, second.value, second.error, strict=True)
    return "\n".join([header, *(",".join(repr(float(cell)) for cell in row) for row in rows)]).encode()
