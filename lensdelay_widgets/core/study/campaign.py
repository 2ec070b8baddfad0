"""The study's question, asked of a campaign of your own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import checked_number
from ..data import LensSystem
from ..methods import DEFAULT_METHOD
from .design import MAX_REPEATS, Study
from .variants import Search, Variant

# The search reaches this many days either side of zero, or this many times the delay.
LEAST_REACH = 100.0
REACH_IN_DELAYS = 2.0
# Trial delays are a day apart, but SHORT_STEP days apart for a delay under SHORT_DELAY days.
SHORT_DELAY = 20.0
SHORT_STEP = 0.25


def _is_axis(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def campaign(
    *,
    methods: Sequence[str | Variant] = (DEFAULT_METHOD,),
    trials: int = 20,
    like: LensSystem | None = None,
    search: Search | None = None,
    seed: int = 0,
    **settings: Any,
) -> Study:
    """Design a study of simulated quasars, each with its own source, microlensing, epochs and noise.

    The true delays vary by a tenth of the shortest ``delay``.

    Parameters
    ----------
    methods : sequence of str or Variant, default ("gp",)
        What to try.
    trials : int, default 20
        Quasars in each cell.
    like : LensSystem, optional
        A campaign whose epochs and errors are copied.
    search : (float, float, float), optional
        The least and most trial delay and their step, in days. By default both signs are searched, to 100 d
        or twice the delay.
    seed : int, default 0
        The same seed gives the same result.
    **settings
        Those of ``simulate.quasar``, such as ``cadence`` (days), ``season`` (months), ``duration`` (years),
        ``noise`` (mag) and ``delay`` (days). Each one given as a list becomes an axis of the grid.

    Returns
    -------
    Study
        Ready for ``run``.
    """
    grid = {name: value for name, value in settings.items() if _is_axis(value)}
    fixed = {name: value for name, value in settings.items() if name not in grid}
    study = Study(
        "quasar",
        grid,
        fixed if like is None else {**fixed, "sampling": like},
        methods,
        functions=checked_number("trials", trials, 1, MAX_REPEATS, whole=True),
        seed=seed,
    )
    delays = [abs(study.cell_settings(cell)["delay"]) for cell in range(len(study.cells))]
    reach = np.ceil(max(LEAST_REACH, REACH_IN_DELAYS * max(delays)))
    step = SHORT_STEP if min(delays) < SHORT_DELAY else 1.0
    return study.changed(
        delay_spread=0.1 * min(delays), search=(-reach, reach, step) if search is None else search
    )
