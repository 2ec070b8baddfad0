"""An image's offset and microlensing, as a family of Gaussian priors for the data to choose among."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray
from ...base.memo import remembered
from . import Microlensing, MicrolensingTerm

# Matérn lengths in days, and rms amplitudes in magnitudes, spanning what lensed quasars show.
LENGTHS = (2000.0, 500.0, 120.0)
AMPLITUDES = (0.01, 0.04, 0.15)
# No length is under this many kernel widths, or the term would take up the source's own detail.
SLOWER_THAN_KERNELS = 4
# The prior rms of an image's offset, in magnitudes.
OFFSET_RMS = 1.0
# The most intervals between knots, unless the user gives a scale.
USUAL_KNOTS = 40


@dataclass(frozen=True, eq=False)
class Extrinsic:
    """Under option i the term is columns @ loadings[i] @ z magnitudes, with z standard normal.

    The columns of a loading are orthogonal.
    """

    columns: FloatArray
    loadings: list[FloatArray]
    labels: list[str]

    def only(self, option: int) -> "Extrinsic":
        """Keep one option, rewritten so that the coefficients of its columns are standard normal."""
        columns = self.columns @ self.loadings[option]
        return Extrinsic(columns, [np.eye(columns.shape[1])], [self.labels[option]])


def extrinsic(
    time: FloatArray, microlensing: Microlensing, free_offset: bool, kernel_width: float
) -> Extrinsic:
    """Return the priors that the settings allow for an image with these epochs.

    The first column is the offset. The others average to zero over the epochs, so that it keeps its meaning.
    """
    if microlensing.smooth:
        basis, options = _smooth_options(time, microlensing.scale, kernel_width)
    else:
        basis, options = _polynomial_options(time, microlensing)
    if microlensing.kind in ("none", "auto"):
        options = {"none": np.zeros((basis.shape[1], 0)), **options}

    columns = np.column_stack([np.ones(len(time)), basis - basis.mean(axis=0)])
    loadings = []
    for shapes in options.values():
        loading = np.zeros(np.add(shapes.shape, 1))
        loading[0, 0] = OFFSET_RMS if free_offset else 0
        loading[1:, 1:] = shapes
        loadings.append(loading)
    return Extrinsic(columns, loadings, list(options))


def _smooth_options(
    time: FloatArray, scale: float | None, kernel_width: float
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Return a spline basis, and by label the loading of each Matérn prior on its coefficients."""
    start, end = float(time[0]), float(time[-1])
    if scale:
        lengths = [scale]
        spacing = scale / 2
    else:
        lengths = sorted({max(days, SLOWER_THAN_KERNELS * kernel_width) for days in LENGTHS}, reverse=True)
        spacing = max((end - start) / USUAL_KNOTS, min(lengths) / 4)
    term = MicrolensingTerm("smooth", start, end, knot_spacing=spacing)
    basis = term.basis(time)
    options = {}
    for length in lengths:
        modes = _matern_modes(basis.shape[1], (end - start) / term.intervals, length)
        for amplitude in AMPLITUDES:
            options[f"smooth, {amplitude:g} mag over {length:.0f} d"] = amplitude * modes
    return basis, options


def _polynomial_options(
    time: FloatArray, microlensing: Microlensing
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Return a polynomial basis without its constant, and by label the loading of each degree allowed."""
    highest = microlensing.powers
    basis = MicrolensingTerm("polynomial", float(time[0]), float(time[-1]), highest).basis(time)[:, 1:]
    degrees = microlensing.degrees if highest else []
    options = {
        f"polynomial, degree {degree}": max(AMPLITUDES) * np.eye(highest, degree) for degree in degrees
    }
    return basis, options


@remembered
def _matern_modes(count: int, spacing: float, length: float) -> FloatArray:
    """Return L with LLᵀ = (1 + x) exp(−x), x = √3 |Δt|/length, less the modes too weak to matter."""
    knots = spacing * np.arange(count)
    distance = np.sqrt(3) * np.abs(knots[:, None] - knots) / length
    variance, modes = np.linalg.eigh((1 + distance) * np.exp(-distance))
    kept = variance > 1e-6 * variance[-1]
    return np.asarray(modes[:, kept] * np.sqrt(variance[kept]))
