"""The observed pairs with published delays, and what "blind" and "right" mean."""

import csv
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.arrays import FloatArray

system_named = cache(ld.example)


@dataclass(frozen=True)
class Published:
    """``group`` is core (must be found), extra (for the joint fit) or hard (may be missed)."""

    name: str
    pair: tuple[str, str]
    delay: float
    error: float
    group: str

    def __str__(self) -> str:
        return f"{self.name} {self.pair[0]}→{self.pair[1]}"

    @property
    def value(self) -> str:
        return f"{self.delay:g} ± {self.error:g}"

    def estimate(self, method: str) -> ld.Estimate:
        system = system_named(self.name)
        return ld.estimate(system, method, pair=self.pair, delays=blind_delays(system))

    def agrees(self, delay: float | None, error: float | None = None) -> bool:
        """Within three combined errors; without an error bar, within three published ones or 4 d."""
        allowed = max(3 * self.error, 4.0) if error is None else 3 * np.hypot(self.error, error)
        return delay is not None and bool(abs(delay - self.delay) <= allowed)


def data_folder() -> Path:
    folder = Path(os.environ.get("LENSDELAY_DATA", "."))
    if not (folder / "published_delays.csv").exists():
        raise SystemExit("Set LENSDELAY_DATA to the folder with the light curves and published_delays.csv.")
    return folder.resolve()


def published(*groups: str) -> list[Published]:
    with (data_folder() / "published_delays.csv").open(encoding="utf-8") as file:
        return [
            Published(
                row["name"],
                (row["first"], row["second"]),
                float(row["delay"]),
                float(row["error"]),
                row["set"],
            )
            for row in csv.DictReader(file)
            if row["set"] in groups
        ]


def blind_delays(system: ld.LensSystem) -> FloatArray:
    """0 to 700 d for Q0957+561; otherwise ± 200 d, or ± 60% of the campaign if that is less."""
    span = min(curve.span for curve in system.curves)
    if system.name.startswith("q0957"):
        return np.arange(0.0, min(700, int(0.8 * span)) + 1)
    reach = int(min(200, 0.6 * span))
    return np.arange(-reach, reach + 1.0)
