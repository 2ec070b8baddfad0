"""What the simulator panel simulates, and the record of how well each simulation was measured.

A ``Scenario`` says where the light curves come from and how they are degraded, and builds them. The
``History`` keeps each estimate's miss, the delay found less the delay known, grouped by all that was set but
the seed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Any, NamedTuple

from ... import simulate
from ...core.base import InputError, checked_name
from ...core.base.arrays import FloatArray
from ...core.data import LensSystem
from ...core.settings import Setting
from ...core.simulate import SIMULATORS
from ...core.simulate.samplings import SAMPLINGS
from ...core.simulate.simulation import mock_of
from .._base.fields import SliderRange
from .._state.choices import Choices

# As a source this means the loaded data, and as a sampling their epochs.
LOADED = "loaded"

NOISE_AND_GAPS = (
    Setting("extra_noise", float, 0.0, "Noise added to each point, as a fraction of its flux", range=(0, 1)),
    Setting("random_gaps", int, 0, "Length of each of five gaps placed at random", "epochs", (0, 10_000)),
    Setting("yearly_gap", float, 0.0, "Time lost from every year", "months", (0, 11)),
    Setting("keep", float, 1.0, "Fraction of the epochs that are kept, at random", range=(0, 1)),
)
SYSTEMATICS = (
    Setting("telescopes", int, 1, "How many take turns, each with its own zero point", range=(1, 20)),
    Setting(
        "seesaw",
        float,
        0.0,
        "Light that the images trade each night, as a share of the faint one",
        range=(0, 0.3),
    ),
    Setting(
        "leak", float, 0.0, "Share of the bright image that is counted with the faint one", range=(0, 0.5)
    ),
    Setting("drift", float, 0.0, "Wandering of the calibration, in all the images alike", "mag", (0, 1)),
    Setting(
        "microlensing_peak",
        float,
        0.0,
        "Brightening of one image for some weeks, as a share of it",
        range=(0, 10),
    ),
)
DEGRADATIONS = {setting.name: setting for setting in NOISE_AND_GAPS + SYSTEMATICS}
DEGRADATION_SLIDERS: dict[str, SliderRange] = {
    "telescopes": (1, 6, 1),
    "seesaw": (0, 0.2, 0.01),
    "leak": (0, 0.3, 0.01),
    "drift": (0, 0.1, 0.005),
    "microlensing_peak": (0, 1.5, 0.05),
    "extra_noise": (0, 0.1, 0.002),
    "random_gaps": (0, 30, 1),
    "yearly_gap": (0, 10, 0.5),
    "keep": (0.05, 1, 0.05),
}

# The history's plot has room for this many rows, and this many points in each.
MAX_GROUPS = 6
MAX_SEEDS = 40

# The name and value of everything that was set for a simulation and its fit, but the seed.
HistoryKey = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Scenario:
    """A recipe for light curves. ``source`` is a name in ``SIMULATORS``, or ``LOADED``."""

    source: str = LOADED
    # These go to the simulator.
    settings: Mapping[str, Any] = field(default_factory=dict)
    # These are values of DEGRADATIONS, which apply to any source.
    degradations: Mapping[str, Any] = field(default_factory=dict)
    # Each cut removes the points between two times, in days.
    cuts: tuple[tuple[float, float], ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        checked_name("simulator", self.source, (LOADED, *SIMULATORS))

    @property
    def sampling(self) -> Any:
        """When the simulated campaign observes. It is None if the source has no sampling to choose."""
        if self.source == LOADED:
            return None
        return self.settings.get("sampling", SIMULATORS[self.source].sampling)

    @property
    def declared_settings(self) -> list[Setting]:
        """The settings that the source and its sampling take."""
        return [setting for entry in self._table_entries() for setting in entry.settings]

    @property
    def slider_ranges(self) -> dict[str, Any]:
        """The sliders of the source and its sampling. Only their main settings have one."""
        ranges: dict[str, Any] = {}
        for entry in self._table_entries():
            ranges.update(entry.sliders)
        return ranges

    def updated(self, given: Mapping[str, Any]) -> "Scenario":
        """Return the scenario with new values, which may be the source's settings or degradations."""
        degradations = dict(self.degradations)
        new_settings = {}
        for name, value in given.items():
            if name in DEGRADATIONS:
                degradations[name] = DEGRADATIONS[name].checked(value)
            else:
                new_settings[name] = value
        if new_settings and self.source == LOADED:
            first_name = next(iter(new_settings))
            raise InputError(
                f"Loaded data take only {', '.join(DEGRADATIONS)}; {first_name} needs a simulator."
            )
        # If the sampling changes, the settings that only the old one took are dropped.
        merged = replace(self, settings={**self.settings, **new_settings})
        usable = {"sampling", *(setting.name for setting in merged.declared_settings)}
        kept = {name: value for name, value in self.settings.items() if name in usable}
        return replace(self, settings=kept | new_settings, degradations=degradations)

    def system(self, loaded: LensSystem) -> LensSystem:
        """Build the light curves. If nothing is done to the loaded data, they are returned as they are."""
        system = loaded
        if self.source != LOADED:
            system = SIMULATORS[self.source](seed=self.seed, **self._simulator_keywords(loaded))
        system = self._with_systematics(system)
        system = self._with_noise_and_gaps(system)
        if system is loaded or system.simulated:
            return system
        return replace(system, name=f"{system.name or 'Your data'}, degraded by simulation")

    def true_source(self, loaded: LensSystem) -> tuple[FloatArray, FloatArray] | None:
        """Return the times and values of the simulated source without noise, if there is one."""
        if self.source == LOADED:
            return None
        source = mock_of(SIMULATORS[self.source], self.seed, self._simulator_keywords(loaded)).source
        return source() if source else None

    def _table_entries(self) -> list[Any]:
        """Return the source's entry in SIMULATORS, and its sampling's in SAMPLINGS, if they have them."""
        if self.source == LOADED:
            return []
        entries: list[Any] = [SIMULATORS[self.source]]
        if self.sampling in SAMPLINGS:
            entries.append(SAMPLINGS[self.sampling])
        return entries

    def _simulator_keywords(self, loaded: LensSystem) -> dict[str, Any]:
        keywords = dict(self.settings)
        if self.sampling == LOADED:
            keywords["sampling"] = loaded
        return keywords

    def _with_systematics(self, system: LensSystem) -> LensSystem:
        sizes = self.degradations
        system = simulate.add_microlensing_peak(system, sizes.get("microlensing_peak", 0), seed=self.seed)
        system = simulate.add_leak(system, sizes.get("leak", 0))
        system = simulate.add_seesaw(system, sizes.get("seesaw", 0), seed=self.seed)
        system = simulate.add_drift(system, sizes.get("drift", 0), seed=self.seed)
        return simulate.add_telescopes(system, sizes.get("telescopes", 1), seed=self.seed)

    def _with_noise_and_gaps(self, system: LensSystem) -> LensSystem:
        sizes = self.degradations
        if sizes.get("extra_noise"):
            system = simulate.add_noise(system, sizes["extra_noise"], seed=self.seed)
        if sizes.get("random_gaps"):
            system = simulate.add_gaps(system, sizes["random_gaps"], seed=self.seed)
        if sizes.get("yearly_gap"):
            system = simulate.add_annual_gaps(system, sizes["yearly_gap"], seed=self.seed)
        if sizes.get("keep", 1) < 1:
            system = simulate.thin(system, sizes["keep"], seed=self.seed)
        for start, end in self.cuts:
            system = simulate.cut_gap(system, start, end)
        return system


def history_key(scenario: Scenario, choices: Choices) -> HistoryKey:
    """Return the key of the group that an estimate of this scenario, with these choices, belongs to."""
    # With the defaults filled in, a setting that is put back is as though it had never been set.
    settings = (*scenario.declared_settings, *DEGRADATIONS.values())
    defaults = {setting.name: setting.default for setting in settings}
    simulation = {**defaults, **scenario.settings, **scenario.degradations, "cuts": scenario.cuts}
    key = {**simulation, "sampling": scenario.sampling}
    for name, value in choices.keywords.items():
        # The prior decides the verdict, and is no setting by which the misses could be sorted.
        if value is not None and name != "prior":
            # A simulator and a method may each have a setting of the same name.
            key[f"fit's {name}" if name in simulation else name] = value
    return tuple(key.items())


class HistoryRow(NamedTuple):
    key: HistoryKey
    label: str
    misses: list[float]


class History:
    """The misses of the latest estimates, in days, for the groups that were used last."""

    def __init__(self) -> None:
        # Each group holds its misses by seed. The group that was used last comes last.
        self._groups: dict[HistoryKey, dict[int, float]] = {}

    def add(self, key: HistoryKey, seed: int, miss: float) -> None:
        group = self._groups.pop(key, {})
        group[seed] = miss
        self._groups[key] = _last_items(group, MAX_SEEDS)
        self._groups = _last_items(self._groups, MAX_GROUPS)

    def seeds(self, key: HistoryKey) -> set[int]:
        return set(self._groups.get(key, ()))

    def rows(self) -> list[HistoryRow]:
        """Return the groups, sorted and labelled by the settings in which they differ."""
        groups = [dict(key) for key in self._groups]
        names = dict.fromkeys(name for settings in groups for name in settings)
        values_of = {name: [settings.get(name) for settings in groups] for name in names}
        varied = [name for name in names if len(set(values_of[name])) > 1]
        # Room is short, so after the first, a setting is named only where it is not as in most groups.
        usual = {name: mode(values_of[name]) for name in varied[1:]}

        def sort_key(key: HistoryKey) -> list[tuple[float, str]]:
            settings = dict(key)
            return [_sortable(settings.get(name)) for name in varied]

        rows = []
        for key in sorted(self._groups, key=sort_key):
            settings = dict(key)
            unusual = [name for name in varied if name not in usual or settings.get(name) != usual[name]]
            label = ", ".join(_setting_text(name, settings.get(name)) for name in unusual)
            rows.append(HistoryRow(key, label, list(self._groups[key].values())))
        return rows


def _last_items(mapping: dict[Any, Any], count: int) -> dict[Any, Any]:
    return dict(list(mapping.items())[-count:])


def _sortable(value: Any) -> tuple[float, str]:
    """Return a key that sorts numbers by size and anything else as text, so that they can be mixed."""
    return (value, "") if isinstance(value, int | float) else (0, str(value))


def _setting_text(name: str, value: Any) -> str:
    """Describe one setting in a few characters, for the label of a group."""
    if name == "cuts":
        days_cut = sum(abs(end - start) for start, end in value)
        return f"{days_cut:.0f} d cut"
    if name == "delays" and value:
        return f"{value[0]:g} to {value[-1]:g} d"
    if isinstance(value, str):
        return value
    words = name.replace("_", " ")
    if value is None:
        return f"{words} auto"
    if isinstance(value, int | float):
        return f"{words} {value:g}"
    return f"{words} {value}"
