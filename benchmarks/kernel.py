"""The kernel method against its literal transcription, on one thread: ``python -m benchmarks.kernel``."""

import time
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.memo import forget
from tests.core.methods.kernel import oracle

DELAYS = np.arange(400.0, 601.0)
RATIO = 1 / 1.44
PAPER = {"delays": DELAYS, "recipe": "paper", "flux_ratio": RATIO}
WIDTHS = (("kernel-fixed", {"omega": 1000}), ("kernel-variable", {"k": 3}))


def timed(work, repeats=1):
    """The least CPU time in seconds, and the result."""
    best = np.inf
    for _ in range(repeats):
        forget()
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return best, result


def row(work, fast, literal, agreement):
    print(
        f"| {work} | {1e3 * fast:.1f} ms | {literal:.3g} s | {literal / fast:,.0f}× | {agreement} |",
        flush=True,
    )


def scans(systems):
    for method, width in WIDTHS:
        fast = literal = worst = 0.0
        for system in systems:
            one, fit = timed(partial(ld.estimate, system, method, **PAPER, **width), 10)
            other, cost = timed(partial(oracle.cost, *system.curves, DELAYS, RATIO, **width), 3)
            fast, literal, worst = fast + one, literal + other, max(worst, np.abs(fit.cost / cost - 1).max())
        name = ", ".join(f"{key} = {value}" for key, value in width.items())
        row(f"One scan, {name}", fast / len(systems), literal / len(systems), f"Q within {worst:.0e}")


def cross_validation(system):
    candidates = range(900, 1201, 10)
    fast, cv = timed(partial(ld.cross_validate, system, "kernel-fixed", candidates=candidates, **PAPER), 5)
    literal, scores = timed(
        lambda: [oracle.cross_validation(*system.curves, DELAYS, RATIO, omega=o) for o in candidates]
    )
    row("Cross-validation, 31 widths", fast, literal, f"score within {np.abs(cv.mse / scores - 1).max():.0e}")


def monte_carlo(system):
    fit = ld.estimate(system, "kernel-variable", k=3, **PAPER)
    fast, fit = timed(partial(ld.estimate_error, fit, "monte-carlo", realisations=500), 5)
    literal, delays = timed(partial(oracle.monte_carlo, *system.curves, DELAYS, RATIO, 500, seed=0, k=3))
    row(
        "500 Monte Carlo realisations",
        fast,
        literal,
        f"{np.sum(fit.error_bar.samples == delays)} of 500 the same",
    )


def long_curves():
    print("\n| k = 3, 400 delays | Recipe | Time | Peak memory |\n|---|---|---|---|")
    for epochs, spacing in ((1000, 100), (1000, 3), (10_000, 100)):
        simulated = ld.simulate.paper_artificial(epochs=epochs)
        curves = {image: (c.time * spacing / 100, c.value, c.error) for image, c in simulated.items()}
        system, delays = ld.LensSystem.from_arrays(curves, "flux"), np.arange(-200, 200) + 5 * spacing
        for recipe in ("auto", "paper"):
            scan = partial(
                ld.estimate, system, "kernel-variable", k=3, delays=delays, recipe=recipe, flux_ratio=RATIO
            )
            seconds, _ = timed(scan)
            forget()
            tracemalloc.start()
            scan()
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(
                f"| {epochs:,} epochs, {spacing} d apart | {recipe} | {seconds:.2g} s | {peak:.0f} MB |",
                flush=True,
            )


def main():
    systems = [ld.simulate.paper_artificial(seed=seed) for seed in range(5)]
    ld.estimate(
        systems[0], "kernel-variable", k=3, **PAPER
    )  # loads SciPy's BLAS before the threads are capped
    with threadpool_limits(1):
        print("| Work | Ours | Literal | Faster | Agreement |\n|---|---|---|---|---|")
        scans(systems)
        cross_validation(systems[0])
        monte_carlo(systems[0])
        long_curves()


if __name__ == "__main__":
    main()
