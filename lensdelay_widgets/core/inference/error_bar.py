"""The outcome of refitting many altered copies of the data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..base.arrays import FloatArray

ErrorKind = Literal["mock", "monte-carlo", "bootstrap"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("mock", "monte-carlo", "bootstrap")


@dataclass(frozen=True, eq=False)
class ErrorBar:
    """All in days. ``samples`` are the refitted delays, without the ``failed`` fits.

    ``truths`` are the delays that they should have found: each mock's own, or else the estimate itself.
    """

    kind: ErrorKind
    samples: FloatArray
    truths: FloatArray
    error: float
    seed: int
    failed: int = 0

    @property
    def realisations(self) -> int:
        return len(self.samples) + self.failed

    @property
    def mean(self) -> float:
        return float(self.samples.mean())

    @property
    def bias(self) -> float:
        return float(np.mean(self.samples - self.truths))

    @property
    def scatter(self) -> float:
        return float(np.std(self.samples - self.truths, ddof=1))

    def __repr__(self) -> str:
        return (
            f"<ErrorBar ± {self.error:.3g} d from {self.realisations} realisations ({self.kind}): "
            f"bias {self.bias:.3g} d, scatter {self.scatter:.3g} d>"
        )
