"""From one table to the points of each image, in magnitudes or in flux.

``read_series`` reads the columns as they stand, missing points included. When every file has been read,
``decide_unit`` tells magnitudes from fluxes for the whole lens. ``usable_points`` then converts each series
to that unit, and drops the points that cannot be used.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.base import InputError, limits
from ....core.base.arrays import BoolArray, FloatArray, IntArray, TextArray
from ....core.data import POGSON, LightCurve, Unit, grouped, members
from ..columns.names import BAND, Label, image_in_text, in_image_order
from ..columns.roles import Roles
from ..columns.rows import (
    flagged_limits,
    note_quality_flags,
    read_bands,
    read_instruments,
    refuse_several_lenses,
)
from ..options import ONE_LENS, Undecided, listed, overridable
from ..table import Table, read_numbers
from ..units import (
    NO_UNIT,
    could_be_magnitudes,
    flux_factor,
    is_mag_marker,
    is_nines,
    mag_scale,
    parse_unit,
    quantity_in_comments,
    quantity_of,
    vary_in_proportion,
)
from .calibration import read_calibrated
from .times import TimeColumn, read_times

# A point this many magnitudes from the median of its curve is pointed out, but kept.
OUTLYING_MAG = 3.0
# So is a flux that is this many times the curve's range, with its typical error, from the median.
OUTLYING_FLUX_RANGES = 10
# As errors of magnitudes, these stand for "not measured".
MAG_ERROR_MARKERS = (9.99, 9.999, 9.9999)
# Words that make an error relative, each with the number that would be the whole flux.
RELATIVE_ERROR_WORDS = {
    "rel": 1,
    "relative": 1,
    "frac": 1,
    "fractional": 1,
    "%": 100,
    "pct": 100,
    "percent": 100,
    "ppt": 1000,
    "ppm": 1_000_000,
}


@dataclass(frozen=True)
class Series:
    """The points of one image as one table has them, missing ones included."""

    table: Table
    # This is "" if the table holds one image, and does not say which.
    image: str
    # The row of the table that each point came from.
    rows: IntArray
    curve: LightCurve
    time_column: TimeColumn
    value_label: Label
    error_label: Label
    # For each row of the whole table, whether it is flagged as a limit.
    is_limit: BoolArray


def images_in(series: Iterable[Series]) -> list[str]:
    return list(dict.fromkeys(part.image for part in series))


def of_images(series: Sequence[Series], images: Iterable[str]) -> list[Series]:
    """Return the series of these images only, in that order."""
    return [part for image in images for part in series if part.image == image]


def renamed(series: Sequence[Series], names: Iterable[str]) -> list[Series]:
    """Give the images these names, in order, and put the series of each image together."""
    result = []
    for image, name in zip(images_in(series), names, strict=False):
        result += [replace(part, image=name) for part in series if part.image == image]
    return result


# Reading the columns


def read_series(roles: Roles) -> list[Series]:
    """Return a series for each image of a table, or for each of its bands that has columns of its own."""
    table = roles.table
    table.unused[:] = [name for name, cells in table.columns.items() if any(cells)]
    refuse_several_lenses(table, roles.image_column)
    bands = read_bands(table)
    instruments = read_instruments(table)
    possible_flags = list(table.unused)
    series = []
    for band_roles in roles.by_band:
        series += _read_band(band_roles, bands, instruments, possible_flags)

    if len(roles.by_band) > 1:
        named_bands = listed(band_roles.band for band_roles in roles.by_band)
        table.note(f"The bands are {named_bands}, as the columns' names say.")
        # If Vmag is of no image, then the B of Bmag is the band, and all are of one image.
        images = images_in(series)
        if "" in images:
            series = renamed(series, [""] * len(images))
    if table.unused:
        table.note(f"Columns not used: {listed(table.unused)}.")
        note_quality_flags(table)
    return series


def _read_band(
    roles: Roles, bands: TextArray | None, instruments: TextArray | None, possible_flags: list[str]
) -> list[Series]:
    """Read the columns that ``roles`` gives. ``bands`` and ``instruments`` label the rows, if columns do."""
    table = roles.table
    values = roles.values
    times = roles.times
    errors = roles.errors
    limits.refuse_above(len(values), limits.MAX_IMAGES, f"images in {table}", ONE_LENS)
    # Images may share their times and their errors, but no column may have two roles.
    used = [*set(times.values()), *values.values(), *set(errors.values())]
    repeated = sorted(name for name in used if used.count(name) > 1)
    if repeated:
        raise InputError(f"{table}: column {repeated[0]} is given two roles. Check time, values and errors.")
    table.mark_used(roles.image_column, *used)
    flags = [name for name in possible_flags if name not in used and name != roles.image_column]
    is_limit = flagged_limits(table, values, roles.band, flags)

    rows = np.arange(table.row_count)
    if bands is None:
        bands = np.full(table.row_count, roles.band or "")
    image_and_band = np.char.add(table.columns[roles.image_column], bands) if roles.image_column else bands
    times_by_column = {
        name: read_times(table, name, roles.label(name)) for name in dict.fromkeys(times.values())
    }
    series = []
    for image, name in values.items():
        time, origin = times_by_column[times[image]]
        value, error_factor = read_calibrated(table, name, roles.label(name), time, image_and_band)
        # Without a column of errors, these ones stand in until ``fractional_error`` replaces them.
        error = error_factor * read_numbers(table, errors[image]) if errors else np.ones(table.row_count)
        median_time = float(np.nanmedian(time)) if np.isfinite(time).any() else np.nan
        series.append(
            Series(
                table,
                image,
                rows,
                curve=LightCurve(time, value, error, bands, instruments),
                time_column=TimeColumn(table, times[image], median_time, origin),
                value_label=roles.label(name),
                error_label=roles.label(errors.get(image, "")),
                is_limit=is_limit[name],
            )
        )
    if not roles.image_column:
        return series
    if len(series) > 1:
        raise InputError(f"{table}: with image_column, values must name one column.")
    return _split_by_image(series[0], roles.image_column)


def _split_by_image(whole: Series, image_column: str) -> list[Series]:
    """Share out the rows of a long table among the images that a column names."""
    table = whole.table
    image_of_cell = {cell: image_in_text(cell) for cell in table.distinct(image_column)}
    row_images = np.array([image_of_cell.get(cell, "") for cell in table.columns[image_column]])
    images = in_image_order(dict.fromkeys(image_of_cell.values()))
    limits.refuse_above(
        len(images), limits.MAX_IMAGES, f"images in column {image_column}", "Check image_column."
    )
    table.note(f"Column {image_column} says which image each row is of", "image_column")
    nameless = np.flatnonzero(row_images == "")
    if len(nameless) > len(row_images) / 2:
        raise InputError(
            f"{table}: column {image_column} is empty on {table.describe_rows(nameless)}. Fill it in."
        )
    if len(nameless):
        table.note(f"Dropped {table.describe_rows(nameless)}: no image is named.")
    series = []
    for image in images:
        is_image = row_images == image
        series.append(
            replace(whole, image=image, rows=whole.rows[is_image], curve=whole.curve.select(is_image))
        )
    return series


# Magnitudes or fluxes


def decide_unit(series: list[Series], notes: list[str]) -> Unit:
    """Tell magnitudes from fluxes, and say why in the first note."""
    unit, reason = _unit_and_reason(series)
    noun = "fluxes" if unit == "flux" else "magnitudes"
    notes.insert(0, overridable(f"The values were read as {noun}, {reason}", "unit"))
    return unit


def _unit_and_reason(series: list[Series]) -> tuple[Unit, str]:
    """Go by the columns' names and units, or else by the comments, or else by the size of the numbers."""
    table = series[0].table
    # Instruments have their own zero points, so the numbers are those of one instrument for each image.
    curves = []
    for image in images_in(series):
        longest = max(of_images(series, [image]), key=lambda part: len(part.rows))
        curves.append(_typical_values(longest))
    any_could_be_mag = any(could_be_magnitudes([curve]) for curve in curves)

    stated = {part.value_label.quantity or part.error_label.quantity for part in series} - {None}
    if len(stated) > 1:
        raise InputError(
            f"{table}: some images are in magnitudes and others in flux. Convert them to one unit."
        )
    # The logarithm of a flux, unlike a magnitude, may have any level.
    is_logarithm = any("dex" in part.value_label.unit for part in series)
    if stated == {"mag"} and not any_could_be_mag and not is_logarithm:
        raise Undecided(
            f"{table}: the columns are named as magnitudes, but their numbers look like fluxes.",
            unit=["flux", "mag"],
        )
    if stated:
        return "flux" if stated == {"flux"} else "mag", "as the columns' names or units say"

    some_image_has_several = len(series) > len(curves)
    if some_image_has_several and len({could_be_magnitudes([_typical_values(part)]) for part in series}) > 1:
        raise Undecided(
            f"{table}: some of the files look like magnitudes, and others like fluxes. "
            "Convert them to one unit, or say which they all are.",
            unit=["mag", "flux"],
        )
    in_comments = quantity_in_comments(comment for part in series for comment in part.table.comments)
    if in_comments and (in_comments == "flux" or any_could_be_mag):
        return in_comments, "as the comments say"
    if not could_be_magnitudes(curves):
        return "flux", "since they are too large or too varied for magnitudes"
    if vary_in_proportion(curves):
        return "flux", "since each image varies in proportion to its level"
    return "mag", "which their size allows, though the file does not say"


def _typical_values(series: Series) -> FloatArray:
    """Return the measured values of the band and instrument with the most points, with mmag made mag."""
    curve = series.curve
    points = max(members(curve), key=len)
    measured = points[curve.error[points] > 0]
    scale = mag_scale(series.value_label.unit)
    return curve.value[measured] * (scale.factor if scale else 1.0)


# The points that can be used


def usable_points(series: Series, unit: Unit, flux_unit: str) -> LightCurve:
    """Return the curve in magnitudes, or in ``flux_unit``. The points that are dropped are noted by line."""
    table = series.table
    as_read = series.curve
    value, error = _converted(series, unit, flux_unit)
    curve = replace(as_read, value=value, error=error)

    is_limit = series.is_limit[series.rows]
    is_missing = ~(np.isfinite(as_read.time) & np.isfinite(value) & np.isfinite(error))
    # ASAS-SN fills a flux and its error with 99.99. Either alone may be a measurement.
    is_missing |= is_nines(as_read.value) & (as_read.value == as_read.error)
    if unit == "mag":
        is_missing |= is_mag_marker(value) | is_mag_marker(error) | np.isin(error, MAG_ERROR_MARKERS)
    _, group_of_point = grouped(curve)
    points = np.column_stack([as_read.time, value, error, group_of_point])
    _, first_occurrences = np.unique(points, axis=0, return_index=True)
    is_copy = np.ones(len(points), dtype=bool)
    is_copy[first_occurrences] = False

    # Each point is reported under the first reason that holds for it.
    keep = np.ones(len(points), dtype=bool)
    for is_unusable, reason in (
        (is_limit, "flagged as a limit or a non-detection"),
        (is_missing, "with a missing value"),
        (error <= 0, "with an error that is zero or negative"),
        (is_copy, "as an exact copy of an earlier one"),
    ):
        _note_points(series, keep & is_unusable, "dropped", reason)
        keep &= ~is_unusable

    if keep.any() and unit == "mag" and not table.options.unit and np.median(error[keep]) > OUTLYING_MAG:
        raise InputError(
            f"{table}: the errors of image {series.image} are about {np.median(error[keep]):.3g} mag, which "
            "cannot be. Check the columns' names, or give unit=, values= and errors=."
        )
    is_outlying = _far_from_the_rest(curve, keep, unit)
    _note_points(series, is_outlying, "kept", "far from the rest; missing= drops a marker")
    return curve.select(keep)


def _note_points(series: Series, flagged: BoolArray, verb: str, reason: str) -> None:
    """Write a note such as "Image A: dropped 2 points with a missing value (lines 4 and 9)."."""
    count = int(flagged.sum())
    if count:
        noun = "points" if count > 1 else "point"
        lines = series.table.describe_rows(series.rows[flagged])
        series.table.note(f"Image {series.image}: {verb} {count} {noun} {reason} ({lines}).")


def _far_from_the_rest(curve: LightCurve, keep: BoolArray, unit: Unit) -> BoolArray:
    """Flag the kept points that lie so far from the rest of their band and instrument as to be markers."""
    is_outlying = np.zeros(len(keep), dtype=bool)
    for group in members(curve):
        points = group[keep[group]]
        if not len(points):
            continue
        low, median, high = np.percentile(curve.value[points], [10, 50, 90])
        if unit == "mag":
            reach = OUTLYING_MAG
        else:
            reach = OUTLYING_FLUX_RANGES * (high - low + np.median(curve.error[points]))
        is_outlying[points] = np.abs(curve.value[points] - median) > reach
    return is_outlying


def _converted(series: Series, unit: Unit, flux_unit: str) -> tuple[FloatArray, FloatArray]:
    """Return the values and the errors in one unit. Relative errors become absolute ones."""
    table = series.table
    value_label = series.value_label
    error_label = series.error_label
    target = "mag" if unit == "mag" else flux_unit
    factor, offset = _conversion(series, value_label.unit, unit, target)
    value = factor * series.curve.value + offset

    # The error that would be 100% of the flux: σ_m = (2.5 / ln 10) σ_f / f.
    whole_flux = np.full(len(value), POGSON) if unit == "mag" else np.abs(value)
    fraction = table.options.fractional_error
    if fraction:
        table.note(f"Each error was set to {100 * fraction:g}% of the flux.")
        return value, whole_flux * fraction
    # The error of a "relative flux" is not itself relative.
    error_words = {error_label.unit, *error_label.words} - set(value_label.words)
    parts = max((RELATIVE_ERROR_WORDS.get(word, 0) for word in error_words), default=0)
    if parts:
        kind = {1: "fractions", 100: "percentages"}.get(parts, f"parts in {parts:,}")
        table.note(f"The errors were read as {kind} of the flux.")
        return value, whole_flux * series.curve.error / parts

    quantities_differ = value_label.quantity and error_label.quantity not in (value_label.quantity, None)
    if quantities_differ and not table.options.unit:
        raise InputError(
            f"{table}: image {series.image} is in {value_label.quantity} but its error is in "
            f"{error_label.quantity}. Choose other columns with values= and errors=."
        )
    factor, _ = _conversion(series, error_label.unit or value_label.unit, unit, target or value_label.unit)
    return value, series.curve.error * abs(factor)


def _conversion(series: Series, written: str, unit: Unit, target: str) -> tuple[float, float]:
    """Return the factor and the offset from the unit that is ``written`` in the table to ``target``.

    A word that is no unit changes nothing, nor does a unit that the keyword ``unit`` contradicts.
    """
    table = series.table
    quantity = quantity_of(written)
    if NO_UNIT.fullmatch(written.lower()) or BAND.fullmatch(written):
        return 1.0, 0.0
    if not quantity and parse_unit(written) is None:
        return 1.0, 0.0
    if table.options.unit and quantity not in (None, unit):
        return 1.0, 0.0

    if unit == "mag":
        factor, offset = mag_scale(written) or (None, 0.0)
    else:
        factor, offset = flux_factor(written, target), 0.0
    if not factor:
        raise InputError(
            f"{table}: image {series.image} has the unit {written}, which cannot be turned into {target}. "
            "Convert the columns to one unit."
        )
    if factor != 1 or abs(offset) > 1e-3:
        table.note(f"Numbers in {written} were turned into {target}.")
    return factor, offset
