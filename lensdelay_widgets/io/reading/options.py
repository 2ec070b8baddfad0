"""The keywords of ``load``: their checks, the error that asks for one, and how messages spell them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.base import InputError, checked_number, plain, several
from ...core.data import Unit
from .units import days_in

Columns = str | Sequence[str] | Mapping[str, str]

ONE_LENS = "Load one lens at a time."
CHOICES = {"unit": ("mag", "flux"), "date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Options:
    """The keywords of ``load``, which says what each one means. None leaves the matter to the reader."""

    time: Columns | None = None
    values: Columns | None = None
    errors: Columns | None = None
    image_column: str | None = None
    images: Sequence[str] | None = None
    unit: Unit | None = None
    fractional_error: float | None = None
    band: str | Sequence[str] | None = None
    band_column: str | bool | None = None
    instrument_column: str | Sequence[str] | bool | None = None
    bands: Sequence[str] | None = None
    instruments: Sequence[str] | None = None
    where: Mapping[str, Any] | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: int | None = None
    missing: Any = None
    table: str | None = None
    readme: Any = None
    name: str | None = None
    time_origin: float | Sequence[float] | None = None
    zero_point_column: str | bool | None = None

    def __post_init__(self) -> None:
        if self.fractional_error is not None:
            fraction = checked_number("fractional_error", self.fractional_error, 1e-9, 1)
            object.__setattr__(self, "fractional_error", fraction)
        origins = plain("time_origin", _as_julian_dates(self.time_origin), "d")
        object.__setattr__(self, "time_origin", origins)
        for origin in several(origins):
            checked_number("time_origin", origin, 0, 3e6)
        for rule in RULES:
            for keyword in rule.keywords:
                value = getattr(self, keyword)
                if value is not None and not rule.accepts(value):
                    raise InputError(f"{keyword} must be {rule.expected}; not {value!r}.")

    @property
    def wanted_bands(self) -> list[str]:
        """The bands to keep. The list is empty if all are wanted."""
        if self.band is None or self.band == "all":
            return []
        return [str(band) for band in several(self.band)]


class Undecided(InputError):
    """The file can be read in more than one way.

    ``offers`` gives, for each keyword, the values that would settle it. The message ends with them, and
    ``choices`` holds each as ``{keyword: value}``, for a form to offer.
    """

    def __init__(self, message: str, **offers: Iterable[Any]) -> None:
        self.choices = [{keyword: value} for keyword, values in offers.items() for value in values]
        offered = listed(map(as_keywords, self.choices), "or")
        super().__init__(f"{message} Give {offered}." if offered else message)


def as_keywords(keywords: Mapping[str, Any]) -> str:
    """Write the keywords as they would be typed in a call."""
    return ", ".join(f"{keyword}={value!r}" for keyword, value in keywords.items())


def overridable(assumption: str, *keywords: str) -> str:
    """Return the note of an assumption, which ends with the keywords that override it."""
    names = listed(f"{keyword}=" for keyword in keywords)
    verb = "overrides" if len(keywords) == 1 else "override"
    return f"{assumption}; {names} {verb} this."


def listed(items: Iterable[object], last: str = "and", most: int = 12) -> str:
    """Join the items as in "A, B and C". Those beyond the first ``most`` are only counted."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def _as_julian_dates(origin: Any) -> Any:
    """Turn an astropy ``Time``, or each one in a list, into a Julian date. Anything else is left as it is."""
    if isinstance(origin, list | tuple):
        return [_as_julian_dates(item) for item in origin]
    return getattr(origin, "jd", origin)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_names(value: Any) -> bool:
    """Tell whether the value is a name, a list of names, or a mapping of names to names, and not empty."""
    names = [*value, *value.values()] if isinstance(value, Mapping) else value
    return isinstance(names, Sequence) and len(names) > 0 and all(map(_is_text, names))


def _is_list_of_names(value: Any) -> bool:
    return _is_names(value) and not isinstance(value, str | Mapping)


def _is_name_or_false(value: Any) -> bool:
    return value is False or _is_text(value)


def _is_names_or_false(value: Any) -> bool:
    return value is False or _is_names(value)


def _is_time_unit(value: Any) -> bool:
    return days_in(str(value)) is not None


def _is_conditions(value: Any) -> bool:
    return isinstance(value, Mapping) and not any(hasattr(wanted, "unit") for wanted in value.values())


def _is_delimiter(text: str) -> bool:
    return len(text) == 1 and text not in '"\r\n'


def _is_encoding(name: str) -> bool:
    try:
        b"a".decode(name or "utf-8", "ignore")
    except (LookupError, ValueError):
        return False
    return True


def _is_line_number_or_false(value: Any) -> bool:
    # 0 is refused: to pandas it is the first line, and here it would be too easily read as "none".
    return value is False or (type(value) is int and value > 0)


class Rule(NamedTuple):
    """What some keywords must be, in the words of the refusal, and the test of that."""

    keywords: list[str]
    expected: str
    accepts: Callable[[Any], bool]


def _choice_rule(keyword: str) -> Rule:
    choices = CHOICES[keyword]
    return Rule([keyword], listed(map(repr, choices), "or"), lambda value: value in choices)


# They are applied in order, so a later rule may rely on an earlier one.
RULES = [
    *map(_choice_rule, CHOICES),
    Rule(["time", "values", "errors"], "a column's name, such as 'col2', or {image: name}", _is_names),
    Rule(["image_column", "delimiter", "encoding", "name"], "text", _is_text),
    Rule(["images"], "a list of names, such as ['A', 'B']", _is_names),
    Rule(["bands", "instruments"], "a list with a label for each file", _is_list_of_names),
    Rule(["band_column", "zero_point_column"], "a column's name, or False for none", _is_name_or_false),
    Rule(["instrument_column"], "a column's name, a list, or False", _is_names_or_false),
    Rule(["time_unit"], "a unit of time, such as 'd', 's' or 'yr'", _is_time_unit),
    Rule(["where"], "{column: value}, with no units", _is_conditions),
    Rule(["delimiter"], "one character", _is_delimiter),
    Rule(["encoding"], "the name of a text encoding, such as 'cp1252'", _is_encoding),
    Rule(
        ["header"],
        "the number of the line that names the columns, from 1, or False for none",
        _is_line_number_or_false,
    ),
]
