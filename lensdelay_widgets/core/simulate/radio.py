"""A simulated stand-in for the two radio curves of §7. It holds no observed value or date."""

import numpy as np

from ..base.docstrings import filled_in, setting_entry
from ..data import LensSystem
from ..settings import Setting
from .artificial import observed_fluxes
from .random_walk import smooth_process
from .samplings import MONTH
from .simulation import Mock, Simulation, Streams

# From §7: the epochs at 4 cm, which 6 cm shares, and each band's flux ratio.
COMMON_EPOCHS = 58
FLUX_RATIOS = {"4cm": 1 / 1.44, "6cm": 1 / 1.43}
# Our own choices: an earlier, patchier campaign at 6 cm alone, and monthly visits for 12 months in 16.
EARLY_MONTHS = 144
EARLY_EPOCHS = 85
CYCLE_MONTHS, OBSERVED_MONTHS = 16, 12
MEAN_FLUXES = {"4cm": 25.0, "6cm": 35.0}
SOURCE_SCALE = 350.0
# Haarsma et al. (1999): 4 cm varies twice as much. The sizes give error bars like those of Table 4.
LOG_FLUX_RMS = {"4cm": 0.14, "6cm": 0.07}


def _mock(streams: Streams, *, band: str, delay: float, noise: float) -> Mock:
    months = np.arange(2 * EARLY_MONTHS)
    months = months[months % CYCLE_MONTHS < OBSERVED_MONTHS]
    early = np.sort(streams.gaps.choice(months[months < EARLY_MONTHS], EARLY_EPOCHS, replace=False))
    months = np.append(early, months[months >= EARLY_MONTHS][:COMMON_EPOCHS])
    time = np.round(MONTH * (months + 0.5 + streams.epochs.uniform(-0.3, 0.3, len(months))))
    variation = smooth_process(streams.source, SOURCE_SCALE)
    return observed_fluxes(
        f"simulated stand-in for {band[0]} cm",
        streams.noise.spawn(2)[0 if band == "4cm" else 1],
        lambda time: MEAN_FLUXES[band] * np.exp(LOG_FLUX_RMS[band] * variation(time)),
        time,
        months >= (EARLY_MONTHS if band == "4cm" else 0),
        noise,
        delay,
        FLUX_RATIOS[band],
    )


RADIO_STAND_IN = Simulation(
    title="Stand-in for the radio curves",
    section="§7",
    summary="One simulated source in two bands: 58 epochs at 4 cm, and those with 85 more at 6 cm.",
    settings=(
        Setting("band", str, "4cm", "Which campaign to simulate", choices=tuple(FLUX_RATIOS)),
        Setting("delay", float, 408.0, "True delay of B after A, the same in both bands", "d", (-2000, 2000)),
        Setting("noise", float, 0.02, "Scatter of each point, as a fraction of its flux", range=(0, 1)),
    ),
    mock=_mock,
    sliders={"delay": (300, 500, 1), "noise": (0, 0.1, 0.005)},
)


@filled_in(settings=map(setting_entry, RADIO_STAND_IN.settings))
def radio_stand_in(
    band: str = "4cm", *, delay: float = 408.0, noise: float = 0.02, seed: int = 0
) -> LensSystem:
    """Simulate fluxes with the shape of §7's radio campaigns. No observed value or date is in them.

    Parameters
    ----------
    {settings}
    seed : int, default 0
        For one seed the bands share the source, which varies twice as much at 4 cm, but not the noise.

    Returns
    -------
    LensSystem
        Labelled simulated, with the true delays in ``known_delays``.
    """
    return RADIO_STAND_IN(band=band, delay=delay, noise=noise, seed=seed)
