"""How a method declares a setting. Controls, command-line options and checks all come from this."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from .errors import InputError

Recipe = Literal["auto", "paper"]
RECIPES: tuple[Recipe, ...] = ("auto", "paper")


@dataclass(frozen=True)
class Setting:
    """One keyword of a method. A default of None means that the value is chosen from the data."""

    name: str
    type: type
    default: Any
    help: str
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    recipes: tuple[Recipe, ...] = RECIPES
    # Replaces the standard check, for a value that is neither a number nor one of ``choices``.
    parse: Callable[[Any], Any] | None = None

    def checked(self, value: Any) -> Any:
        """The value as a plain Python object, or an InputError."""
        if value is None:
            return self.default
        if self.parse:
            return self.parse(value)
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise InputError(f"{self.name} must be one of {', '.join(self.choices)}; not {value!r}.")
            return value
        low, high = self.range or (-np.inf, np.inf)
        return checked_number(self.name, value, low, high, whole=self.type is int)


def checked_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    """``value`` as an int or a float, if it is a finite number from ``low`` to ``high``."""
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if numeric else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}; not {value!r}.")
    return int(value) if whole else number


def checked_seed(seed: Any) -> int:
    return int(checked_number("seed", seed, 0, 2**64, whole=True))


FLUX_RATIO = Setting(
    "flux_ratio",
    float,
    None,
    "M, the second image's flux over the first's; fitted if not given",
    range=(1e-6, 1e6),
)
