"""One PyCS3 spline fit, started near the published delay, beside our blind searches."""

import logging
import warnings
from time import process_time

import numpy as np

from lensdelay_widgets.core.base.memo import forget
from lensdelay_widgets.core.data import sampling

from .lenses import Published, published, system_named
from .report import Check, Report, shown, table

# All in days.
HEAD_START, KNOT_STEP, Q0957_KNOT_STEP, MICROLENSING_KNOT_STEP = 4.0, 30.0, 60.0, 300.0
ITERATIONS = 5


def spline_delay(known: Published) -> float:
    """A rough and then a fine free-knot fit, with microlensing on the second image."""
    from pycs3.gen import lc_func, polyml, splml
    from pycs3.spl import topopt

    system = system_named(known.name)
    first, second = (
        lc_func.factory(curve.time.copy(), curve.value.copy(), curve.error.copy(), object=image)
        for image in known.pair
        for curve in [system[image]]
    )
    # PyCS3 shifts a curve to match the other, so its sign is the opposite of a lag.
    second.shifttime(-(known.delay + HEAD_START))
    if system[known.pair[1]].span > 2 * MICROLENSING_KNOT_STEP:
        splml.addtolc(second, knotstep=MICROLENSING_KNOT_STEP)
    else:
        # Too short for a spline with these knots: a straight line instead.
        polyml.addtolc(second, nparams=2, autoseasonsgap=1000.0)
    step = Q0957_KNOT_STEP if known.name.startswith("q0957") else KNOT_STEP
    topopt.opt_rough([first, second], nit=ITERATIONS, knotstep=step, verbose=False)
    topopt.opt_fine([first, second], nit=ITERATIONS, knotstep=step, verbose=False)
    return float(first.timeshift - second.timeshift)


def timed_peer(known: Published) -> tuple[float, float]:
    """PyCS3's delay, and its CPU seconds."""
    try:
        import pycs3.spl.topopt  # noqa: F401  (here, so that importing is not timed)
    except ImportError:
        raise SystemExit('This part needs PyCS3: pip install -e ".[benchmark]"') from None
    logging.getLogger("pycs3").setLevel(logging.ERROR)
    # PyCS3 moves its knots in a random order, from NumPy's global generator.
    np.random.seed(0)  # noqa: NPY002
    start = process_time()
    with warnings.catch_warnings(action="ignore"):
        return spline_delay(known), process_time() - start


def spline() -> Report:
    rows, right, ratios = [], [], []
    for known in published("core"):
        (delay, theirs), start = timed_peer(known), process_time()
        fit = known.estimate("spline")
        ratios.append(theirs / (process_time() - start))
        right.append(known.agrees(fit.delay))
        rows.append((known, known.value, shown(fit), fit.verdict, f"{delay:.1f}", f"{ratios[-1]:.1f}×"))
    measured = f"{sum(right)} right; {min(ratios):.1f}–{max(ratios):.0f}× faster"
    name = f"Blind `spline` on {len(right)} core pairs, against one PyCS3 fit started near the answer"
    check = Check(name, "12 right; faster on each", measured, sum(right) >= 12 and min(ratios) > 1)
    return Report(
        [check], table(("Pair", "Published (d)", "`spline` (d)", "Verdict", "PyCS3 (d)", "Ratio"), rows)
    )


def pycs3() -> Report:
    rows, ratios = [], []
    for known in published("core"):
        seasons = len(sampling.seasons(system_named(known.name)[known.pair[0]].time))
        forget()
        start = process_time()
        fit = known.estimate("gp")
        ours = process_time() - start
        row = (known, seasons, known.value, shown(fit), f"{ours:.2f}")
        delay, theirs = timed_peer(known)
        rows.append((*row, f"{delay:.1f}", f"{theirs:.2f}", f"{theirs / ours:.1f}×"))
        if seasons > 1:
            ratios.append(theirs / ours)
    gain = float(np.exp(np.mean(np.log(ratios))))
    name = "Blind `gp` with its error bar, against one PyCS3 spline fit started near the answer"
    check = Check(
        name, "3× faster", f"{gain:.1f}×, geometric mean of {len(ratios)} multi-season pairs", gain >= 3
    )
    header = ("Pair", "Seasons", "Published (d)", "`gp` (d)", "CPU (s)", "PyCS3 (d)", "CPU (s)", "Ratio")
    return Report([check], table(header, rows))
