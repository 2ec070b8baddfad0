"""Observed examples for the course, with simulated stand-ins for a reader who has not fetched them."""

from dataclasses import replace
from typing import Any

from ..core.base import InputError
from ..core.data import LensSystem
from ..core.simulate.random_walk import quasar
from ..io.catalogue import CATALOGUE
from ..io.examples import example

# Settings of ``quasar``: the published delay, and a campaign of roughly the same length and quality.
STAND_INS: dict[str, dict[str, Any]] = {
    "q0957-glendama": {"delay": 417, "cadence": 5, "duration": 20, "noise": 0.013, "variability": 0.1},
    "q0957-usno": {"delay": 417, "cadence": 14, "duration": 3.3, "noise": 0.005, "variability": 0.1},
    # Short seasons, and strong microlensing: together they set the trap at a year and a half.
    "q0957-vanderriest": {
        "delay": 417, "cadence": 12, "duration": 8, "season": 6.5,
        "noise": 0.04, "variability": 0.1, "microlensing": 0.1,
    },
    "j1001": {"delay": 119, "cadence": 4, "duration": 6, "noise": 0.01, "variability": 0.1},
    "he0435": {"images": 4, "delay": 9, "delay_c": 1, "delay_d": 14, "duration": 6, "noise": 0.01},
}  # fmt: skip


def observed(name: str) -> LensSystem:
    """An observed example if it has been fetched, or else a simulated stand-in. It prints which.

    Parameters
    ----------
    name : str
        "q0957-glendama", "q0957-usno", "q0957-vanderriest", "j1001" or "he0435".

    Returns
    -------
    LensSystem
        A stand-in is labelled simulated.
    """
    if not isinstance(name, str) or name not in STAND_INS:
        raise InputError(f"{name!r} has no stand-in. Choose from {', '.join(STAND_INS)}, or use example().")
    entry = CATALOGUE[name]
    if entry.path.is_file():
        print(f"Observed: {entry.title}, from {entry.citation}.")
        return example(name)
    print(
        f"SIMULATED stand-in: {name} has not been fetched. For the observed curves, run\n"
        f"ld.fetch({name!r}) in a cell, or `lensdelay fetch` in a terminal, and then this cell again."
    )
    return replace(quasar(**STAND_INS[name]), name="stand-in")
