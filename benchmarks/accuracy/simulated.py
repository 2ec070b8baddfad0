"""Simulated curves: false alarms where there is no delay, and error bars where there is one."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lensdelay_widgets as ld

from .lenses import blind_delays
from .report import Check, Report, table

JUDGED = ("gp", "kernel-fixed", "kernel-variable")
MOCKS = 60


def campaign(seed: int) -> ld.LensSystem:
    """A damped random walk with microlensing; the campaign and the true delay are drawn from ``seed``."""
    rng = np.random.default_rng([1, seed])
    return ld.simulate.quasar(
        delay=rng.uniform(-70, 70),
        duration=rng.choice([1, 2, 4]),
        cadence=rng.choice([3, 5, 8]),
        noise=rng.choice([0.005, 0.01, 0.03]),
        microlensing=rng.choice([0.02, 0.05, 0.15]),
        seed=seed,
    )


def unrelated_pair(seed: int, kind: str) -> ld.LensSystem:
    system = campaign(seed)
    if kind == "two quasars":
        stranger = ld.simulate.quasar(sampling=system, seed=seed + 1_000_000)
        return system.with_curves({"B": stranger["B"]})
    # Noise well above the quoted errors, so that the test for variability does not settle the matter.
    noise = 3 * system["B"].error * np.random.default_rng([2, seed]).standard_normal(len(system["B"]))
    return system.with_curves({"B": replace(system["B"], value=noise)})


def false_alarms(kind: str, count: int, methods: tuple[str, ...] = JUDGED) -> dict[str, Counter[str]]:
    verdicts: dict[str, Counter[str]] = {method: Counter() for method in methods}
    for seed in range(count):
        system = unrelated_pair(seed, kind)
        for method in methods:
            verdicts[method][ld.estimate(system, method, delays=blind_delays(system)).verdict] += 1
    return verdicts


def unrelated(count: int = 200) -> Report:
    checks, rows = [], []
    for kind in ("two quasars", "a quasar and noise"):
        verdicts = false_alarms(kind, count)
        rows += [(kind, f"`{m}`", v["secure"], v["ambiguous"], v["none"]) for m, v in verdicts.items()]
        shares = {method: verdict["secure"] / count for method, verdict in verdicts.items()}
        measured = ", ".join(f"`{method}` {share:.1%}" for method, share in shares.items())
        name = f"{count} simulated unrelated pairs: {kind}"
        checks.append(Check(name, "at most 2% secure", measured, max(shares.values()) <= 0.02))
    return Report(checks, table(("Pair", "Method", "Secure", "Ambiguous", "None"), rows))


def _quasars(count: int) -> Iterator[tuple[ld.LensSystem, np.ndarray]]:
    for system in map(campaign, range(count)):
        yield system, blind_delays(system)


def _artificial(count: int) -> Iterator[tuple[ld.LensSystem, np.ndarray]]:
    for seed in range(count):
        rng = np.random.default_rng([3, seed])
        settings = {"noise": rng.choice([0.01, 0.02]), "gap": rng.integers(4), "delay": rng.uniform(450, 550)}
        yield ld.simulate.paper_artificial(seed=seed, **settings), np.arange(300.0, 701.0)


SIMULATIONS = {"quasars": _quasars, "the paper's artificial data": _artificial}


def misses(simulation: str, method: str, count: int) -> np.ndarray:
    """(delay − truth) / error for every fit that finds a delay, whether secure or ambiguous."""
    found = []
    for system, delays in SIMULATIONS[simulation](count):
        fit = ld.estimate(system, method, delays=delays)
        if fit.verdict != "none":
            fit = fit if fit.error else ld.estimate_error(fit, "mock", realisations=MOCKS)
            found.append((fit.delay - system.known_delays[0].delay) / fit.error)
    return np.array(found)


def coverage(count: int = 200) -> Report:
    checks, rows = [], []
    for method, bar in (("gp", "own error bar"), ("kernel-variable", "mock error bar")):
        shares = {}
        for simulation in SIMULATIONS:
            miss = np.abs(misses(simulation, method, count))
            shares[simulation] = np.mean(miss <= 1)
            within = (f"{np.mean(miss <= sigmas):.1%}" for sigmas in (1, 2, 3))
            rows.append((f"`{method}`, {bar}", simulation, f"{len(miss)} of {count}", *within))
        measured = ", ".join(f"{share:.0%} on {simulation}" for simulation, share in shares.items())
        met = all(0.6 <= share <= 0.76 for share in shares.values())
        checks.append(Check(f"Simulations: `{method}`, {bar}", "covers the truth in 60–76%", measured, met))
    return Report(checks, table(("Method", "Simulation", "With a delay", "Within 1σ", "2σ", "3σ"), rows))
