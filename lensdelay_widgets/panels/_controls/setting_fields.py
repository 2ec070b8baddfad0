"""A control for any Setting, whether a method's or a simulator's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np

from ...core.base import typed_value
from ...core.settings import Setting
from .elements import Controls, Field, named, replace_children, set_class, set_visible

# The least, the most and the step of a slider. Without a step it is logarithmic.
Span = tuple[float, float, float | None]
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


def label_of(setting: Setting) -> str:
    name = LABELS.get(setting.name, setting.name.replace("_", " ").capitalize())
    return f"{name} ({setting.unit})" if setting.unit else name


def stops_of(span: Span) -> list[float]:
    """The values that a slider stops at.

    Sliders hold only a position in this list. The browser rounds any other value to its step and sends it
    back, as though the user had moved the slider.
    """
    least, most, step = span
    if step:
        return [float(f"{value:.10g}") + 0.0 for value in np.arange(least, most + step / 2, step).round(12)]
    stops = {least, most, *(float(f"{value:.2g}") for value in np.geomspace(least, most, 300))}
    return sorted(stop for stop in stops if least <= stop <= most)


def nearest(stops: Sequence[float], value: float) -> int:
    return int(np.abs(np.subtract(stops, value)).argmin())


class NumberField(Field):
    """A slider over the usual values, and a box for any other. "auto" leaves the value to the data."""

    def __init__(self, make: Controls, setting: Setting, span: Span | None, changed: Callable[[Any], object]):
        self._stops = stops_of(span) if span else [1.0]
        self.box = make.number(label_of(setting), changed)
        slider = named(widgets.IntSlider(max=len(self._stops) - 1, readout=False), label_of(setting))
        self.slider = make.watched(slider, lambda position: changed(self._stops[position]))
        set_visible(slider, span)
        self.auto = None
        if setting.default is None:
            self.auto = make.tick("auto", lambda on: changed(None if on else self._held()))
        first = [widgets.Label(label_of(setting)), *filter(None, [self.auto]), self.box]
        super().__init__(setting.name, setting.help, first, [self.slider])

    def _held(self) -> float:
        return self.box.value or self._stops[len(self._stops) // 2]

    def show(self, value: float | None, chosen: float | None) -> None:
        if self.auto:
            self.auto.value = value is None
        number = value if value is not None else chosen and float(f"{chosen:.4g}")
        self.box.value = number or 0
        set_class(self, "ld-unset", number is None)
        if number is not None:
            self.slider.value = nearest(self._stops, number)


class ChoiceField(Field):
    def __init__(self, make: Controls, setting: Setting, changed: Callable[[Any], object]) -> None:
        automatic = [("auto", None)] if setting.default is None else []
        self.menu = make.menu(
            label_of(setting), [*automatic, *((one, one) for one in setting.choices)], changed
        )
        super().__init__(setting.name, setting.help, [self.menu])

    def show(self, value: Any, chosen: Any) -> None:
        self.menu.chosen = value


class TextField(Field):
    """For a setting with a form of its own: a name, or numbers with commas between them."""

    def __init__(self, make: Controls, setting: Setting, changed: Callable[[Any], object]) -> None:
        box = widgets.Text(description=label_of(setting), placeholder="auto", continuous_update=False)
        self.box = make.watched(box, lambda text: changed(typed_value(text.strip(), setting.type) or None))
        super().__init__(setting.name, setting.help, [self.box])

    def show(self, value: Any, chosen: Any) -> None:
        self.box.value = ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(value or "")


class SettingFields(widgets.VBox):
    """The controls of several settings. ``changed`` is called with the one that changed, as a keyword."""

    def __init__(self, make: Controls, changed: Callable[..., object]) -> None:
        super().__init__()
        self.add_class("ld-stack")
        self.fields: dict[str, NumberField | ChoiceField | TextField] = {}
        self._make, self._changed = make, changed
        self._offered: dict[str, tuple[Setting, Span | None]] = {}

    def offer(self, settings: Iterable[Setting], spans: Mapping[str, Span | None]) -> None:
        offered = {setting.name: (setting, spans.get(setting.name)) for setting in settings}
        if offered != self._offered:
            self.fields = {
                name: self.fields[name] if self._offered.get(name) == wanted else self._field(*wanted)
                for name, wanted in offered.items()
            }
            self._offered = offered
            replace_children(self, self.fields.values())

    def show(self, given: Mapping[str, Any], chosen: Mapping[str, Any] | None = None) -> None:
        """``chosen`` holds what the data chose for the settings that were not ``given``."""
        for name, field in self.fields.items():
            value = given.get(name)
            field.show(self._offered[name][0].default if value is None else value, (chosen or {}).get(name))

    def _field(self, setting: Setting, span: Span | None) -> NumberField | ChoiceField | TextField:
        def changed(value: Any) -> None:
            self._changed(**{setting.name: value})

        if setting.choices:
            return ChoiceField(self._make, setting, changed)
        if setting.type in (int, float):
            return NumberField(self._make, setting, span, changed)
        return TextField(self._make, setting, changed)
