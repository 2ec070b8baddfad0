"""Microlensing: a slow change in one image's brightness that the others do not share.

Every method takes the same three settings, as one ``Microlensing``, and the same shapes, as a
``MicrolensingTerm``. How large the change may be is said in three ways, as not all have a likelihood:

===========  ================  ==========================================================  ==============
Module       Used by           Why                                                         ``scale`` is
===========  ================  ==========================================================  ==============
``trend``    §3's methods      Most have only a misfit, so a few coefficients are fitted   Knot spacing
``family``   The kernels       A banded fit can integrate out a few fixed Gaussian priors  Matérn length
``gp``       Gaussian process  A Markov process keeps its time linear in the epochs        Slope's memory
===========  ================  ==========================================================  ==============

The last is in ``methods/gp/model``. In all three, ``scale`` is the time over which a smooth term bends: its
slope is forgotten, to 1/e, after a half to the whole of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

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
class Microlensing:
    """What the user has fixed: the kind, a polynomial's degree, or a smooth term's scale in days."""

    kind: str = "auto"
    degree: int | None = None
    scale: float | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Microlensing":
        """Read a method's settings. A scale or a degree decides the kind, where that is left open."""
        kind, degree, scale = (settings.get(entry.name, entry.default) for entry in MICROLENSING_SETTINGS)
        if kind == "auto" and scale is not None:
            kind = "smooth"
        elif kind == "auto" and degree is not None:
            kind = "polynomial"
        return cls(kind, degree, scale)

    @property
    def smooth(self) -> bool:
        """Whether a smooth term is allowed."""
        return self.kind in ("auto", "smooth")

    @property
    def degrees(self) -> list[int]:
        """The degrees of polynomial for the data to choose from."""
        return [self.degree] if self.degree else [1, 2, 3]

    @property
    def powers(self) -> int:
        """The highest power of time that is asked for, or 0 for any other kind than a polynomial."""
        return self.degrees[-1] if self.kind == "polynomial" else 0


@dataclass(frozen=True)
class MicrolensingTerm:
    """m(t) = Σ βₚ φₚ(t) magnitudes: a constant, a polynomial, or a cubic spline with this knot spacing."""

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
        """The number of intervals between a spline's knots."""
        return int(np.clip(round((self.end - self.start) / self.knot_spacing), 1, MAX_KNOTS))

    def basis(self, time: FloatArray) -> FloatArray:
        """Return φₚ(t), with p along a new last axis. Beyond the campaign the term keeps its last value."""
        phase = np.clip((time - self.start) / (self.end - self.start), 0, 1)
        if self.kind != "smooth":
            return np.polynomial.legendre.legvander(2 * phase - 1, self.degree).astype(float)
        # Cubic B-splines on even knots.
        distance = np.abs(phase[..., None] * self.intervals - np.arange(-1, self.intervals + 2))
        return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
