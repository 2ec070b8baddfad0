"""What the 307,020 sets of §5 cost: CPU time for each method, the gain over literal scans, and peak memory.

Run with ``python -m benchmarks.study``. It fits some of the 20 functions and scales up; ``--functions 20``
fits them all. ``--cores`` also times the variable-width kernel on the clock, with one worker and with all.
"""

import argparse
import resource
import sys
from time import perf_counter, process_time

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from lensdelay_widgets import study
from lensdelay_widgets.core.data.delays import even_grid
from lensdelay_widgets.core.study.chunks import mock_of
from tests.core.methods.kernel import oracle

FULL = study.preset("random-gaps")
KERNEL = "kernel-variable"


def cpu_seconds(label: str, functions: int) -> float:
    part = FULL.changed(methods=[label], functions=functions)
    start = process_time()
    study.run(part, workers=1)
    return (process_time() - start) * FULL.functions / functions


def literal_cpu_seconds() -> float:
    """One literal scan from each cell, counted as often as the cell has sets."""
    total = 0.0
    for cell in range(len(FULL.cells)):
        mock = mock_of(FULL, cell, cell % FULL.functions, 0)
        system = mock.system(mock.draw(1))
        with threadpool_limits(1):
            start = process_time()
            oracle.cost(system["A"], system["B"], even_grid(*FULL.search), mock.flux_ratio, k=3)
            total += (process_time() - start) * FULL.functions * np.prod(FULL.repeats(cell))
    return total


def wall_seconds(workers: int) -> float:
    start = perf_counter()
    study.run(FULL.changed(methods=[KERNEL]), workers=workers)
    return perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", type=int, default=1)
    parser.add_argument("--methods", nargs="+", default=FULL.labels, choices=FULL.labels)
    parser.add_argument("--cores", action="store_true")
    arguments = parser.parse_args()

    seconds = {}
    for label in arguments.methods:
        seconds[label] = cpu_seconds(label, arguments.functions)
        print(f"{label:16} {seconds[label]:6.0f} CPU s  {1e3 * seconds[label] / FULL.sets:5.2f} ms a set")
    print(f"{'together':16} {sum(seconds.values()) / 60:6.1f} CPU minutes")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory      {peak / 1e6:6.0f} MB")
    if KERNEL in seconds:
        literal = literal_cpu_seconds()
        print(f"literal scans    {literal:6.0f} CPU s: {KERNEL} is {literal / seconds[KERNEL]:.0f}× faster")
    if arguments.cores:
        one, every = wall_seconds(1), wall_seconds(cpu_count())
        print(f"{KERNEL} on the clock: {one:.0f} s with 1 worker, {every:.0f} s with {cpu_count()}")


if __name__ == "__main__":
    main()
