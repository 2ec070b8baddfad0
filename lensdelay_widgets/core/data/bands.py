"""The common optical and infrared filters, and how a quasar differs between them."""

import re
from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray

# Effective wavelengths in nanometres: Rubin's filters, which SDSS's and others' resemble; and Johnson's.
WAVELENGTHS = dict(zip("ugrizy", (367, 481, 622, 754, 868, 973), strict=True)) | dict(
    zip("UBVRIYJHK", (365, 445, 551, 658, 806, 1020, 1220, 1630, 2190), strict=True)
)
FILTER = re.compile(r"(?i:(?:sdss|ztf|ps1?|lsst|des|z(?=[gri]$))?[-_ ]?(\w)[cjsp']?(?:[-_ ]?band)?)")
# A quasar varies less in the red. Redder light also lags, as a thin disc's size goes with the wavelength.
AMPLITUDE_POWER = -0.7
LAG_POWER = 4 / 3
# The days by which one band may well lag another.
BAND_LAG = 3.0


def wavelengths(bands: Sequence[str]) -> FloatArray:
    """Return each band's wavelength in nanometres, or NaN for a name that is not known."""
    return np.array([WAVELENGTHS.get(filter_letter(band), np.nan) for band in bands], dtype=float)


def filter_letter(band: str) -> str:
    """Return a band's letter, such as g for "ZTF_g", or "" for a name that is not known."""
    match = FILTER.fullmatch(band)
    return match[1] if match and match[1] in WAVELENGTHS else ""
