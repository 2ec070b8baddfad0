"""From a table and the roles of its columns to each image's times, values and errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.base import InputError, limits
from ...core.base.arrays import FloatArray, IntArray
from .cells import kind_of
from .families import in_order
from .names import UNKNOWN, Label
from .numbers import numbers
from .options import listed
from .roles import Roles
from .row_roles import image_of, refuse_several_lenses
from .table import Table
from .times import days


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
        return roles.labels.get(name, UNKNOWN)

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
