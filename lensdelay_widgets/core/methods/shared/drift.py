"""The difference in brightness between two images: a flux ratio, or an offset that drifts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...microlensing import MicrolensingTerm
from ...photometry import offset_of, ratio_of
from ...problem import Problem
from ...progress import tracked
from .scanning import delay_blocks, divided

# Prior rms, in magnitudes, of each shape and of the constant. They matter only where the images do not
# overlap, and keep the term finite there.
SHAPE_RMS = 0.1
CONSTANT_RMS = 100.0


@dataclass(frozen=True, eq=False)
class Drift:
    """m_B − m_A = ``level`` + ``basis`` @ β at the second image's epochs, with β ~ N(0, 1/``precision``)."""

    term: MicrolensingTerm
    level: float
    basis: FloatArray
    precision: FloatArray

    @classmethod
    def of(cls, problem: Problem, term: MicrolensingTerm, flux_ratio: float | None = None) -> "Drift":
        """A given flux ratio fixes the mean offset; the term's shapes all average to zero."""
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
            "microlensing_scale": term.scale if term.kind == "smooth" else None,
        }

    def flux_ratio(self, coefficients: FloatArray) -> FloatArray:
        """At each of the second image's epochs."""
        return ratio_of(self.level + self.basis @ coefficients)

    def mean_flux_ratio(self, coefficients: FloatArray) -> float:
        return float(ratio_of(self.level + self.basis.mean(axis=0) @ coefficients))


def overall_ratio(problem: Problem, first: FloatArray, second: FloatArray) -> FloatArray:
    """M as the ratio of the error-weighted mean fluxes, along the last axis.

    Fluxes with no zero point have no useful mean, so there it is the ratio of their scatter.
    """
    one = np.average(first, axis=-1, weights=problem.first.error**-2)
    two = np.average(second, axis=-1, weights=problem.second.error**-2)
    scatter = first.std(axis=-1), second.std(axis=-1)
    positive = (one > scatter[0] / 2) & (two > scatter[1] / 2)
    return np.where(positive, divided(two, one), divided(scatter[1], scatter[0]))


def at_first_level(problem: Problem, flux_ratio: float | None = None) -> tuple[Problem, float]:
    """The problem with B's fluxes and errors divided by M, given or overall; and that M."""
    second = problem.second
    ratio = flux_ratio or float(overall_ratio(problem, problem.first.value, second.value))
    return replace(
        problem, second=replace(second, value=second.value / ratio, error=second.error / ratio)
    ), ratio


def fitted_ratio(problem: Problem, delay: float) -> float:
    """M at one delay, for a method that has none of its own: ``overall_ratio`` where the fluxes overlap."""
    first, second = problem.first, problem.second
    shifted = second.time - delay
    inside = (shifted >= first.time[0]) & (shifted <= first.time[-1])
    one, two = np.interp(shifted[inside], first.time, first.value).sum(), second.value[inside].sum()
    return float(two / one if one > 0 and two > 0 else overall_ratio(problem, first.value, second.value))


def fit_each_delay(
    problem: Problem, products_at: Callable[[float], tuple[FloatArray, float]], precision: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Minimise |y − Xβ|² + Σ precision β² at each trial delay.

    ``products_at(delay)`` gives the inner products of the columns [y, X], and their metric's log-determinant.
    Returns the minima, the log-determinants with that of the fit added, and β.
    """
    delays, size = problem.delays, len(precision) + 1
    (least, volume), coefficients = np.empty((2, len(delays))), np.empty((len(delays), size - 1))
    for part in delay_blocks(problem, size * size):
        products = np.empty((len(delays[part]), size, size))
        for row, delay in enumerate(tracked(delays[part])):
            products[row], volume[part.start + row] = products_at(delay)
        normal, projection = products[:, 1:, 1:] + np.diag(precision), products[:, 1:, 0]
        coefficients[part] = np.linalg.solve(normal, projection[..., None])[..., 0]
        least[part] = products[:, 0, 0] - np.sum(coefficients[part] * projection, axis=1)
        volume[part] += np.linalg.slogdet(normal).logabsdet
    return np.maximum(least, 0), volume, coefficients
