"""The Tune tab: choose ω or k by the held-out error, and see whether the delay depends on the choice.

Whenever the tab is in view, ``CVExplorer`` starts the jobs for what is missing: first the cross-validation,
then a fit at each candidate width, and the reference fit to compare those with. ``TuningFigure`` draws
whatever has arrived. If the method in use has no width, the tab shows a kernel method at its best width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes

from ... import plots
from ...core.base import InputError, checked_choice, checked_number
from ...core.base.arrays import FloatArray, rounded
from ...core.base.wording import width_text
from ...core.inference import (
    CrossValidation,
    Estimate,
    Reconstruction,
    Request,
    Sensitivity,
    checked_candidates,
    fold_predictions,
    reference_fit_if_any,
    run,
    validated,
    width_sensitivity,
    without_delay,
)
from ...core.methods import DEFAULT_TUNABLE, METHODS, methods_with
from ...plots.tuning import fold_misses
from .._base.canvas import Cell, Gestures, Plot, Point
from .._base.fields import Field
from .._base.header import QualityLine
from .._base.panel import Panel, SeasonStepper, action
from .._base.widgets import as_text, hint, row, set_visible, side_and_main, with_class
from .._state.state import DrawableFit, State
from .width_slider import CandidatesField, WidthSlider

TUNABLE_METHODS = methods_with("width")
# One of these details is plotted under the curves.
DETAIL_TITLES = {
    "residuals": "Residuals",
    "plain-residuals": "Residuals less microlensing",
    "kernels": "The kernels",
    "cost": "The cost at this width",
    "plateau": "The delay against width",
}
DETAILS_WITHOUT_TIME_AXIS = ("cost", "plateau")
# The figure has three rows. The middle one, of the curves, lies between these fractions from the top.
CURVES_TOP = 0.42
CURVES_BOTTOM = 0.73


class CVExplorer(Panel):
    """The score against ω or k, the cost over width × delay, and the fit at the width in use.

    It fills by itself whenever it is in view.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method`` or ``candidates``.
    """

    _plotted_traits = frozenset(
        {
            "data",
            "choices",
            "fit",
            "validation",
            "widths",
            "best_width_fit",
            "reference_fit",
            "foreground_jobs",
        }
    )
    # These say what the jobs were last started for, so that a cancelled job is not started again.
    _tuning_started_for: tuple[int, str | None] | None = None
    _prediction_started_for: tuple[CrossValidation, int, Estimate] | None = None
    _map_is_drawn = False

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
        if state.choices.width_name is None:
            state.configure({"method": DEFAULT_TUNABLE})
        if candidates is not None:
            state.configure({"candidates": checked_candidates(state.request, candidates).tolist()})
        self._tuning_started_for = None
        self._tuning_figure.refusal = ""
        self._start_missing_jobs(requested=True)

    @action
    def adopt(self, value: float | None = None) -> None:
        """Measure with one width.

        Parameters
        ----------
        value : float, optional
            ω in days, or k; by default the best one.
        """
        state = self._state
        if value is None and state.validation is None:
            raise InputError("There is no best value yet. Cross-validate first.")
        if state.choices.method_is_chosen and state.choices.width_name is None:
            raise InputError(f"This method has no kernel width. Use {' or '.join(TUNABLE_METHODS)}.")
        width_name = str(state.choices.for_tuning.width_name)
        width = state.validation.best if value is None else value
        self._configure_kernels(**{width_name: width})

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
        self._tuning_figure.fold = fold
        self._request_redraw()

    @action
    def show(self, detail: str) -> None:
        """Choose the plot under the curves.

        Parameters
        ----------
        detail : str
            "residuals", "plain-residuals" (less the microlensing), "kernels", "cost" or "plateau".
        """
        self._tuning_figure.detail = checked_choice("detail", detail, tuple(DETAIL_TITLES))
        self.show_fold(None)

    @action
    def zoom_map(self, zoomed: bool = True) -> None:
        """Choose how much of the map of width × delay to see.

        Parameters
        ----------
        zoomed : bool, default True
            Whether to keep to the minimum, or else show every trial delay.
        """
        self._tuning_figure.maps_every_delay = not zoomed
        if self._plot and "map" in self._plot.subplots:
            self._plot.reset_zoom(["map"])
        self._request_redraw()

    @action
    def show_season(self, season: int | None) -> None:
        """Zoom the curves on one observing season of the first image. It stays as the settings change.

        Parameters
        ----------
        season : int or None
            Counted from 0. None shows them all.
        """
        self._season_stepper.zoom_to(season)

    def _configure_kernels(self, **settings: Any) -> None:
        """Measure with the kernel method that this tab shows, even if another method was in use."""
        self.configure(method=self._state.choices.for_tuning.method, **settings)

    # The jobs

    def _start_first_work(self) -> None:
        self.cross_validate()

    def _prepare(self) -> None:
        """Fill the tab if it is in view, once for each time that its results have been dropped."""
        if not self._in_view:
            return
        subject = self._state.validations_dropped, self._state.choices.width_name
        if subject != self._tuning_started_for:
            self._tuning_started_for = subject
            self._tuning_figure.refusal = ""
            self._start_missing_jobs(requested=False)
        self._start_fold_prediction()

    def _start_missing_jobs(self, *, requested: bool) -> None:
        """Start the cross-validation, or once that is in, the work that follows from it."""
        state = self._state
        start = partial(self._start_if_missing, requested=requested)
        request = _tuning_request(state)
        validation = state.validation
        if validation is None:
            start("validation", "Cross-validating", partial(validated, request))
            return
        # width_sensitivity takes an estimate, but needs only its request.
        unfitted = without_delay(replace(request, delays=validation.request.delays))
        start(
            "widths", "Measuring at each width", partial(width_sensitivity, unfitted, validation.candidates)
        )
        if not state.choices.width_name:
            at_best_width = request.with_options({validation.parameter: validation.best})
            start("best_width_fit", "Measuring", partial(_drawable_fit, at_best_width))
        start("reference_fit", "Checking the delay", partial(reference_fit_if_any, request), background=True)

    def _start_if_missing(
        self, name: str, label: str, compute: Callable[[], Any], *, requested: bool, background: bool = False
    ) -> None:
        """Start the job for one of the state's results, unless that is there or on its way.

        If the data are refused, that is an error only when the user ``requested`` the work. Otherwise the
        reason goes in the caption.
        """
        state = self._state
        if getattr(state, name) is not None or state.is_running(name):
            return

        def work() -> Any:
            try:
                return compute()
            except InputError as refusal:
                if requested:
                    raise
                return refusal

        def deliver(result: Any) -> None:
            if isinstance(result, InputError):
                self._tuning_figure.refusal = str(result)
                self._request_redraw()
                return
            setattr(state, name, result)
            if name == "validation":
                self._start_missing_jobs(requested=requested)

        state.start(name, label, work, deliver, background=background)

    def _start_fold_prediction(self) -> None:
        """Refit without the fold on show, if that has not been started for the present fit."""
        state = self._state
        figure = self._tuning_figure
        validation = state.validation
        fold = figure.fold
        if fold is None:
            return
        if validation is None or fold >= len(validation.folds):
            figure.fold = None
            figure.prediction = None
            return
        drawn = _fit_to_draw(state)
        if drawn is None or self._prediction_started_for == (validation, fold, drawn.fit):
            return
        self._prediction_started_for = validation, fold, drawn.fit

        def deliver(reconstruction: Reconstruction | None) -> None:
            figure.prediction = FoldPrediction(validation, fold, reconstruction)
            self._request_redraw()

        # Panels that share a state may show different folds, so each has a job of its own.
        work = partial(fold_predictions, validation, fold, drawn.fit)
        state.start(f"fold {id(self)}", "Predicting", work, deliver)

    # The controls

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._method_menu = make.menu("Kernel", on_change=lambda name: self.configure(method=name))
        self._width_slider = WidthSlider(make, self._configure_kernels)
        self._no_width_note = with_class(hint(), "ld-note")
        self._quality = QualityLine()
        self._best_button = make.button("Use the best", self._best_pressed, primary=True)
        validate_button = make.button("Cross-validate", self._cross_validate_pressed)
        self._detail_menu = make.menu("Show", on_change=self._detail_chosen)
        self._every_delay = make.checkbox(
            "Map of every trial delay", lambda ticked: self.zoom_map(not ticked)
        )
        self._candidates = CandidatesField(make, lambda widths: self._configure_kernels(candidates=widths))
        side = [
            Field("kernel", "One width for all, or one for each kernel", [self._method_menu]),
            self._width_slider,
            # The note goes as the slider first moves, so it must not stand above it.
            self._no_width_note,
            self._quality,
            Field(
                "validate", "Each width is scored on points held out", [self._best_button, validate_button]
            ),
            Field("fold", "What the lowest plot and the map show", [self._detail_menu], [self._every_delay]),
            self._candidates,
        ]

        self._tuning_figure = TuningFigure(self._state)
        self._plot = Plot(self._state)
        Gestures(self._plot, on_click=self._adopt_clicked_width)
        self._caption = hint()
        self._season_stepper = SeasonStepper(self, "curves", self.show_season)
        return [side_and_main(side, [self._plot, row(self._caption, self._season_stepper)])]

    def _best_pressed(self) -> None:
        self._configure_kernels()
        self.adopt()

    def _cross_validate_pressed(self) -> None:
        self._configure_kernels()
        self.cross_validate()

    def _detail_chosen(self, detail_or_fold: Any) -> None:
        if detail_or_fold in DETAIL_TITLES:
            self.show(detail_or_fold)
        else:
            self.show_fold(detail_or_fold)

    def _update_controls(self) -> None:
        state = self._state
        figure = self._tuning_figure
        tuning = state.choices.for_tuning
        self._method_menu.offer([(METHODS[name].title, name) for name in TUNABLE_METHODS], tuning.method)

        candidates = _rising_candidates(state)
        drawn = _fit_to_draw(state)
        self._width_slider.show_width(state.choices, candidates, drawn.fit if drawn else None)
        self._candidates.show(candidates, automatic=tuning.given.get("candidates") is None)
        self._quality.show(state)
        set_visible(self._quality, state.choices.width_name)
        self._no_width_note.value = as_text(self._no_width_text())
        set_visible(self._no_width_note, self._no_width_note.value)
        self._best_button.disabled = not state.validation
        self._every_delay.value = figure.maps_every_delay

        options: list[tuple[str, Any]] = [(title, name) for name, title in DETAIL_TITLES.items()]
        if state.validation:
            options += [(f"Fold {fold + 1}, predicted", fold) for fold in range(len(state.validation.folds))]
        self._detail_menu.offer(options, figure.detail if figure.fold is None else figure.fold)
        self._caption.value = as_text(self._caption_text(candidates))
        self._season_stepper.show()

    def _no_width_text(self) -> str:
        choices = self._state.choices
        if choices.width_name:
            return ""
        why = "" if choices.method_is_chosen else ", chosen because this curve is long"
        return (
            f"The answer above is by the {METHODS[choices.method].title} method{why}. It has no width. "
            "To measure with the kernels shown here, move the slider or press Use the best."
        )

    def _caption_text(self, candidates: FloatArray) -> str:
        validation = self._state.validation
        if validation is None:
            general_advice = "Narrow kernels follow the noise, and wide ones smooth the signal away."
            return self._tuning_figure.refusal or general_advice
        best = width_text(validation.parameter, validation.best)
        good = width_text(validation.parameter, *(rounded(width) for width in validation.good))
        candidates_are_given = self._state.choices.for_tuning.given.get("candidates")
        if candidates_are_given and validation.best in (candidates[0], candidates[-1]):
            advice = "Try candidates beyond the best."
        else:
            advice = "Trust a delay that stays put across them."
        return f"Best: {best}. Good: {good}. {advice}"

    # The plot

    def _awaits_new_result(self) -> bool:
        # An empty figure fills as the results arrive, but a full one waits for them all.
        return self._map_is_drawn and self._state.is_running("validation", "widths")

    def _draw(self, plot: Plot) -> None:
        self._map_is_drawn = self._state.widths is not None
        self._tuning_figure.draw(plot)

    def _adopt_clicked_width(self, subplot: str, point: Point) -> None:
        validation = self.validation
        if validation and subplot in ("validation", "map", "plateau"):
            nearest = np.abs(validation.candidates - point[0]).argmin()
            self._configure_kernels(**{validation.parameter: validation.candidates[nearest].item()})


class FoldPrediction(NamedTuple):
    """The reconstruction from all the points but those of one fold of a cross-validation."""

    validation: CrossValidation
    fold: int
    reconstruction: Reconstruction | None


@dataclass
class TuningFigure:
    """Draws the held-out error beside the map of cost over width × delay, then the curves, then a detail."""

    state: State
    detail: str = "residuals"
    maps_every_delay: bool = False
    # While a fold is on show, its predictions take the place of the reconstruction and the detail.
    fold: int | None = None
    prediction: FoldPrediction | None = None
    # This is the reason, if the data cannot be cross-validated.
    refusal: str = ""

    def draw(self, plot: Plot) -> None:
        state = self.state
        drawn = _fit_to_draw(state)
        predicted = self._predicted()
        cells = self._cells(has_fit=drawn is not None, has_prediction=predicted is not None)
        axes = dict(zip(cells, plot.arrange(**cells), strict=True))
        width = self._width_in_use(drawn)
        self._draw_top_row(plot, axes, width)

        if predicted:
            fold = self.fold or 0
            plots.folds(state.validation, fold, axes["curves"], predicted=predicted)
            fold_misses(state.validation, fold, predicted, axes["strip"])
        elif drawn:
            has_previous = state.previous_fit and state.reconstruction
            previous = state.previous_fit.reconstruction if has_previous else None
            plots.alignment(drawn.fit, axes["curves"], at=drawn.reconstruction, previous=previous)
        else:
            plots.light_curves(state.system, axes["curves"])
        plot.shorten_labels("curves", simulated=state.system.simulated, x_axis="strip" not in cells)
        if drawn and not predicted:
            self._draw_detail(plot, axes, drawn, width)

    def _predicted(self) -> Reconstruction | None:
        """Return the prediction, if it belongs to the present cross-validation and the fold on show."""
        prediction = self.prediction
        if prediction and prediction.validation is self.state.validation and prediction.fold == self.fold:
            return prediction.reconstruction
        return None

    def _cells(self, *, has_fit: bool, has_prediction: bool) -> dict[str, Cell]:
        """Lay out the subplots. The lowest is called "strip" if it shares the curves' time axis."""
        cells = {
            "validation": Cell(right=0.47, bottom=CURVES_TOP),
            "map": Cell(left=0.47, bottom=CURVES_TOP, left_margin=54, right_margin=64),
        }
        if not (has_fit or has_prediction):
            cells["curves"] = Cell(top=CURVES_TOP)
        elif has_prediction or self.detail not in DETAILS_WITHOUT_TIME_AXIS:
            cells["curves"] = Cell(top=CURVES_TOP, bottom=CURVES_BOTTOM, bottom_margin=6)
            cells["strip"] = Cell(top=CURVES_BOTTOM, shares_x_with="curves")
        else:
            cells["curves"] = Cell(top=CURVES_TOP, bottom=CURVES_BOTTOM)
            cells[self.detail] = Cell(top=CURVES_BOTTOM)
        return cells

    def _width_in_use(self, drawn: DrawableFit | None) -> float | None:
        """Return the width to mark: the one given, which may be ahead of the fit drawn, or else the fit's."""
        choices = self.state.choices
        if choices.width_name and choices.given.get(choices.width_name):
            return choices.given[choices.width_name]
        return drawn.fit.request.options[choices.for_tuning.width_name] if drawn else None

    def _draw_top_row(self, plot: Plot, axes: dict[str, Axes], width: float | None) -> None:
        state = self.state
        if state.validation:
            plots.validation_score(state.validation, axes["validation"], current=width)
        else:
            self._show_placeholder(plot, "validation", "Scoring each width on\npoints that are held out…")
        if state.validation and state.widths:
            around: Any = "all" if self.maps_every_delay else state.validation.best
            plots.cost_map(state.widths, axes["map"], current=width, around=around, check=state.reference_fit)
        else:
            self._show_placeholder(plot, "map", "Measuring at each width…")

    def _draw_detail(
        self, plot: Plot, axes: dict[str, Axes], drawn: DrawableFit, width: float | None
    ) -> None:
        state = self.state
        fit, reconstruction = drawn
        if self.detail == "cost":
            plots.cost_curve(fit, axes["cost"])
        elif self.detail == "plateau" and state.widths:
            plots.stability(state.widths, axes["plateau"], current=width, check=state.reference_fit)
        elif self.detail == "plateau":
            self._show_placeholder(plot, "plateau", "Measuring at each width…")
        elif self.detail == "kernels" and reconstruction._kernels:
            plots.kernels(fit, axes["strip"], at=reconstruction)
        else:
            plots.residuals(fit, axes["strip"], at=reconstruction, microlensing=self.detail == "residuals")

    def _show_placeholder(self, plot: Plot, subplot: str, text_while_running: str) -> None:
        """Say why a subplot is empty."""
        if self.state.is_running("validation", "widths"):
            text = text_while_running
        elif self.refusal:
            text = "No scores: see below."
        else:
            text = "Press Cross-validate."
        plot.show_message_in(subplot, text)


def _tuning_request(state: State) -> Request:
    return state.choices.for_tuning.request(state.system)


def _rising_candidates(state: State) -> FloatArray:
    """Return the candidate widths that were cross-validated, or else those that will be, in rising order."""
    if state.validation:
        return np.unique(state.validation.candidates)
    return np.unique(checked_candidates(_tuning_request(state), None))


def _fit_to_draw(state: State) -> DrawableFit | None:
    """Return the kernel fit to draw: the one in use, or the last while the next is on its way.

    If the method in use has no width, it is the fit at the best width.
    """
    if not state.choices.width_name:
        return state.best_width_fit
    if state.reconstruction:
        return DrawableFit(state.fit, state.reconstruction)
    return state.previous_fit if state.is_running("fit") else None


def _drawable_fit(request: Request) -> DrawableFit | None:
    """Fit and reconstruct the curves, or return None if there is no delay to draw them at."""
    fit = run(request)
    return None if fit.delay is None else DrawableFit(fit, fit.reconstruct())
