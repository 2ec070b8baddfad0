"""Simulated pairs of the first Time Delay Challenge (Liao et al. 2015), with its four figures of merit."""

import csv
from dataclasses import dataclass

import numpy as np

import lensdelay_widgets as ld

from .lenses import data_folder
from .report import Check, Report, table

# No delay of the challenge is longer than this.
PRIOR = ld.Prior(within=130)
DELAYS = np.arange(-130.0, 131.0)
SHORTEST_SCORED = 10.0
# A wide error can be secure. An entrant who is scored on precision would submit only the sharpest.
SUBMITTED_SHARE = 0.73


@dataclass(frozen=True)
class Entry:
    rung: int
    truth: float
    fit: ld.Estimate


def entries(every: int = 1) -> list[Entry]:
    folder = data_folder().parent / "tdc1"
    with (folder / "truth.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if abs(float(row["delay"])) > SHORTEST_SCORED]
    return [
        Entry(
            int(row["rung"]),
            float(row["delay"]),
            ld.estimate(ld.load(folder / row["file"], unit="flux"), "gp", delays=DELAYS, prior=PRIOR),
        )
        for row in rows[::every]
    ]


def merits(scored: list[Entry]) -> tuple[float, float, float, float, float]:
    """f, χ², P and A over the secure pairs, and their largest miss in errors."""
    secure = [(one.fit.delay, one.fit.error, one.truth) for one in scored if one.fit.verdict == "secure"]
    delay, error, truth = np.array(secure, dtype=float).T
    miss = (delay - truth) / error
    precision, accuracy = np.mean(error / np.abs(truth)), np.mean((delay - truth) / truth)
    return len(secure) / len(scored), np.mean(miss**2), precision, accuracy, np.abs(miss).max()


def sharpest(scored: list[Entry]) -> list[Entry]:
    """The secure pairs with the least errors beside their own delays, up to a share of all the pairs."""
    secure = [one for one in scored if one.fit.verdict == "secure"]
    secure.sort(key=lambda one: one.fit.error / abs(one.fit.delay))
    return secure[: round(SUBMITTED_SHARE * len(scored))]


def tdc1() -> Report:
    scored = entries()
    groups = {"All": scored} | {
        f"Rung {rung}": [one for one in scored if one.rung == rung] for rung in range(5)
    }
    groups["The sharpest"] = sharpest(scored)
    formats = ("{:.2f}", "{:.2f}", "{:.3f}", "{:+.4f}", "{:.1f}σ")
    rows = [(name, len(group), *map(str.format, formats, merits(group))) for name, group in groups.items()]
    f, chi2, _, accuracy, _ = merits(scored)
    precision = merits(groups["The sharpest"])[2]
    check = Check(
        f"`gp` on {len(scored)} TDC1 pairs, none removed afterwards",
        f"f ≥ 0.73, χ² from 0.85 to 1.2, A within ± 0.01; P ≤ 0.027 for the sharpest {SUBMITTED_SHARE:.0%}",
        "f = {}, χ² = {}, P = {}, A = {}".format(*rows[0][2:6]) + f"; P = {precision:.3f}",
        f >= 0.73 and 0.85 <= chi2 <= 1.2 and precision <= 0.027 and abs(accuracy) <= 0.01,
    )
    return Report([check], table(("Pairs", "Scored", "f", "χ²", "P", "A", "Worst secure miss"), rows))
