"""From a table and the roles of its columns to each image's times, values and errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import limits
from ...core.arrays import BoolArray, FloatArray, IntArray
from ...core.curves import Unit
from ...core.errors import InputError
from ...core.photometry import POGSON
from .cells import kind_of
from .families import in_order
from .names import Label
from .numbers import numbers
from .options import Options, Undecided, listed
from .roles import Roles
from .row_roles import image_of, refuse_several_lenses
from .table import Table
from .times import days
from .units import could_be_magnitudes, flux_factor, is_mag_marker, quantity_in_remarks

# A point this many magnitudes from the rest of its curve is pointed out, but kept.
WILD_MAGNITUDES = 3.0
NINES = (9.99, 9.999, 9.9999)


@dataclass(frozen=True)
class Series:
    """One image as the table has it, missing points included. ``rows`` index the table."""

    table: Table
    rows: IntArray
    time_column: str
    time: FloatArray
    value: FloatArray
    error: FloatArray | None
    value_label: Label
    error_label: Label


def with_errors_apart(table: Table) -> Table:
    """Columns of "17.52 ± 0.05" become a value and an error, and the % of "2%" becomes a unit."""
    columns: dict[str, Sequence[str]] = {}
    units = dict(table.units)
    for name, cells in table.columns.items():
        joined = "\n".join(cells)
        if "±" in joined and table.kind(name) == "number":
            error = f"e_{name}"
            parts = [re.split(r"\s*±\s*", cell, maxsplit=1) for cell in cells]
            columns[name], columns[error] = [part[0] for part in parts], ["".join(part[1:]) for part in parts]
            units[error] = units.get(name, "")
        elif "%" in joined and all(cell.endswith("%") or kind_of(cell) == "missing" for cell in cells):
            columns[name], units[name] = [cell.removesuffix("%").strip() for cell in cells], "%"
        else:
            columns[name] = cells
    return replace(table, columns=columns, units=units)


def series_of(roles: Roles) -> dict[str, Series]:
    table, options = roles.table, roles.options
    refuse_several_lenses(table, roles.image_column, options)
    values, times, errors = roles.values, roles.times, roles.errors
    limits.refuse_above(
        len(values), limits.MAX_IMAGES, f"images in {table.source}", "Load one lens at a time."
    )
    chosen = [*set(times.values()), *values.values(), *set(errors.values())]
    if repeated := sorted({name for name in chosen if chosen.count(name) > 1}):
        raise InputError(
            f"{table.source}: column {repeated[0]} is given two roles. Check time, values and errors."
        )

    def label(name: str) -> Label:
        return roles.named.get(name, Label("other"))

    clocks = {name: days(table, name, label(name), options) for name in dict.fromkeys(times.values())}
    series = {
        image: Series(
            table,
            np.arange(len(table.places)),
            times[image],
            clocks[times[image]],
            numbers(table, name, options),
            numbers(table, errors[image], options) if errors else None,
            label(name),
            label(errors.get(image, "")),
        )
        for image, name in values.items()
    }
    unused = [
        name
        for name, cells in table.columns.items()
        if name not in (*chosen, roles.image_column) and any(cells)
    ]
    if unused:
        table.note(f"Columns not used: {listed(unused)}.")
    if roles.image_column is None:
        return series
    if len(series) > 1:
        raise InputError(f"{table.source}: with image_column, values must name one column.")
    return _by_image(next(iter(series.values())), roles.image_column)


def _by_image(whole: Series, name: str) -> dict[str, Series]:
    table = whole.table
    spellings = {cell: image_of(cell) for cell in table.distinct(name)}
    limits.refuse_above(
        len(set(spellings.values())), limits.MAX_IMAGES, f"images in column {name}", "Check image_column."
    )
    images = np.array([spellings.get(cell, "") for cell in table.columns[name]])
    table.note(f"Column {name} says which image each row is of; image_column= overrides this.")
    if len(nameless := np.flatnonzero(images == "")):
        if len(nameless) > len(images) / 2:
            raise InputError(f"{table.source}: column {name} is empty on {table.at(nameless)}. Fill it in.")
        table.note(f"Dropped {table.at(nameless)}: no image is named.")
    series = {}
    for image in set(spellings.values()):
        rows = np.flatnonzero(images == image)
        error = None if whole.error is None else whole.error[rows]
        series[image] = replace(whole, rows=rows, time=whole.time[rows], value=whole.value[rows], error=error)
    return in_order(series)


def unit_of(series: Sequence[Series], options: Options) -> tuple[Unit, list[str]]:
    """Magnitudes or fluxes: by keyword, by the columns' names and units, by the comments, or by the numbers."""
    if options.unit:
        return ("mag" if options.unit == "mag" else "flux"), []
    stated = {one.value_label.quantity or one.error_label.quantity for one in series} - {None}
    plausible = could_be_magnitudes([one.value * _mag_factor(one.value_label) for one in series])
    source = series[0].table.source
    if len(stated) > 1:
        raise InputError(
            f"{source}: some images are in magnitudes and others in flux. Convert them to one unit."
        )
    if stated == {"mag"} and not could_be_magnitudes([series[0].value * _mag_factor(series[0].value_label)]):
        raise Undecided(
            f"{source}: the columns are named as magnitudes, but their numbers look like fluxes.",
            [{"unit": "flux"}, {"unit": "mag"}],
        )
    remarked = quantity_in_remarks(comment for one in series for comment in one.table.comments)
    if stated:
        flux, why = stated == {"flux"}, "as the columns' names or units say"
    elif remarked and plausible:
        flux, why = remarked == "flux", "as the comments say"
    elif remarked == "flux" or not plausible:
        flux, why = True, "since they cannot be magnitudes"
    else:
        flux, why = False, "which their size allows, though the file does not say"
    note = f"The values were read as {'fluxes' if flux else 'magnitudes'}, {why}; unit= overrides this."
    return ("flux" if flux else "mag"), [note]


def usable_points(
    image: str, series: Series, unit: Unit, flux_unit: str, options: Options
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The times, values and errors in ``unit``, less the missing points, which are noted by line."""
    table, time = series.table, series.time
    value, error = _scaled(image, series, unit, flux_unit, options)
    missing = ~(np.isfinite(time) & np.isfinite(value) & np.isfinite(error))
    if unit == "mag":
        missing |= is_mag_marker(value) | is_mag_marker(error) | np.isin(error, NINES)
    weightless = ~missing & (error <= 0)
    points = np.column_stack([time, value, error])
    repeated = ~(missing | weightless)
    repeated[np.unique(points, axis=0, return_index=True)[1]] = False

    def report(flagged: BoolArray, what: str) -> None:
        if count := int(flagged.sum()):
            counted = f"{count} point{'s' if count > 1 else ''}"
            table.note(f"Image {image}: {what.format(counted)} ({table.at(series.rows[flagged])}).")

    report(missing, "dropped {} with a missing value")
    report(weightless, "dropped {} with an error that is zero or negative")
    report(repeated, "dropped {} as an exact copy of an earlier one")
    keep = ~(missing | weightless | repeated)
    if keep.any():
        low, level, high = np.percentile(value[keep], [10, 50, 90])
        reach = WILD_MAGNITUDES if unit == "mag" else 10 * (high - low + np.median(error[keep]))
        report(keep & (np.abs(value - level) > reach), "kept {} far from the rest; missing= drops a marker")
    return time[keep], value[keep], error[keep]


def _mag_factor(label: Label) -> float:
    return 1e-3 if label.unit.lower().startswith("mmag") else 1.0


def _scaled(
    image: str, series: Series, unit: Unit, flux_unit: str, options: Options
) -> tuple[FloatArray, FloatArray]:
    own, error_label = series.value_label, series.error_label

    def factor(label: Label) -> float:
        found = (
            _mag_factor(label)
            if unit == "mag"
            else flux_factor(label.unit if label.quantity == "flux" else "", flux_unit)
        )
        if found is None:
            raise InputError(
                f"{series.table.source}: image {image} has the unit {label.unit}, which cannot be turned into "
                f"{flux_unit}. Convert the columns to one unit."
            )
        if found != 1:
            series.table.note(
                f"Numbers in {label.unit} were turned into {'mag' if unit == 'mag' else flux_unit}."
            )
        return found

    value = series.value * factor(own)
    per_fraction = np.full(len(value), POGSON) if unit == "mag" else np.abs(value)
    if series.error is None:
        series.table.note(
            f"Each error was set to {options.fractional_error or 0:.3%} of the flux.".replace(".000%", "%")
        )
        return value, per_fraction * (options.fractional_error or 0)
    percent = error_label.unit in ("%", "percent") or {"%", "pct", "percent"} & set(error_label.words)
    if percent or {"rel", "relative", "frac", "fractional"} & (set(error_label.words) - set(own.words)):
        series.table.note(f"The errors were read as {'percentages' if percent else 'fractions'} of the flux.")
        return value, per_fraction * series.error / (100 if percent else 1)
    if own.quantity and error_label.quantity not in (own.quantity, None) and not options.unit:
        raise InputError(
            f"{series.table.source}: image {image} is in {own.quantity} but its error is in "
            f"{error_label.quantity}. Choose other columns with values= and errors=."
        )
    return value, series.error * factor(error_label if error_label.unit else own)
