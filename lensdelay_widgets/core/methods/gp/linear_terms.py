"""The terms that are linear in a few coefficients: offsets, a polynomial, and light leaked between images."""

import numpy as np

from ...base.arrays import FloatArray
from ...models.microlensing import MicrolensingTerm
from .priors import Priors
from .sample import Points, Sample
from .terms import Terms


class LinearTerms:
    """``design`` is X. Its columns are each image's offset, which has a flat prior; each further group's
    offset from that; and each image's Legendre polynomials.

    A leak is taken out of the data. Image j is κ of its own light and 1 − κ of image i's, so yⱼ − (1 − κ) yᵢ
    is fitted: a change of variables with unit Jacobian, which removes i's microlensing too. yᵢ is taken
    without its noise, or an error that the images share on each night would pass for a leak.
    """

    def __init__(self, sample: Sample, priors: Priors, terms: Terms) -> None:
        self._sample, self._priors, self._terms = sample, priors, terms
        self.levels = (
            sample.levels if terms.offset is None else sample.levels[0] + np.array([0, terms.offset])
        )
        self._value = sample.value - self.levels[sample.image[sample.points.series]]
        self.design, self.leaked = self.rows(sample.points), self.donors(sample.points)

        def places(name: str) -> list[int]:
            return list(range(len(priors.typical))[priors.place.get(name, slice(0))])

        # The hyperparameter that is the prior size of each column after the flat ones.
        self.sizes = places("group_offset") * len(sample.others) + places("polynomial_size") * len(
            sample.curves
        )
        self.flat = self.design.shape[1] - len(self.sizes)

    def rows(self, points: Points) -> FloatArray:
        sample, powers = self._sample, self._terms.microlensing.powers
        own = sample.image[points.series, None] == np.arange(len(sample.curves))
        parts = [
            own if self._terms.offset is None else np.ones((len(own), 1)),
            points.series[:, None] == sample.others,
        ]
        for image, curve in enumerate(sample.curves if powers else ()):
            term = MicrolensingTerm("polynomial", curve.time[0], curve.time[-1], powers)
            parts.append(own[:, image, None] * term.basis(points.time)[:, 1:])
        return np.hstack(parts, dtype=float)

    def donors(self, points: Points) -> FloatArray:
        """A column for each leak: the change in the image that it comes from, as the same group saw it."""
        sample, leaked = self._sample, np.zeros((len(points.time), len(self._terms.leaks)))
        for column, (donor, taker) in enumerate(self._terms.leaks):
            curve = sample.curves[donor]
            theirs, smooth = sample.points_of(donor, curve).series, curve.value - sample.noise[donor]
            for place, (image, group) in enumerate(sample.listed):
                if image == taker and (donor, group) in sample.listed:
                    alike, here = theirs == sample.listed.index((donor, group)), points.series == place
                    change = smooth[alike] - smooth[alike].mean()
                    leaked[here, column] = np.interp(points.time[here], curve.time[alike], change)
        return leaked

    def leaks(self, hyper: FloatArray) -> FloatArray:
        """1 − κ for each."""
        return 1 - np.exp(hyper[self._priors.place.get("own_light", slice(0))])

    def values(self, hyper: FloatArray) -> FloatArray:
        """y, about each image's level."""
        return self._value - self.leaked @ self.leaks(hyper) if self._terms.leaks else self._value

    def stiffness(self, hyper: FloatArray) -> FloatArray:
        """The diagonal of Λ."""
        return np.concatenate([np.zeros(self.flat), np.exp(-2 * hyper[self.sizes])])
