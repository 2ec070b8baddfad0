"""Simulated light curves, which are labelled simulated and know their true delays; and degraded real ones."""

from .core.simulate import SIMULATORS
from .core.simulate.artificial import annual_gaps, paper_artificial
from .core.simulate.degrade import add_annual_gaps, add_gaps, add_noise, common_epochs, cut_gap, thin
from .core.simulate.power_law import prh_series
from .core.simulate.radio import radio_stand_in
from .core.simulate.random_walk import quasar
from .core.simulate.samplings import SAMPLINGS
from .core.simulate.systematics import add_drift, add_leak, add_microlensing_peak, add_seesaw, add_telescopes

__all__ = [
    "SAMPLINGS",
    "SIMULATORS",
    "add_annual_gaps",
    "add_drift",
    "add_gaps",
    "add_leak",
    "add_microlensing_peak",
    "add_noise",
    "add_seesaw",
    "add_telescopes",
    "annual_gaps",
    "common_epochs",
    "cut_gap",
    "paper_artificial",
    "prh_series",
    "quasar",
    "radio_stand_in",
    "thin",
]
