"""Units as tables spell them, and telling magnitudes from fluxes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.curves import Unit

TIME_UNITS = {
    "d": r"d|days?|[mhb]{0,2}jd",
    "s": r"s|secs?|seconds?",
    "min": r"min|minutes?",
    "h": r"h|hrs?|hours?",
    "yr": r"a|yrs?|years?",
}
MAG_UNIT = re.compile(r"(?:(?:ab|st|vega|rel\.?|relative) ?)?m?mag(?:s|nitudes?)?(?: ?\(?(?:ab|st|vega)\)?)?")
FLUX_UNIT = re.compile(
    r"flux|.*(?:jy|jansky|maggy|maggies|mgy|erg\b|adu\b|\bcounts?\b|\bcts?\b|electron|photon|\bw ?/ ?m).*|e-?/s"
)
NO_UNIT = re.compile(r"-*|%|percent|a\.?u\.?|arb\w*\.?(?: units?)?|utc?|arcsec|deg|pix(?:els?)?|none")

MAG_REMARK = re.compile(r"\bmag(?:s|nitudes?)?\b", re.IGNORECASE)
FLUX_REMARK = re.compile(r"\bflux(?:es)?\b(?![- ](?:ratio|calib))|jy\b|jansky|maggies|\bcounts\b", re.I)
# No quasar is fainter than this, nor brighter than its negative on any instrumental scale.
FAINTEST_MAG = 40.0


def time_unit_of(unit: str) -> str | None:
    return next((key for key, words in TIME_UNITS.items() if re.fullmatch(words, unit.lower())), None)


def quantity_of(unit: str) -> Unit | None:
    return (
        "mag" if MAG_UNIT.fullmatch(unit.lower()) else "flux" if FLUX_UNIT.fullmatch(unit.lower()) else None
    )


def is_unit(text: str) -> bool:
    return bool(time_unit_of(text) or quantity_of(text) or NO_UNIT.fullmatch(text.lower()))


def flux_factor(unit: str, target: str) -> float | None:
    """What turns a flux in ``unit`` into one in ``target``; None if nothing does."""
    if unit == target or not unit or not target or "flux" in (unit.lower(), target.lower()):
        return 1.0
    from astropy.units import Unit as AstropyUnit

    try:
        return float(AstropyUnit(unit).to(AstropyUnit(target)))
    except (ValueError, TypeError):
        return None


def quantity_in_remarks(comments: Iterable[str]) -> Unit | None:
    """The one that the comments speak of, if they speak of only one."""
    text = "\n".join(comments)
    mag, flux = bool(MAG_REMARK.search(text)), bool(FLUX_REMARK.search(text))
    return None if mag == flux else "mag" if mag else "flux"


def could_be_magnitudes(values: Sequence[FloatArray]) -> bool:
    """Whether the curves have the level and the spread of magnitudes. Small fluxes may have them too."""
    levels = []
    for curve in values:
        known = curve[np.isfinite(curve)]
        # If markers are all that a curve holds, they are the curve.
        known = known[~is_mag_marker(known)] if not is_mag_marker(known).all() else known
        if len(known):
            low, level, high = np.percentile(known, [10, 50, 90])
            if abs(level) > FAINTEST_MAG or high - low > 4 or 0 < max(abs(low), abs(high)) < 1e-3:
                return False
            levels.append(level)
    return not levels or np.ptp(levels) < 7


def is_mag_marker(values: FloatArray) -> BoolArray:
    """99.99, −99, 999 and the like stand for "not measured"; no real magnitude is that large."""
    return np.abs(values) >= 90
