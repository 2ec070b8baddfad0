"""Fields: controls with a label and a line of help.

``SettingFields`` makes a field for any ``Setting``, whether a method's or a simulator's: a slider with a box
for a number, a menu for a choice, and a text box for anything else.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import permutations
from typing import Any

import ipywidgets as widgets
import numpy as np

from ...core.base import typed_value
from ...core.settings import Setting
from .._state.state import State
from .widgets import (
    ControlFactory,
    as_text,
    replace_children,
    row,
    set_class,
    set_visible,
    with_class,
    with_hidden_label,
)

# The lowest value, the highest and the step of a slider. With a step of None it is logarithmic.
SliderRange = tuple[float, float, float | None]
# This is enough to reach nearly every number of two digits, over a few decades.
LOGARITHMIC_SAMPLES = 300
# Any other setting is labelled with its own name.
LABELS = {
    "omega": "Width ω",
    "k": "Neighbours k",
    "flux_ratio": "Flux ratio M",
    "delta": "Decorrelation δ",
    "c1": "c₁",
    "c2": "c₂",
    "delay_c": "Delay of C",
    "delay_d": "Delay of D",
}


class Field(widgets.VBox):
    """Rows of widgets over a line of help. On the page it has the class ``ld-field-<name>``."""

    def __init__(self, name: str, help: str, *rows: Sequence[widgets.Widget]) -> None:
        self.help = with_class(widgets.HTML(as_text(help)), "ld-help")
        super().__init__([*(row(*cells) for cells in rows), self.help])
        with_class(self, "ld-field", f"ld-field-{name}")

    def set_help(self, text: str) -> None:
        self.help.value = as_text(text)


class SettingFields(widgets.VBox):
    """The fields of several settings. ``on_change`` is called with the one that changed, as a keyword."""

    def __init__(self, make: ControlFactory, on_change: Callable[..., object]) -> None:
        super().__init__()
        self.add_class("ld-stack")
        self.fields: dict[str, NumberField | ChoiceField | TextField] = {}
        self._make = make
        self._on_change = on_change
        self._offered: dict[str, tuple[Setting, SliderRange | None]] = {}

    def offer(self, settings: Iterable[Setting], slider_ranges: Mapping[str, SliderRange | None]) -> None:
        """Have a field for each of these settings. One that has not changed is kept, even mid-drag."""
        offered = {setting.name: (setting, slider_ranges.get(setting.name)) for setting in settings}
        if offered == self._offered:
            return
        fields = {}
        for name, (setting, slider_range) in offered.items():
            if self._offered.get(name) == (setting, slider_range):
                fields[name] = self.fields[name]
            else:
                fields[name] = self._new_field(setting, slider_range)
        self.fields = fields
        self._offered = offered
        replace_children(self, fields.values())

    def show(self, given: Mapping[str, Any], automatic: Mapping[str, Any] | None = None) -> None:
        """Show the values ``given``. For the others, show the default, or what the data chose for them."""
        automatic = automatic or {}
        for name, field in self.fields.items():
            setting, _ = self._offered[name]
            value = given.get(name)
            field.show(setting.default if value is None else value, automatic.get(name))

    def _new_field(
        self, setting: Setting, slider_range: SliderRange | None
    ) -> "NumberField | ChoiceField | TextField":
        def on_change(value: Any) -> None:
            self._on_change(**{setting.name: value})

        if setting.choices:
            return ChoiceField(self._make, setting, on_change)
        if setting.type in (int, float):
            return NumberField(self._make, setting, slider_range, on_change)
        return TextField(self._make, setting, on_change)


class NumberField(Field):
    """A slider over the usual values, and a box for any other. "auto" leaves the value to the data."""

    def __init__(
        self,
        make: ControlFactory,
        setting: Setting,
        slider_range: SliderRange | None,
        on_change: Callable[[Any], object],
    ) -> None:
        label = label_of(setting)
        self._stops = slider_stops(slider_range) if slider_range else [1.0]
        self.box = make.number_box(label, on_change)
        self.slider = with_hidden_label(widgets.IntSlider(max=len(self._stops) - 1, readout=False), label)
        make.watched(self.slider, lambda position: on_change(self._stops[position]))
        set_visible(self.slider, slider_range)

        top_row = [widgets.Label(label), self.box]
        self.auto = None
        if setting.default is None:
            self.auto = make.checkbox("auto", lambda auto: on_change(None if auto else self._value_to_fix()))
            top_row.insert(1, self.auto)
        super().__init__(setting.name, setting.help, top_row, [self.slider])

    def show(self, value: float | None, automatic_value: float | None) -> None:
        """Show a value. If it is None, tick "auto" and show what the data chose, once that is known."""
        if self.auto:
            self.auto.value = value is None
        if value is None and automatic_value is not None:
            value = float(f"{automatic_value:.4g}")
        self.box.value = value or 0
        set_class(self, "ld-unset", value is None)
        if value is not None:
            self.slider.value = nearest_stop(self._stops, value)

    def _value_to_fix(self) -> float:
        """Return the value to keep when "auto" is unticked: the box's, or else the middle of the slider."""
        return self.box.value or self._stops[len(self._stops) // 2]


class ChoiceField(Field):
    """A menu of a setting's choices."""

    def __init__(self, make: ControlFactory, setting: Setting, on_change: Callable[[Any], object]) -> None:
        options: list[tuple[str, Any]] = [(choice, choice) for choice in setting.choices]
        if setting.default is None:
            options.insert(0, ("auto", None))
        self.menu = make.menu(label_of(setting), options, on_change)
        super().__init__(setting.name, setting.help, [self.menu])

    def show(self, value: Any, automatic_value: Any) -> None:
        self.menu.chosen = value


class TextField(Field):
    """A box for a setting with a form of its own: a name, or numbers with commas between them."""

    def __init__(self, make: ControlFactory, setting: Setting, on_change: Callable[[Any], object]) -> None:
        self.box = widgets.Text(description=label_of(setting), placeholder="auto", continuous_update=False)
        make.watched(self.box, lambda text: on_change(typed_value(text.strip(), setting.type) or None))
        super().__init__(setting.name, setting.help, [self.box])

    def show(self, value: Any, automatic_value: Any) -> None:
        if isinstance(value, tuple | list):
            self.box.value = ", ".join(str(item) for item in value)
        else:
            self.box.value = str(value or "")


class PairField(Field):
    """A menu of the pairs of images."""

    def __init__(self, make: ControlFactory, configure: Callable[..., object]) -> None:
        self.menu = make.menu("Images", on_change=lambda pair: configure(pair=pair))
        super().__init__("pair", "The pair whose delay is measured", [self.menu])

    def show(self, state: State) -> None:
        images = state.system.images

        def is_reversed(pair: tuple[str, ...]) -> bool:
            return images.index(pair[0]) > images.index(pair[1])

        pairs = sorted(permutations(images, 2), key=is_reversed)
        # From Python, an image can also be paired with itself.
        if state.pair not in pairs:
            pairs.append(state.pair)
        self.menu.offer([(f"{second} after {first}", (first, second)) for first, second in pairs], state.pair)


def label_of(setting: Setting) -> str:
    """Return a setting's label, with its unit."""
    label = LABELS.get(setting.name, setting.name.replace("_", " ").capitalize())
    return f"{label} ({setting.unit})" if setting.unit else label


def slider_stops(slider_range: SliderRange) -> list[float]:
    """Return the values that a slider stops at.

    The slider itself holds only a position in this list. If it held the value, the browser would round that
    to its step and send it back, as though the user had moved the slider.
    """
    low, high, step = slider_range
    if step:
        values = np.arange(low, high + step / 2, step).round(12)
        # Ten digits hide the rounding errors of the steps, and adding zero turns −0.0 into 0.0.
        return [float(f"{value:.10g}") + 0.0 for value in values]
    two_digit_values = {float(f"{value:.2g}") for value in np.geomspace(low, high, LOGARITHMIC_SAMPLES)}
    return sorted(stop for stop in {low, high, *two_digit_values} if low <= stop <= high)


def nearest_stop(stops: Sequence[float], value: float) -> int:
    """Return the position of the stop that is nearest to a value."""
    return int(np.abs(np.subtract(stops, value)).argmin())
