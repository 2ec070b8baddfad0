"""Weak simulated pairs: whether the probability is calibrated, and what a wrong prior does to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import VERDICTS

from .report import Check, Report, table
from .systematics import SYSTEMATICS, WRONG_SIGMAS

BANDS = (0.5, 0.9, 0.99, np.inf)
# The share that is right may differ from the mean probability by this, beyond two standard errors.
TOLERANCE = 0.05
MODEL_ERROR = 0.3
ZOOM_DAYS = 15


def weak_pair(seed: int) -> tuple[ld.LensSystem, float, bool]:
    """Return a pair that is hard to measure, a delay, and whether that is true. One in five are unrelated.

    There are one to three seasons, heavy-tailed noise of 0.01 to 0.05 mag, and each systematic in turn.
    """
    rng = np.random.default_rng([6, seed])
    delay = rng.choice([-1, 1]) * rng.uniform(3, 100)
    campaign = {"duration": rng.integers(1, 4), "cadence": rng.uniform(3, 8), "season": rng.uniform(6, 9)}
    lens = {
        "variability": rng.uniform(0.05, 0.2),
        "timescale": rng.uniform(100, 600),
        "microlensing": rng.uniform(0.02, 0.12),
        "flux_ratio": rng.uniform(0.2, 0.8),
        "noise": 0,
    }
    system = ld.simulate.quasar(delay=delay, seed=seed, **lens, **campaign)
    related = seed % 5 != 0
    if not related:
        stranger = ld.simulate.quasar(sampling=system, seed=seed + 1_000_000, **lens)
        system = system.with_curves({"B": replace(system["B"], value=stranger["B"].value)})
    system = list(SYSTEMATICS.values())[seed % len(SYSTEMATICS)](system, rng, seed)
    error = np.exp(rng.uniform(np.log(0.01), np.log(0.04)))
    noisy = {}
    for (image, curve), size in zip(system.items(), (error, 1.3 * error), strict=True):
        noise = size * np.sqrt(3 / 5) * rng.standard_t(5, len(curve))
        noisy[image] = replace(curve, value=curve.value + noise, error=np.full(len(curve), size))
    return system.with_curves(noisy), float(delay), related


@dataclass(frozen=True)
class Outcome:
    probability: float
    verdict: str
    right: bool


def outcomes(seed: int) -> dict[str, Outcome]:
    """Fit one weak pair blind, around its own answer, and with each right or wrong prior."""
    system, delay, related = weak_pair(seed)

    def outcome(fit: ld.Estimate) -> Outcome:
        right = related and fit.error is not None and abs(fit.delay - delay) <= WRONG_SIGMAS * fit.error
        return Outcome(fit.probability, fit.verdict, bool(right))

    blind = ld.estimate(system)
    zoomed = blind
    if blind.delay is not None:
        zoomed = ld.estimate(system, delays=blind.delay + np.arange(-ZOOM_DAYS, ZOOM_DAYS + 1))
    found = {"Blind": outcome(blind), "Zoomed": outcome(zoomed)}
    for name, prior in _priors(delay, seed):
        found[name] = outcome(ld.estimate(system, prior=prior))
    return found


def _priors(delay: float, seed: int) -> Iterator[tuple[str, ld.Prior]]:
    def model(predicted: float) -> ld.Prior:
        return ld.Prior(delays={("A", "B"): (predicted, MODEL_ERROR * abs(predicted))})

    order = ["A", "B"] if delay > 0 else ["B", "A"]
    yield "The right order", ld.Prior(order=order)
    yield (
        "A model good to 30%",
        model(delay * np.exp(np.random.default_rng([7, seed]).normal(0, MODEL_ERROR))),
    )
    yield "Wrong: the reversed order", ld.Prior(order=order[::-1])
    yield "Wrong: a model three times too long", model(3 * delay)
    yield "Wrong: a model three times too short", model(delay / 3)


def calibration(fits: Sequence[Outcome]) -> Iterator[tuple[str, int, float, float, bool]]:
    """Yield each band of probability, its count, its mean, the share that is right, and if they match."""
    for low, high in pairwise(BANDS):
        band = [fit for fit in fits if low <= fit.probability < high]
        mean, right = np.mean([(fit.probability, fit.right) for fit in band], axis=0)
        sampling_error = np.sqrt(mean * (1 - mean) / len(band))
        name = f"{low} to {high}" if high < 1 else f"Above {low}"
        yield name, len(band), mean, right, bool(abs(right - mean) <= TOLERANCE + 2 * sampling_error)


def rises(found: dict[str, Outcome]) -> bool:
    blind, zoomed = found["Blind"], found["Zoomed"]
    # A best fit at the edge has the verdict none, and the delays around it reach beyond the first range.
    if blind.verdict == "none":
        return zoomed.verdict != "none"
    return (
        VERDICTS.index(zoomed.verdict) > VERDICTS.index(blind.verdict)
        or zoomed.probability > blind.probability
    )


def probability(count: int = 1000) -> Report:
    return report_on([outcomes(seed) for seed in range(count)])


def report_on(results: Sequence[dict[str, Outcome]]) -> Report:
    count = len(results)
    bands = list(calibration([found["Blind"] for found in results]))
    secure = {
        name: [found[name] for found in results if found[name].verdict == "secure"] for name in results[0]
    }
    wrong = {name: sum(not fit.right for fit in fits) for name, fits in secure.items()}
    misled = [wrong[name] for name in wrong if name.startswith("Wrong")]
    risen = sum(map(rises, results))
    checks = [
        Check(
            f"{count} weak pairs: the share that is right, against the mean probability",
            f"within {TOLERANCE} beyond sampling error, in each band",
            "; ".join(f"{right:.3f} against {mean:.3f}" for _, _, mean, right, _ in bands),
            all(matches for *_, matches in bands),
        ),
        Check(
            "The secure among them",
            "at most 1% wrong",
            f"{wrong['Blind']} of {len(secure['Blind'])}",
            wrong["Blind"] <= 0.01 * len(secure["Blind"]),
        ),
        Check(
            f"Refitted within ± {ZOOM_DAYS} d",
            "no verdict rises, nor the probability of any delay found",
            f"{risen} rise",
            not risen,
        ),
        Check(
            "With each wrong prior",
            "at most 1% wrong but secure",
            f"{', '.join(map(str, misled))} of {count}",
            max(misled) <= 0.01 * count,
        ),
    ]
    by_band = [(name, size, f"{mean:.3f}", f"{right:.3f}") for name, size, mean, right, _ in bands]
    by_prior = [(name, len(secure[name]), wrong[name]) for name in secure]
    details = (
        table(("Probability", "Pairs", "Mean", "Right"), by_band),
        table(("Fit", "Secure", "Wrong"), by_prior),
    )
    return Report(checks, "\n\n".join(details))
