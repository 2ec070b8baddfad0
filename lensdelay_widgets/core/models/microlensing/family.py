"""An image's offset and microlensing, as a family of Gaussian priors for the data to choose among."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.arrays import FloatArray
from . import Microlensing, MicrolensingTerm

# Matérn lengths in days, and rms amplitudes in magnitudes, spanning what lensed quasars show.
LENGTHS = (2000.0, 500.0, 120.0)
AMPLITUDES = (0.01, 0.04, 0.15)
SLOWER_THAN_KERNELS = 4
OFFSET_RMS = 1.0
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
        columns = self.columns @ self.loadings[option]
        return Extrinsic(columns, [np.eye(columns.shape[1])], [self.labels[option]])


def extrinsic(time: FloatArray, asked: Microlensing, free_offset: bool, kernel_width: float) -> Extrinsic:
    """Every microlensing term averages to zero over the epochs, so that the offset keeps its meaning."""
    start, end = float(time[0]), float(time[-1])
    options: dict[str, FloatArray] = {}
    if asked.smooth:
        # A term that bends faster than the kernels would take up the source's own detail.
        slower = sorted({max(one, SLOWER_THAN_KERNELS * kernel_width) for one in LENGTHS}, reverse=True)
        lengths = [asked.scale] if asked.scale else slower
        spacing = asked.scale / 2 if asked.scale else max((end - start) / USUAL_KNOTS, min(lengths) / 4)
        term = MicrolensingTerm("smooth", start, end, knot_spacing=spacing)
        basis = term.basis(time)
        for length in lengths:
            shapes = _matern_modes(basis.shape[1], (end - start) / term.intervals, length)
            for amplitude in AMPLITUDES:
                options[f"smooth, {amplitude:g} mag over {length:.0f} d"] = amplitude * shapes
    else:
        basis = MicrolensingTerm("polynomial", start, end, degree=asked.powers).basis(time)[:, 1:]
        for degree in asked.degrees if asked.powers else ():
            options[f"polynomial, degree {degree}"] = max(AMPLITUDES) * np.eye(asked.powers, degree)
    if asked.kind in ("none", "auto"):
        options = {"none": np.zeros((basis.shape[1], 0)), **options}

    columns = np.column_stack([np.ones(len(time)), basis - basis.mean(axis=0)])
    loadings = []
    for shapes in options.values():
        loading = np.zeros(np.add(shapes.shape, 1))
        loading[0, 0], loading[1:, 1:] = OFFSET_RMS if free_offset else 0, shapes
        loadings.append(loading)
    return Extrinsic(columns, loadings, list(options))


@lru_cache(maxsize=32)
def _matern_modes(count: int, spacing: float, length: float) -> FloatArray:
    """L with LLᵀ = (1 + x) exp(−x), x = √3 |Δt|/length, less the modes too weak to matter."""
    knots = spacing * np.arange(count)
    distance = np.sqrt(3) * np.abs(knots[:, None] - knots) / length
    variance, modes = np.linalg.eigh((1 + distance) * np.exp(-distance))
    kept = variance > 1e-6 * variance[-1]
    return np.asarray(modes[:, kept] * np.sqrt(variance[kept]))
