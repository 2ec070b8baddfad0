"""Gaps and noise, made to order, with the estimate following beside the truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from .. import plots
from ..core.base import checked_seed
from ..core.inference import Analysis
from ..core.simulate import SIMULATORS
from ..core.simulate.samplings import SAMPLINGS
from ._controls.elements import Field, as_text, classed, hint, row, set_visible
from ._controls.panel import Panel, action
from ._controls.setting_fields import SettingFields
from ._framework.canvas import Plot
from ._framework.gestures import Gestures
from ._framework.scenario import DAMAGE, DAMAGE_SLIDERS, LOADED, Scenario
from ._framework.tiles import Cell

OPENING = "paper-artificial"


class Simulator(Panel):
    """Every simulator and sampling, or the loaded data degraded. Drag across the curves to cut a gap.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _draws = frozenset({"data", "fit", "lanes"})
    # The data that came from elsewhere, and those that this panel last made of them.
    _loaded: Analysis
    _made: Analysis | None = None

    @action
    def simulate(self, source: str | None = None, *, seed: int | None = None, **settings: Any) -> None:
        """Change the simulation. What is not named stays as it is.

        Parameters
        ----------
        source : str, optional
            A name in ``simulate.SIMULATORS``, or "loaded".
        seed : int, optional
            Of everything that is random.
        **settings
            The simulator's, where ``sampling="loaded"`` copies the loaded epochs. For any source:
            ``extra_noise`` (a fraction of the flux), ``random_gaps`` (epochs), ``yearly_gap`` (months) and
            ``keep`` (a fraction).
        """
        scenario = self._current()
        if source not in (None, scenario.source):
            scenario = Scenario(source, seed=scenario.seed)
        self._apply(
            replace(scenario.updated(settings), seed=scenario.seed if seed is None else checked_seed(seed))
        )

    @action
    def new_seed(self) -> None:
        """Draw everything random again, with the next seed."""
        self.simulate(seed=self._current().seed + 1)

    @action
    def cut_gap(self, start: float, end: float) -> None:
        """Remove every image's points between two times.

        Parameters
        ----------
        start, end : float
            In days.
        """
        scenario = self._current()
        self._apply(replace(scenario, cuts=(*scenario.cuts, (start, end))))

    @action
    def repair(self) -> None:
        """Take back the cut gaps and all added damage."""
        self._apply(replace(self._current(), damage={}, cuts=()))

    def _current(self) -> Scenario:
        """The scenario, begun again if the data have come from elsewhere since."""
        data = self._state.data
        if data is not self._made:
            self._loaded = self._made = data
            self._scenario = Scenario(OPENING if data.selected == SIMULATORS[OPENING]() else LOADED)
        return self._scenario

    def _apply(self, scenario: Scenario) -> None:
        state, system = self._state, scenario.system(self._loaded.selected)
        data = self._loaded if system is self._loaded.selected else Analysis(system)
        same_kind = (scenario.source, scenario.sampling) == (self._scenario.source, self._scenario.sampling)
        # One step of undo leads back to the loaded data, however many sliders have moved.
        state.set_data(
            data, None if same_kind else state.choices.fresh(system), undoable=state.data is self._loaded
        )
        self._scenario, self._made = scenario, data
        state.touch("controls")

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._plot = Plot(self._state)
        Gestures(
            self._plot,
            dragged=lambda axes, a, b: axes == "data" and self.cut_gap(round(a[0], 2), round(b[0], 2)),
            outline="span",
        )
        sources = [("The loaded data", LOADED), *((one.title, name) for name, one in SIMULATORS.items())]
        self._source = make.menu("Source", sources, self.simulate)
        self._source_field = Field("source", "", [self._source])
        samplings = [*((one.title, name) for name, one in SAMPLINGS.items()), ("As the loaded data", LOADED)]
        self._sampling = make.menu("Sampling", samplings, lambda name: self.simulate(sampling=name))
        self._sampling_field = Field("sampling", "When the simulated campaign observes", [self._sampling])
        self._main, self._more = SettingFields(make, self.simulate), SettingFields(make, self.simulate)
        self._fold = make.fold("More settings", self._more)
        self._seed = make.number(lambda seed: self.simulate(seed=checked_seed(seed)))
        self._repair = make.button("Repair", self.repair)
        self._caption = hint()
        seed = [
            classed(widgets.Label("Seed"), "ld-tight"),
            self._seed,
            make.button("New seed", self.new_seed),
        ]
        side = [
            self._source_field,
            Field("seed", "Another draw of everything that is random", seed),
            *(self._sampling_field, self._main, self._fold),
        ]
        self._repair.layout.height = "24px"
        return self._body(side, [self._plot, row(self._caption, classed(self._repair, "ld-tight"))])

    def _sync(self) -> None:
        scenario, fit = self._current(), self._state.fit
        loaded = scenario.source == LOADED
        self._source.value, self._seed.value = scenario.source, scenario.seed
        summary = (
            "Add noise and gaps; your file is not changed" if loaded else SIMULATORS[scenario.source].summary
        )
        self._source_field.help.value = as_text(summary)
        set_visible(self._sampling_field, scenario.sampling)
        if scenario.sampling:
            self._sampling.value = scenario.sampling if isinstance(scenario.sampling, str) else LOADED
        settings, sliders = scenario.declared()
        main = DAMAGE if loaded else [one for one in settings if one.name in sliders or one.choices]
        for fields, offered in (
            (self._main, main),
            (self._more, [s for s in (*settings, *DAMAGE) if s not in main]),
        ):
            fields.offer(offered, sliders | DAMAGE_SLIDERS)
            fields.show({**scenario.settings, **scenario.damage})
        set_visible(self._fold, not loaded)
        set_visible(self._repair, scenario.cuts or scenario.damage)
        caption = "Drag across the curves to cut a gap."
        if fit and fit.delay is not None and (known := self.system.known_delay(*fit.pair)):
            reference = "true" if self.system.simulated else "published"
            caption += f" Now {abs(fit.delay - known.delay):.3g} d from the {reference} delay."
        self._caption.value = as_text(caption)

    def _draw(self, plot: Plot) -> None:
        state = self._state
        curves, cost = plot.arrange(data=Cell(bottom=0.58), cost=Cell(top=0.58))
        plots.light_curves(state.system, curves)
        if state.fit:
            plots.cost_curve(state.fit, cost)
        else:
            plot.write("cost", "Measuring…" if "fit" in state.worker.jobs else "Not measured")
