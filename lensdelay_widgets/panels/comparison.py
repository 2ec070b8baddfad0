"""The Compare tab: every method on the same data, as a forest plot and a table."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from .. import plots
from ..core.base import InputError, checked_choice, several, tracked
from ..core.base.progress import step, uncounted
from ..core.base.wording import delay_text, probability_text, width_text
from ..core.data import LensSystem
from ..core.inference import ERROR_KINDS, ErrorKind, Estimate, compare, estimate_error
from ..core.methods import METHODS, method_named
from ..plots.style import known_label
from ._base.canvas import Cell, Plot
from ._base.fields import Field
from ._base.header import verdict_badge
from ._base.panel import Panel, action
from ._base.widgets import as_text, html_table, set_visible, side_and_main, with_class


class Comparison(Panel):
    """A table and a forest plot of the methods, each with the settings given to it, beside any known delay.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
        Given a system, or nothing, it starts work at once.
    methods : sequence of str, optional
        The names in ``METHODS`` to start with; by default all.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _plotted_traits = frozenset({"data", "comparison", "foreground_jobs"})
    # These are the settings that each method was given in this panel's last run.
    _settings_run: Mapping[str, Mapping[str, Any]] = {}

    def __init__(self, data: Any = None, *, methods: Sequence[str] | None = None, **settings: Any) -> None:
        self._first_methods = methods
        super().__init__(data, **settings)

    @property
    def fits(self) -> dict[str, Estimate]:
        """The estimates so far, by method. One that failed has no delay, and says why in ``reasons``."""
        return dict(self._state.comparison or {})

    @action
    def compare(self, methods: Sequence[str] | None = None, *, error_bars: ErrorKind | None = None) -> None:
        """Run methods on the present images, delays and recipe, a row at a time.

        Each has the settings that were tuned or given to it, and otherwise its defaults.

        Parameters
        ----------
        methods : sequence of str, optional
            Names in ``METHODS``; by default all.
        error_bars : {"mock", "monte-carlo", "bootstrap"}, optional
            Gives each an error bar of this kind.
        """
        names = list(METHODS) if methods is None else several(methods)
        if not names:
            raise InputError("Tick at least one method to compare.")
        for name in names:
            method_named(name)  # refuses an unknown name
        if error_bars is not None:
            checked_choice("error_bars", error_bars, ERROR_KINDS)

        state = self._state
        system = state.system
        choices = state.choices
        settings = {name: choices.given_to(name) for name in names}
        keywords = {
            "pair": choices.pair,
            "delays": choices.delays,
            "recipe": choices.recipe,
            "settings": settings,
            "prior": choices.prior,
        }

        def work() -> dict[str, Estimate]:
            fits = {}
            for name in tracked(names):
                fits[name] = _fit_for_row(system, name, keywords, error_bars)
                state.worker.post_interim(dict(fits))
            return fits

        self._settings_run = settings
        state.drop("comparison")
        state.start("comparison", "Comparing", work, interim=partial(setattr, state, "comparison"))
        for name, checkbox in self._checkboxes.items():
            checkbox.value = name in names

    def _start_first_work(self) -> None:
        self.compare(self._first_methods)

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        button = make.button("Compare", self._compare_ticked, primary=True)
        error_kinds = [("only a method's own", None), *((kind, kind) for kind in ERROR_KINDS)]
        self._error_menu = make.menu("Error bars", error_kinds)
        self._checkboxes = {
            name: make.checkbox(method.title, ticked=True) for name, method in METHODS.items()
        }
        checkbox_rows = [[checkbox] for checkbox in self._checkboxes.values()]
        methods_field = Field("methods", "Each runs as tuned, or else with its defaults", *checkbox_rows)
        side = [
            Field(
                "compare",
                "Fits the pair alone, with the delays, prior and settings from Measure and Tune",
                [button],
            ),
            Field("errors", "Refitting for each method takes much longer", [self._error_menu]),
            with_class(methods_field, "ld-ticks"),
        ]
        self._plot = Plot(self._state, height=210)
        self._table = with_class(widgets.HTML(), "ld-table")
        return [side_and_main(side, [self._plot, self._table])]

    def _compare_ticked(self) -> None:
        names = [name for name, checkbox in self._checkboxes.items() if checkbox.value]
        self.compare(names, error_bars=self._error_menu.chosen)

    def _update_controls(self) -> None:
        rows = [self._table_row(name, fit) for name, fit in self.fits.items()]
        set_visible(self._table, rows)
        first, second = self._state.pair
        known = self.system.known_delay(first, second)
        if known:
            label = known_label(self.system).capitalize()
            rows.append([label, "", delay_text(known.delay, known.error), "", "", as_text(known.source)])
        delay_heading = as_text(f"{second} after {first} (d)")
        headings = ["Method", "Settings", f"<nobr>{delay_heading}</nobr>", "Verdict", "Probability", "Why"]
        self._table.value = html_table(headings, rows)

    def _table_row(self, name: str, fit: Estimate) -> list[str]:
        reasons = as_text(" ".join(fit.reasons))
        return [
            as_text(METHODS[name].title),
            self._settings_html(fit),
            delay_text(fit.delay, fit.error),
            verdict_badge(fit.assessment),
            f"<nobr>{probability_text(fit.probability)}</nobr>",
            f"<details><summary>{reasons}</summary></details>",
        ]

    def _settings_html(self, fit: Estimate) -> str:
        """Say what a row was measured with, and warn if the controls have changed since."""
        given_now = self._state.choices.given_to(fit.method)
        given_then = self._settings_run.get(fit.method)
        if given_then is None:
            # The row was reopened, or run by another panel, so only the fit knows its settings.
            given_then = {name: fit.request.options.get(name) for name in given_now}
        html = as_text(_settings_text(fit, given_then))
        if given_then != given_now:
            html += "<br><b>Changed since: press Compare</b>"
        return html

    def _draw(self, plot: Plot) -> None:
        if self.fits:
            (axes,) = plot.arrange(forest=Cell(left_margin=182))
            plots.forest(self.fits, axes)
        else:
            prompt = "Comparing…" if self._state.is_running("comparison") else "Press Compare."
            plot.show_message(f"Do the methods find the same delay?\n{prompt}")


def _fit_for_row(
    system: LensSystem, method: str, keywords: Mapping[str, Any], error_bars: ErrorKind | None
) -> Estimate:
    """Measure with one method, and add an error bar if one is wanted and the fit can have it."""
    with step(1, of=2 if error_bars else 1):
        fit = compare(system, [method], **keywords)[method]
    if error_bars and fit.delay is not None:
        with step(2, of=2), contextlib.suppress(InputError):
            fit = estimate_error(fit, error_bars)
    # The verdict is worked out in this thread, so that the page never waits for it.
    with uncounted():
        return replace(fit, known_assessment=fit.assessment)


def _settings_text(fit: Estimate, given: Mapping[str, Any]) -> str:
    """Describe the settings that a fit was given, or else say that its width or all of it was automatic."""
    width_name = METHODS[fit.method].width
    phrases = []
    for name, value in given.items():
        if name != "candidates" and value is not None:
            phrases.append(width_text(name, value) if name == width_name else f"{name} = {value}")
    if phrases:
        return f"{', '.join(phrases)}, as tuned"
    if width_name and fit.request.options.get(width_name):
        return f"{width_text(width_name, fit.request.options[width_name])}, cross-validated"
    return "default"
