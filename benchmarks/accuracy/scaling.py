"""The time and memory of gp as the epochs grow, each size in a fresh process."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

import lensdelay_widgets as ld

from .report import Check, Report, table

EPOCHS = (100, 1_000, 10_000)
YEARS, SEEDS = 20, 3


def measured(epochs: int) -> tuple[float, float, float]:
    """Mean CPU seconds for a blind search over the default range, its worst miss in days, and peak MB."""
    seconds, misses = [], []
    for seed in range(SEEDS):
        cadence = 365.25 * YEARS / epochs
        system = ld.simulate.quasar(delay=40, cadence=cadence, season=12, duration=YEARS, seed=seed)
        with threadpool_limits(1):
            estimate, start = ld.estimate, process_time()
            misses.append(abs(estimate(system, "gp").delay - 40))
        seconds.append(process_time() - start)
    return float(np.mean(seconds)), max(misses), _peak_megabytes()


def _peak_megabytes() -> float:
    import resource
    import sys

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def scaling() -> Report:
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        seconds, misses, memory = np.transpose(list(pool.map(measured, EPOCHS)))
    growth = seconds[1:] / seconds[:-1]
    steps = ", ".join(f"{gain:.1f}× to {epochs:,}" for gain, epochs in zip(growth, EPOCHS[1:], strict=True))
    checks = [
        Check("Ten times the epochs, `gp`", "at most 15× the time", steps, growth.max() <= 15),
        Check("10,000 epochs, `gp`", "under 500 MB", f"{memory[-1]:.0f} MB, whole process", memory[-1] < 500),
    ]
    rows = [
        (f"{epochs:,}", f"{time:.2f}", f"{peak:.0f}", f"{miss:.2f}")
        for epochs, time, peak, miss in zip(EPOCHS, seconds, memory, misses, strict=True)
    ]
    return Report(checks, table(("Epochs an image", "CPU (s)", "Peak memory (MB)", "Worst miss (d)"), rows))
