"""Checking the plain values that users give: numbers, names, and one or several of them."""

import math
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any

from .errors import InputError
from .quantities import plain


def checked_number(
    name: str, value: Any, low: float, high: float, *, whole: bool = False, unit: str = ""
) -> Any:
    """Return ``value`` as an int or a float, if it is finite and from ``low`` to ``high``, in ``unit``."""
    value = plain(name, value, unit)
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if numeric else math.nan
    if not (math.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}; not {value!r}.")
    return int(value) if whole else number


def checked_seed(seed: Any) -> int:
    return int(checked_number("seed", seed, 0, 2**64, whole=True))


def checked_choice(name: str, value: Any, choices: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")
    return value


def checked_name(kind: str, name: Any, known: Collection[str]) -> Any:
    """Return ``name``, if it is one of the ``known`` methods, presets or whatever ``kind`` says."""
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"There is no {kind} {name!r}.{_did_you_mean(name, known)} Choose from {', '.join(known)}."
        )
    return name


def _did_you_mean(name: Any, known: Collection[str]) -> str:
    closest = get_close_matches(str(name), list(known), 1)
    return f" Did you mean {closest[0]}?" if closest else ""


def several(value: Any) -> list[Any]:
    """Return one value, or a collection of them, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def typed_value(text: str, kind: type = float) -> Any:
    """Read a typed setting as a number, or as numbers with commas between them, or else as text."""
    try:
        numbers = tuple(float(part) for part in text.strip("()[] ").split(","))
    except ValueError:
        return text
    if len(numbers) > 1 or kind is tuple:
        return numbers
    return text if kind is str else numbers[0]


def refuse_unknown(owner: str, given: Iterable[str], known: Collection[str], kind: str = "setting") -> None:
    """Raise InputError if ``owner`` was given a name that is not among the ``known`` ones."""
    for name in given:
        if name not in known:
            takes = ", ".join(known) or "none"
            raise InputError(f"{owner} has no {kind} {name!r}; it takes {takes}.{_did_you_mean(name, known)}")


def expect(value: Any, kind: Any, wanted: str, remedy: str = "") -> None:
    """Raise InputError unless the value is of this type, which ``wanted`` describes in words."""
    if not isinstance(value, kind):
        raise InputError(f"Expected {wanted}, not {type(value).__name__}. {remedy}".strip())
