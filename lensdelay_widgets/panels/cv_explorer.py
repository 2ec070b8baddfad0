"""Choosing ω or k: the held-out error, and whether the delay depends on the choice."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np

from .. import plots
from ..core.base import InputError, checked_number
from ..core.base.wording import width_text
from ..core.data import even_grid
from ..core.inference import (
    CrossValidation,
    Sensitivity,
    checked_candidates,
    cross_validate,
    width_sensitivity,
    without_delay,
)
from ..core.methods import DEFAULT_TUNABLE, METHODS, methods_with
from ._controls.elements import Field, as_text, classed, hint, set_visible
from ._controls.method_fields import span_of
from ._controls.panel import Panel, action
from ._controls.setting_fields import SettingFields
from ._framework.canvas import Plot
from ._framework.gestures import Gestures, Point
from ._framework.tiles import Cell

TUNABLE = methods_with("width")


class CVExplorer(Panel):
    """The score against ω or k, the cost over width × delay, the delay against width, and the folds.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
        Given a system, or nothing, it starts work at once.
    **settings
        The keywords of ``estimate``, such as ``method`` or ``candidates``.
    """

    _draws = frozenset({"data", "fit", "validation", "widths", "lanes"})
    _fold: int | None = None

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
        if METHODS[state.choices.method].width is None:
            state.configure({"method": DEFAULT_TUNABLE})
        width, given = str(METHODS[state.choices.method].width), state.choices.given
        grid = checked_candidates(
            state.request, given.get("candidates") if candidates is None else candidates
        )
        if candidates is not None and given.get(width) is None:
            # A width left to the data should be the best one in the plot.
            state.configure({"candidates": grid.tolist()})
        request = state.request
        keywords = {
            key: value for key, value in state.choices.keywords.items() if key not in (width, "candidates")
        }

        def show(validation: CrossValidation) -> None:
            state.validation = validation
            # Nothing that was chosen for one width is carried over to the others.
            state.start("widths", "Each width", lambda: width_sensitivity(without_delay(request), grid))

        state.drop("validation", "widths")
        work = partial(cross_validate, request.system, candidates=grid, **keywords)
        state.start("validation", "Cross-validating", work, show)

    @action
    def adopt(self, value: float | None = None) -> None:
        """Measure with one width.

        Parameters
        ----------
        value : float, optional
            ω in days, or k; by default the best one.
        """
        if value is None and self.validation is None:
            raise InputError("There is no best value yet. Cross-validate first.")
        width = METHODS[self._state.choices.method].width
        if width is None:
            raise InputError(f"This method has no kernel width. Use {' or '.join(TUNABLE)}.")
        self.configure(**{width: self._state.validation.best if value is None else value})

    @action
    def show_fold(self, fold: int | None) -> None:
        """Ring the points that a fold holds out.

        Parameters
        ----------
        fold : int or None
            Counted from 0. None shows the reconstruction again.
        """
        if fold is not None:
            if self.validation is None:
                raise InputError("There are no folds yet. Cross-validate first.")
            fold = checked_number("fold", fold, 0, len(self.validation.folds) - 1, whole=True)
        self._fold = fold
        self._redraw()

    def _begin(self) -> None:
        self.cross_validate()

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._offered: Any = None
        self._plot = Plot(self._state)
        Gestures(self._plot, clicked=self._clicked)
        self._method = make.menu("Kernel", changed=lambda name: self.configure(method=name))
        self._run = make.button("Cross-validate", self._pressed, main=True)
        self._best = make.button("Use the best", self.adopt)
        self._width = SettingFields(make, self.configure)
        self._lower = make.menu("Lower right", changed=self.show_fold)
        self._automatic = make.tick("auto", None, True)
        self._ends = [make.number(lambda _: setattr(self._automatic, "value", False)) for _ in range(3)]
        self._caption = hint()
        names = (classed(widgets.Label(word), "ld-tight") for word in ("from", "to", "by"))
        grid = [
            cell.remove_class("ld-number") for pair in zip(names, self._ends, strict=True) for cell in pair
        ]
        self._grid = Field(
            "candidates", "The values to try; auto takes them from the data", grid, [self._automatic]
        )
        side = [
            Field("kernel", "One width for all, or one for each kernel", [self._method]),
            Field("validate", "Scores each width on points held out", [self._run, self._best]),
            self._width,
            Field("fold", "The fit, or the points that a fold holds out", [self._lower]),
            make.fold("Candidates", self._grid),
        ]
        return self._body(side, [self._plot, self._caption])

    def _pressed(self) -> None:
        choices = self._state.choices
        if self._automatic.value or not METHODS[choices.method].width:
            if choices.given.get("candidates"):
                self.configure(candidates=None)
            self.cross_validate()
        else:
            low, high, step = (box.value for box in self._ends)
            self.cross_validate(even_grid(low, high, step, "Candidates").tolist())

    def _sync(self) -> None:
        state = self._state
        name, validation, fit = state.choices.method, state.validation, state.fit
        method = METHODS[name]
        self._method.offer([(METHODS[one].title, one) for one in dict.fromkeys([*TUNABLE, name])], name)
        widths = [setting for setting in method.settings if setting.name == method.width]
        self._width.offer(widths, {setting.name: span_of(setting, state.data.system) for setting in widths})
        self._width.show(state.choices.given, fit and fit.request.options)
        self._best.disabled = not validation
        folds = range(len(validation.folds) if validation else 0)
        self._fold = self._fold if self._fold in folds else None
        self._lower.offer([("The reconstruction", None), *((f"Fold {n + 1}", n) for n in folds)], self._fold)
        set_visible(self._grid, method.width)
        given = state.choices.given.get("candidates")
        if method.width and self._offered != (name, state.data.system, given):
            self._offered = name, state.data.system, given
            usual = np.unique(checked_candidates(state.request, given))
            step = float(f"{np.ptp(usual) / (len(usual) - 1):.2g}") if len(usual) > 1 else 1
            for box, value in zip(self._ends, (usual[0], usual[-1], step), strict=True):
                box.value = round(value) if method.width == "k" else value
            self._automatic.value = given is None
        caption = ""
        if validation:
            best = width_text(validation.parameter, validation.best)
            caption = f"Best: {best}. Click a width to use it. Trust a delay that stays put as it changes."
        self._caption.value = as_text(caption)

    def _draw(self, plot: Plot) -> None:
        state = self._state
        width, fit = METHODS[state.choices.method].width, state.fit
        if not state.validation:
            waiting = "Cross-validating…" if "validation" in state.worker.jobs else "Press Cross-validate."
            purpose = "Narrow kernels follow the noise, and wide ones smooth the signal away.\n"
            plot.say(
                purpose
                + (waiting if width else "Press Cross-validate to turn to the kernel method and tune it.")
            )
            return
        current = state.choices.given.get(width) or (fit and fit.request.options[width])
        score, heat, plateau, curves = plot.arrange(
            score=Cell(0, 0, 0.5, 0.5),
            heat=Cell(0.5, 0, 1, 0.5, beside=58),
            plateau=Cell(0, 0.5, 0.42, 1),
            curves=Cell(0.42, 0.5, 1, 1, beside=58),
        )
        plots.validation_score(state.validation, score, current=current)
        if state.widths:
            plots.cost_map(state.widths, heat, current=current)
            plots.stability(state.widths, plateau, current=current)
        else:
            for name in ("heat", "plateau"):
                plot.write(name, "Measuring at each width…" if "widths" in state.worker.jobs else "Cancelled")
        if self._fold is not None:
            plots.folds(state.validation, self._fold, curves).set_title("", loc="left")
        elif state.view:
            plots.alignment(fit, curves, at=state.view).set_title("", loc="left")
        else:
            plot.write("curves", "Measuring…" if "fit" in state.worker.jobs else "No reconstruction")

    def _clicked(self, axes: str, point: Point) -> None:
        if axes != "curves" and (validation := self.validation):
            self.adopt(validation.candidates[abs(validation.candidates - point[0]).argmin()].item())
