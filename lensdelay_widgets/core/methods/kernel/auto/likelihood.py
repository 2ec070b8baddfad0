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
from .banded import Factor, WeightPrior, normal_equations
from .basis import BAND, Basis

CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Image:
    """``values`` are magnitudes less ``level``, with a column for each realisation."""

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
    """The last image moves; the others stay at their ``arrival`` and use their first extrinsic option."""

    def __init__(self, basis: Basis, prior: WeightPrior, images: Sequence[Image]) -> None:
        self.basis, self.images = basis, images
        *held, self.moving = images
        bands, columns, values = zip(
            *(self._equations(one, np.array([one.arrival])) for one in held), strict=True
        )
        self._band, self._columns, self._values = prior.band + sum(bands), np.dstack(columns), sum(values)
        self._gram = block_diag(*(one.columns.T @ (one.weight[:, None] * one.columns) for one in images))
        self._moments = np.vstack([one.columns.T @ (one.weight[:, None] * one.values) for one in images])
        self._squares = sum(one.weight @ one.values**2 for one in images)
        self._points, self._prior = sum(len(one.time) for one in images), prior
        others = [one.extrinsic.loadings[0] for one in held if one.extrinsic]
        assert self.moving.extrinsic
        self._loadings = [block_diag(*others, loading) for loading in self.moving.extrinsic.loadings]

    def _equations(self, image: Image, shifts: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        columns = np.hstack([image.columns, image.values])
        band, moments = normal_equations(self.basis, image.time, image.weight, columns, shifts)
        return band, moments[..., : image.columns.shape[1]], moments[..., image.columns.shape[1] :]

    def _reduced(self, delays: FloatArray) -> _Reduced:
        band, columns, values = self._equations(self.moving, delays)
        factor = Factor(band + self._band)
        held = np.broadcast_to(self._columns, (len(delays), *self._columns.shape[1:]))
        solved = factor.forward(np.dstack([held, columns, values + self._values]))
        columns, values = np.split(solved, [len(self._gram)], axis=2)
        misfit = self._squares - np.einsum("dnr,dnr->dr", values, values)
        gram, moments = self._gram - columns.mT @ columns, self._moments - columns.mT @ values
        return _Reduced(factor, columns, values, gram, moments, misfit)

    def _option(self, reduced: _Reduced, option: int) -> tuple[FloatArray, FloatArray]:
        """The cost, and the standardised coefficients of the extrinsic terms."""
        loading = self._loadings[option]
        precision = loading.T @ reduced.gram @ loading + np.eye(loading.shape[1])
        moments = loading.T @ reduced.moments
        coefficients = np.linalg.solve(precision, moments)
        log_det = np.linalg.slogdet(precision)[1] + reduced.factor.log_det - self._prior.log_det
        misfit = reduced.misfit - np.sum(moments * coefficients, axis=1)
        # Two images can disagree by more than each one's own scatter, so the errors may grow, but not shrink.
        inflation = np.maximum(misfit / self._points, 1)
        return misfit / inflation + self._points * np.log(inflation) + log_det[:, None], coefficients

    def costs(self, delays: FloatArray) -> FloatArray:
        """Shape (delays, extrinsic options, realisations)."""
        width = len(self._gram) + self.moving.values.shape[1] + BAND
        each = max(self.basis.size * width, BAND * len(self.moving.time), len(self._gram) ** 2)
        costs = []
        for part in blocks(len(delays), each, CHUNK):
            reduced = self._reduced(delays[part])
            costs.append(np.stack([self._option(reduced, i)[0] for i in range(len(self._loadings))], axis=1))
        return np.concatenate(costs)

    def cost(self, delays: FloatArray) -> FloatArray:
        """Averaged, as a likelihood, over the extrinsic options; shape (delays, realisations)."""
        costs = self.costs(delays)
        least = costs.min(axis=1)
        return least - 2 * np.log(np.mean(np.exp((least[:, None] - costs) / 2), axis=1))

    def settled_at(self, delay: float) -> Image:
        """The moving image at this delay, with the extrinsic option that fits best there."""
        assert self.moving.extrinsic
        option = int(np.argmin(self.costs(np.array([delay]))[0, :, 0]))
        return replace(self.moving, arrival=delay, extrinsic=self.moving.extrinsic.only(option))

    def solution(self) -> tuple[FloatArray, list[FloatArray]]:
        """The kernel weights and each image's extrinsic term, with all at their arrival and first option."""
        reduced = self._reduced(np.array([self.moving.arrival]))
        coefficients = self._loadings[0] @ self._option(reduced, 0)[1]
        weights = reduced.factor.backward(reduced.solved_values - reduced.solved_columns @ coefficients)
        edges = np.cumsum([image.columns.shape[1] for image in self.images])[:-1]
        shares = np.split(coefficients[0, :, 0], edges)
        return weights[0, :, 0], [
            image.columns @ share for image, share in zip(self.images, shares, strict=True)
        ]
