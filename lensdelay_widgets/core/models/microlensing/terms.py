"""The shapes of a linear term, m(t) = Σ βₚ φₚ(t) magnitudes. They include the constant offset."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...base.arrays import FloatArray

MAX_KNOTS = 200


@dataclass(frozen=True)
class MicrolensingTerm:
    """A constant, a polynomial of ``degree``, or a cubic spline with about ``knot_spacing``, in days."""

    kind: Literal["none", "polynomial", "smooth"]
    start: float
    end: float
    degree: int = 0
    knot_spacing: float = np.inf

    def __str__(self) -> str:
        if self.kind == "smooth":
            return f"smooth, scale {self.knot_spacing:.0f} d"
        return f"polynomial, degree {self.degree}" if self.kind == "polynomial" else "none"

    @property
    def intervals(self) -> int:
        return int(np.clip(round((self.end - self.start) / self.knot_spacing), 1, MAX_KNOTS))

    def basis(self, time: FloatArray) -> FloatArray:
        """φₚ(t), with p along a new last axis. Beyond the campaign the term stays at its last value."""
        phase = np.clip((time - self.start) / (self.end - self.start), 0, 1)
        if self.kind != "smooth":
            return np.polynomial.legendre.legvander(2 * phase - 1, self.degree).astype(float)
        distance = np.abs(phase[..., None] * self.intervals - np.arange(-1, self.intervals + 2))
        return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
