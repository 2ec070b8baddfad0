"""One source fitted to several images, with the kernel weights and the microlensing integrated out.

    yᵢ(t) = Σⱼ αⱼ Kⱼ(t − Δᵢ) + Σₚ βᵢₚ φᵢₚ(t) + noise

The second sum is image i's *extrinsic* term: its offset and its microlensing. Both α and β have Gaussian
priors, and for β there are several options. An image is *placed* once its delay and its option are fixed.

The cost is −2 ln of the marginal likelihood: the paper's Q, plus a charge for the freedom that the fit has
used. Without that charge, a delay at which the images barely overlap would always fit best.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ....base.arrays import FloatArray
from ....models.blocks import blocks
from ....models.microlensing.family import Extrinsic
from .basis import BAND, MIDPOINTS, Basis
from .normal_equations import Factor, WeightPrior, normal_equations

# In mag². Every extrinsic coefficient may vary by this much, so that each prior has an inverse.
LEAST_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Image:
    """One image as it is fitted. ``values`` are magnitudes less ``level``, a column for each realisation.

    ``arrival`` is its delay after the first image. Once it is placed, ``weight`` may have a row for each fit.
    """

    time: FloatArray
    values: FloatArray
    weight: FloatArray
    level: float
    extrinsic: Extrinsic | None = None
    arrival: float = 0.0

    @property
    def columns(self) -> FloatArray:
        """The shapes φ of the extrinsic term, at the image's epochs."""
        return self.extrinsic.columns if self.extrinsic else np.zeros((len(self.time), 0))


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The equations for β once α is eliminated (the Schur complement), with one set for each delay.

    With L the ``factor`` of α's normal matrix, ``solved_columns`` is L⁻¹KᵀWφ and ``solved_values`` is
    L⁻¹KᵀWy. ``gram``, ``moments`` and ``misfit`` are what the kernels leave of φᵀWφ, φᵀWy and yᵀWy.
    """

    factor: Factor
    solved_columns: FloatArray
    solved_values: FloatArray
    gram: FloatArray
    moments: FloatArray
    misfit: FloatArray


class SourceFit:
    """The fit of one source to some images. The last is tried at any delay, and the others are placed."""

    def __init__(self, basis: Basis, prior: WeightPrior, images: Sequence[Image]) -> None:
        self.basis = basis
        self.images = images
        self._prior = prior
        *fixed, self.moving = images
        equations = [self._equations(image, np.array([image.arrival])) for image in fixed]
        bands, columns, values = zip(*equations, strict=True)
        self._fixed_band = prior.band + sum(bands)
        self._fixed_columns = np.dstack(columns)
        self._fixed_values = sum(values)

        # These products of the data and the extrinsic shapes do not depend on any delay.
        shapes = block_diag(*(image.columns for image in images))
        data = np.vstack([image.values for image in images])
        weight = np.hstack([np.atleast_2d(image.weight) for image in images])
        weighted = weight[:, None] * shapes.T
        self._gram = weighted @ shapes
        self._moments = weighted @ data
        self._squares = weight @ data**2
        self._points = len(data)

        assert self.moving.extrinsic
        self._precisions, self._log_dets = _priors(self.moving.extrinsic.loadings, shapes.shape[1])
        self._best_options: dict[float, int] = {}

    @property
    def numbers_held(self) -> int:
        """About how many numbers the largest array of one solve has."""
        options, size, _ = self._precisions.shape
        realisations = self.moving.values.shape[1]
        return max(
            self.basis.size * (size + realisations + BAND),
            2 * MIDPOINTS * len(self.moving.time),
            options * size * (size + realisations),
        )

    def costs(self, delays: FloatArray) -> FloatArray:
        """Return the cost under each option, with shape (delays, extrinsic options, realisations)."""
        parts = blocks(len(delays), self.numbers_held)
        costs = np.concatenate([self._costs(self._reduced_at(delays[part])) for part in parts])
        self._best_options.update(zip(delays.tolist(), costs[..., 0].argmin(axis=1).tolist(), strict=True))
        return costs

    def cost(self, delays: FloatArray) -> FloatArray:
        """Return the cost of the likelihood averaged over the options, with shape (delays, realisations)."""
        costs = self.costs(delays)
        least = costs.min(axis=1)
        return least - 2 * np.log(np.mean(np.exp((least[:, None] - costs) / 2), axis=1))

    def joint_cost(self, arrivals: FloatArray) -> FloatArray:
        """Return the cost for each row of all the images' arrivals. Each image must have only one option."""
        costs = []
        for part in blocks(len(arrivals), self.numbers_held):
            bands, columns, values = zip(*map(self._equations, self.images, arrivals[part].T), strict=True)
            reduced = self._reduced(self._prior.band + sum(bands), *columns, np.sum(values, axis=0))
            costs.append(self._costs(reduced))
        return np.concatenate(costs)[:, 0, 0]

    def placed_at(self, delay: float) -> Image:
        """Return the moving image at this delay, with the extrinsic option that fits best there."""
        assert self.moving.extrinsic
        if delay not in self._best_options:
            self.costs(np.array([delay]))
        extrinsic = self.moving.extrinsic.only(self._best_options[delay])
        return replace(self.moving, arrival=delay, extrinsic=extrinsic)

    def fitted_separately(self) -> tuple[FloatArray, FloatArray]:
        """Return α as fitted to the placed images alone, and the moving image's residuals/σ² when alone."""
        moving = self.moving
        band, _, values = self._equations(replace(moving, extrinsic=None), np.array([moving.arrival]))
        factor = Factor(np.concatenate([self._fixed_band, band + self._prior.band]))
        moments = np.concatenate([self._fixed_values, values])[..., :1]
        fixed_weights, moving_weights = factor.backward(factor.forward(moments))[..., 0]
        residuals = moving.values[:, 0] - self.basis.curve(moving_weights, moving.time - moving.arrival)
        return fixed_weights, moving.weight * residuals

    def log_dets(self) -> FloatArray:
        """Return ln det of each fit's normal matrix. All the images must be placed."""
        reduced = self._reduced_at(np.array([self.moving.arrival]))
        return reduced.factor.log_det + np.linalg.slogdet(reduced.gram + self._precisions)[1]

    def solutions(self) -> tuple[FloatArray, list[FloatArray]]:
        """Return α and each image's extrinsic term, a row for each fit. All the images must be placed."""
        reduced = self._reduced_at(np.array([self.moving.arrival]))
        coefficients = np.linalg.solve(reduced.gram + self._precisions, reduced.moments)
        weights = reduced.factor.backward(reduced.solved_values - reduced.solved_columns @ coefficients)
        edges = np.cumsum([image.columns.shape[1] for image in self.images])[:-1]
        by_image = np.split(coefficients[..., 0], edges, axis=1)
        extrinsic_terms = [beta @ image.columns.T for image, beta in zip(self.images, by_image, strict=True)]
        return weights[..., 0], extrinsic_terms

    def _equations(self, image: Image, shifts: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return one image's KᵀWK, KᵀWφ and KᵀWy at each shift."""
        columns = np.hstack([image.columns, image.values])
        band, moments = normal_equations(self.basis, image.time, image.weight, columns, shifts)
        shapes = image.columns.shape[1]
        return band, moments[..., :shapes], moments[..., shapes:]

    def _reduced_at(self, delays: FloatArray) -> _Reduced:
        """Eliminate α, with the moving image at each of the delays."""
        band, columns, values = self._equations(self.moving, delays)
        band += self._fixed_band
        return self._reduced(band, self._fixed_columns, columns, values + self._fixed_values)

    def _reduced(self, band: FloatArray, *columns_and_values: FloatArray) -> _Reduced:
        """Eliminate α, given its normal matrix, then each image's KᵀWφ, and last the summed KᵀWy."""
        factor = Factor(band)
        solved = factor.forward(*columns_and_values)
        columns, values = np.split(solved, [self._gram.shape[1]], axis=2)
        gram = self._gram - columns.mT @ columns
        moments = self._moments - columns.mT @ values
        misfit = self._squares - np.einsum("dnr,dnr->dr", values, values)
        return _Reduced(factor, columns, values, gram, moments, misfit)

    def _costs(self, reduced: _Reduced) -> FloatArray:
        """Return χ² + ln det (normal matrix) − ln det (prior precision), for each delay and option."""
        log_det, misfit = _without_extrinsic(reduced, self._precisions)
        log_det += self._log_dets + reduced.factor.log_det[:, None] - self._prior.log_det
        # Two images can disagree by more than each one's own scatter, so the errors may grow, but not shrink.
        inflation = np.maximum(misfit / self._points, 1)
        return misfit / inflation + self._points * np.log(inflation) + log_det[..., None]


def effective_parameters(basis: Basis, prior: WeightPrior, images: Sequence[Image]) -> float:
    """Return the trace of the hat matrix of placed images, which is d ln det (normal matrix) / d ln W."""
    step = 0.01
    scaled = [replace(image, weight=np.exp([[-step], [step]]) * image.weight) for image in images]
    return float(np.diff(SourceFit(basis, prior, scaled).log_dets())[0] / (2 * step))


def _priors(loadings: Sequence[FloatArray], size: int) -> tuple[FloatArray, FloatArray]:
    """Return the prior precision of all ``size`` coefficients β under each option, and ln det of its inverse.

    The placed images' coefficients come first, and are standard normal. The moving image's have the
    covariance loading · loadingᵀ + LEAST_VARIANCE, which is inverted by Woodbury's identity.
    """
    precisions = np.tile(np.eye(size), (len(loadings), 1, 1))
    log_dets = np.empty(len(loadings))
    for option, loading in enumerate(loadings):
        count, modes = loading.shape
        variance = np.sum(loading**2, axis=0) + LEAST_VARIANCE
        block = precisions[option, size - count :, size - count :]
        block[:] = (block - (loading / variance) @ loading.T) / LEAST_VARIANCE
        log_dets[option] = np.log(variance).sum() + (count - modes) * np.log(LEAST_VARIANCE)
    return precisions, log_dets


def _without_extrinsic(reduced: _Reduced, precisions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eliminate β too. Return ln det of its normal matrix and the misfit left, for each delay and option."""
    delays, size, realisations = reduced.moments.shape
    if realisations > 1:
        normal = reduced.gram[:, None] + precisions
        moments = reduced.moments[:, None]
        explained = np.sum(moments * np.linalg.solve(normal, moments), axis=2)
        return np.linalg.slogdet(normal)[1], reduced.misfit[:, None] - explained
    # With the data as one more column, a factorisation alone gives both. The corner is raised to keep it
    # positive.
    raised = 1 + np.abs(reduced.misfit)
    bordered = np.empty((delays, len(precisions), size + 1, size + 1))
    np.add(reduced.gram[:, None], precisions, out=bordered[..., :-1, :-1])
    bordered[..., -1, :-1] = bordered[..., :-1, -1] = reduced.moments.mT
    bordered[..., -1, -1] = reduced.misfit + raised
    pivots = np.linalg.cholesky(bordered).diagonal(axis1=2, axis2=3)
    return 2 * np.log(pivots[..., :-1]).sum(axis=2), (pivots[..., -1] ** 2 - raised)[..., None]
