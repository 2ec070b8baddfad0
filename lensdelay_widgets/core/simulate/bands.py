"""How a quasar differs between the bands of a survey such as Rubin's."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import FloatArray, TextArray
from ..data import AMPLITUDE_POWER, LAG_POWER, wavelengths

# Each band's share of the visits, in the order in which they are added.
BANDS = {"r": 0.22, "i": 0.22, "g": 0.09, "z": 0.2, "y": 0.2, "u": 0.07}
# Days by which r follows the centre of the accretion disc.
DISC_LAG = 3.0


@dataclass(frozen=True)
class Colours:
    """At each point, against r: the source's amplitude, its lag in days, microlensing, and magnitudes."""

    amplitude: FloatArray
    lag: FloatArray
    microlensing: FloatArray
    offset: FloatArray


def drawn_bands(rng: np.random.Generator, visits: int, count: int) -> TextArray:
    """Draw one of the first ``count`` bands for each visit."""
    shares = np.array(list(BANDS.values())[:count])
    return rng.choice(list(BANDS)[:count], visits, p=shares / shares.sum())


def colours_of(bands: TextArray | None, points: int) -> Colours:
    """Return how each point differs from one in r. A band that is not known is taken to be like r."""
    names, index = np.unique(np.full(points, "r") if bands is None else bands, return_inverse=True)
    redder = np.nan_to_num(wavelengths(names.tolist()) / wavelengths(["r"]), nan=1)[index]
    lag = DISC_LAG * (redder**LAG_POWER - 1)
    return Colours(redder**AMPLITUDE_POWER, lag, redder**-0.5, -0.5 * np.log(redder))
