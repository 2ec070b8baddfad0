"""From calendar dates, however they are spelled, to modified Julian dates.

A date may fill one column, such as "2 Oct 2016 06:00" or 20161002, have its time of day in a second column,
or be spread over columns of year, month and day. The spellings themselves are ``table.DATE_TIME``. Times that
are plain numbers are read in ``times``.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ....core.base import InputError, several
from ....core.base.arrays import FloatArray
from ..options import Undecided
from ..table import DATE_TIME, MISSING, MONTH, Table, kind_of, sample

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_NUMBERS = {month: str(number) for number, month in enumerate(MONTHS, 1)}
ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
# Two-digit years from this one on are of the twentieth century.
CENTURY_PIVOT = 60
# 20161002 or 161002, perhaps with a fraction of the day.
COMPACT_DATE = re.compile(r"((?:19|20)?\d\d)(0[1-9]|1[0-2])((?:0[1-9]|[12]\d|3[01])(?:\.\d+)?)")
# The hour, minute and second; the a or p of a.m. or p.m.; and the sign, hours and minutes of the time zone.
TIME_OF_DAY_PARTS = re.compile(
    r"(\d\d?):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?\s*([ap])?[^-+]*(?:([-+])(\d\d):?(\d\d)?)?", re.IGNORECASE
)
# Columns that are written as a time of day is, but hold a duration, an angle or a sidereal time.
OTHER_SEXAGESIMAL_COLUMN = ".*(?:exp|dur|ra|dec|ha|lst|sid).*"
SECONDS_PER_DAY = 86400


def read_dates(table: Table, name: str, cells: Sequence[str]) -> FloatArray:
    """Return the MJD of each date in ``cells``, which stand for column ``name``.

    Times are UTC unless they give their zone. The order of day, month and year is the one in which every
    date is valid; if there are several, and they differ, the user is asked.
    """
    dates, mjd = _split_dates_from_times(table, name, cells)
    orders = several(table.options.date_order or ORDER_WORDS)
    readings = {order: {text: _parse_date(text, order) for text in set(dates.values())} for order in orders}
    valid_orders = [order for order in orders if all(readings[order].values())]
    best_order = max(orders, key=lambda order: sum(map(bool, readings[order].values())))
    best = readings[best_order]
    for row, text in dates.items():
        if not best[text]:
            raise InputError(
                f"{table.describe_cell(name, row)} is not a date in the order {ORDER_WORDS[best_order]}. "
                "Correct it, or give date_order=."
            )
        if any(readings[order][text] != best[text] for order in valid_orders):
            raise Undecided(
                f"{table.describe_cell(name, row)} is ambiguous: the order of day and month cannot be told.",
                date_order=valid_orders,
            )
    mjd[list(dates)] += to_mjd([best[text] for text in dates.values()], "datetime")
    assumption = ""
    if valid_orders != orders:
        assumption = f" ({ORDER_WORDS[best_order]}; date_order= overrides this)"
    table.note(f"The calendar dates in column {name} were turned into MJD{assumption}.")
    return mjd


def to_mjd(times: Sequence[datetime | None] | FloatArray, format: str) -> FloatArray:
    """Convert times that are in one of astropy's formats, such as "datetime" or "jyear"."""
    from astropy.time import Time

    if not len(times):
        return np.empty(0)
    # In TAI every day has 86,400 s, and no table of leap seconds is read.
    return Time(times, format=format, scale="tai").mjd


def dates_with_time_of_day(table: Table, name: str) -> Sequence[str]:
    """Return a column of dates, joined to the time of day if they lack one and just one column holds it."""
    dates = table.columns[name]
    excluded = table.matching(OTHER_SEXAGESIMAL_COLUMN)
    candidates = [
        other for other in table.columns if other not in excluded and table.kind(other) == "time of day"
    ]
    if len(candidates) != 1 or any(":" in cell for cell in sample(dates)):
        return dates
    table.note(f"The time of day was taken from column {candidates[0]}.")
    joined = []
    for date, time in zip(dates, table.columns[candidates[0]], strict=True):
        has_both = kind_of(date) == "date" and kind_of(time) == "time of day"
        joined.append(f"{date} {time}" if has_both else date)
    return joined


def dates_from_three_columns(table: Table, name: str) -> list[str] | None:
    """Write out the dates in separate columns of year, month and day, if ``name`` is one of those."""
    columns = []
    for pattern in ("year|yr|yyyy", "month|mon?|mm", "day|dd"):
        columns += table.matching(pattern)[:1]
    if len(columns) < 3 or name not in columns:
        return None
    dates = []
    for year, month, day in zip(*(table.columns[column] for column in columns), strict=True):
        month_number = MONTH_NUMBERS.get(month[:3].lower(), month)
        is_complete = all(kind_of(part) != "missing" for part in (year, month, day))
        dates.append(f"{year}-{month_number}-{day}" if is_complete else "")
    return dates


def dates_from_compact_numbers(cells: Sequence[str]) -> list[str] | None:
    """Write out numbers such as 20161002 as dates, if nearly every one in the column could be a date."""
    filled = [cell for cell in sample(cells) if kind_of(cell) != "missing"]
    if sum(bool(COMPACT_DATE.fullmatch(cell)) for cell in filled) <= 0.8 * len(filled):
        return None
    dates = []
    for cell in cells:
        parts = COMPACT_DATE.fullmatch(cell)
        dates.append("-".join(parts.groups()) if parts else cell)
    return dates


def _split_dates_from_times(
    table: Table, name: str, cells: Sequence[str]
) -> tuple[dict[int, str], FloatArray]:
    """Return the text of each date by row, and each row's fraction of the day; NaN if it has no date."""
    markers = {str(marker) for marker in several(table.options.missing)}
    dates = {}
    fractions = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        match = DATE_TIME.fullmatch(cell)
        if match:
            dates[row] = match["date"]
            fractions[row] = _fraction_of_day(match["time"] or "0:00")
            if np.isnan(fractions[row]):
                raise InputError(f"{table.describe_cell(name, row)} is not a time of day. Correct it.")
        elif not MISSING.fullmatch(cell) and cell not in markers:
            raise InputError(
                f"{table.describe_cell(name, row)} is not a date, as the others are. Correct it."
            )
    return dates, fractions


def _fraction_of_day(time: str) -> float:
    """Return a time of day as a fraction of the UTC day, or NaN if there is no such time."""
    parts = TIME_OF_DAY_PARTS.fullmatch(time)
    if not parts:
        return np.nan
    hour, minute, second, am_or_pm, zone_sign, zone_hour, zone_minute = parts.groups("")
    hours = int(hour)
    minutes = int(minute)
    seconds = float(second.replace(",", ".") or 0)
    if hours > (12 if am_or_pm else 24) or minutes > 59 or seconds >= 61:  # 60 is a leap second.
        return np.nan
    if am_or_pm:
        hours %= 12
    if am_or_pm.lower() == "p":
        hours += 12
    minutes_ahead_of_utc = 60 * int(zone_hour or 0) + int(zone_minute or 0)
    if zone_sign == "-":
        minutes_ahead_of_utc = -minutes_ahead_of_utc
    return (60 * (60 * hours + minutes - minutes_ahead_of_utc) + seconds) / SECONDS_PER_DAY


def _parse_date(text: str, order: str) -> datetime | None:
    """Return the date, or None if it is invalid. ``order`` counts only if the text does not show its own."""
    if text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    # A dot parts the fields of "2.10.2016", but starts a fraction of the day in "2016-10-02.25".
    is_dotted = re.fullmatch(r"\d+\. ?\d+\. ?\d+", text)
    parts = re.findall(r"\d+" if is_dotted else r"\d+(?:\.\d+$)?", text)
    month = re.search(MONTH, text, re.IGNORECASE)
    if month:
        parts.insert(1, MONTH_NUMBERS[month[0][:3].lower()])
        # Beside a month's name the day comes first, unless the last number has a fraction, as only a day may.
        ends_with_day = len(parts[2]) != 4 and "." in parts[2]
        if not (order == "ymd" and ends_with_day):
            order = "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(parts[2]) == 4 and parts[2].isdigit():
        return None

    fields = dict(zip(order, parts, strict=True))
    if len(fields["y"]) not in (2, 4):
        return None
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 1900 if year >= CENTURY_PIVOT else 2000
        day = float(fields["d"])
        return datetime(year, int(fields["m"]), int(day)) + timedelta(day % 1)
    except (ValueError, OverflowError):
        return None
