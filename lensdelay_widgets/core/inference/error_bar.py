"""The outcome of refitting many altered copies of the data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..base.arrays import FloatArray

ErrorKind = Literal["mock", "monte-carlo", "bootstrap"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("mock", "monte-carlo", "bootstrap")


@dataclass(frozen=True, eq=False)
class ErrorBar:
    """The refits behind an error.

    Parameters
    ----------
    kind : {"mock", "monte-carlo", "bootstrap"}
        How the data were altered.
    samples : ndarray
        The refitted delays in days, without the fits that failed.
    truths : ndarray
        The delays that they should have found: each mock's own, or else the estimate itself.
    error : float
        One standard deviation, in days.
    seed : int
        The seed that repeats it.
    failed : int, default 0
        How many refits found no delay.
    """

    kind: ErrorKind
    samples: FloatArray
    truths: FloatArray
    error: float
    seed: int
    failed: int = 0

    @property
    def realisations(self) -> int:
        """How many refits were tried."""
        return len(self.samples) + self.failed

    @property
    def mean(self) -> float:
        """The mean of the samples, in days."""
        return float(self.samples.mean())

    @property
    def bias(self) -> float:
        """The mean of the samples minus their truths, in days."""
        return float(np.mean(self.samples - self.truths))

    @property
    def scatter(self) -> float:
        """The standard deviation of the samples about their truths, less the bias, in days."""
        return float(np.std(self.samples - self.truths, ddof=1))

    def __repr__(self) -> str:
        return (
            f"<ErrorBar ± {self.error:.3g} d from {self.realisations} realisations ({self.kind}): "
            f"bias {self.bias:.3g} d, scatter {self.scatter:.3g} d>"
        )
