"""Values that mean something only with another column: a zero point, or the reference of a difference.

A zero point ZP makes a magnitude m + ZP, and a flux f × 10^(−0.4 (ZP − 25)). Files rarely say whether it has
been applied already, so the data decide: the right reading is the smoother one. Difference imaging gives the
flux less that of a reference image, which is added back if the table has it.
"""

import re
from typing import NamedTuple

import numpy as np

from ....core.base import InputError
from ....core.base.arrays import FloatArray, TextArray
from ....core.data import ratio_of
from ..columns.names import BAND, ZERO_POINT_KEYWORD, Label, labels_of
from ..options import Undecided, listed
from ..table import Table, kind_of, read_numbers, rough_numbers
from ..units import (
    AB_MAG_OF_ONE_JANSKY,
    could_be_magnitudes,
    days_in,
    flux_factor,
    is_unit,
    mag_scale,
    parse_unit,
)

# Names of columns, as their words run together without the image and the band.
ZERO_POINT = re.compile(
    r"(?:mag|flux|phot)?(?:zp|zpt|zero|zeropt|zeropoint|zmag)(?:mag|diff|ab|vega|sci|inst)?|(?:flux)?mag0"
)
POSSIBLE_ZERO_POINT = re.compile(r"(?!.*(?:err|unc|rms|sig|std|star|num|^[ne]z)).*(?:zp|zerop).*")
TEMPLATE = "(?:ref(?:erence)?|templ(?:ate)?|tmpl|baseline)"
REFERENCE = re.compile(rf"(?:nearest)?{TEMPLATE}(?:mag|flux|f)|(?:mag|flux|f)(?:{TEMPLATE}|nr)")
# Any of those holds one of these, so other names need not be read.
CALIBRATION_LETTERS = re.compile("z|ref|tmpl|templ|nr|base|0", re.IGNORECASE)
# These names do not say whether the column is a factor, a divisor or a zero point.
UNCLEAR_CALIBRATION = r"m_?0|photf(?:lam|nu)|(?:flux|phot)?_?(?:scale|calib(?:ration)?)(?:_?factor)?"
DIFFERENCE = re.compile(r"diff|^d_?flux|delta|^psfflux$", re.IGNORECASE)

# Fluxes are put on this zero point, in magnitudes.
COMMON_ZERO_POINT = 25.0
# Real zero points lie between these, in magnitudes.
LOWEST_ZERO_POINT = 10
HIGHEST_ZERO_POINT = 40
# No quasar is brighter than this, so a smaller magnitude is an instrumental or a relative one.
BRIGHTEST_APPARENT_MAG = 5
# A zero point is plainly needed, or plainly in the values already, if it changes their scatter so many times.
DECISIVE_SCATTER_RATIO = 1.3


class Calibrated(NamedTuple):
    """Each row's value, and the factor by which its error must be multiplied."""

    value: FloatArray
    error_factor: FloatArray


class _ZeroPoint(NamedTuple):
    """What notes call a zero point, and its value in each row, in magnitudes."""

    name: str
    value: FloatArray


def read_calibrated(table: Table, name: str, label: Label, time: FloatArray, curve: TextArray) -> Calibrated:
    """Read a column of values, with any unit, reference and zero point that other columns hold for it.

    ``curve`` labels the rows by image and band, so that the scatter is measured within each light curve.
    """
    value = read_numbers(table, name)
    error_factor = _row_unit_factors(table)
    quantity = table.options.unit or label.quantity
    if not quantity and not could_be_magnitudes([value]):
        quantity = "flux"
    value = value * error_factor
    is_flux = quantity == "flux"
    is_instrumental = "inst" in name.lower()
    is_apparent_mag = (
        not is_flux and not is_instrumental and bool(np.nanmedian(value) > BRIGHTEST_APPARENT_MAG)
    )

    zero_point = _find_zero_point(table, label, likely_needed=not is_apparent_mag)
    if zero_point and not (quantity or is_apparent_mag):
        raise Undecided(
            f"{table} has a zero point, {zero_point.name}, and does not say what {name} is.",
            unit=["flux", "mag"],
        )
    sign_column = table.find("isdiffpos")
    if is_flux:
        value = value + _reference_flux(table, name, label, value, zero_point)
    elif name == table.find("magpsf") and sign_column:
        value, error_factor = _total_mag_of_alert(table, name, value, sign_column)
    as_given = Calibrated(value, error_factor)
    if not zero_point:
        if is_flux and table.options.zero_point_column is None:
            _refuse_unapplied_calibration(table, name, value, time, curve)
        return as_given

    _refuse_two_mag_systems(table, curve)
    if is_flux:
        factor = ratio_of(zero_point.value - COMMON_ZERO_POINT)
        applied = Calibrated(value * factor, factor * error_factor)
        usually_needed = not _is_flux_density(label) and "cal" not in name.lower()
    else:
        applied = Calibrated(value + zero_point.value, error_factor)
        usually_needed = not is_apparent_mag and (
            is_instrumental or bool(np.nanmedian(applied.value) > BRIGHTEST_APPARENT_MAG)
        )
    scatter_before = _scatter(time, value, curve, relative=is_flux)
    scatter_after = _scatter(time, applied.value, curve, relative=is_flux)
    is_smoother = scatter_after < scatter_before / DECISIVE_SCATTER_RATIO
    is_rougher = scatter_after > scatter_before * DECISIVE_SCATTER_RATIO
    if table.options.zero_point_column or is_smoother or (usually_needed and not is_rougher):
        target = f", for one of {COMMON_ZERO_POINT:g}" if is_flux else ""
        table.note(f"The zero point, {zero_point.name}, was applied{target}", "zero_point_column")
        return applied

    if not is_flux:
        scatter_subtracted = _scatter(time, value - zero_point.value, curve, relative=False)
        if scatter_subtracted < scatter_before / DECISIVE_SCATTER_RATIO:
            raise InputError(
                f"{table}: {name} is smoother with {zero_point.name} subtracted. "
                "Subtract it, or give zero_point_column=False."
            )
    table.note(
        f"Column {name} was taken to have its zero point, {zero_point.name}, in it already",
        "zero_point_column",
    )
    return as_given


def _scatter(time: FloatArray, value: FloatArray, curve: TextArray, *, relative: bool) -> float:
    """Return the upper quartile of the change from each point to the next of its ``curve``.

    If ``relative``, it is a fraction of the median size of the values.
    """
    order = np.lexsort((time, curve))
    same_curve = curve[order][1:] == curve[order][:-1]
    changes = np.abs(np.diff(value[order]))[same_curve]
    if not np.isfinite(changes).any():
        return np.nan
    scatter = np.nanquantile(changes, 0.75)
    if relative:
        scatter /= np.nanmedian(np.abs(value)) or 1
    return float(scatter)


def _companion_columns(table: Table, pattern: re.Pattern[str], label: Label) -> list[str]:
    """Return the columns of numbers that are named by ``pattern`` and go with the values of ``label``.

    Those named for the values' own image come before those named for none, and likewise for the band.
    """
    value_bands = set(filter(BAND.fullmatch, label.qualifiers))
    # In order of preference. In zp_AB, AB is the system of magnitudes.
    images = [label.image, "", "AB"]
    ranks = {}
    for name, candidate in labels_of(filter(CALIBRATION_LETTERS.search, table.columns)).items():
        bands = set(filter(BAND.fullmatch, candidate.words)) - {"zp"}
        other_words = "".join(word for word in candidate.words if word not in bands)
        fits = candidate.image in images and (not value_bands or bands <= value_bands)
        if fits and pattern.fullmatch(other_words) and table.kind(name) == "number":
            ranks[name] = (images.index(candidate.image), bands != value_bands)
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _is_flux_density(label: Label) -> bool:
    """Tell whether a column's unit can be converted to janskys, so that it is calibrated already."""
    return bool(label.unit and parse_unit(label.unit) and flux_factor(label.unit, "Jy"))


def _row_unit_factors(table: Table) -> FloatArray:
    """Return each row's factor to magnitudes, or to the first unit of flux, if a column gives its unit."""
    columns = table.matching("(?:flux|mag)?_?units?")
    units = table.distinct(columns[0]) if columns else []
    if not any(is_unit(unit) and not days_in(unit) for unit in units):
        return np.ones(table.row_count)
    column = columns[0]
    table.mark_used(column)
    in_mag = mag_scale(units[0]) is not None
    factors: dict[str, float | None] = {}
    for unit in units:
        if in_mag:
            scale = mag_scale(unit)
            factors[unit] = scale.factor if scale else None
        else:
            factors[unit] = flux_factor(unit, units[0])
    if None in factors.values():
        raise Undecided(f"{table} mixes the units {listed(units)}.", where=[{column: unit} for unit in units])
    if set(factors.values()) != {1}:
        table.note(f"The units in column {column} were turned into {'mag' if in_mag else units[0]}.")
    return np.array([factors.get(cell, np.nan) for cell in table.columns[column]])


# Zero points


def _find_zero_point(table: Table, label: Label, likely_needed: bool) -> _ZeroPoint | None:
    """Find the zero point of the values: as the keyword says, in a column, or in the comments."""
    requested = table.options.zero_point_column
    if requested is False:
        return None
    names = (
        [table.require(str(requested), "zero_point_column")]
        if requested
        else _zero_point_columns(table, label)
    )
    if not names:
        stated = table.header_keyword(ZERO_POINT_KEYWORD)
        if not re.fullmatch(r"\d\d(?:\.\d*)?", stated):
            return None
        return _ZeroPoint(f"{stated} in the comments", np.full(table.row_count, float(stated)))
    if len(names) > 1 and likely_needed:
        raise Undecided(f"{table}: any of {listed(names)} may apply to the values.", zero_point_column=names)
    table.mark_used(*names)
    value = read_numbers(table, names[0])
    if names[0].lower() == "fluxmag0":  # The flux of a source of magnitude 0.
        value = 2.5 * np.log10(np.where(value > 0, value, np.nan))
    # Such as 0 or −99, on a night that could not be calibrated.
    is_marker = np.abs(value - np.nanmedian(value)) > 15
    return _ZeroPoint(names[0], np.where(is_marker, np.nan, value))


def _zero_point_columns(table: Table, label: Label) -> list[str]:
    """Return the columns that are plainly named as zero points, or else loosely so and of the right size."""
    return _companion_columns(table, ZERO_POINT, label) or [
        name
        for name in _companion_columns(table, POSSIBLE_ZERO_POINT, label)
        if LOWEST_ZERO_POINT < np.nanmedian(rough_numbers(table.columns[name])) < HIGHEST_ZERO_POINT
    ]


def _refuse_unapplied_calibration(
    table: Table, name: str, flux: FloatArray, time: FloatArray, curve: TextArray
) -> None:
    """Refuse fluxes that an unused column such as "scale" would make plainly smoother.

    It is not applied, since its name does not say how.
    """
    for column in table.matching(UNCLEAR_CALIBRATION):
        if column not in table.unused:
            continue
        entries = rough_numbers(table.columns[column])
        as_factor = np.where(entries > 0, entries, np.nan)
        as_zero_point = ratio_of(np.where(as_factor < HIGHEST_ZERO_POINT, as_factor, np.nan))
        scatter_before = _scatter(time, flux, curve, relative=True)
        for factor in (as_factor, 1 / as_factor, as_zero_point):
            if _scatter(time, flux * factor, curve, relative=True) < scatter_before / DECISIVE_SCATTER_RATIO:
                raise InputError(
                    f"{table}: {name} is smoother with {column} applied. "
                    "Apply it, name it as the zero_point_column, or give zero_point_column=False."
                )


def _refuse_two_mag_systems(table: Table, curve: TextArray) -> None:
    """Refuse a light curve whose zero points are in several systems, such as AB and Vega."""
    columns = table.matching("(?:zp|zpmag|mag)sys")
    if not columns:
        return
    column = columns[0]
    table.mark_used(column)
    systems = map(str.lower, table.columns[column])
    if len(set(zip(curve, systems, strict=True))) > len(set(curve)):
        offers = [{column: system} for system in table.distinct(column)]
        raise Undecided(f"{table} has one band in two systems of magnitudes.", where=offers)


# Differences from a reference image


def _reference_flux(
    table: Table, name: str, label: Label, flux: FloatArray, zero_point: _ZeroPoint | None
) -> FloatArray | float:
    """Return the flux to add to a column that is a difference, or 0 if it is none or no reference is given.

    A column is a difference if it is named as one, or is often negative.
    """
    columns = _companion_columns(table, REFERENCE, label)
    if not columns:  # With no image in its name, a mere "ref" is more likely a citation.
        templates = _companion_columns(table, re.compile(TEMPLATE), label)
        columns = [column for column in templates if _label_alone(column).image]
    if not (DIFFERENCE.search(name) or np.mean(flux < 0) > 0.1):
        if columns:
            table.note(
                f"Column {columns[0]} was not added to {name}. If that is a difference, call it diff_{name}."
            )
        return 0
    if not columns:
        stated = table.header_keyword(f"{TEMPLATE}[_ ]?flux")
        if kind_of(stated) != "number":
            return 0
        table.note(f"The reference in the comments, {stated}, was added to the difference {name}.")
        return rough_numbers([stated])[0]
    if len(columns) > 1:
        raise InputError(f"{table}: any of {listed(columns)} may be the reference of {name}. Keep one.")

    [column] = columns
    reference = _read_reference(table, column, label, zero_point)
    if reference is None:
        raise InputError(
            f"{table}: {column} cannot be added to {name}, for lack of a common unit or a zero point. "
            "Give one, or remove the column."
        )
    table.mark_used(column)
    if not np.isfinite(reference).any():
        table.note(f"Column {column} is empty, so {name} stays a difference.")
        return 0
    table.note(f"The reference in column {column} was added to the difference {name}.")
    return reference


def _read_reference(
    table: Table, column: str, label: Label, zero_point: _ZeroPoint | None
) -> FloatArray | None:
    """Read a column of references in the unit of the fluxes of ``label``, or return None if it cannot be."""
    reference = read_numbers(table, column)
    if "mag" not in column.lower():
        factor = flux_factor(table.units.get(column) or _label_alone(column).unit, label.unit)
    elif _is_flux_density(label):
        reference = ratio_of(reference - AB_MAG_OF_ONE_JANSKY)
        factor = flux_factor("Jy", label.unit)
    elif zero_point:
        return ratio_of(reference - zero_point.value)
    else:
        return None
    return None if factor is None else factor * reference


def _label_alone(name: str) -> Label:
    return labels_of([name])[name]


def _total_mag_of_alert(table: Table, name: str, difference_mag: FloatArray, sign_column: str) -> Calibrated:
    """Add the reference to ZTF's alerts, which give the magnitude of a difference, and its sign apart.

    The total flux is f = f_ref ± f_diff, and an error in magnitudes shrinks by f_diff / f.
    """
    reference_column = table.find("magnr")
    if not reference_column:
        raise InputError(f"{table}: {name} is a difference, and needs the column magnr. Add it.")
    table.mark_used(sign_column, reference_column)
    table.note(f"The reference in column {reference_column} was added to the difference {name}.")
    is_positive = np.isin(np.char.lower(table.columns[sign_column]), ["t", "1", "1.0", "true"])
    reference = ratio_of(read_numbers(table, reference_column))
    difference = ratio_of(difference_mag)
    total = reference + np.where(is_positive, difference, -difference)
    total = np.where(total > 0, total, np.nan)
    return Calibrated(-2.5 * np.log10(total), difference / total)
