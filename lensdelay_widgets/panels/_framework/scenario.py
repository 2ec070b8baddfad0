"""What the simulator panel shows: a simulator's data or the loaded ones, and the damage done to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.base import InputError, checked_name
from ...core.base.arrays import FloatArray
from ...core.data import LensSystem
from ...core.settings import Setting
from ...core.simulate import SIMULATORS, degrade, systematics
from ...core.simulate.samplings import SAMPLINGS
from ...core.simulate.simulation import mock_of

LOADED = "loaded"
DAMAGE = (
    Setting("extra_noise", float, 0.0, "Noise added to each point, as a fraction of its flux", range=(0, 1)),
    Setting("random_gaps", int, 0, "Length of each of five gaps placed at random", "epochs", (0, 10_000)),
    Setting("yearly_gap", float, 0.0, "Time lost from every year", "months", (0, 11)),
    Setting("keep", float, 1.0, "Fraction of the epochs that are kept, at random", range=(0, 1)),
)
TROUBLES = (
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
DAMAGE_SLIDERS = {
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


@dataclass(frozen=True)
class Scenario:
    """``source`` is a name in SIMULATORS, or LOADED. As a ``sampling``, LOADED copies the loaded epochs."""

    source: str = LOADED
    settings: Mapping[str, Any] = field(default_factory=dict)
    damage: Mapping[str, Any] = field(default_factory=dict)
    cuts: tuple[tuple[float, float], ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        checked_name("simulator", self.source, (LOADED, *SIMULATORS))

    @property
    def sampling(self) -> Any:
        return (
            None if self.source == LOADED else self.settings.get("sampling", SIMULATORS[self.source].sampling)
        )

    def declared(self) -> tuple[tuple[Setting, ...], dict[str, Any]]:
        """The source's settings, its sampling's included, and the sliders of the main ones."""
        if self.source == LOADED:
            return (), {}
        parts: list[Any] = [SIMULATORS[self.source], *filter(None, [SAMPLINGS.get(self.sampling)])]
        settings = tuple(setting for part in parts for setting in part.settings)
        return settings, {name: span for part in parts for name, span in part.sliders.items()}

    def updated(self, given: Mapping[str, Any]) -> "Scenario":
        damaging = {setting.name: setting for setting in DAMAGE + TROUBLES}
        damage = {name: damaging[name].checked(value) for name, value in given.items() if name in damaging}
        settings = {name: value for name, value in given.items() if name not in damaging}
        if settings and self.source == LOADED:
            raise InputError(
                f"Loaded data take only {', '.join(damaging)}; {next(iter(settings))} needs a simulator."
            )
        # Another sampling has other settings.
        usable = {
            setting.name for setting in replace(self, settings={**self.settings, **settings}).declared()[0]
        }
        kept = {name: value for name, value in self.settings.items() if name in usable or name == "sampling"}
        return replace(self, settings=kept | settings, damage={**self.damage, **damage})

    def _keywords(self, loaded: LensSystem) -> dict[str, Any]:
        return {**self.settings, **({"sampling": loaded} if self.sampling == LOADED else {})}

    def true_source(self, loaded: LensSystem) -> tuple[FloatArray, FloatArray] | None:
        if self.source == LOADED:
            return None
        source = mock_of(SIMULATORS[self.source], self.seed, self._keywords(loaded)).source
        return source() if source else None

    def system(self, loaded: LensSystem) -> LensSystem:
        system, seed = loaded, self.seed
        if self.source != LOADED:
            system = SIMULATORS[self.source](seed=seed, **self._keywords(loaded))
        system = systematics.add_microlensing_peak(system, self.damage.get("microlensing_peak", 0), seed=seed)
        system = systematics.add_leak(system, self.damage.get("leak", 0))
        system = systematics.add_seesaw(system, self.damage.get("seesaw", 0), seed=seed)
        system = systematics.add_drift(system, self.damage.get("drift", 0), seed=seed)
        system = systematics.add_telescopes(system, self.damage.get("telescopes", 1), seed=seed)
        if noise := self.damage.get("extra_noise"):
            system = degrade.add_noise(system, noise, seed=seed)
        if gap := self.damage.get("random_gaps"):
            system = degrade.add_gaps(system, gap, seed=seed)
        if months := self.damage.get("yearly_gap"):
            system = degrade.add_annual_gaps(system, months, seed=seed)
        if (keep := self.damage.get("keep", 1)) < 1:
            system = degrade.thin(system, keep, seed=seed)
        for start, end in self.cuts:
            system = degrade.cut_gap(system, start, end)
        if system is loaded or system.simulated:
            return system
        return replace(system, name=f"{system.name or 'Your data'}, degraded by simulation")
