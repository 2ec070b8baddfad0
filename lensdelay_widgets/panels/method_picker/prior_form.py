"""The "What I know" box of the Measure tab, in which the user states a Prior."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from ...core.base import InputError
from ...core.prior import DEFAULT_PRIOR, Pair, Prior
from .._base.fields import Field
from .._base.widgets import (
    ControlFactory,
    as_text,
    hint,
    replace_children,
    row,
    stack,
    tight,
    with_hidden_label,
)
from .._state.state import State

LENSED_TITLES = {0.5: "only a candidate", DEFAULT_PRIOR.lensed: "probably", 0.99: "confirmed"}
# A prediction that is typed before its error is taken to be good to this share of itself, or to so many days.
USUAL_MODEL_ERROR = 0.3
LEAST_MODEL_ERROR = 1.0


class PriorForm(widgets.VBox):
    """Whether it is a lens, the order of the images, the longest delay, and a lens model's predictions."""

    def __init__(self, make: ControlFactory, configure: Callable[..., object]) -> None:
        self._make = make
        self._configure = configure
        self._prior = DEFAULT_PRIOR
        self._images: tuple[str, ...] = ()
        self._prediction_boxes: dict[Pair, tuple[widgets.Text, widgets.Text]] = {}

        self._lensed_menu = make.menu("A lens?", on_change=lambda lensed: self._change(lensed=lensed))
        self._order_box = self._text_box("Order", self._order_typed)
        self._within_box = self._text_box("Longest delay (d)", lambda text: self._change(within=_days(text)))
        self._prediction_rows = stack()
        self._summary = hint()
        fields = [
            Field("lensed", "How sure you are that the images share a source", [self._lensed_menu]),
            Field("order", "The images as they vary, the earliest first, with commas", [self._order_box]),
            Field("within", "Between any two of the images", [self._within_box]),
            Field("predicted", "What a lens model predicts, in days", [self._prediction_rows]),
            self._summary,
        ]
        super().__init__([make.collapsible("What I know", *fields)])
        self.add_class("ld-stack")

    def show(self, state: State) -> None:
        prior = self._prior = state.choices.prior
        titles = {prior.lensed: "as stated"} | LENSED_TITLES
        options = [(f"{titles[lensed]} ({100 * lensed:.10g}%)", lensed) for lensed in sorted(titles)]
        self._lensed_menu.offer(options, prior.lensed)
        self._order_box.value = ", ".join(prior.order)
        self._within_box.value = "" if prior.within is None else f"{prior.within:g}"
        if self._images != state.system.images:
            self._build_prediction_rows(state.system.images)
        for pair, boxes in self._prediction_boxes.items():
            texts = [f"{days:g}" for days in _stated_prediction(prior, pair)] or ["", ""]
            for box, text in zip(boxes, texts, strict=True):
                box.value = text
        self._summary.value = as_text(f"The prior: {prior}.")

    def _build_prediction_rows(self, images: tuple[str, ...]) -> None:
        """Make a row for each image after the first."""
        self._images = images
        self._prediction_boxes = {}
        rows = []
        first, *later = images
        for image in later:
            name = f"{image} after {first}"
            typed = partial(self._prediction_typed, (first, image))
            delay_box = with_hidden_label(self._text_box("", typed), f"Predicted delay of {name}")
            error_box = with_hidden_label(self._text_box("", typed), f"Error of {name}")
            self._prediction_boxes[first, image] = delay_box, error_box
            rows.append(
                row(tight(widgets.HTML(as_text(name))), delay_box, tight(widgets.Label("±")), error_box)
            )
        replace_children(self._prediction_rows, rows)

    def _text_box(self, label: str, on_change: Callable[[str], object]) -> widgets.Text:
        box = widgets.Text(description=label, placeholder="not known", continuous_update=False)
        return self._make.watched(box, on_change)

    def _order_typed(self, text: str) -> None:
        names = [name.strip() for name in text.split(",")] if "," in text else text.split()
        self._change(order=[name for name in names if name])

    def _prediction_typed(self, pair: Pair, _: str) -> None:
        delay, error = (_days(box.value) for box in self._prediction_boxes[pair])
        delays = {other: value for other, value in self._prior.delays.items() if set(other) != set(pair)}
        if delay is not None:
            usual_error = max(float(f"{USUAL_MODEL_ERROR * abs(delay):.2g}"), LEAST_MODEL_ERROR)
            delays[pair] = delay, usual_error if error is None else error
        self._change(delays=delays)

    def _change(self, **parts: Any) -> None:
        self._configure(prior=replace(self._prior, **parts))


def _stated_prediction(prior: Prior, pair: Pair) -> tuple[float, ...]:
    """Return the pair's predicted delay and its error, in whichever sense they were stated; or nothing."""
    first, second = pair
    if (second, first) in prior.delays:
        delay, error = prior.delays[second, first]
        return -delay, error
    return prior.delays.get(pair, ())


def _days(text: str) -> float | None:
    """Read a typed number of days. An empty box means that it is not known."""
    if not text.strip():
        return None
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(
            f"{text!r} is not a number of days. Leave the box empty if it is not known."
        ) from None
