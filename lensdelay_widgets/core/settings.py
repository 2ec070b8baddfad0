"""How a method declares a setting. Controls, command-line options and checks all come from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .base.errors import InputError
from .base.numbers import checked_number
from .base.numbers import checked_seed as checked_seed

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


FLUX_RATIO = Setting(
    "flux_ratio",
    float,
    None,
    "M, the second image's flux over the first's; fitted if not given",
    range=(1e-6, 1e6),
)
