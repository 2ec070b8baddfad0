"""Units as tables spell them, and telling magnitudes from fluxes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.base.arrays import BoolArray, FloatArray
from ...core.data import Unit

TIME_UNITS = {
    "d": r"d|days?|[mhb]{0,2}jd",
    "s": r"s|secs?|seconds?",
    "min": r"min|minutes?",
    "h": r"h|hrs?|hours?",
    "yr": r"a|yrs?|years?",
}
MAG_UNIT = re.compile(r"(?:(?:ab|st|vega|rel\.?|relative) ?)?m?mag(?:s|nitudes?)?(?: ?\(?(?:ab|st|vega)\)?)?")
FLUX_UNIT = re.compile(
    r"flux|e-?/s|.*(?:jy|jansky|maggy|maggies|mgy|erg\b|adu\b|\bcounts?\b|\bcts?\b|electron|photon"
    r"|\bw ?/ ?m).*"
)
NO_UNIT = re.compile(r"-*|%|percent|a\.?u\.?|arb\w*\.?(?: units?)?|utc?|arcsec|deg|pix(?:els?)?|none")

MAG_REMARK = re.compile(r"\bmag(?:s|nitudes?)?\b", re.IGNORECASE)
FLUX_REMARK = re.compile(r"\bflux(?:es)?\b(?![- ](?:ratio|calib))|jy\b|jansky|maggies|\bcounts\b", re.I)
# No quasar is fainter than this, nor brighter than its negative on any instrumental scale.
FAINTEST_MAG = 32.0
# Nor does a lensed quasar vary by this much.
WIDEST_MAG_RANGE = 3.0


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


def could_be_magnitudes(curves: Sequence[FloatArray]) -> bool:
    """Whether the curves have the level and the spread of magnitudes. Small fluxes may have them too."""
    levels = []
    for curve in curves:
        known = curve[np.isfinite(curve)]
        if len(set(known[is_nines(known)])) <= 2:  # Markers repeat; fluxes near 99 do not.
            known = known[~is_nines(known)]
        if len(known):
            low, level, high = np.percentile(known, [10, 50, 90], method="nearest")
            if abs(level) > FAINTEST_MAG or high - low > WIDEST_MAG_RANGE or 0 < max(-low, high) < 1e-3:
                return False
            levels.append(level)
    return not levels or bool(np.ptp(levels) < 2 * WIDEST_MAG_RANGE)


def vary_in_proportion(curves: Sequence[FloatArray]) -> bool:
    """Whether the largest curve varies more than the smallest, by their ratio. Magnitudes vary alike."""
    known = [curve[np.isfinite(curve) & ~is_nines(curve)] for curve in curves]
    if min(map(len, known)) < 10:
        return False
    spans = sorted((np.percentile(curve, [50, 10, 90]) for curve in known), key=lambda span: span[0])
    (faint, *low), (bright, *high) = spans[0], spans[-1]
    if faint <= 0 or bright < 1.3 * faint or min(np.ptp(low), np.ptp(high)) == 0:
        return False
    return bool(
        np.log(np.ptp(high) / np.ptp(low)) > 0.6 * np.log(bright / faint) > 0 and np.ptp(high) < bright
    )


def is_nines(values: FloatArray) -> BoolArray:
    """99.99, −99, 999 and the like, which stand for "not measured"."""
    return np.isin(np.floor(np.abs(values)), (99, 999, 9999, 99999))


def mag_markers(values: FloatArray) -> BoolArray:
    """The nines, and whatever else is as far beyond any magnitude in a curve that is otherwise in range."""
    beyond = np.abs(values) >= 90
    return is_nines(values) | (beyond & (beyond.sum() < len(values) / 2))
