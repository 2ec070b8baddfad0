"""Microlensing as a trend in the images' magnitude difference, fitted by least squares at each delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...contract import Problem
from ...data import offset_of, ratio_of
from . import Microlensing, MicrolensingTerm

# Days between the knots of the splines that the data choose from.
KNOT_SPACINGS = (1200.0, 600.0, 300.0, 150.0)
# Prior rms, in magnitudes, of each shape and of the constant. They matter only where the images do not
# overlap, and keep the term finite there.
SHAPE_RMS = 0.1
CONSTANT_RMS = 100.0


@dataclass(frozen=True, eq=False)
class Trend:
    """m_B − m_A = ``level`` + ``basis`` @ β at the second image's epochs, with β ~ N(0, 1/``precision``)."""

    term: MicrolensingTerm
    level: float
    basis: FloatArray
    precision: FloatArray

    @classmethod
    def of(cls, problem: Problem, term: MicrolensingTerm, flux_ratio: float | None = None) -> "Trend":
        """Build the trend of a term, from orthogonal shapes that average to zero over B's epochs.

        A given flux ratio fixes the mean offset. Otherwise a constant is fitted too.
        """
        basis = term.basis(problem.second.time)
        shapes, sizes, _ = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
        shapes = np.sqrt(len(basis)) * shapes[:, sizes > 1e-6]
        precision = np.full(shapes.shape[1], SHAPE_RMS**-2)
        if flux_ratio is not None:
            return cls(term, offset_of(flux_ratio), shapes, precision)
        level = float(problem.second.value.mean() - problem.first.value.mean())
        basis = np.column_stack([np.ones(len(shapes)), shapes])
        return cls(term, level, basis, np.append(CONSTANT_RMS**-2, precision))

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that choose this term."""
        term = self.term
        return {
            "microlensing": term.kind,
            "microlensing_degree": term.degree if term.kind == "polynomial" else None,
            "microlensing_scale": term.knot_spacing if term.kind == "smooth" else None,
        }

    def flux_ratio(self, coefficients: FloatArray) -> FloatArray:
        """Return the flux ratio at each of the second image's epochs."""
        return ratio_of(self.level + self.basis @ coefficients)

    def mean_flux_ratio(self, coefficients: FloatArray) -> float:
        return float(ratio_of(self.level + self.basis.mean(axis=0) @ coefficients))


def candidate_terms(time: FloatArray, microlensing: Microlensing) -> list[MicrolensingTerm]:
    """Return the terms that the settings leave for the data to choose from, the stiffest first."""
    start, end = float(time[0]), float(time[-1])
    none = [MicrolensingTerm("none", start, end)]
    polynomials = [MicrolensingTerm("polynomial", start, end, degree) for degree in microlensing.degrees]
    if microlensing.scale:
        spacings = [microlensing.scale]
    else:
        spacings = [spacing for spacing in KNOT_SPACINGS if 2 * spacing <= end - start]
    if microlensing.kind == "smooth" and not spacings:
        spacings = [end - start]
    splines = [MicrolensingTerm("smooth", start, end, knot_spacing=spacing) for spacing in spacings]
    by_kind = {"none": none, "polynomial": polynomials, "smooth": splines}
    by_kind["auto"] = none + polynomials[:2] + splines
    return by_kind[microlensing.kind]
