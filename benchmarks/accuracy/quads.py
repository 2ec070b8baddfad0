"""Simulated quads: the covariance of the joint fits, and the final error of the robustness checks."""

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods import methods_with

from .lenses import blind_delays
from .report import Check, Report, table
from .systematics import SYSTEMATICS, double

DELAYS = np.arange(-120.0, 121)


def quad(seed: int) -> ld.LensSystem:
    """Two to four seasons, with microlensing. Each image has its own noise, of 0.004 to 0.04 mag."""
    rng = np.random.default_rng([5, seed])
    delays = dict(zip(("delay", "delay_c", "delay_d"), rng.uniform(-70, 70, 3), strict=True))
    campaign = {"duration": rng.integers(2, 5), "cadence": rng.uniform(3, 6), "season": rng.uniform(6.5, 9)}
    clean = ld.simulate.quasar(
        images=4, noise=0, variability=rng.uniform(0.1, 0.25), seed=seed, **delays, **campaign
    )
    sizes = np.exp(rng.uniform(np.log(0.004), np.log(0.04), 4))
    return clean.with_curves(
        {
            image: ld.LightCurve(curve.time, rng.normal(curve.value, size), np.full(len(curve), size))
            for (image, curve), size in zip(clean.items(), sizes, strict=True)
        }
    )


def chi2_of(joint: ld.JointEstimate) -> float:
    first, *later = joint.images
    misses = joint.delays - [joint.system.known_delay(first, image).delay for image in later]
    return float(misses @ np.linalg.solve(joint.covariance, misses))


def disagreement(joint: ld.JointEstimate) -> float:
    """The largest fraction by which a pair's error differs from the one that the covariance gives."""
    matrix = np.pad(joint.covariance, (1, 0))
    implied = np.sqrt(np.add.outer(matrix.diagonal(), matrix.diagonal()) - 2 * matrix)
    return max(
        abs(implied[tuple(map(joint.images.index, pair))] / fit.error - 1) for pair, fit in joint.items()
    )


def covariance(count: int = 100, methods: tuple[str, ...] = ()) -> Report:
    checks, rows = [], []
    for method in methods or methods_with("joint"):
        joints = [ld.estimate_all(quad(seed), method, delays=DELAYS) for seed in range(count)]
        joints = joints if ld.METHODS[method].own_error else [ld.estimate_error(one) for one in joints]
        chi2, apart = np.array(list(map(chi2_of, joints))), max(map(disagreement, joints))
        rows.append(
            (
                f"`{method}`",
                f"{chi2.mean():.2f}",
                f"{np.median(chi2):.2f}",
                f"{chi2.max():.0f}",
                f"{apart:.1%}",
            )
        )
        name = f"Joint `{method}` on {count} quads: mean χ² of three delays; pairs' errors against the matrix"
        checks.append(
            Check(
                name,
                "3 ± 0.6; within 5%",
                f"{chi2.mean():.2f}; {apart:.1%}",
                abs(chi2.mean() - 3) <= 0.6 and apart < 0.05,
            )
        )
    return Report(checks, table(("Method", "Mean χ²", "Median", "Largest", "Errors differ by"), rows))


def robustness(count: int = 25) -> Report:
    """Of the secure delays: how often the fit's own error, and the final one, reach the truth."""
    kinds = {f"Doubles: {name}": [double(seed, name) for seed in range(count)] for name in SYSTEMATICS}
    rows, every = [], []
    for name, systems in (kinds | {"Quads": [quad(seed) for seed in range(count)]}).items():
        misses, named = [], []
        for system in systems:
            pair = len(system.images) == 2
            fit = (ld.estimate if pair else ld.estimate_all)(
                system, delays=blind_delays(system) if pair else DELAYS
            )
            if any(one.verdict == "secure" for one in ([fit] if pair else fit.estimates.values())):
                checks = ld.check_robustness(fit, workers=1)
                named.append(bool(checks.findings))
                for own, final in (
                    [(fit, checks.result)] if pair else [(fit[one], checks.result[one]) for one in fit]
                ):
                    miss = final.verdict == "secure" and abs(own.delay - system.known_delay(*own.pair).delay)
                    misses += [(miss / own.error, miss / final.error)] * (final.verdict == "secure")
        every += misses
        rows.append((name, len(misses), *map(_within, np.transpose(misses)), f"{np.mean(named):.0%}"))
    own, final = np.transpose(every)
    rows.append(("All", len(every), _within(own), _within(final), ""))
    met = np.mean(final < 1) >= 0.68 and np.mean(final < 2) >= 0.95
    check = Check(
        "Secure delays within 1, 2 and 3 final errors of the truth", "68%, 95%", _within(final), met
    )
    return Report([check], table(("Simulated", "Delays", "Own error", "Final error", "With a finding"), rows))


def _within(misses: np.ndarray) -> str:
    return ", ".join(f"{np.mean(misses < sigmas):.1%}" for sigmas in (1, 2, 3))
