"""The plots of the Tune view."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from ... import plots
from ...core.inference import CrossValidation, Estimate, Reconstruction
from ...plots.tuning import fold_misses
from .._framework.canvas import Plot
from .._framework.state import State
from .._framework.tiles import Cell
from .._framework.tuning import shown_fit

STRIPS = {
    "residuals": "Residuals",
    "plain-residuals": "Residuals less microlensing",
    "kernels": "The kernels",
    "cost": "The cost at this width",
    "plateau": "The delay against width",
}
# Those that do not share the time axis.
APART = "cost", "plateau"
UPPER, MIDDLE = 0.42, 0.73


@dataclass
class TuningView:
    """``predicted`` is a fit without a fold of some scores, and ``refusal`` why there can be no scores."""

    strip: str = "residuals"
    whole: bool = False
    fold: int | None = None
    predicted: tuple[CrossValidation, int, Reconstruction | None] | None = None
    refusal: str = ""

    def draw(self, state: State, plot: Plot) -> None:
        shown, predicted = shown_fit(state), None
        if self.predicted and self.predicted[:2] == (state.validation, self.fold):
            predicted = self.predicted[2]
        in_time = predicted is not None or self.strip not in APART
        cells = {"score": Cell(0, 0, 0.47, UPPER), "heat": Cell(0.47, 0, 1, UPPER, beside=54, after=64)}
        if not (shown or predicted):
            cells["curves"] = Cell(top=UPPER)
        elif in_time:
            cells |= {
                "curves": Cell(top=UPPER, bottom=MIDDLE, below=6),
                "strip": Cell(top=MIDDLE, under="curves"),
            }
        else:
            cells |= {"curves": Cell(top=UPPER, bottom=MIDDLE), self.strip: Cell(top=MIDDLE)}
        score, heat, curves, *strip = plot.arrange(**cells)
        width = str(state.choices.tuning.width)
        given = state.choices.width and state.choices.given.get(width)
        current = given or (shown[0].request.options[width] if shown else None)

        if state.validation:
            plots.validation_score(state.validation, score, current=current)
        else:
            plot.write("score", self._waiting(state, "Scoring each width on\npoints that are held out…"))
        if state.validation and state.widths:
            around: Any = "all" if self.whole else state.validation.best
            plots.cost_map(state.widths, heat, current=current, around=around, check=state.opinion)
        else:
            plot.write("heat", self._waiting(state, "Measuring at each width…"))

        if predicted:
            plots.folds(state.validation, self.fold or 0, curves, predicted=predicted)
            fold_misses(state.validation, self.fold or 0, predicted, *strip)
        elif shown:
            ghost = state.previous[1] if state.previous and state.view else None
            plots.alignment(shown[0], curves, at=shown[1], previous=ghost)
        else:
            plots.light_curves(state.system, curves)
        stacked = bool(strip and in_time)
        plot.tiles["curves"].pen.abridge(title="Simulated" * state.system.simulated, x_axis=not stacked)
        if shown and not predicted:
            self._draw_strip(state, plot, *shown, strip[0], current)

    def _draw_strip(
        self, state: State, plot: Plot, fit: Estimate, view: Reconstruction, ax: Axes, current: float | None
    ) -> None:
        if self.strip == "kernels" and view._kernels:
            plots.kernels(fit, ax, at=view)
        elif self.strip not in APART:
            plots.residuals(fit, ax, at=view, microlensing=self.strip == "residuals")
        elif self.strip == "cost":
            plots.cost_curve(fit, ax)
        elif state.widths:
            plots.stability(state.widths, ax, current=current, check=state.opinion)
        else:
            plot.write("plateau", self._waiting(state, "Measuring at each width…"))

    def _waiting(self, state: State, doing: str) -> str:
        if state.worker.jobs.keys() & {"validation", "widths"}:
            return doing
        return "No scores: see below." if self.refusal else "Press Cross-validate."
