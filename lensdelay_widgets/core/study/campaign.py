"""The study's question, asked of a campaign of your own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.numbers import checked_number
from ..data.system import LensSystem
from ..methods import DEFAULT_METHOD
from .design import MAX_REPEATS, Search, Study, Variant

# The search reaches this many days either side of zero, or this many times the delay.
LEAST_REACH, REACH_IN_DELAYS = 100.0, 2.0
# Trial delays are a day apart, or closer where that would limit the precision.
SHORT_DELAY, SHORT_STEP = 20.0, 0.25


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
    """A study of ``trials`` simulated quasars, each with its own source, microlensing, epochs and noise.

    ``settings`` are those of ``simulate.quasar``, such as ``cadence`` (days), ``season`` (months),
    ``duration`` (years), ``noise`` (mag) and ``delay`` (days); each one given as a list becomes an axis of
    the grid. ``like`` copies the epochs and errors of a system. The true delays vary by a tenth of the
    shortest ``delay``, and both signs are searched.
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
