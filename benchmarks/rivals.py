"""The methods of §3: speed against their literal equations, and delays on the observed lenses.

python -m benchmarks.rivals           CPU time a data set of the §5 study, and the ratio to the literal method
python -m benchmarks.rivals long      CPU time and memory on long simulated curves
python -m benchmarks.rivals observed  blind searches of the examples with published delays (fetch them first)
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.request import Request
from lensdelay_widgets.core.models.realisations import refit_delays
from lensdelay_widgets.core.simulate.artificial import FLUX_RATIO, paper_artificial
from tests.core.methods import literal
from tests.core.methods.lensed import lensed, noisy_copies

RIVALS = ("dcf", "lndcf", "prh", "dispersion-d1", "dispersion-d4", "linear", "sola", "chi2")
DELAYS = np.arange(400.0, 601.0)
BINS = np.arange(0.0, 1001.0, 100)
REALISATIONS = 100
LITERAL_SAMPLE = 2


def _correlation(local: bool, a: Any, b: Any) -> list[float]:
    return [-literal.correlation(a, b, lag, 100, local) for lag in BINS]


def _prh(a: Any, b: Any) -> list[float]:
    c1, c2 = literal.structure_function(a, 100, 700)[2:]
    return [literal.prh(a, b, delay, FLUX_RATIO, c1, c2) if c2 > 0 else np.nan for delay in DELAYS]


# For each method: the study's trial delays and settings, and the literal cost at those delays.
STUDY: dict[str, tuple[Any, dict[str, Any], Callable[..., list[float]]]] = {
    "dcf": (BINS, {"bin_width": 100}, partial(_correlation, False)),
    "lndcf": (BINS, {"bin_width": 100}, partial(_correlation, True)),
    "prh": (DELAYS, {"flux_ratio": FLUX_RATIO, "min_lag": 100, "max_lag": 700}, _prh),
    "dispersion-d1": (
        DELAYS,
        {"flux_ratio": FLUX_RATIO},
        lambda a, b: [literal.d1(a, b, delay, FLUX_RATIO) for delay in DELAYS],
    ),
    "dispersion-d4": (
        DELAYS,
        {"flux_ratio": FLUX_RATIO, "delta": 100},
        lambda a, b: [literal.d4(a, b, delay, FLUX_RATIO, 100) for delay in DELAYS],
    ),
}


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def study() -> None:
    """Every noise level and gap size of §5, weighted by its share of the study's data sets."""
    cells = [(noise, gap) for noise in (0.01, 0.02, 0.03) for gap in range(6)]
    share = [10 if gap else 1 for _, gap in cells]
    print(f"{'method':15}{'batch ms':>10}{'literal ms':>12}{'ratio':>8}  same minimum")
    for method, (delays, settings, equation) in STUDY.items():
        fast, slow, same = [], [], []
        for seed, (noise, gap) in enumerate(cells):
            system = paper_artificial(noise=noise, gap=gap, seed=seed)
            request = Request.checked(system, method, None, delays, "paper", **settings)
            problem = request.problem
            clean = paper_artificial(noise=0, gap=gap, seed=seed)
            truth = replace(
                problem,
                first=replace(problem.first, value=clean["A"].value),
                second=replace(problem.second, value=clean["B"].value),
            )
            first, second = noisy_copies(truth, REALISATIONS, seed)
            found, seconds = timed(
                refit_delays, ld.METHODS[method], problem, first, second, **request.keywords
            )
            fast.append(seconds / REALISATIONS)
            slow.append(0.0)
            for row in range(LITERAL_SAMPLE):
                a, b = replace(problem.first, value=first[row]), replace(problem.second, value=second[row])
                cost, seconds = timed(equation, a, b)
                slow[-1] += seconds / LITERAL_SAMPLE
                if np.isnan(found[row]):
                    same.append(np.isnan(cost).all())
                else:
                    same.append(
                        np.isclose(cost[np.searchsorted(delays, found[row])], np.nanmin(cost), 1e-9, 0)
                    )
        ours, theirs = (1e3 * np.average(seconds, weights=share) for seconds in (fast, slow))
        print(f"{method:15}{ours:10.3f}{theirs:12.1f}{theirs / ours:8.0f}  {sum(same)} of {len(same)}")


def long() -> None:
    system, delays = lensed(count=1500, seasons=True, shared=True, microlensing=0.2), np.arange(-1000, 1001)
    print(f"{len(system['A'])} epochs an image, {len(delays)} trial delays: CPU seconds (peak MB)")
    for method in RIVALS:
        row = f"{method:15}"
        for recipe in ("paper", "auto"):
            # The source is a sum of waves, so its structure function rises only at short lags.
            settings = {"min_lag": 0, "max_lag": 100} if method == "prh" else {}
            scan = partial(ld.estimate, system, method, delays=delays, recipe=recipe, **settings)
            fit, seconds = timed(scan)
            assert fit.delay is not None, fit.warnings
            tracemalloc.start()
            scan()
            row += f"{recipe:>8} {seconds:5.2f} ({tracemalloc.get_traced_memory()[1] / 1e6:3.0f})"
            tracemalloc.stop()
        print(row, flush=True)


def observed() -> None:
    """A delay is right within three published errors or 4 d, whichever is larger; * marks the others."""
    right = {(method, recipe): 0 for method in RIVALS for recipe in ("paper", "auto")}
    pairs = 0
    print(f"{'':24}{'published':>10}", *(f"{method.removeprefix('dispersion-'):>7} " for method in RIVALS))
    for name in (name for name, entry in ld.examples().items() if not entry.simulated):
        system = ld.example(name)
        for known in system.known_delays:
            pair, pairs = (known.first, known.second), pairs + 1
            reach = int(min(200, 0.6 * system[known.first].span))
            delays = np.arange(701) if known.delay > 200 else np.arange(-reach, reach + 1)
            row = []
            for method, recipe in right:
                delay = ld.estimate(system, method, pair=pair, delays=delays, recipe=recipe).delay
                good = delay is not None and abs(delay - known.delay) <= max(4, 3 * (known.error or 0))
                right[method, recipe] += good
                if recipe == "auto":
                    row.append(f"{delay!s:>7}{' ' if good else '*'}")
            print(f"{name:20}{'→'.join(pair):4}{known.delay:10}", *row, flush=True)
    for recipe in ("auto", "paper"):
        print(f"{f'right of {pairs}, {recipe}':34}", *(f"{right[method, recipe]:7} " for method in RIVALS))


if __name__ == "__main__":
    parts = {"study": study, "long": long, "observed": observed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", default="study", choices=parts)
    parts[parser.parse_args().part]()
