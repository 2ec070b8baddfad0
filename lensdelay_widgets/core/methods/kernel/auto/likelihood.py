"""One source fitted to several images, with the kernel weights and the microlensing integrated out.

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
    """``values`` are magnitudes less ``level``, with a column for each realisation.

    Once it is settled, ``weight`` may have a row for each fit.
    """

    time: FloatArray
    values: FloatArray
    weight: FloatArray
    level: float
    extrinsic: Extrinsic | None = None
    arrival: float = 0.0

    @property
    def columns(self) -> FloatArray:
        return self.extrinsic.columns if self.extrinsic else np.zeros((len(self.time), 0))


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The equations for the extrinsic terms, once the kernel weights are eliminated; one set a delay."""

    factor: Factor
    solved_columns: FloatArray
    solved_values: FloatArray
    gram: FloatArray
    moments: FloatArray
    misfit: FloatArray


class SourceFit:
    """The last image moves. The others stay at their ``arrival``, with one extrinsic option or none."""

    def __init__(self, basis: Basis, prior: WeightPrior, images: Sequence[Image]) -> None:
        self.basis, self.images = basis, images
        *held, self.moving = images
        bands, columns, values = zip(
            *(self._equations(one, np.array([one.arrival])) for one in held), strict=True
        )
        self._band, self._columns, self._values = prior.band + sum(bands), np.dstack(columns), sum(values)
        # Every image's rows of the extrinsic terms, which no delay changes.
        shapes = block_diag(*(one.columns for one in images))
        data = np.vstack([one.values for one in images])
        weight = np.hstack([np.atleast_2d(one.weight) for one in images])
        weighted = weight[:, None] * shapes.T
        self._gram, self._moments, self._squares = weighted @ shapes, weighted @ data, weight @ data**2
        self._points, self._prior = len(data), prior

        assert self.moving.extrinsic
        self._precisions, self._volumes = _priors(self.moving.extrinsic.loadings, shapes.shape[1])
        self._best_options: dict[float, int] = {}

    def _equations(self, image: Image, shifts: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        columns = np.hstack([image.columns, image.values])
        band, moments = normal_equations(self.basis, image.time, image.weight, columns, shifts)
        return band, moments[..., : image.columns.shape[1]], moments[..., image.columns.shape[1] :]

    def _reduced(self, delays: FloatArray) -> _Reduced:
        band, columns, values = self._equations(self.moving, delays)
        band += self._band
        return self._solved(band, self._columns, columns, values + self._values)

    def _solved(self, band: FloatArray, *columns_and_values: FloatArray) -> _Reduced:
        factor = Factor(band)
        solved = factor.forward(*columns_and_values)
        columns, values = np.split(solved, [self._gram.shape[1]], axis=2)
        misfit = self._squares - np.einsum("dnr,dnr->dr", values, values)
        gram, moments = self._gram - columns.mT @ columns, self._moments - columns.mT @ values
        return _Reduced(factor, columns, values, gram, moments, misfit)

    def _costs(self, reduced: _Reduced) -> FloatArray:
        log_det, misfit = _eliminated(reduced, self._precisions)
        log_det += self._volumes + reduced.factor.log_det[:, None] - self._prior.log_det
        # Two images can disagree by more than each one's own scatter, so the errors may grow, but not shrink.
        inflation = np.maximum(misfit / self._points, 1)
        return misfit / inflation + self._points * np.log(inflation) + log_det[..., None]

    @property
    def numbers_held(self) -> int:
        """About how many numbers the largest array of one solve has."""
        (options, size, _), realisations = self._precisions.shape, self.moving.values.shape[1]
        return max(
            self.basis.size * (size + realisations + BAND),
            2 * MIDPOINTS * len(self.moving.time),
            options * size * (size + realisations),
        )

    def costs(self, delays: FloatArray) -> FloatArray:
        """Shape (delays, extrinsic options, realisations)."""
        parts = blocks(len(delays), self.numbers_held)
        costs = np.concatenate([self._costs(self._reduced(delays[part])) for part in parts])
        self._best_options.update(zip(delays.tolist(), costs[..., 0].argmin(axis=1).tolist(), strict=True))
        return costs

    def cost(self, delays: FloatArray) -> FloatArray:
        """Averaged, as a likelihood, over the extrinsic options; shape (delays, realisations)."""
        costs = self.costs(delays)
        least = costs.min(axis=1)
        return least - 2 * np.log(np.mean(np.exp((least[:, None] - costs) / 2), axis=1))

    def cost_together(self, arrivals: FloatArray) -> FloatArray:
        """For each row of all the images' arrivals, once they are settled."""
        costs = []
        for part in blocks(len(arrivals), self.numbers_held):
            bands, columns, values = zip(*map(self._equations, self.images, arrivals[part].T), strict=True)
            costs.append(
                self._costs(self._solved(self._prior.band + sum(bands), *columns, np.sum(values, axis=0)))
            )
        return np.concatenate(costs)[:, 0, 0]

    def settled_at(self, delay: float) -> Image:
        """The moving image at this delay, with the extrinsic option that fits best there."""
        assert self.moving.extrinsic
        if delay not in self._best_options:
            self.costs(np.array([delay]))
        extrinsic = self.moving.extrinsic.only(self._best_options[delay])
        return replace(self.moving, arrival=delay, extrinsic=extrinsic)

    def apart(self) -> tuple[FloatArray, FloatArray]:
        """The kernel weights from the held images alone; and from the moving one alone, its residuals/σ²."""
        moving = self.moving
        band, _, values = self._equations(replace(moving, extrinsic=None), np.array([moving.arrival]))
        factor = Factor(np.concatenate([self._band, band + self._prior.band]))
        held, own = factor.backward(factor.forward(np.concatenate([self._values, values])[..., :1]))[..., 0]
        return held, moving.weight * (
            moving.values[:, 0] - self.basis.curve(own, moving.time - moving.arrival)
        )

    def log_dets(self) -> FloatArray:
        """ln |normal matrix| of each fit, once all the images are settled."""
        reduced = self._reduced(np.array([self.moving.arrival]))
        return reduced.factor.log_det + np.linalg.slogdet(reduced.gram + self._precisions)[1]

    def solutions(self) -> tuple[FloatArray, list[FloatArray]]:
        """The kernel weights and each image's extrinsic term, once all are settled; a row for each fit."""
        reduced = self._reduced(np.array([self.moving.arrival]))
        coefficients = np.linalg.solve(reduced.gram + self._precisions, reduced.moments)
        weights = reduced.factor.backward(reduced.solved_values - reduced.solved_columns @ coefficients)
        edges = np.cumsum([image.columns.shape[1] for image in self.images])[:-1]
        shares = np.split(coefficients[..., 0], edges, axis=1)
        return weights[..., 0], [
            share @ image.columns.T for image, share in zip(self.images, shares, strict=True)
        ]


def effective_parameters(basis: Basis, prior: WeightPrior, images: Sequence[Image]) -> float:
    """The trace of the hat matrix of settled images: the slope of ln |normal matrix| with ln (weights)."""
    step = 0.01
    scaled = [replace(one, weight=np.exp([[-step], [step]]) * one.weight) for one in images]
    return float(np.diff(SourceFit(basis, prior, scaled).log_dets())[0] / (2 * step))


def _priors(loadings: Sequence[FloatArray], size: int) -> tuple[FloatArray, FloatArray]:
    """Each option's precision, and ln |covariance|. The held images' coefficients come first, with σ = 1."""
    precisions, volumes = np.tile(np.eye(size), (len(loadings), 1, 1)), np.empty(len(loadings))
    for option, loading in enumerate(loadings):
        (own, modes), variance = loading.shape, np.sum(loading**2, axis=0) + LEAST_VARIANCE
        block = precisions[option, size - own :, size - own :]
        block[:] = (block - (loading / variance) @ loading.T) / LEAST_VARIANCE
        volumes[option] = np.log(variance).sum() + (own - modes) * np.log(LEAST_VARIANCE)
    return precisions, volumes


def _eliminated(reduced: _Reduced, precisions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each delay and option: ln |normal matrix| of the extrinsic terms, and the misfit that is left."""
    delays, size, realisations = reduced.moments.shape
    if realisations > 1:
        normal, moments = reduced.gram[:, None] + precisions, reduced.moments[:, None]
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
