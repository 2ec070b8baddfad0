"""What is to be done with each lens."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...core.base import InputError
from ...core.base.arrays import FloatArray
from ...core.data import LensSystem, even_grid
from ...core.inference import (
    ErrorKind,
    Estimate,
    JointEstimate,
    can_fit_jointly,
    estimate,
    estimate_all,
    estimate_error,
)
from ...core.prior import Prior
from ...core.settings import Recipe
from ...io.examples import example
from ...io.exports.tables import result_row
from ...io.reading.load import load
from ...io.reading.table import Table
from ...io.work import estimates_in

EXAMPLE_PREFIX = "example:"
# One file, or one for each image.
Lens = str | list[str]


@dataclass(frozen=True)
class Plan:
    """The options, which can be sent to a worker and compared with an earlier run's."""

    reading: Mapping[str, Any]
    method: str
    recipe: Recipe
    settings: Mapping[str, Any]
    pair: list[str] | None
    joint: bool
    delays: list[float] | None
    error_bar: ErrorKind | Literal["auto", "none"]
    realisations: int | None
    seed: int
    prior: Prior

    def could_fit_jointly(self, system: LensSystem) -> bool:
        """Say whether a joint fit would be the better answer, where none and no pair was asked for."""
        can_fit = can_fit_jointly(self.method, self.recipe, self.settings)
        return can_fit and len(system.images) > 2 and not (self.joint or self.pair)

    def read(self, lens: Lens | Table, name: str | None = None) -> LensSystem:
        if isinstance(lens, str) and lens.startswith(EXAMPLE_PREFIX):
            return example(lens.removeprefix(EXAMPLE_PREFIX))
        return load(lens, name=name, **self.reading)

    def measure(self, system: LensSystem) -> Estimate | JointEstimate:
        """Fit the system, and add the error bar that was asked for."""
        delays = trial_delays(self.delays)
        keywords = {"delays": delays, "recipe": self.recipe, "prior": self.prior, **self.settings}
        result: Any = (
            estimate_all(system, self.method, **keywords)
            if self.joint
            else estimate(system, self.method, pair=self.pair, **keywords)
        )
        measured = [fit for fit in estimates_in(result) if fit.delay is not None]
        if not measured or self.error_bar == "none":
            return result
        if self.error_bar != "auto":
            return estimate_error(result, self.error_bar, realisations=self.realisations, seed=self.seed)
        # A delay that is not to be believed is not worth the refits.
        if any(fit.error is None and fit.verdict != "none" for fit in measured):
            with suppress(InputError):  # Too many refits failed; the delay is still worth reporting.
                return estimate_error(result, "mock", realisations=self.realisations, seed=self.seed)
        return result


def trial_delays(given: list[float] | None) -> FloatArray | None:
    """Return MIN to MAX, both included, in steps of STEP: by default 1 d, or less in a range under 10 d."""
    if given is None:
        return None
    if len(given) not in (2, 3) or not np.isfinite(given).all():
        raise InputError("--delays takes MIN MAX, or MIN MAX STEP, in days.")
    low, high = given[:2]
    if not 0 < high - low < np.inf:
        raise InputError(f"--delays needs MIN below MAX; not {low:g} and {high:g}.")
    step = given[2] if len(given) == 3 else min(1.0, 10 ** np.floor(np.log10((high - low) / 10)))
    if not 0 < step <= (high - low) / 2:
        raise InputError(f"--delays needs a STEP above 0 and at most half of the range; not {step:g}.")
    return even_grid(low, high, step)


def rows_of(lens: Lens, result: Estimate | JointEstimate) -> list[dict[str, Any]]:
    file = lens if isinstance(lens, str) else ", ".join(lens)
    return [
        {"file": file, **result_row(fit), "notes": list(fit.system.notes), "problem": None}
        for fit in estimates_in(result)
    ]
