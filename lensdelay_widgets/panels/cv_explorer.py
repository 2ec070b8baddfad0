"""Choosing ω or k: the held-out error, and whether the delay depends on the choice."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np

from ..core.base import InputError, checked_choice, checked_number
from ..core.base.arrays import rounded
from ..core.base.wording import width_text
from ..core.inference import CrossValidation, Sensitivity, checked_candidates, fold_predictions
from ..core.methods import DEFAULT_TUNABLE, METHODS, methods_with
from ._controls.candidates import CandidatesField, span_over
from ._controls.elements import Field, as_text, classed, hint, row, set_visible
from ._controls.panel import action
from ._controls.quality_line import QualityLine
from ._controls.setting_fields import SettingFields
from ._controls.timeline import TimelinePanel
from ._controls.tuning_view import STRIPS, TuningView
from ._framework import tuning
from ._framework.canvas import Plot
from ._framework.gestures import Gestures, Point

TUNABLE = methods_with("width")


class CVExplorer(TimelinePanel):
    """The score against ω or k, the cost over width × delay, and the fit at the width in use.

    It fills by itself whenever it is in view.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method`` or ``candidates``.
    """

    _draws = frozenset({"data", "choices", "fit", "validation", "widths", "preview", "opinion", "lanes"})
    # What work was last started for, so that Cancel holds; and the fit and the fold that were last predicted.
    _asked: Any = None
    _predicting: Any = None
    _filled = False

    @property
    def validation(self) -> CrossValidation | None:
        """The scores on screen, once they are in."""
        return self._state.validation

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The refit at each candidate, from which the heat map and the delay against width are drawn."""
        return self._state.widths

    @action
    def cross_validate(self, candidates: Any = None) -> None:
        """Score each width, then measure the delay at each. A method with no width gives way to a kernel.

        Parameters
        ----------
        candidates : sequence of float, optional
            The values of ω (days) or k. By default they are the method's own, or else come from the data.
        """
        state = self._state
        if state.choices.width is None:
            state.configure({"method": DEFAULT_TUNABLE})
        if candidates is not None:
            state.configure({"candidates": checked_candidates(state.request, candidates).tolist()})
        self._asked, self._view.refusal = None, ""
        tuning.start_missing(state)

    @action
    def adopt(self, value: float | None = None) -> None:
        """Measure with one width.

        Parameters
        ----------
        value : float, optional
            ω in days, or k; by default the best one.
        """
        choices = self._state.choices
        if value is None and self.validation is None:
            raise InputError("There is no best value yet. Cross-validate first.")
        if choices.decided and choices.width is None:
            raise InputError(f"This method has no kernel width. Use {' or '.join(TUNABLE)}.")
        self._tune(**{str(choices.tuning.width): self._state.validation.best if value is None else value})

    @action
    def show_fold(self, fold: int | None) -> None:
        """Ring the points that a fold holds out, beside what the other points predict for them.

        Parameters
        ----------
        fold : int or None
            Counted from 0. None shows the reconstruction again.
        """
        if fold is not None:
            if self.validation is None:
                raise InputError("There are no folds yet. Cross-validate first.")
            fold = checked_number("fold", fold, 0, len(self.validation.folds) - 1, whole=True)
        self._view.fold = fold
        self._redraw()

    @action
    def show(self, detail: str) -> None:
        """Choose the plot under the curves.

        Parameters
        ----------
        detail : str
            "residuals", "plain-residuals" (less the microlensing), "kernels", "cost" or "plateau".
        """
        self._view.strip = checked_choice("detail", detail, tuple(STRIPS))
        self.show_fold(None)

    @action
    def zoom_map(self, zoomed: bool = True) -> None:
        """Choose how much of the map of width × delay to see.

        Parameters
        ----------
        zoomed : bool, default True
            Whether to keep to the minimum, or else show every trial delay.
        """
        self._view.whole = not zoomed
        if self._plot and "heat" in self._plot.tiles:
            self._plot.go_home(["heat"])
        self._redraw()

    def _tune(self, **settings: Any) -> None:
        self.configure(method=self._state.choices.tuning.method, **settings)

    def _with_kernels(self, act: Callable[[], object]) -> None:
        self._tune()
        act()

    def _begin(self) -> None:
        self.cross_validate()

    def _prepare(self) -> None:
        state, view = self._state, self._view
        if not self._showing:
            return
        if self._asked != (subject := (state.tunings, state.choices.width)):
            self._asked, view.refusal = subject, ""
            tuning.start_missing(state, refused=lambda refusal: self._view_gets(refusal=str(refusal)))
        if view.fold is not None and view.fold >= len(state.validation.folds if state.validation else ()):
            view.fold = view.predicted = None
        shown = tuning.shown_fit(state)
        if (
            view.fold is not None
            and shown
            and self._predicting != (wanted := (state.validation, view.fold, shown[0]))
        ):
            self._predicting = wanted
            state.start(
                f"fold {id(self)}",
                "Predicting",
                lambda: (*wanted[:2], fold_predictions(*wanted)),
                lambda found: self._view_gets(predicted=found),
            )

    def _view_gets(self, **parts: Any) -> None:
        vars(self._view).update(parts)
        self._redraw()

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._view, self._plot = TuningView(), Plot(self._state)
        Gestures(self._plot, clicked=self._clicked)
        self._note, self._caption, self._quality = classed(hint(), "ld-note"), hint(), QualityLine()
        self._method = make.menu("Kernel", changed=lambda name: self.configure(method=name))
        self._best = make.button("Use the best", lambda: self._with_kernels(self.adopt), main=True)
        run = make.button("Cross-validate", lambda: self._with_kernels(self.cross_validate))
        self._width = SettingFields(make, self._tune)
        self._lower = make.menu(
            "Show", changed=lambda one: (self.show if one in STRIPS else self.show_fold)(one)
        )
        self._whole = make.tick("Map of every trial delay", lambda on: self.zoom_map(not on))
        self._candidates = CandidatesField(make, lambda values: self._tune(candidates=values))
        side = [
            # The note goes as the slider first moves, so it must not stand above it.
            *(
                Field("kernel", "One width for all, or one for each kernel", [self._method]),
                self._width,
                self._note,
                self._quality,
            ),
            Field("validate", "Each width is scored on points held out", [self._best, run]),
            Field("fold", "What the lowest plot and the map show", [self._lower], [self._whole]),
            self._candidates,
        ]
        return self._body(side, [self._plot, row(self._caption, self._stepper())])

    def _sync(self) -> None:
        state, view = self._state, self._view
        choices, validation, shown = state.choices.tuning, state.validation, tuning.shown_fit(state)
        self._method.offer([(METHODS[one].title, one) for one in TUNABLE], choices.method)
        widths = [setting for setting in METHODS[choices.method].settings if setting.name == choices.width]
        values = tuning.candidates_of(state)
        self._width.offer(widths, {setting.name: span_over(values) for setting in widths})
        self._width.show(choices.given if state.choices.width else {}, shown and shown[0].request.options)
        self._candidates.show(values, automatic=choices.given.get("candidates") is None)
        self._quality.show(state)
        set_visible(self._quality, state.choices.width)
        self._note.value = as_text(self._note_text())
        set_visible(self._note, self._note.value)
        self._best.disabled, self._whole.value = not validation, view.whole
        folds = ((f"Fold {n + 1}, predicted", n) for n in range(len(validation.folds) if validation else 0))
        strips = ((title, name) for name, title in STRIPS.items())
        self._lower.offer([*strips, *folds], view.strip if view.fold is None else view.fold)
        caption = view.refusal or "Narrow kernels follow the noise, and wide ones smooth the signal away."
        if validation:
            best = width_text(validation.parameter, validation.best)
            good = width_text(validation.parameter, *map(rounded, validation.good))
            at_end = validation.best in (values[0], values[-1]) and choices.given.get("candidates")
            advice = (
                "Try candidates beyond the best." if at_end else "Trust a delay that stays put across them."
            )
            caption = f"Best: {best}. Good: {good}. {advice}"
        self._caption.value = as_text(caption)
        self._sync_seasons()

    def _note_text(self) -> str:
        choices = self._state.choices
        if choices.width:
            return ""
        why = "" if choices.decided else ", chosen because this curve is long"
        return (
            f"The answer above is by the {METHODS[choices.method].title} method{why}. It has no width. "
            "To measure with the kernels shown here, move the slider or press Use the best."
        )

    def _outdated(self) -> bool:
        return self._filled and bool(self._state.worker.jobs.keys() & tuning.LANES)

    def _draw(self, plot: Plot) -> None:
        self._filled = self._state.widths is not None
        self._view.draw(self._state, plot)

    def _clicked(self, axes: str, point: Point) -> None:
        if axes in ("score", "heat", "plateau") and (validation := self.validation):
            distance = np.abs(validation.candidates - point[0])
            self._tune(**{validation.parameter: validation.candidates[distance.argmin()].item()})
