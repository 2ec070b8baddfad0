"""The "Plan a campaign" tab: how well would a campaign that has not been observed yet measure a delay?

The panel runs a study of simulated quasars, with one setting of the plan varied. It uses the shared state
only to run that job and show its progress.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from ..core.base import checked_choice, checked_seed, refuse_unknown
from ..core.methods import DEFAULT_METHOD, METHODS, method_named
from ..core.settings import Setting
from ..core.study.campaign import campaign
from ..core.study.results import Results
from ..core.study.runner import run
from ..plots.study import study_statistic
from ._base.canvas import Cell, Plot
from ._base.fields import Field, SettingFields, label_of
from ._base.panel import Panel, action
from ._base.widgets import as_text, hint, side_and_main
from .simulator.scenario import Scenario

CAMPAIGN_SETTINGS = ("cadence", "season", "duration", "noise")
LENS_SETTINGS = ("delay", "variability", "microlensing")
VARIABLE_SETTINGS = CAMPAIGN_SETTINGS + LENS_SETTINGS

# The settings and their sliders are the quasar simulator's, with the size of the study added.
QUASAR = Scenario("quasar")
SETTINGS = {
    setting.name: setting for setting in QUASAR.declared_settings if setting.name in VARIABLE_SETTINGS
}
SETTINGS["trials"] = Setting(
    "trials", int, 10, "Simulated quasars at each point of the plots", range=(2, 10_000)
)
SLIDER_RANGES = QUASAR.slider_ranges | {"trials": (2, 100, 1)}

# The varied setting is tried at these multiples of its planned value.
MULTIPLES = (0.5, 1, 2, 4)


class CampaignPlanner(Panel):
    """Bias and scatter of the delay in simulated campaigns.

    Parameters
    ----------
    data : panel, optional
        A panel to share progress and errors with.
    **settings
        Those of ``plan``.
    """

    _plotted_traits = frozenset({"foreground_jobs"})
    _shows_answer = False

    def __init__(self, data: Any = None, **settings: Any) -> None:
        is_tab = settings.pop("_is_tab", False)
        self._results: Results | None = None
        self._plan: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}
        self._plan |= {"method": DEFAULT_METHOD, "vary": "cadence", "values": None, "seed": 0}
        self._plan = self._plan_with(settings)
        super().__init__(data, _is_tab=is_tab)

    @property
    def results(self) -> Results | None:
        """The study so far; ``results.done`` is the fraction that is in."""
        return self._results

    @action
    def plan(self, **settings: Any) -> None:
        """Change the plan.

        Parameters
        ----------
        **settings
            The campaign: ``cadence`` (days), ``season`` (months), ``duration`` (years) and ``noise`` (mag).
            The lens: ``delay`` (days), ``variability`` and ``microlensing`` (mag). The study: ``method``,
            ``trials``, ``seed``, the setting to ``vary``, and its ``values``, by default half to four times
            the plan.
        """
        self._plan = self._plan_with(settings)
        self._state.worker.cancel(self._job_name)
        self._show_results(None)

    @action
    def run(self, **settings: Any) -> None:
        """Simulate and measure the campaigns. The plots fill in as it goes.

        Parameters
        ----------
        **settings
            Changes to make first, as for ``plan``.
        """
        self.plan(**settings)
        plan = dict(self._plan)
        method = plan.pop("method")
        varied = plan.pop("vary")
        values = plan.pop("values")
        if values is None:
            values = _multiples_within_range(SETTINGS[varied], plan[varied])
        plan[varied] = list(values)
        study = campaign(methods=[method], **plan)
        work = partial(run, study, workers=1, partial=self._state.worker.post_interim)
        self._state.start(self._job_name, "Simulating", work, self._show_results, interim=self._show_results)

    def close(self) -> None:
        if hasattr(self, "_state"):
            self._state.worker.cancel(self._job_name)
        super().close()

    def __repr__(self) -> str:
        results = getattr(self, "_results", None)
        summary = repr(results).removeprefix("<").removesuffix(">") if results else "no result"
        return f"<CampaignPlanner: {summary}>"

    @property
    def _job_name(self) -> str:
        """The name of this planner's job, which differs from that of any other that shares its state."""
        return f"study {id(self)}"

    def _plan_with(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Return the plan with these changes, once they are checked."""
        refuse_unknown("The planner", settings, self._plan)
        plan = dict(self._plan)
        if "vary" in settings:
            # The old values belong to the setting that was varied before.
            plan["values"] = None
        plan.update(settings)
        method_named(plan["method"])
        checked_choice("vary", plan["vary"], VARIABLE_SETTINGS)
        for name, setting in SETTINGS.items():
            plan[name] = setting.checked(plan[name])
        plan["seed"] = checked_seed(plan["seed"])
        return plan

    def _show_results(self, results: Results | None) -> None:
        self._results = results
        self._request_redraw()

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._campaign_fields = SettingFields(make, self.plan)
        self._campaign_fields.offer([SETTINGS[name] for name in CAMPAIGN_SETTINGS], SLIDER_RANGES)
        self._lens_fields = SettingFields(make, self.plan)
        self._lens_fields.offer([SETTINGS[name] for name in (*LENS_SETTINGS, "trials")], SLIDER_RANGES)
        titles = [(method.title, name) for name, method in METHODS.items()]
        self._method_menu = make.menu("Method", titles, lambda name: self.plan(method=name))
        labels = [(label_of(replace(SETTINGS[name], unit="")), name) for name in VARIABLE_SETTINGS]
        self._vary_menu = make.menu("Vary", labels, lambda name: self.plan(vary=name))
        run_button = make.button("Run the study", self.run, primary=True)
        method_field = Field("method", "Measures each delay", [self._method_menu])
        side = [
            Field("run", "Measures many simulated quasars", [run_button]),
            self._campaign_fields,
            Field("vary", "Also tried at half, twice and four times the plan", [self._vary_menu]),
            make.collapsible("The lens and the study", self._lens_fields, method_field),
        ]
        self._plot = Plot(self._state, height=428)
        self._caption = hint()
        return [side_and_main(side, [self._plot, self._caption])]

    def _update_controls(self) -> None:
        self._campaign_fields.show(self._plan)
        self._lens_fields.show(self._plan)
        self._method_menu.value = self._plan["method"]
        self._vary_menu.value = self._plan["vary"]
        self._caption.value = as_text(self._caption_text())

    def _caption_text(self) -> str:
        """Return the outcome at the planned value itself, once the study has one."""
        if self._results is None:
            return ""
        varied = self._plan["vary"]
        for row in reversed(self._results.rows):
            if row.cell[varied] == self._plan[varied] and row.scatter is not None:
                return (
                    f"Your plan, in {row.sets} simulated campaigns: bias {row.bias:+.2g} d, scatter "
                    f"{row.scatter:.2g} d; {row.outliers:.0%} over a tenth out; {row.failed} with no delay."
                )
        return ""

    def _draw(self, plot: Plot) -> None:
        if self._results is None:
            question = f"How well would this campaign measure a delay of {self._plan['delay']:g} d?"
            prompt = "Simulating…" if self._state.is_running(self._job_name) else "Press Run the study."
            plot.show_message(f"{question}\n{prompt}")
            return
        bias_axes, scatter_axes = plot.arrange(bias=Cell(bottom=0.5), scatter=Cell(top=0.5))
        study_statistic(self._results, "bias", bias_axes)
        study_statistic(self._results, "scatter", scatter_axes)
        bias_axes.set_title("Simulated campaigns", loc="left", size=9, y=1.0, pad=5)


def _multiples_within_range(setting: Setting, planned: float) -> list[float]:
    """Return the MULTIPLES of a planned value, each clipped to the setting's range, without repeats."""
    low, high = setting.range or (-math.inf, math.inf)
    return sorted({min(max(planned * multiple, low), high) for multiple in MULTIPLES})
