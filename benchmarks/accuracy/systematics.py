"""Simulated photometry that misleads, and simulated lenses in six bands on Rubin's cadences."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import lensdelay_widgets as ld

from .lenses import data_folder
from .report import Check, Report, table

WRONG_SIGMAS = 4
NOISE_FREEDOM = 5
RUBIN_YEARS = 3

Systematic = Callable[[ld.LensSystem, np.random.Generator, int], ld.LensSystem]
SYSTEMATICS: dict[str, Systematic] = {
    "none": lambda system, rng, seed: system,
    "telescopes": lambda system, rng, seed: ld.simulate.add_telescopes(system, rng.integers(2, 4), seed=seed),
    "seesaw": lambda system, rng, seed: ld.simulate.add_seesaw(system, rng.uniform(0.02, 0.12), seed=seed),
    "leak": lambda system, rng, seed: ld.simulate.add_leak(system, rng.uniform(0.02, 0.12)),
    "drift": lambda system, rng, seed: ld.simulate.add_drift(system, rng.uniform(0.01, 0.04), seed=seed),
    "microlensing peak": lambda system, rng, seed: ld.simulate.add_microlensing_peak(
        system, rng.uniform(0.2, 0.8), width=rng.uniform(20, 80), seed=seed
    ),
}


@dataclass(frozen=True)
class Score:
    """Of so many fits: how many are secure, and how many of those wrong; and the secure ones' mean χ²."""

    count: int
    secure: int
    wrong: int
    chi2: float

    @classmethod
    def of(cls, systems: Iterable[ld.LensSystem]) -> "Score":
        fits = [ld.estimate(system, "gp") for system in systems]
        secure = [fit for fit in fits if fit.verdict == "secure"]
        misses = np.array([(fit.delay - fit.system.known_delays[0].delay) / fit.error for fit in secure])
        chi2 = float(np.mean(misses**2)) if secure else np.nan
        return cls(len(fits), len(secure), int(np.sum(np.abs(misses) > WRONG_SIGMAS)), chi2)

    @property
    def cells(self) -> tuple[str, int, str]:
        return f"{self.secure / self.count:.0%}", self.wrong, f"{self.chi2:.2f}"


def _delay(rng: np.random.Generator) -> float:
    return rng.choice([-1, 1]) * rng.uniform(8, 120)


def double(seed: int, systematic: str) -> ld.LensSystem:
    """Three to five seasons, with errors of 0.5–1.2% on the bright image, and heavy-tailed noise."""
    rng = np.random.default_rng([4, seed])
    ratio, error = rng.uniform(0.2, 0.8), rng.uniform(0.005, 0.012)
    campaign = {"duration": rng.integers(3, 6), "cadence": rng.uniform(3, 6), "season": rng.uniform(6, 8.5)}
    source = {"variability": rng.uniform(0.06, 0.2), "timescale": rng.uniform(200, 600)}
    clean = ld.simulate.quasar(delay=_delay(rng), flux_ratio=ratio, noise=0, seed=seed, **campaign, **source)
    tails = rng.standard_t(NOISE_FREEDOM, (2, len(clean["A"]))) * np.sqrt(1 - 2 / NOISE_FREEDOM)
    system = SYSTEMATICS[systematic](clean, rng, seed)
    return system.with_curves(
        {
            image: replace(curve, value=curve.value + size * noise, error=np.full(len(curve), size))
            for (image, curve), size, noise in zip(
                system.items(), (error, error * ratio**-0.75), tails, strict=True
            )
        }
    )


def systematics(count: int = 60) -> Report:
    scores = {name: Score.of(double(seed, name) for seed in range(count)) for name in SYSTEMATICS}
    clean, *affected = scores.values()
    share = sum(score.secure for score in affected) / (len(affected) * count)
    wrong, fewest = sum(score.wrong for score in scores.values()), min(score.secure for score in affected)
    checks = [
        Check(f"{count} clean doubles", "90% secure", clean.cells[0], clean.secure >= 0.9 * count),
        Check(
            "Each of the five systematics",
            "70% secure",
            f"{fewest / count:.0%} or more",
            fewest >= 0.7 * count,
        ),
        Check("The five together", "92% secure", f"{share:.0%}", round(share, 2) >= 0.92),
        Check("All of these", "none wrong but secure", f"{wrong} of {6 * count}", not wrong),
    ]
    rows = [(name, *score.cells) for name, score in scores.items()]
    return Report(checks, table(("Systematic", "Secure", "Wrong but secure", "χ²"), rows))


@cache
def _visits() -> list[dict[str, str]]:
    with (data_folder().parent / "rubin" / "cadences.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def faint_double(seed: int) -> ld.LensSystem:
    """The bright image has a magnitude of 20 to 21.5, and each visit the error that its depth gives."""
    rng = np.random.default_rng([5, seed])
    visits = [row for row in _visits() if int(row["field"]) == seed % 10]
    time, depth = (np.array([float(row[column]) for row in visits]) for column in ("mjd", "depth"))
    start, band = time.min() + 365.25 * rng.integers(7), np.array([row["band"] for row in visits])
    ratio, bright = rng.uniform(0.3, 0.8), rng.uniform(20, 21.5)
    curves = {
        image: ld.LightCurve(
            time, depth, np.hypot(0.005, 0.217 * 10 ** (0.4 * (magnitude - depth))), band
        ).select((time >= start) & (time < start + 365.25 * RUBIN_YEARS))
        for image, magnitude in (("A", bright), ("B", bright - 2.5 * np.log10(ratio)))
    }
    source = {"variability": rng.uniform(0.1, 0.25), "timescale": rng.uniform(200, 600)}
    campaign = ld.LensSystem.from_arrays(curves)
    return ld.simulate.quasar(sampling=campaign, delay=_delay(rng), flux_ratio=ratio, seed=seed, **source)


def in_r(system: ld.LensSystem) -> ld.LensSystem:
    return system.with_curves({image: curve.select(curve.band == "r") for image, curve in system.items()})


def bands(count: int = 100) -> Report:
    systems = [faint_double(seed) for seed in range(count)]
    six, one = Score.of(systems), Score.of(map(in_r, systems))
    check = Check(
        f"{count} faint doubles on Rubin's cadences",
        "1.6 times as many secure in six bands as in r; χ² ≤ 1.5",
        f"{six.secure} against {one.secure}; χ² = {six.chi2:.2f}",
        six.secure >= 1.6 * one.secure and six.chi2 <= 1.5,
    )
    return Report(
        [check],
        table(("Bands", "Secure", "Wrong but secure", "χ²"), [("Six", *six.cells), ("r", *one.cells)]),
    )
