"""The Measure tab: choose a method and its settings, and see what it makes of the data.

The plot shows the aligned curves, their residuals and the cost against delay. One *detail* can be added to
those or replace them, such as the error bar's refits or the joint fit. A delay can also be tried by eye, by
clicking the cost curve or dragging the shifted image.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import ipywidgets as widgets
from matplotlib.axes import Axes

from ... import plots
from ...core.base import InputError, checked_number
from ...core.base.wording import delay_text, describe_delay, probability_text
from ...core.inference import (
    ErrorKind,
    Estimate,
    JointEstimate,
    Reconstruction,
    Robustness,
    Sensitivity,
    check_robustness,
    estimate_error,
    season_sensitivity,
)
from ...core.methods import METHODS
from ...core.prior import Prior
from ...io.work import estimates_in
from ...plots.pen import drawing
from ...plots.posteriors import corner_draws, draw_corner_cell
from .._base.canvas import Cell, Gestures, Plot, Point
from .._base.fields import Field
from .._base.header import verdict_badge
from .._base.panel import Panel, SeasonStepper, action
from .._base.widgets import as_text, hint, html_table, row, set_visible, side_and_main, tight, with_class
from .controls import ErrorBarForm, MethodForm
from .prior_form import PriorForm

DETAIL_TITLES = {
    "none": "Nothing more",
    "posterior": "The posterior and its prior",
    "residuals": "Residuals less microlensing",
    "kernels": "The kernels",
    "structure-function": "The structure function",
    "error-bar": "The error bar's refits",
    "joint": "All the images",
    "corner": "A corner plot of the delays",
    "checks": "The robustness checks",
    "seasons": "The delay without each season",
}
DETAILS_BESIDE_COST = ("structure-function", "error-bar", "seasons")
BY_EYE_HINT = "Click the cost curve, or drag the shifted image, to try a delay by eye."
MAX_TRIAL_DAYS = 1e6


class _DragStart(NamedTuple):
    """Where a drag of the curves began, and the delay that was drawn then."""

    point: Point
    delay: float


class MethodPicker(Panel):
    """Every method with its settings, over the aligned curves, the residuals and the cost.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _plotted_traits = frozenset({"data", "fit", "trial_reconstruction", "seasons", "checks"})
    # This detail is shown whenever the result has it.
    _wanted_detail = "structure-function"
    _drag_start: _DragStart | None = None

    @property
    def joint(self) -> JointEstimate | None:
        """The joint fit that ``result`` is one pair of, after ``estimate_all``."""
        return self._state.joint

    @property
    def seasons(self) -> Sensitivity | None:
        """The outcome of ``season_sensitivity``."""
        return self._state.seasons

    @property
    def checks(self) -> Robustness | None:
        """The outcome of ``check_robustness``."""
        return self._state.checks

    @action
    def estimate_error(
        self, kind: ErrorKind = "mock", *, realisations: int | None = None, seed: int = 0
    ) -> None:
        """Give the result an error bar, as the function of this name does.

        Parameters
        ----------
        kind : {"mock", "monte-carlo", "bootstrap"}, default "mock"
            How the data are altered.
        realisations : int, optional
            How many refits: by default 500 for "monte-carlo", and otherwise 100.
        seed : int, default 0
            The same seed gives the same result.
        """
        joint = self._state.joint
        get_fit = self._state.deferred_fit()

        def work() -> Estimate | JointEstimate:
            return estimate_error(joint or get_fit(), kind, realisations=realisations, seed=seed)

        self._state.start_fit("error bar", "Error bar", work)
        self._wanted_detail = "error-bar"

    @action
    def estimate_all(self) -> None:
        """Fit all the images at once. The result becomes the chosen pair's part of that fit."""
        self._state.fit_jointly()
        self._wanted_detail = "joint"

    @action
    def check_robustness(self) -> None:
        """See whether the joint fit holds, or else the result, as the function of this name does."""
        joint = self._state.joint
        get_fit = self._state.deferred_fit()
        self._state.start("checks", "Checking", lambda: check_robustness(joint or get_fit()))
        self._wanted_detail = "checks"

    @action
    def season_sensitivity(self) -> None:
        """Measure again with each observing season left out in turn."""
        get_fit = self._state.deferred_fit()
        self._state.start("seasons", "Seasons", lambda: season_sensitivity(get_fit()))
        self._wanted_detail = "seasons"

    @action
    def try_delay(self, delay: float | None) -> None:
        """Draw the curves at another delay. The result is not changed.

        Parameters
        ----------
        delay : float or None
            In days. None goes back to the best one.
        """
        if delay is None:
            self._state.drop("trial_reconstruction")
            return
        trial_delay = checked_number("delay", delay, -MAX_TRIAL_DAYS, MAX_TRIAL_DAYS, unit="d")
        fit = self._state.fit
        if fit is None:
            raise InputError("There is no result yet. Wait for the measurement, or press Measure.")
        self._state.start("trial_reconstruction", "Shifting", lambda: fit.reconstruct(trial_delay))

    @action
    def show(self, detail: str) -> None:
        """Add a plot of the result's workings.

        Parameters
        ----------
        detail : str
            "posterior", "kernels", "structure-function", "error-bar", "joint", "corner", "checks", "seasons",
            or "none"; or "residuals", which takes the microlensing out of them.
        """
        available = self._available_details()
        if detail not in available:
            raise InputError(
                f"There is no {detail!r} to show for this result. Choose from {', '.join(available)}."
            )
        self._wanted_detail = detail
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

    def _available_details(self) -> list[str]:
        state = self._state
        fit = state.fit
        workings = METHODS[state.choices.method].workings
        found_no_delay = fit is not None and fit.delay is None
        pair_is_checked = state.checks and any(set(pair) == set(state.pair) for pair in state.checks.pairs)
        is_available = {
            "none": True,
            "posterior": not found_no_delay,
            "residuals": True,
            "kernels": "kernels" in workings,
            "structure-function": "structure-function" in workings and not found_no_delay,
            "error-bar": fit and fit.error_bar,
            "joint": state.joint,
            "corner": state.joint and _has_corner_plot(state.joint),
            "checks": pair_is_checked,
            "seasons": state.seasons,
        }
        return [detail for detail in DETAIL_TITLES if is_available[detail]]

    def _shown_detail(self) -> str:
        """Return the detail that was asked for, or if the result lacks it, the joint fit or nothing."""
        if self._wanted_detail in self._available_details():
            return self._wanted_detail
        return "joint" if self._state.joint else "none"

    # The controls

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._method_form = MethodForm(make, self.configure)
        self._prior_form = PriorForm(make, self._apply_prior)
        self._error_bar_form = ErrorBarForm(make, self.estimate_error)
        self._joint_button = make.button("Joint fit", self.estimate_all)
        self._checks_field = Field(
            "checks",
            "",
            [self._joint_button, make.button("Does it hold?", self.check_robustness)],
            [make.button("Leave out seasons", self.season_sensitivity)],
        )
        self._detail_menu = make.menu("Also plot", on_change=self.show)
        side = [
            *self._method_form.main,
            self._prior_form,
            *self._error_bar_form.main,
            self._checks_field,
            Field("detail", "The workings of this result", [self._detail_menu]),
            make.collapsible("More settings", *self._method_form.more, *self._error_bar_form.more),
        ]

        self._plot = Plot(self._state)
        Gestures(self._plot, on_click=self._on_click, on_drag=self._on_drag, on_drag_end=self._on_drag_end)
        self._delay_table = with_class(widgets.HTML(), "ld-delays")
        self._caption = hint()
        self._back_button = tight(make.button("Back to best", lambda: self.try_delay(None)))
        self._back_button.layout.height = "24px"
        self._back_button.layout.max_height = "24px"
        self._season_stepper = SeasonStepper(self, "curves", self.show_season)
        main = [self._plot, self._delay_table, row(self._caption, self._back_button, self._season_stepper)]
        return [side_and_main(side, main)]

    def _apply_prior(self, prior: Prior) -> None:
        """Measure with what the user has said, and show the posterior against it."""
        self.configure(prior=prior)
        if not self._state.is_running("joint"):
            self._wanted_detail = "posterior"

    def _refresh(self, changed: set[str]) -> None:
        # Only the posterior needs the verdict, which arrives after the fit has been drawn.
        if "assessment" in changed and self._shown_detail() == "posterior":
            self._changes_not_drawn.add("assessment")
        super()._refresh(changed)

    def _update_controls(self) -> None:
        state = self._state
        detail = self._shown_detail()
        self._method_form.show(state)
        self._prior_form.show(state)
        self._error_bar_form.show(state)
        self._season_stepper.show()
        if detail in ("checks", "corner"):
            set_visible(self._season_stepper, False)

        can_fit_jointly = len(state.system.images) > 2
        set_visible(self._joint_button, can_fit_jointly)
        opening = "Fit all images at once; try" if can_fit_jointly else "Try"
        self._checks_field.set_help(f"{opening} other methods, other microlensing and less data")

        tabulated = state.checks.fit if state.checks else state.joint
        has_table = state.fit and tabulated
        self._delay_table.value = _delay_table_html(tabulated, state.checks) if has_table else ""
        set_visible(self._delay_table, has_table)

        self._detail_menu.offer([(DETAIL_TITLES[name], name) for name in self._available_details()], detail)
        self._caption.value = as_text(self._caption_text(detail))
        set_visible(self._back_button, state.trial_reconstruction)

    def _caption_text(self, detail: str) -> str:
        state = self._state
        trial = state.trial_reconstruction
        if trial:
            return f"By eye: {describe_delay(trial.pair, trial.delay)}."
        if detail == "checks":
            return state.checks.conclusion
        if detail == "posterior":
            return "The probability is the area under the posterior within four errors of the delay."
        if detail == "corner":
            return "The contours hold 68% and 95% of the posterior."
        if detail == "joint":
            return "For the chosen pair and its cost, choose another plot."
        if detail == "error-bar":
            bar = state.fit.error_bar
            failed = f", of which {bar.failed} failed" if bar.failed else ""
            return f"{bar.realisations} refits{failed}: bias {bar.bias:+.2g} d, scatter {bar.scatter:.2g} d."
        return BY_EYE_HINT if state.reconstruction or self._awaits_new_result() else ""

    # The plot

    def _awaits_new_result(self) -> bool:
        return self._state.fit is None and self._state.is_running("fit")

    def _draw(self, plot: Plot) -> None:
        state = self._state
        detail = self._shown_detail()
        trial = state.trial_reconstruction
        reconstruction = trial or state.reconstruction
        if state.fit is None or reconstruction is None:
            (axes,) = plot.arrange(data=Cell())
            plots.light_curves(state.data, axes)
        elif detail == "checks" and not trial:
            (axes,) = plot.arrange(checks=Cell(left_margin=164))
            plots.robustness(state.checks, axes, pair=state.pair)
        elif detail == "joint" and not trial:
            self._draw_joint(plot)
        elif detail == "corner" and not trial:
            self._draw_corner(plot)
        else:
            self._draw_pair(plot, reconstruction, detail)

    def _draw_joint(self, plot: Plot) -> None:
        joint = self._state.joint
        curves_axes, strip_axes = plot.arrange(
            curves=Cell(bottom=0.44, bottom_margin=6), strip=Cell(top=0.44, shares_x_with="curves")
        )
        plots.joint_alignment(joint, curves_axes)
        plot.shorten_labels("curves", simulated=joint.system.simulated, x_axis=False)
        plots.joint_residuals(joint, strip_axes)

    def _draw_corner(self, plot: Plot) -> None:
        state = self._state
        joint = state.checks.result if state.checks else state.joint
        draws = corner_draws(joint)
        ends = [index / len(draws) for index in range(len(draws) + 1)]
        places = [(down, across) for down in range(len(draws)) for across in range(down + 1)]
        cells = {
            f"corner {down} {across}": Cell(
                top=ends[down], bottom=ends[down + 1], left=ends[across], right=ends[across + 1]
            )
            for down, across in places
        }
        for place, axes in zip(places, plot.arrange(**cells), strict=True):
            draw_corner_cell(joint, draws, *place, axes)

    def _draw_pair(self, plot: Plot, reconstruction: Reconstruction, detail: str) -> None:
        """Draw the aligned curves, a strip of residuals or kernels under them, and the cost at the bottom."""
        state = self._state
        fit = state.fit
        cells = {
            "curves": Cell(bottom=0.38, bottom_margin=6),
            "strip": Cell(top=0.38, bottom=0.65, shares_x_with="curves"),
            "cost": Cell(top=0.65),
        }
        if detail in DETAILS_BESIDE_COST:
            cells["cost"] = Cell(top=0.65, right=0.56)
            cells[detail] = Cell(top=0.65, left=0.56, left_margin=54)
        axes = dict(zip(cells, plot.arrange(**cells), strict=True))

        previous = state.previous_fit.reconstruction if state.previous_fit else None
        plots.alignment(fit, axes["curves"], at=reconstruction, previous=previous)
        plot.shorten_labels("curves", simulated=fit.system.simulated, x_axis=False)
        if detail == "kernels":
            plots.kernels(fit, axes["strip"], at=reconstruction)
        else:
            plots.residuals(fit, axes["strip"], at=reconstruction, microlensing=detail != "residuals")
        trial = state.trial_reconstruction.delay if state.trial_reconstruction else None
        if detail == "posterior":
            self._draw_posterior(axes["cost"], trial)
        else:
            plots.cost_curve(fit, axes["cost"], trial=trial)
        if detail in DETAILS_BESIDE_COST:
            self._draw_beside_cost(detail, axes[detail])

    def _draw_beside_cost(self, detail: str, axes: Axes) -> None:
        if detail == "seasons":
            plots.stability(self._state.seasons, axes)
        elif detail == "error-bar":
            plots.error_histogram(self._state.fit, axes)
        else:
            plots.structure_function(self._state.fit, axes)

    def _draw_posterior(self, axes: Axes, trial: float | None) -> None:
        """Draw the posterior once the verdict has arrived, so that the page never waits for a fit."""
        state = self._state
        if state.assessment:
            plots.posterior(replace(state.fit, known_assessment=state.assessment), axes, trial=trial)
            return
        with drawing(axes) as pen:
            pen.labels()
            pen.note("Checking…" if state.is_running("assessment") else "Not checked")

    # Trying a delay with the mouse

    def _on_click(self, subplot: str, point: Point) -> None:
        if subplot == "cost":
            self._try_nearest_scanned_delay(point[0])

    def _on_drag(self, subplot: str, start: Point, now: Point) -> None:
        """Try the delay under the mouse on the cost curve, or shift the second image along with it."""
        drawn = self._state.trial_reconstruction or self._state.reconstruction
        if subplot == "cost":
            self._try_nearest_scanned_delay(now[0])
        elif subplot in ("curves", "strip") and drawn:
            if self._drag_start is None or self._drag_start.point != start:
                self._drag_start = _DragStart(start, drawn.delay)
            # The second image is drawn at its times less the delay, so a drag to the right shortens it.
            days_dragged = now[0] - start[0]
            self._try_rounded_delay(self._drag_start.delay - days_dragged)

    def _on_drag_end(self, subplot: str, start: Point, end: Point) -> None:
        self._on_drag(subplot, start, end)
        self._drag_start = None

    def _try_nearest_scanned_delay(self, delay: float) -> None:
        fit = self._state.fit
        if fit:
            self.try_delay(fit.delays[abs(fit.delays - delay).argmin()])

    def _try_rounded_delay(self, delay: float) -> None:
        """Try a delay within the range, rounded to what a pixel resolves, so that a zoom makes it finer."""
        fit = self._state.fit
        if not (fit and self._plot):
            return
        ax = self._plot.subplots["curves"].ax
        days_per_pixel = ax.viewLim.width / ax.bbox.width
        decimals = max(0, math.ceil(-math.log10(days_per_pixel)))
        rounded = round(delay, decimals)
        self.try_delay(min(max(rounded, fit.delays[0]), fit.delays[-1]))


def _has_corner_plot(joint: JointEstimate) -> bool:
    """Say whether it can be drawn with no further fit: the delays after the first image have their errors."""
    first, *later = joint.images
    fits = [joint[first, image] for image in later]
    return sum(bool(fit.error and fit.assessment.posterior) for fit in fits) > 1


def _delay_table_html(result: Estimate | JointEstimate, checks: Robustness | None) -> str:
    """Return a table with a column for each pair: its delay, its delay after any checks, and its verdict."""
    fits = estimates_in(result)
    rows = [[f"{fits[0].kind.capitalize()} fit (d)", *(delay_text(fit.delay, fit.error) for fit in fits)]]
    if checks:
        fits = estimates_in(checks)
        rows.append(["<b>Final (d)</b>", *(f"<b>{delay_text(fit.delay, fit.error)}</b>" for fit in fits)])
    rows.append(["Verdict", *(verdict_badge(fit.assessment) for fit in fits)])
    rows.append(["Probability", *(probability_text(fit.probability) for fit in fits)])
    headings = [as_text(f"{fit.pair[1]} after {fit.pair[0]}") for fit in fits]
    return html_table(["", *headings], rows)
