"""From calendar dates to modified Julian dates."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ...core.base import InputError, several
from ...core.base.arrays import FloatArray
from .cells import MISSING, MOMENT, MONTH, MONTHS
from .options import Options, Undecided
from .table import Table

MJD_ORIGIN = date(1858, 11, 17).toordinal()
ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
# Two-digit years from this one on are of the twentieth century.
CENTURY_PIVOT = 60
CLOCK_PARTS = re.compile(
    r"(\d\d?):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?\s*([ap])?[^-+]*(?:([-+])(\d\d):?(\d\d)?)?", re.IGNORECASE
)


def dates(table: Table, name: str, cells: Sequence[str], options: Options) -> FloatArray:
    """The MJD of each date in ``cells``, which stand for column ``name``. Times are UTC unless they say."""
    markers = {str(marker) for marker in several(options.missing)}
    moments = {}
    for row, cell in enumerate(cells):
        if moment := MOMENT.fullmatch(cell):
            moments[row] = moment
        elif not MISSING.fullmatch(cell) and cell not in markers:
            raise InputError(f"{table.fault(name, row)} is not a date, as the others are. Correct it.")

    orders = [options.date_order] if options.date_order else list(ORDER_WORDS)
    days = {moment["date"] for moment in moments.values()}
    readings = {order: {day: _day(day, order) for day in days} for order in orders}
    failures = {order: sum(mjd is None for mjd in reading.values()) for order, reading in readings.items()}
    order = min(orders, key=failures.__getitem__)
    possible = [other for other in orders if not failures[other]]
    for row, moment in moments.items():
        day = readings[order][moment["date"]]
        if day is None:
            raise InputError(
                f"{table.fault(name, row)} is not a date in the order {ORDER_WORDS[order]}. Correct it, or "
                "give date_order=."
            )
        if any(readings[other][moment["date"]] != day for other in possible):
            raise Undecided(
                f"{table.fault(name, row)} is ambiguous: the order of day and month cannot be told.",
                [{"date_order": other} for other in possible],
            )

    mjd = np.full(len(cells), np.nan)
    for row, moment in moments.items():
        mjd[row] = (readings[order][moment["date"]] or 0) + day_fraction(moment["clock"] or "0:00")
        if np.isnan(mjd[row]):
            raise InputError(f"{table.fault(name, row)} is not a time of day. Correct it.")
    forced = len(possible) < len(orders)
    how = f" ({ORDER_WORDS[order]}; date_order= overrides this)" if forced else ""
    table.note(f"The calendar dates in column {name} were turned into MJD{how}.")
    return mjd


def day_fraction(clock: str) -> float:
    """A time of day as a fraction of the UTC day; NaN if there is no such time."""
    parts = CLOCK_PARTS.fullmatch(clock)
    if not parts:
        return np.nan
    hour, minute, second, half, sign, zone_hours, zone_minutes = parts.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61:
        return np.nan
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return (60 * (60 * hours + int(minute) - zone) + seconds) / 86400


def _day(text: str, order: str) -> float | None:
    """The MJD of a date. ``order`` counts only where the date does not show its own."""
    month = re.search(MONTH, text, re.IGNORECASE)
    if text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    decimals = not re.fullmatch(r"\d+\. ?\d+\. ?\d+", text)
    parts = re.findall(r"\d+(?:\.\d+$)?" if decimals else r"\d+", text)
    if month:
        parts.insert(1, str(MONTHS.index(month[0][:3].lower()) + 1))
        order = "ymd" if order == "ymd" and len(parts[2]) != 4 and "." in parts[2] else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    elif len(parts[2]) == 4 and parts[2].isdigit() and order == "ymd":
        return None
    fields = dict(zip(order, parts, strict=True))
    try:
        year, day = int(fields["y"]), float(fields["d"])
        if len(fields["y"]) == 2:
            year += 1900 if year >= CENTURY_PIVOT else 2000
        elif len(fields["y"]) != 4:
            return None
        return date(year, int(fields["m"]), int(day)).toordinal() - MJD_ORIGIN + day % 1
    except ValueError:
        return None
