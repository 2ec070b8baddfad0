"""The time column in days, whether it holds Julian dates, calendar dates, years or seconds."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import FloatArray
from .cells import MONTHS, kind_of
from .dates import dates
from .names import Label
from .numbers import numbers
from .options import DAYS_PER_UNIT, Options, Undecided
from .table import Table, sample
from .units import time_unit_of

JD_OF_MJD_ZERO = 2_400_000.5
MJD_OF_2000 = 51_544.5
UNIT_NAMES = {"d": "days", "s": "seconds", "min": "minutes", "h": "hours", "yr": "years"}
COMPACT_DATE = re.compile(r"((?:19|20)?\d\d)(0[1-9]|1[0-2])((?:0[1-9]|[12]\d|3[01])(?:\.\d+)?)")
YEARS = (1880, 2100)
# No campaign pauses for 55 years: such a gap is a wrong unit, two time systems, or a marker.
LONGEST_GAP_DAYS = 20_000


def days(table: Table, name: str, label: Label, options: Options) -> FloatArray:
    if table.kind(name) == "date":
        return dates(table, name, _with_clock(table, name), options)
    if spelled := _calendar_columns(table, name):
        return dates(table, name, spelled, options)
    time = numbers(table, name, options)
    known = time[np.isfinite(time)]
    if len(known) < 2:
        return time
    stated = time_unit_of(table.units.get(name) or label.unit) or next(
        filter(None, (time_unit_of(word) for word in label.words if len(word) > 1)), None
    )
    if not options.time_unit and stated != "s" and (compact := _compact_dates(table, name)):
        return dates(table, name, compact, options)
    unit = options.time_unit or stated or "d"
    like_years = YEARS[0] < known.min() and known.max() < YEARS[1]
    if like_years and not (options.time_unit or stated):
        raise Undecided(
            f"{table.source}: column {name} runs from {known.min():g} to {known.max():g}, which may be years "
            "or days.",
            [{"time_unit": "yr"}, {"time_unit": "d"}],
        )
    if not options.time_unit:
        _refuse_long_gap(table, name, time * DAYS_PER_UNIT[unit])
        if unit != "d" or not stated:
            table.note(
                f"The times in column {name} were taken as {UNIT_NAMES[unit]}; time_unit= overrides this."
            )
    if unit == "yr" and like_years:
        return MJD_OF_2000 + (time - 2000) * DAYS_PER_UNIT[unit]
    return time * DAYS_PER_UNIT[unit]


def mjd_offset(name: str, time: FloatArray) -> float | None:
    """What to add to a column to make it MJD, if its name or its size tells."""
    level = float(np.nanmedian(time)) if np.isfinite(time).any() else np.nan
    shift = re.search(r"jd\w*\)?\s*[-−–_]\s*(\d[\d,]{3,}(?:\.\d+)?)", name, re.IGNORECASE)
    origin = float(shift[1].replace(",", "")) if shift else 0.0
    if 2.4e6 < level + origin < 2.5e6:
        return origin - JD_OF_MJD_ZERO
    return origin if 3e4 < level + origin < 1e5 else None


def _refuse_long_gap(table: Table, name: str, time: FloatArray) -> None:
    order = np.argsort(time)[: np.isfinite(time).sum()]
    gaps = np.diff(time[order])
    if gaps.max() > LONGEST_GAP_DAYS:
        split = int(gaps.argmax())
        odd = order[split] if split < len(gaps) / 2 else order[split + 1]
        raise Undecided(
            f"{table.fault(name, odd)} lies {gaps.max():,.0f} d from the next epoch. Correct it if the "
            "column mixes time systems, list it in missing= if it is a marker, or else say what the unit is.",
            [{"time_unit": "s"}, {"time_unit": "d"}],
        )


def _with_clock(table: Table, name: str) -> Sequence[str]:
    """The dates, joined to the time of day if the table has one such column."""
    clocks = [
        other
        for other in table.columns
        if table.kind(other) == "clock" and not re.search(r"exp|dur|ra|dec|ha|lst|sid", other, re.IGNORECASE)
    ]
    if len(clocks) != 1 or any(":" in cell for cell in sample(table.columns[name])):
        return table.columns[name]
    table.note(f"The time of day was taken from column {clocks[0]}.")
    pairs = zip(table.columns[name], table.columns[clocks[0]], strict=True)
    return [
        f"{day} {clock}" if kind_of(day) == "date" and kind_of(clock) == "clock" else day
        for day, clock in pairs
    ]


def _calendar_columns(table: Table, name: str) -> list[str] | None:
    """Dates made from separate year, month and day columns, if ``name`` is one of them."""
    found = [
        next((other for other in table.columns if re.fullmatch(words, other, re.IGNORECASE)), "")
        for words in ("year|yr|yyyy", "month|mon|mo|mm", "day|dd")
    ]
    if not all(found) or name not in found:
        return None
    spelled = []
    for year, month, day in zip(*(table.columns[part] for part in found), strict=True):
        number = str(MONTHS.index(month[:3].lower()) + 1) if month[:3].lower() in MONTHS else month
        complete = all(kind_of(part) != "missing" for part in (year, month, day))
        spelled.append(f"{year}-{number}-{day}" if complete else "")
    return spelled


def _compact_dates(table: Table, name: str) -> list[str] | None:
    """20161002 or 161002 as a date, if nearly every number in the column could be one."""
    cells = table.columns[name]
    filled = [cell for cell in sample(cells) if kind_of(cell) != "missing"]
    if sum(bool(COMPACT_DATE.fullmatch(cell)) for cell in filled) <= 0.8 * len(filled):
        return None
    return [parts.expand(r"\1-\2-\3") if (parts := COMPACT_DATE.fullmatch(cell)) else cell for cell in cells]
