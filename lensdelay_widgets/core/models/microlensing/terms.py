"""Microlensing: a slow change in one image's brightness that the other does not share.

Every term is linear, m(t) = Σ βₚ φₚ(t) magnitudes, and its basis includes the constant offset.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...base.arrays import FloatArray
from ...settings import Setting

MAX_KNOTS = 200

MICROLENSING_SETTINGS = (
    Setting(
        "microlensing",
        str,
        "auto",
        "Slow change in the flux ratio; auto lets the data choose",
        choices=("auto", "none", "polynomial", "smooth"),
        recipes=("auto",),
    ),
    Setting(
        "microlensing_degree",
        int,
        None,
        "Degree of a polynomial term; chosen from the data if not given",
        range=(1, 10),
        recipes=("auto",),
    ),
    Setting(
        "microlensing_scale",
        float,
        None,
        "Time over which a smooth term can bend; chosen from the data if not given",
        unit="d",
        range=(1.0, 1e5),
        recipes=("auto",),
    ),
)


@dataclass(frozen=True)
class MicrolensingTerm:
    """A constant, a polynomial of ``degree``, or a cubic spline with knots about ``scale`` days apart."""

    kind: Literal["none", "polynomial", "smooth"]
    start: float
    end: float
    degree: int = 0
    scale: float = np.inf

    def __str__(self) -> str:
        if self.kind == "smooth":
            return f"smooth, scale {self.scale:.0f} d"
        return f"polynomial, degree {self.degree}" if self.kind == "polynomial" else "none"

    @property
    def intervals(self) -> int:
        return int(np.clip(round((self.end - self.start) / self.scale), 1, MAX_KNOTS))

    def basis(self, time: FloatArray) -> FloatArray:
        """φₚ(t), with p along a new last axis. Beyond the campaign the term stays at its last value."""
        phase = np.clip((time - self.start) / (self.end - self.start), 0, 1)
        if self.kind != "smooth":
            return np.polynomial.legendre.legvander(2 * phase - 1, self.degree).astype(float)
        distance = np.abs(phase[..., None] * self.intervals - np.arange(-1, self.intervals + 2))
        return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def requested_kind(microlensing: str, degree: int | None, scale: float | None) -> str:
    """The kind of term asked for: a degree or a scale settles what ``auto`` leaves open."""
    if microlensing != "auto":
        return microlensing
    return "smooth" if scale is not None else "polynomial" if degree is not None else "auto"


def candidate_terms(
    time: FloatArray,
    microlensing: str = "auto",
    microlensing_degree: int | None = None,
    microlensing_scale: float | None = None,
) -> list[MicrolensingTerm]:
    """The terms that the settings leave for the data to choose from, the stiffest first."""
    start, end = float(time[0]), float(time[-1])
    kind = requested_kind(microlensing, microlensing_degree, microlensing_scale)
    none = [MicrolensingTerm("none", start, end)]
    degrees = [microlensing_degree] if microlensing_degree else [1, 2, 3]
    polynomials = [MicrolensingTerm("polynomial", start, end, degree=degree) for degree in degrees]
    scales = [scale for scale in (1200.0, 600.0, 300.0, 150.0) if 2 * scale <= end - start]
    scales = [microlensing_scale] if microlensing_scale else scales
    if kind == "smooth" and not scales:
        scales = [end - start]
    splines = [MicrolensingTerm("smooth", start, end, scale=scale) for scale in scales]
    choices = {"none": none, "polynomial": polynomials, "smooth": splines}
    return choices.get(kind, none + polynomials[:2] + splines)
