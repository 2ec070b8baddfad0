"""The time formats: a column of times in days, and the day from which they count.

``read_times`` takes Julian dates and their reduced forms, years, and any other unit of time. It hands
calendar dates to ``dates``. A column's *origin* is the Julian date at which its times are 0. The name, the
unit, a comment or a FITS keyword may tell it, as in "HJD−2450000" or MJDREF.

One column needs no origin, since a delay is a difference. Several must share one: ``shifts_to_one_origin``
brings them to it, or asks where that cannot be settled.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ....core.base import InputError, several
from ....core.base.arrays import FloatArray
from ..columns.names import JULIAN_RANK, TIME_FILLER, Label
from ..options import Options, Undecided, listed
from ..table import DATE_TIME, Table, read_numbers
from ..units import NO_UNIT, days_in, parse_unit
from .dates import (
    dates_from_compact_numbers,
    dates_from_three_columns,
    dates_with_time_of_day,
    read_dates,
    to_mjd,
)

DAYS_PER_UNIT = {"days": 1, "seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "years": 365.25}
# Times between these may be years.
EARLIEST_YEAR = 1880
LATEST_YEAR = 2100
# No campaign pauses for 55 years: such a gap is a wrong unit, two time systems, or a marker.
LONGEST_GAP_DAYS = 20_000

MJD_ORIGIN = 2_400_000.5
# An origin is believed only if it puts the observations between these Julian dates, in 1858 and 2100.
EARLIEST_JD = 2_400_000.0
LATEST_JD = 2_488_070.0
# Times outside these, in 1941 and 2105, are no MJD, and count from some other day.
EARLIEST_MJD = 30_000
LATEST_MJD = 90_000
# The reduced forms of the Julian date, by the patterns of their names, with their origins.
NAMED_ORIGINS = {
    "mjd|m[hb]jd|modified.?julian": MJD_ORIGIN,
    "rjd|reduced.?julian": 2_400_000.0,
    "btjd": 2_457_000.0,  # TESS
    "bkjd": 2_454_833.0,  # Kepler
}
# The FITS keywords that give the origin, in order of preference, with the Julian date that each counts from.
REFERENCE_KEYWORDS = {"MJD[-_ ]?REF": MJD_ORIGIN, "MJD_?0": MJD_ORIGIN, "JDREF": 0.0, "BJDREF": 0.0}
# Columns whose median times are further apart than this many days more likely differ in origin.
FAR_APART_DAYS = 10_000
# Where nothing tells when the data were taken, origins are offered that put them near this day, in 2014.
TYPICAL_JD = 2_457_000.0

UNIT = r"(?P<unit>(?:day|hour|minute|second|week|month|year)s?|d|h|hrs?|min|k?s|sec|wk|yr)"
# As in "Times are given in hours". "Exposure time in seconds" is of another column.
TIME_IN_UNIT = re.compile(
    rf"(?:^|[,;.] )\W*(?:(?:all|the) )*(?:times?|t)[\s_:=(\[]+"
    rf"(?:(?:is|are|given|measured|expressed|units?|in|of)[\s:=]+)*{UNIT}(?![\w/])",
    re.I,
)
# An origin is stated by a ``system`` such as MJD and a ``day``, or by a ``calendar`` date, in three ways.
START = rf"(?:(?P<system>m?[hb]?jd)\s*=?\s*(?P<day>[\d.]*\d)|(?P<calendar>{DATE_TIME.pattern}))"
# As in "HJD−2450000".
JD_MINUS = re.compile(
    r"(?P<system>(?:[mhb]\.?){0,3}j\.?d\.?|julian da(?:te|y))[a-z_'′ ()]{0,12}?\s*(?:[-−–_+(]|minus)\s*"
    r"(?P<day>\d\.\d+e\+?0?[46]|\d[\d, ]{2,7}\d(?:\.\d+)?)",
    re.I,
)
# As in "days since 2010-01-01". "Data from 2017-09-04" and "145 days from MJD 58000 to 58145" only say when.
SINCE = re.compile(
    rf"(?<![\w.])(?<!\d )(?:{UNIT}|times?|t)\W+"
    r"(?:(?:is|are|elapsed|counted|measured|given) )*(?:since|after|from|relative to)\s+"
    rf"(?>{START})(?!\s*(?:to|until|till|through|[-–])\s*\w)",
    re.I,
)
# As in "t = 0 at MJD 58000".
ZERO_AT = re.compile(rf"(?<!\w)t(?:ime)?\s*=\s*0\s+(?:at|is|on)\s+{START}", re.I)

# These words may give an origin; or the epoch of a reference image, or of an outburst.
ORIGIN_HINT = re.compile(
    r"\bt_?(?:0|ref)\b|(?:time|jd)[ _](?:offset|zero|origin)|(?:subtracted from|origin of) (?:the |all )?"
    r"(?:time|date|\w*jd)|\bref(?:erence|\.)?[ _](?:time|epoch|date|day|m?jd)"
    r"|(?<!\d )\b(?:days|times?)\W+(?:since|after|relative to) \D{0,6}\d{4}",
    re.I,
)
DAY_NUMBER = re.compile(r"(?<![\d.])\d{4,7}(?:\.\d+)?(?!\d)")
SMALL_OFFSET = re.compile(r"offset[\s=:]+(-?\d{1,4}(?:\.\d+)?)\b", re.I)
JD_OR_MJD = re.compile(r"(?<![\d.])(?:24)?[4-6]\d{4}(?:\.\d+)?(?!\d)")


class Times(NamedTuple):
    """A column of times in days, and its origin if the table tells it."""

    days: FloatArray
    origin: float | None


class TimeColumn(NamedTuple):
    """What is needed to compare one column of times with another. ``median`` is in days."""

    table: Table
    name: str
    median: float
    origin: float | None

    def __str__(self) -> str:
        return f"{self.name} of {self.table}"

    @property
    def system(self) -> str:
        """The kind of Julian date in the column's name, such as "hjd" or "mjd", or else ""."""
        match = re.search("m?[hb]?m?jd", self.name.lower().replace(".", ""))
        return match[0] if match else ""


def read_times(table: Table, name: str, label: Label) -> Times:
    """Read a column of times, in any format, as days."""
    if table.kind(name) == "date":
        dates: Sequence[str] | None = dates_with_time_of_day(table, name)
    else:
        dates = dates_from_three_columns(table, name)
    if dates:
        return Times(read_dates(table, name, dates), MJD_ORIGIN)

    time = read_numbers(table, name)
    finite = time[np.isfinite(time)]
    if len(finite) < 2:
        return Times(time, None)
    requested_unit = table.options.time_unit
    unit = str(requested_unit or _stated_unit(table, name, label))
    unit_days = days_in(unit) or 1.0
    if not requested_unit and unit_days >= 1:
        dates = dates_from_compact_numbers(table.columns[name])
        if dates:
            return Times(read_dates(table, name, dates), MJD_ORIGIN)

    could_be_years = finite.min() > EARLIEST_YEAR and finite.max() < LATEST_YEAR
    if could_be_years and not unit and _with_origin(table, name, time).origin is None:
        raise Undecided(
            f"{table}: column {name} runs from {finite.min():g} to {finite.max():g}, "
            "which may be years or days.",
            time_unit=["yr", "d"],
        )
    if not requested_unit:
        _refuse_long_gap(table, name, time * unit_days)
        if unit_days != 1 or not unit:
            table.note(f"The times in column {name} were taken as {_unit_word(unit, unit_days)}", "time_unit")
    if could_be_years and unit_days == DAYS_PER_UNIT["years"]:
        time[np.isfinite(time)] = to_mjd(finite, "decimalyear" if "dec" in name.lower() else "jyear")
        return Times(time, MJD_ORIGIN)
    return _with_origin(table, name, time * unit_days, unit_days)


def _refuse_long_gap(table: Table, name: str, days: FloatArray) -> None:
    """Refuse times with an impossible gap, and point to the cell on its less populated side."""
    order = np.argsort(days)[: np.isfinite(days).sum()]
    gaps = np.diff(days[order])
    if gaps.max() > LONGEST_GAP_DAYS:
        widest = int(gaps.argmax())
        odd_row = order[widest] if widest < len(gaps) / 2 else order[widest + 1]
        raise Undecided(
            f"{table.describe_cell(name, odd_row)} lies {gaps.max():,.0f} d from the next epoch. "
            "Correct it if the column mixes time systems, list it in missing= if it is a marker, "
            "or else say what the unit is.",
            time_unit=["s", "d"],
        )


# The unit


def _stated_unit(table: Table, name: str, label: Label) -> str:
    """Return the unit that the table gives for its times, or "". One that is no unit of time is refused."""
    unit = table.units.get(name) or label.unit or _unit_in_brackets(name)
    says_nothing = NO_UNIT.fullmatch(unit.lower()) or TIME_FILLER.fullmatch(unit.lower())  # Such as "UTC".
    if says_nothing and not days_in(unit):
        unit = _unit_in_words(label.words) or _unit_in_column(table) or table.header_keyword("TIMEUNIT")
        if not unit and label.rank != JULIAN_RANK:
            unit = _unit_in_comments(table)
    if unit and not days_in(unit):
        raise Undecided(f"{table}: column {name} is in {unit}, which is no unit of time.", time_unit=["d"])
    return unit


def _unit_in_brackets(name: str) -> str:
    """Return what stands in brackets at the end of a name, if it is a unit of any kind, or else ""."""
    match = re.search(r"[(\[]\s*([^][()]*[a-zA-Z][^][()]*?)\s*[)\]]\s*$", name)
    return match[1] if match and parse_unit(match[1]) is not None else ""


def _unit_in_words(words: Iterable[str]) -> str:
    """Return the first word of a name that is a unit of time, such as "year", or else ""."""
    for word in words:
        if len(word) > 1 and word != "time" and not TIME_FILLER.fullmatch(word) and days_in(word):
            return word
    return ""


def _unit_in_column(table: Table) -> str:
    """Return what a column such as time_unit holds, or "". Several units are joined, and so get refused."""
    for column in table.matching("(?:t|time)?[_ ]?units?"):
        units = table.distinct(column)
        if any(map(days_in, units)):
            table.mark_used(column)
            return " and ".join(units)
    return ""


def _unit_in_comments(table: Table) -> str:
    """Return the unit in a comment such as "hours since 2017-09-04" or "time in hours", or else ""."""
    for pattern in (SINCE, TIME_IN_UNIT):
        for comment in table.comments:
            match = pattern.search(comment)
            if match and match["unit"]:
                return match["unit"]
    return ""


def _unit_word(unit: str, unit_days: float) -> str:
    """Return the plain word for a unit, such as "seconds", or the unit as it is if it has none."""
    for word, days in DAYS_PER_UNIT.items():
        if np.isclose(days, unit_days, rtol=1e-9, atol=0):
            return word
    return unit


# The origin of one column


def _with_origin(table: Table, name: str, days: FloatArray, unit_days: float = 1) -> Times:
    """Apply the FITS keywords of time to a column, and find its origin.

    In FITS, a time is reference + TIMEZERO + TIMEOFFS + t, and such times become MJD. A column that is itself
    named as a kind of Julian date is left as it is. ``unit_days`` is the length of the column's own unit.
    """
    zero = _time_zero(table, unit_days)
    median = float(np.nanmedian(days))
    varying = [other for other in table.matching("[MB]?JD_?REF|TIMEZERO") if len(table.distinct(other)) > 1]
    if varying and median < EARLIEST_MJD and name not in varying:
        raise InputError(f"{table}: the origin in column {varying[0]} varies. Add it to the times in {name}.")
    reference = _reference_date(table)
    in_name = _named_origins([name, table.units.get(name, "")], median)

    if in_name:
        if zero:
            table.note(
                f"The keywords' zero of time, {zero:.15g} d, was not added to {name}, which holds dates."
            )
    elif reference and _is_plausible(reference + zero, median):
        start = reference + zero
        table.note(f"The times count from JD {start:.15g}, as the keywords say, and were turned into MJD.")
        return Times(days + (reference - MJD_ORIGIN + zero), MJD_ORIGIN)
    elif zero:
        table.note(f"The keywords' zero of time, {zero:.15g} d, was added.")
        days = days + zero
        median += zero
    return Times(days, _origin_in_words(table, name, median, in_name))


def _origin_in_words(table: Table, name: str, median: float, in_name: list[float]) -> float | None:
    """Return the origin that the column's name or description, or a comment, gives; the most specific first.

    ``in_name`` holds those that the name implies, as "mjd" does.
    """
    defines_column = re.compile(rf"\W*{re.escape(name)}\s*(?:[=:]|is\b)", re.I)
    about_column = [name, table.units.get(name, ""), table.descriptions.get(name, "")]
    about_column += filter(defines_column.match, table.comments)

    origins = _stated_origins(table, name, about_column, median) + in_name
    if _is_plausible(0.0, median):  # The times are whole Julian dates.
        origins.append(0.0)
    origins += _stated_origins(table, name, table.comments, median)
    origins += _named_origins(about_column, median)
    about_times = [comment for comment in table.comments if re.search(r"\btimes?\b", comment, re.I)]
    in_comments = _named_origins(about_times, median)
    if len(in_comments) == 1 and "jd" not in name.lower():
        origins += in_comments
    return origins[0] if origins else None


def _is_plausible(origin: float, median: float, earliest: float = EARLIEST_JD) -> bool:
    return earliest < origin + median < LATEST_JD


def _named_origins(texts: Iterable[str], median: float) -> list[float]:
    """Return the origin of each kind of Julian date that the texts name, if the times could be such."""
    text = " ".join(texts)
    origins = [origin for pattern, origin in NAMED_ORIGINS.items() if re.search(pattern, text, re.I)]
    # A column called "mjd" may hold one that was cut short, so a name is believed only for dates after 1941.
    return [origin for origin in origins if _is_plausible(origin, median, EARLIEST_JD + EARLIEST_MJD)]


def _stated_origins(table: Table, name: str, texts: Iterable[str], median: float) -> list[float]:
    """Return the plausible origins that texts such as "MJD - 50000" or "days since 2010-01-01" state."""
    origins = []
    for text in texts:
        match = JD_MINUS.search(text) or SINCE.search(text) or ZERO_AT.search(text)
        if not match:
            continue
        if match["day"]:
            origin = float(re.sub("[, ]", "", match["day"]))
            if origin < EARLIEST_JD and "m" in match["system"].lower():
                origin += MJD_ORIGIN
        else:
            origin = _julian_date(table, name, match["calendar"])
        if _is_plausible(origin, median):
            origins.append(origin)
    return origins


def _time_zero(table: Table, unit_days: float) -> float:
    """Return TIMEZERO + TIMEOFFS in days. They are in TIMEUNIT, or else in the column's own unit."""
    zero = _sum_of_keywords(table, "TIMEZERO") or _sum_of_keywords(table, "TIMEZERI", "TIMEZERF") or 0.0
    offset = _sum_of_keywords(table, "TIMEOFFS") or 0
    return (zero + offset) * (days_in(table.header_keyword("TIMEUNIT")) or unit_days)


def _reference_date(table: Table) -> float | None:
    """Return the Julian date that MJDREF, JDREF, DATEREF or one of their kin gives, if any does."""
    for keyword, origin in REFERENCE_KEYWORDS.items():
        # The integer and the fraction may each have a keyword, as MJDREFI and MJDREFF.
        reference = _sum_of_keywords(table, f"{keyword}I", f"{keyword}F")
        if reference is None:
            reference = _sum_of_keywords(table, keyword)
        if reference is not None:
            return origin + reference
    date = table.header_keyword("DATEREF")
    return _julian_date(table, "DATEREF", date) if date else None


def _sum_of_keywords(table: Table, *keywords: str) -> float | None:
    """Add up these keywords, or return None if the table has none. A constant column may stand for one."""
    columns = [name for name in table.matching("|".join(keywords)) if len(table.distinct(name)) == 1]
    table.mark_used(*columns)
    if columns:
        texts = [table.distinct(name)[0] for name in columns]
    else:
        texts = [text for text in map(table.header_keyword, keywords) if text]
    if not texts:
        return None
    try:
        return sum(float(text.upper().replace("D", "E")) for text in texts)  # Fortran writes 1D3 for 1E3.
    except ValueError:
        raise InputError(f"{table}: the keyword of time {texts[0]!r} must be a number. Correct it.") from None


def _julian_date(table: Table, name: str, date: str) -> float:
    """Convert one calendar date from a table's comments. A refusal calls it ``name``."""
    if not DATE_TIME.fullmatch(date):
        raise InputError(f"{table}: {name} must be a date; not {date!r}. Correct it.")
    one_cell = replace(table, columns={name: [date]}, notes=[])
    return MJD_ORIGIN + float(read_dates(one_cell, name, [date])[0])


# One origin for several columns


def shifts_to_one_origin(
    columns: Sequence[TimeColumn], options: Options, notes: list[str]
) -> dict[TimeColumn, float]:
    """Return the days to add to each column to turn it into MJD, or nothing if all have one origin."""
    given = several(options.time_origin)
    if given:
        if len(given) not in (1, len(columns)):
            raise InputError(f"time_origin must be one Julian date, or one for each of {listed(columns)}.")
        notes.append("The times were turned into MJD, as time_origin says.")
        return {column: origin - MJD_ORIGIN for column, origin in zip(columns, cycle(given), strict=False)}

    origins = {}
    for column in columns:
        origin = _origin_among(column, columns)
        if origin is not None:
            origins[column] = origin
    if not origins and _seem_to_share_origin(columns):
        names = dict.fromkeys(column.name.lower() for column in columns)
        if len(names) > 1:
            notes.append(f"The times {listed(names)} were taken to have one origin.")
        return {}
    if len(origins) < len(columns):
        raise Undecided(
            f"{listed(columns)} may count days from different origins. Say at which Julian date each is 0.",
            time_origin=_origins_to_offer(columns, origins),
        )
    for column in columns:
        if column.origin is None:
            notes.append(f"{column} was taken to count from JD {origins[column]:.15g}.")
    if len(set(origins.values())) == 1:
        return {}
    notes.append("The times count from different origins, and were all turned into MJD.")
    return {column: origin - MJD_ORIGIN for column, origin in origins.items()}


def _origin_among(column: TimeColumn, columns: Sequence[TimeColumn]) -> float | None:
    """Return a column's own origin, or else the only one that can be meant beside the other ``columns``.

    That is the origin of a column with a like name and like times, or MJD's if the times have its size.
    """
    with_origin = [other for other in columns if other.origin is not None]
    if column.origin is not None or not with_origin:
        return column.origin
    possible = set()
    for other in with_origin:
        same_system = re.search(rf"(?<![a-z]){column.system}", other.name.lower())
        if same_system and abs(other.median - column.median) < FAR_APART_DAYS / 5:
            possible.add(other.origin)
    if not column.system and EARLIEST_MJD < column.median < LATEST_MJD:
        possible.add(MJD_ORIGIN)
    if _hint_of_origin(column) and _hinted_origin(column) not in possible:
        return None
    return possible.pop() if len(possible) == 1 else None


def _seem_to_share_origin(columns: Sequence[TimeColumn]) -> bool:
    """Tell whether nothing speaks against one origin for columns of which none gives its own."""
    # Cut short, a JD and an MJD look alike, and are half a day apart.
    mix_jd_and_mjd = len({"m" in column.system for column in columns if column.system}) > 1
    if mix_jd_and_mjd or len(set(map(_hint_of_origin, columns))) > 1:
        return False
    return not columns or bool(np.ptp([column.median for column in columns]) < FAR_APART_DAYS)


def _origins_to_offer(columns: Sequence[TimeColumn], known: dict[TimeColumn, float]) -> list[list[float]]:
    """Guess values of ``time_origin``, with an origin for each column.

    Where nothing hints at one, it is the multiple of 10,000 days that puts the column among the others. That
    is offered as for a JD that was cut short, and half a day later as for an MJD.
    """
    dates = [column.median + origin for column, origin in known.items()]
    date = dates[0] if dates else TYPICAL_JD
    offers = []
    for half_day in (0, 0.5):
        offer = []
        for column in columns:
            if column in known:
                offer.append(known[column])
            else:
                offer.append(_hinted_origin(column) or round(date - column.median, -4) + half_day)
        if offer not in offers:
            offers.append(offer)
    return offers


def _hint_of_origin(column: TimeColumn) -> str:
    """Return a date or a day that may be the origin which a column lacks, or "".

    It may stand in the name, in a comment or in a constant column. It is too doubtful to be applied, but
    enough to ask about.
    """
    if column.origin is not None:
        return ""
    table = column.table
    constants = [f"{name} {cells[0]}" for name, cells in table.columns.items() if len(set(cells)) == 1]
    texts = [*table.comments, *constants]
    is_cut_short = column.median < EARLIEST_MJD
    subtracted_in_name = re.findall(r"[-−–+]\s*\d{4}.*", column.name)
    for text in [*subtracted_in_name, *filter(ORIGIN_HINT.search, texts)]:
        day = DATE_TIME.search(text) or DAY_NUMBER.search(text)
        if day and is_cut_short:
            return day[0]
        offset = SMALL_OFFSET.search(text)
        if offset and float(offset[1]) != 0:
            return offset[1]

    # Any Julian date counts, however it is worded, unless the times are such dates less 50,000.
    if is_cut_short and not column.system:
        for number in JD_OR_MJD.findall(" ".join(texts)):
            if abs(float(number) % 50_000 - column.median) > column.median / 4:
                return number
    return ""


def _hinted_origin(column: TimeColumn) -> float | None:
    """Return the Julian date that the column's hint stands for, if it has a valid one."""
    hint = _hint_of_origin(column)
    if not hint:
        return None
    if DATE_TIME.fullmatch(hint):
        try:
            return _julian_date(column.table, column.name, hint)
        except InputError:
            return None
    day = float(hint)
    return day + MJD_ORIGIN if day < EARLIEST_JD else day
