"""Simulators, one a file. Adding one is one new file and one new line here."""

from .artificial import ANNUAL_GAPS, PAPER_ARTIFICIAL
from .power_law import PRH_SERIES
from .radio import RADIO_STAND_IN
from .random_walk import QUASAR
from .simulation import Simulation

SIMULATORS: dict[str, Simulation] = {
    "paper-artificial": PAPER_ARTIFICIAL,
    "annual-gaps": ANNUAL_GAPS,
    "prh-series": PRH_SERIES,
    "radio-stand-in": RADIO_STAND_IN,
    "quasar": QUASAR,
}
