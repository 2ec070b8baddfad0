"""Gaps and noise, made to order, with the estimate following beside the truth."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from .. import plots
from ..core.base import InputError, checked_number, checked_seed, tracked
from ..core.inference import Analysis, Estimate, run
from ..core.simulate import SIMULATORS
from ..core.simulate.samplings import SAMPLINGS
from ..plots.comparisons import misses
from ..plots.style import plain
from ._controls.elements import Field, as_text, classed, hint, row, set_visible
from ._controls.panel import Panel, action
from ._controls.setting_fields import SettingFields
from ._framework.canvas import Plot
from ._framework.gestures import Gestures
from ._framework.history import MOST_SEEDS, History, key_of
from ._framework.scenario import DAMAGE, DAMAGE_SLIDERS, LOADED, TROUBLES, Scenario
from ._framework.tiles import Cell

OPENING = "paper-artificial"
LONGEST_LABEL = 24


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
    _recorded: Estimate | None = None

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
            ``keep`` (a fraction); and ``telescopes``, ``seesaw``, ``leak``, ``drift`` and
            ``microlensing_peak``, as in ``simulate.add_telescopes`` and the like.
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
    def repeat(self, count: int = 10) -> None:
        """Measure more draws of this simulation. They join the history, and the data on screen stay.

        Parameters
        ----------
        count : int, default 10
            How many new seeds to try.
        """
        count = checked_number("count", count, 1, MOST_SEEDS, whole=True)
        state, scenario = self._state, self._current()
        if not self.system.known_delay(*state.pair):
            raise InputError("These data have no known delay to compare with. Choose a simulated source.")
        choices, loaded, history = state.choices, self._loaded.selected, self._history
        key = key_of(scenario, choices)
        first = max(history.seeds(key) | {scenario.seed}) + 1

        def work() -> None:
            for seed in tracked(range(first, first + count)):
                # Gaps that fall badly may leave too little to measure.
                with suppress(InputError):
                    system = replace(scenario, seed=seed).system(loaded)
                    state.worker.interim(_miss(run(choices.request(system)), seed))

        def show(misses: dict[int, float] | None) -> None:
            if misses:
                history.add(key, misses)
                self._redraw()

        state.start(f"seeds {id(self)}", "Other seeds", work, show, interim=show)

    @property
    def history(self) -> dict[str, list[float]]:
        """Found − known delay in days, for the last few settings, each named by how it differs."""
        return {label: misses for _, label, misses in self._history.rows()}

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
            self._history, self._truth = History(), self._scenario.true_source(data.selected)
        return self._scenario

    def _apply(self, scenario: Scenario) -> None:
        state, system = self._state, scenario.system(self._loaded.selected)
        data = self._loaded if system is self._loaded.selected else Analysis(system)
        same_kind = (scenario.source, scenario.sampling) == (self._scenario.source, self._scenario.sampling)
        # One step of undo leads back to the loaded data, however many sliders have moved.
        state.set_data(
            data, None if same_kind else state.choices.fresh(system), undoable=state.data is self._loaded
        )
        if scenario.source != self._scenario.source:
            self._history = History()
        self._scenario, self._made, self._truth = scenario, data, scenario.true_source(self._loaded.selected)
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
        self._troubles = SettingFields(make, self.simulate)
        self._seed = make.number("Seed", lambda seed: self.simulate(seed=checked_seed(seed)))
        self._repair = make.button("Repair", self.repair)
        self._caption = hint()
        seed = [
            classed(widgets.Label("Seed"), "ld-tight"),
            self._seed,
            make.button("New seed", self.new_seed),
        ]
        more = [make.button("Add ten seeds to the history", self.repeat)]
        side = [
            self._source_field,
            Field("seed", "Other draws of everything that is random", seed, more),
            *(self._sampling_field, self._main, self._fold),
            make.fold("Troubles of real photometry", self._troubles),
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
            (self._troubles, TROUBLES),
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

    def _prepare(self) -> None:
        """Estimates join the history even while another tab is in view."""
        scenario, state = self._current(), self._state
        if state.fit is not self._recorded and state.fit and (miss := _miss(state.fit, scenario.seed)):
            self._history.add(key_of(scenario, state.choices), miss)
        self._recorded = state.fit

    def _draw(self, plot: Plot) -> None:
        state = self._state
        rows = self._history.rows()
        labels = [plain(label, LONGEST_LABEL) for _, label, _ in rows]
        cells = {"data": Cell(bottom=0.55), "cost": Cell(top=0.55, right=0.5 if rows else 1)}
        if rows:
            cells["history"] = Cell(0.5, 0.55, beside=14 + 6 * max(map(len, labels)))
        curves, cost, *history = plot.arrange(**cells)
        plots.light_curves(state.system, curves, source=self._truth)
        if rows:
            keys, now = [key for key, _, _ in rows], key_of(self._scenario, state.choices)
            miss = _miss(state.fit, 0) if state.fit and now in keys else {}
            groups = [(label, found) for label, (_, _, found) in zip(labels, rows, strict=True)]
            misses(groups, (keys.index(now), miss[0]) if miss else None, *history)
        if state.fit:
            plots.cost_curve(state.fit, cost)
        else:
            plot.write("cost", "Measuring…" if "fit" in state.worker.jobs else "Not measured")


def _miss(fit: Estimate, seed: int) -> dict[int, float]:
    known = fit.system.known_delay(*fit.pair)
    return {seed: fit.delay - known.delay} if known and fit.delay is not None else {}
