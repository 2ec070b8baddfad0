"""Units as tables spell them, and telling magnitudes from fluxes where a table gives no unit.

Units are passed around as text, with "" for none. The usual spellings are known by pattern, so that most
files are read without importing astropy. The rest go to astropy's parsers.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.base.arrays import BoolArray, FloatArray
from ...core.base.memo import remembered
from ...core.data import Unit, offset_of

DAYS = re.compile(r"d|days?|.*jd.*|days? (?:since|after|from) .*")
MAG_UNIT = re.compile(
    r"(?:(?:ab|st|vega|rel\.?|relative) ?)?(?:m|milli)?mag(?:s|nitudes?)?(?: ?\(?(?:ab|st|vega)\)?)?"
)
FLUX_UNIT = re.compile(
    r"flux|e-?/s|.*(?:jy|jansky|maggy|maggies|mgy|erg\b|adu\b|\bcounts?\b|\bcts?\b|electron|photon"
    r"|\bw ?/ ?m).*"
)
# These stand where a unit would, but say nothing of time or brightness.
NO_UNIT = re.compile(
    r"-*|%|percent|pp[mt]|1|dimensionless|a\.?u\.?|arb\w*\.?(?: units?)?|utc?|arcsec|deg|pix(?:els?)?|none"
)
# A unit is one of flux if it can be converted to any of these.
FLUX_DIMENSIONS = ("Jy", "W/m2", "W/m3", "W", "W/Hz", "ph/(s m2)", "ph/(s m3)")
AB_MAG_OF_ONE_JANSKY = 8.9

# Column names such as log_flux, lnF or logA.
LOGARITHM = re.compile(
    r"(?<![a-z])(?:(?P<natural>ln|log_?e)|(?P<binary>log_?2)|log(?:_?10)?|lg)"
    r"[\W_]*(?:flux|counts?|f(?:nu)?[a-d]?(?![a-z]))"
    r"|(?<![a-z])log(?:_?10)?[\W_]*[a-dls](?![a-z])",
    re.IGNORECASE,
)
MAG_IN_COMMENT = re.compile(r"\bmag(?:s|nitudes?)?\b", re.IGNORECASE)
FLUX_IN_COMMENT = re.compile(
    r"\bflux(?:es)?\b(?![- ](?:ratio|calib))|jy\b|jansky|maggies|\bcounts\b", re.IGNORECASE
)

# No quasar is fainter than this, nor brighter than its negative on any instrumental scale.
FAINTEST_MAG = 32.0
# Nor does a lensed quasar vary by this much.
WIDEST_MAG_RANGE = 3.0
# Numbers that all lie closer to zero than this are fluxes in a large unit, such as janskys.
SMALLEST_MAG = 1e-3

# Text is cut to this many characters before it is parsed as a unit.
LONGEST_UNIT = 60
# astropy works a power out in full, and would never finish 10**999999999.
HUGE_POWER = re.compile(r"[-+*^(]\s*\d{4}|[⁰¹²³⁴-⁹]{4}")
# A slash and all that follows it within the same brackets.
DENOMINATOR = re.compile(r"(?<=/)(?:[^()]|\([^()/]*\))*")
# A run of letters other than the "e" of an exponent.
UNIT_NAME = re.compile(r"(?![eE][-+]?\d)[A-Za-z_]+")
DEPRECATED_IN_VOUNIT = re.compile(r"(?:da|[yzafpnumcdhkMGTPEZY])?(?:erg|G|barn|[Aa]ngstrom|Ba|ta)")
LEADING_NUMBER = re.compile(r"\s*[-+]?[\d.]")


class MagScale(NamedTuple):
    """How a number in a logarithmic unit becomes a magnitude: m = factor × number + offset."""

    factor: float
    offset: float


def is_unit(text: str) -> bool:
    """Tell whether the text is a unit that a light curve may have. To astropy, t, m and dm are all units."""
    return bool(NO_UNIT.fullmatch(text.lower()) or quantity_of(text) or days_in(text))


def quantity_of(unit: str) -> Unit | None:
    """Return "mag" for a logarithmic unit, "flux" for a unit of flux, and None for any other."""
    lower = unit.lower()
    if not unit or NO_UNIT.fullmatch(lower) or DAYS.fullmatch(lower):
        return None
    if mag_scale(unit):
        return "mag"
    if FLUX_UNIT.fullmatch(lower):
        return "flux"
    parsed = parse_unit(unit)
    return "flux" if any(_factor_between(parsed, flux) for flux in FLUX_DIMENSIONS) else None


def days_in(unit: str) -> float | None:
    """Return the length of the unit in days, or None if it is no unit of time."""
    if not unit:
        return None
    if DAYS.fullmatch(unit.lower()):
        return 1.0
    if len(unit) == 1:  # To astropy, S and H are the siemens and the henry.
        unit = unit.lower()
    return _factor_between(parse_unit(unit), "d")


def mag_scale(unit: str) -> MagScale | None:
    """Return the conversion to magnitudes, or None if the unit is not logarithmic.

    The logarithm of a flux density becomes an AB magnitude. Numbers with no unit are left as they are.
    """
    if not unit or MAG_UNIT.fullmatch(unit.lower()):
        in_millimags = re.search("m(?:illi)?mag", unit.lower())
        return MagScale(1e-3 if in_millimags else 1.0, 0.0)
    parsed = parse_unit(unit)
    factor = _factor_between(getattr(parsed, "function_unit", parsed), "mag")
    if factor is None:
        return None
    janskys = _factor_between(getattr(parsed, "physical_unit", None), "Jy")
    if janskys is None:
        return MagScale(factor, 0.0)
    return MagScale(factor, AB_MAG_OF_ONE_JANSKY + offset_of(janskys))


def flux_factor(unit: str, target: str) -> float | None:
    """Return the factor that turns a flux in ``unit`` into one in ``target``, or None if there is none."""
    unspecified = not unit or not target or "flux" in (unit.lower(), target.lower())
    if unit == target or unspecified:
        return 1.0
    return _factor_between(parse_unit(unit), parse_unit(target))


def unit_with_logarithm(name: str, unit: str) -> str:
    """Return a column's unit, made logarithmic if the column has a name such as log_flux."""
    logarithm = LOGARITHM.search(name)
    if not logarithm or quantity_of(unit) == "mag" or "mag" in name.lower():
        return unit
    if logarithm["natural"] or logarithm["binary"]:
        base = np.e if logarithm["natural"] else 2
        return f"{np.log10(base):.9f} dex"
    is_flux_density = _factor_between(parse_unit(unit), "Jy")
    return f"dex({unit})" if is_flux_density else "dex"


@remembered
def parse_unit(text: str) -> Any:
    """Return the astropy unit that the text names, or None. It may be in capitals, or in the plural."""
    from astropy import units

    if HUGE_POWER.search(text):
        return None
    spellings = [text]
    if len(text) > 2:  # In short units, such as Ms and ms, the case and the final s matter.
        singular = re.sub(r"(?<=[a-z]{2})s\b", "", text.lower())
        spellings.append(re.sub(r"\bsec\b", "s", singular))
    for spelling in spellings:
        for standard, written in _standards_to_try(spelling[:LONGEST_UNIT]):
            try:
                with np.errstate(all="ignore"):
                    return units.Unit(written, format=standard, parse_strict="raise")
            except (ValueError, TypeError, ArithmeticError, RecursionError):
                continue
    return None


def _standards_to_try(text: str) -> Iterator[tuple[str, str]]:
    """Yield astropy's formats of units, each with the text to hand it.

    Most text that is tried is no unit, such as "G band" or "5 sigma". Each parser warns of some things
    whatever ``parse_strict`` says, and is spared those where that loses no unit.
    """
    from astropy import units

    # The generic format warns of "erg/s/cm2", but reads "erg/s * cm2" as the same unit.
    yield "generic", DENOMINATOR.sub(lambda denominator: denominator[0].replace("/", " * "), text)
    yield "cds", text
    names = UNIT_NAME.findall(text)
    all_known = all(name == "sqrt" or hasattr(units, name) for name in names)
    # VOUnit warns of deprecated units, and of unknown words, for which it would define new units.
    if all_known and not any(map(DEPRECATED_IN_VOUNIT.fullmatch, names)):
        yield "vounit", text
    # OGIP warns of a scale that is no power of ten, even before it finds that no unit follows.
    if all_known or not LEADING_NUMBER.match(text):
        yield "ogip", text


def _factor_between(unit: Any, target: Any) -> float | None:
    """Return the factor from an astropy unit to another, or None if no positive, finite one exists.

    A logarithmic unit has no such factor, nor has a list of units such as "d, s".
    """
    from astropy.units import UnitBase

    if not isinstance(unit, UnitBase) or not isinstance(target, UnitBase | str):
        return None
    try:
        if not unit.scale > 0:
            return None
        with np.errstate(all="ignore"):
            factor = float(unit.to(target))
    except (ValueError, TypeError, ArithmeticError):
        return None
    return factor if 0 < abs(factor) < np.inf else None


def quantity_in_comments(comments: Iterable[str]) -> Unit | None:
    """Return "mag" or "flux" if the comments speak of that one and not of the other."""
    text = "\n".join(comments)
    speaks_of_mag = bool(MAG_IN_COMMENT.search(text))
    speaks_of_flux = bool(FLUX_IN_COMMENT.search(text))
    if speaks_of_mag == speaks_of_flux:
        return None
    return "mag" if speaks_of_mag else "flux"


def could_be_magnitudes(curves: Sequence[FloatArray]) -> bool:
    """Tell whether the curves have the level and the range of magnitudes. Small fluxes may have them too."""
    medians = []
    for curve in curves:
        values = curve[np.isfinite(curve)]
        nines = is_nines(values)
        if len(set(values[nines])) <= 2:  # Markers repeat; fluxes near 99 do not.
            values = values[~nines]
        if not len(values):
            continue
        low, median, high = np.percentile(values, [10, 50, 90], method="nearest")
        if abs(median) > FAINTEST_MAG or high - low > WIDEST_MAG_RANGE or 0 < max(-low, high) < SMALLEST_MAG:
            return False
        medians.append(median)
    return not medians or bool(np.ptp(medians) < 2 * WIDEST_MAG_RANGE)


def vary_in_proportion(curves: Sequence[FloatArray]) -> bool:
    """Tell whether the curve with the largest values also varies the most, as fluxes do.

    In flux, the ranges of two images are in the ratio of their levels. In magnitudes, the ranges are equal.
    """
    measured = [curve[np.isfinite(curve) & ~is_nines(curve)] for curve in curves]
    if min(map(len, measured)) < 10:  # Fewer points do not show a range.
        return False
    percentiles = [np.percentile(curve, [10, 50, 90]) for curve in measured]
    percentiles.sort(key=lambda row: row[1])
    faint_low, faint, faint_high = percentiles[0]
    bright_low, bright, bright_high = percentiles[-1]
    faint_range = faint_high - faint_low
    bright_range = bright_high - bright_low
    # Levels within 30% of each other predict much the same ranges in either unit.
    if faint <= 0 or bright < 1.3 * faint or min(faint_range, bright_range) == 0:
        return False
    # The exponent would be 1 for fluxes and 0 for magnitudes.
    return bool(bright_range / faint_range > (bright / faint) ** 0.6 and bright_range < bright)


def is_nines(values: FloatArray) -> BoolArray:
    """Flag 99.99, −99, 999 and the like, which stand for "not measured"."""
    return np.isin(np.floor(np.abs(values)), (99, 999, 9999, 99999))


def is_mag_marker(values: FloatArray) -> BoolArray:
    """Flag the nines, and whatever else is as far beyond any magnitude in a curve that is mostly in range."""
    beyond = np.abs(values) >= 90
    if beyond.sum() < len(values) / 2:
        return is_nines(values) | beyond
    return is_nines(values)
