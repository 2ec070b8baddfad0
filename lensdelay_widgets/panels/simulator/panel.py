"""The "Gaps and noise" tab: simulate or degrade light curves, and watch the estimate beside the truth.

Each control changes the panel's ``Scenario``, whose light curves then become the state's data. When data come
from anywhere else, such as the Data tab, the panel starts again from those.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from ... import plots
from ...core.base import InputError, checked_number, checked_seed, tracked
from ...core.inference import Analysis, Estimate, run
from ...core.simulate import SIMULATORS
from ...core.simulate.samplings import SAMPLINGS
from ...plots.comparisons import misses
from ...plots.style import plain
from .._base.canvas import Cell, Gestures, Plot, Point
from .._base.fields import Field, SettingFields
from .._base.panel import Panel, action
from .._base.widgets import as_text, hint, row, set_visible, side_and_main, tight
from .scenario import (
    DEGRADATION_SLIDERS,
    LOADED,
    MAX_SEEDS,
    NOISE_AND_GAPS,
    SYSTEMATICS,
    History,
    HistoryRow,
    Scenario,
    history_key,
)

# A panel that is given no data opens on this simulator's.
DEFAULT_SOURCE = "paper-artificial"
MAX_LABEL_CHARACTERS = 24
PIXELS_PER_CHARACTER = 6
LABEL_PADDING_PIXELS = 14


class Simulator(Panel):
    """Every simulator and sampling, or the loaded data degraded. Drag across the curves to cut a gap.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _plotted_traits = frozenset({"data", "fit", "foreground_jobs"})
    # The loaded data came from elsewhere. The simulated data are what this panel last made of them.
    _loaded_data: Analysis
    _simulated_data: Analysis | None = None
    _last_recorded_fit: Estimate | None = None

    @property
    def history(self) -> dict[str, list[float]]:
        """Found − known delay in days, for the last few settings, each named by how it differs."""
        return {group.label: group.misses for group in self._history.rows()}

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
        scenario = self._current_scenario()
        if source not in (None, scenario.source):
            scenario = Scenario(source, seed=scenario.seed)
        scenario = scenario.updated(settings)
        if seed is not None:
            scenario = replace(scenario, seed=checked_seed(seed))
        self._apply(scenario)

    @action
    def new_seed(self) -> None:
        """Draw everything random again, with the next seed."""
        self.simulate(seed=self._current_scenario().seed + 1)

    @action
    def repeat(self, count: int = 10) -> None:
        """Measure more draws of this simulation. They join the history, and the data on screen stay.

        Parameters
        ----------
        count : int, default 10
            How many new seeds to try.
        """
        count = checked_number("count", count, 1, MAX_SEEDS, whole=True)
        state = self._state
        scenario = self._current_scenario()
        if not self.system.known_delay(*state.pair):
            raise InputError("These data have no known delay to compare with. Choose a simulated source.")
        choices = state.choices
        loaded = self._loaded_data.selected
        history = self._history
        key = history_key(scenario, choices)
        first_seed = max(history.seeds(key) | {scenario.seed}) + 1

        def work() -> None:
            for seed in tracked(range(first_seed, first_seed + count)):
                # Gaps that fall badly may leave too little to measure.
                with suppress(InputError):
                    system = replace(scenario, seed=seed).system(loaded)
                    miss = _miss_of(run(choices.request(system)))
                    if miss is not None:
                        state.worker.post_interim((seed, miss))

        def record(seed_and_miss: tuple[int, float]) -> None:
            history.add(key, *seed_and_miss)
            self._request_redraw()

        # Every result comes as an interim one, so there is nothing to deliver at the end.
        state.start(f"seeds {id(self)}", "Other seeds", work, deliver=lambda _: None, interim=record)

    @action
    def cut_gap(self, start: float, end: float) -> None:
        """Remove every image's points between two times.

        Parameters
        ----------
        start, end : float
            In days.
        """
        scenario = self._current_scenario()
        self._apply(replace(scenario, cuts=(*scenario.cuts, (start, end))))

    @action
    def repair(self) -> None:
        """Take back the cut gaps and all added damage."""
        self._apply(replace(self._current_scenario(), degradations={}, cuts=()))

    def _current_scenario(self) -> Scenario:
        """Return the scenario, after starting a new one if data have since come from elsewhere."""
        data = self._state.data
        if data is not self._simulated_data:
            self._loaded_data = data
            self._simulated_data = data
            is_default = data.selected == SIMULATORS[DEFAULT_SOURCE]()
            self._scenario = Scenario(DEFAULT_SOURCE if is_default else LOADED)
            self._history = History()
            self._true_source = self._scenario.true_source(data.selected)
        return self._scenario

    def _apply(self, scenario: Scenario) -> None:
        """Put a scenario's light curves on screen. If they are refused, the earlier scenario stays."""
        state = self._state
        loaded = self._loaded_data.selected
        system = scenario.system(loaded)
        data = self._loaded_data if system is loaded else Analysis(system)
        same_source = scenario.source == self._scenario.source
        same_campaign = same_source and scenario.sampling == self._scenario.sampling
        choices = None if same_campaign else state.choices.for_new_data(system)
        # One step of undo leads back to the loaded data, however many sliders have moved.
        state.set_data(data, choices, undoable=state.data is self._loaded_data)
        if not same_source:
            self._history = History()
        self._scenario = scenario
        self._simulated_data = data
        self._true_source = scenario.true_source(loaded)
        state.request_refresh()

    def _prepare(self) -> None:
        """Add each new estimate to the history, even while another tab is in view."""
        state = self._state
        scenario = self._current_scenario()
        if state.fit is self._last_recorded_fit:
            return
        self._last_recorded_fit = state.fit
        miss = _miss_of(state.fit)
        if miss is not None:
            self._history.add(history_key(scenario, state.choices), scenario.seed, miss)

    # The controls

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        sources = [(simulator.title, name) for name, simulator in SIMULATORS.items()]
        self._source_menu = make.menu("Source", [("The loaded data", LOADED), *sources], self.simulate)
        self._source_field = Field("source", "", [self._source_menu])

        self._seed_box = make.number_box("Seed", lambda seed: self.simulate(seed=checked_seed(seed)))
        seed_field = Field(
            "seed",
            "Other draws of everything that is random",
            [tight(widgets.Label("Seed")), self._seed_box, make.button("New seed", self.new_seed)],
            [make.button("Add ten seeds to the history", self.repeat)],
        )

        samplings = [(sampling.title, name) for name, sampling in SAMPLINGS.items()]
        samplings.append(("As the loaded data", LOADED))
        self._sampling_menu = make.menu("Sampling", samplings, lambda name: self.simulate(sampling=name))
        self._sampling_field = Field(
            "sampling", "When the simulated campaign observes", [self._sampling_menu]
        )

        self._main_settings = SettingFields(make, self.simulate)
        self._more_settings = SettingFields(make, self.simulate)
        self._systematics = SettingFields(make, self.simulate)
        self._more_section = make.collapsible("More settings", self._more_settings)
        side = [
            self._source_field,
            seed_field,
            self._sampling_field,
            self._main_settings,
            self._more_section,
            make.collapsible("Systematics of real photometry", self._systematics),
        ]

        self._plot = Plot(self._state)
        Gestures(self._plot, on_drag_end=self._cut_dragged_gap, outline="span")
        self._caption = hint()
        self._repair_button = tight(make.button("Repair", self.repair))
        self._repair_button.layout.height = "24px"
        return [side_and_main(side, [self._plot, row(self._caption, self._repair_button)])]

    def _update_controls(self) -> None:
        scenario = self._current_scenario()
        self._source_menu.value = scenario.source
        self._seed_box.value = scenario.seed
        if scenario.source == LOADED:
            self._source_field.set_help("Add noise and gaps; your file is not changed")
        else:
            self._source_field.set_help(SIMULATORS[scenario.source].summary)
        set_visible(self._sampling_field, scenario.sampling)
        if scenario.sampling:
            # From Python, a sampling may also be given as data.
            self._sampling_menu.value = scenario.sampling if isinstance(scenario.sampling, str) else LOADED
        self._update_settings(scenario)
        set_visible(self._repair_button, scenario.cuts or scenario.degradations)
        self._caption.value = as_text(self._caption_text())

    def _update_settings(self, scenario: Scenario) -> None:
        """Show the source's main settings, or for loaded data the noise and gaps, and tuck the rest away."""
        declared = scenario.declared_settings
        slider_ranges = scenario.slider_ranges
        if scenario.source == LOADED:
            main = list(NOISE_AND_GAPS)
        else:
            main = [setting for setting in declared if setting.name in slider_ranges or setting.choices]
        more = [setting for setting in (*declared, *NOISE_AND_GAPS) if setting not in main]
        for fields, settings in (
            (self._main_settings, main),
            (self._more_settings, more),
            (self._systematics, SYSTEMATICS),
        ):
            fields.offer(settings, slider_ranges | DEGRADATION_SLIDERS)
            fields.show({**scenario.settings, **scenario.degradations})
        set_visible(self._more_section, scenario.source != LOADED)

    def _caption_text(self) -> str:
        caption = "Drag across the curves to cut a gap."
        miss = _miss_of(self._state.fit)
        if miss is not None:
            kind = "true" if self.system.simulated else "published"
            caption += f" Now {abs(miss):.3g} d from the {kind} delay."
        return caption

    # The plot

    def _draw(self, plot: Plot) -> None:
        state = self._state
        groups = [
            group._replace(label=plain(group.label, MAX_LABEL_CHARACTERS)) for group in self._history.rows()
        ]
        cells = {"data": Cell(bottom=0.55), "cost": Cell(top=0.55)}
        if groups:
            longest_label = max(len(group.label) for group in groups)
            label_width = LABEL_PADDING_PIXELS + PIXELS_PER_CHARACTER * longest_label
            cells["cost"] = Cell(top=0.55, right=0.5)
            cells["history"] = Cell(top=0.55, left=0.5, left_margin=label_width)
        axes = dict(zip(cells, plot.arrange(**cells), strict=True))

        plots.light_curves(state.system, axes["data"], source=self._true_source)
        if groups:
            labelled_misses = [(group.label, group.misses) for group in groups]
            misses(labelled_misses, self._place_in_history(groups), axes["history"])
        if state.fit:
            plots.cost_curve(state.fit, axes["cost"])
        else:
            plot.show_message_in("cost", "Measuring…" if state.is_running("fit") else "Not measured")

    def _place_in_history(self, groups: list[HistoryRow]) -> tuple[int, float] | None:
        """Return the row and the miss of the estimate on screen, if it is in the history."""
        keys = [group.key for group in groups]
        key = history_key(self._scenario, self._state.choices)
        miss = _miss_of(self._state.fit)
        if miss is None or key not in keys:
            return None
        return keys.index(key), miss

    def _cut_dragged_gap(self, subplot: str, start: Point, end: Point) -> None:
        if subplot == "data":
            self.cut_gap(round(start[0], 2), round(end[0], 2))


def _miss_of(fit: Estimate | None) -> float | None:
    """Return the delay found less the delay known, in days, or None if either is missing."""
    if fit is None or fit.delay is None:
        return None
    known = fit.system.known_delay(*fit.pair)
    return fit.delay - known.delay if known else None
