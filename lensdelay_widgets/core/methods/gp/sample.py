"""The points of all the images in one table, and the series that they fall into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...data import Group, LightCurve, grouped, groups_of, ratio_of, sampling, wavelengths


@dataclass(frozen=True, eq=False)
class Points:
    """Times in days on the observers' clock, and the series that each belongs to."""

    time: FloatArray
    series: IntArray


class Sample:
    """A *series* is one group of one image. ``listed`` has each image's in turn, the largest group first.

    That one is the image's ``reference``. ``image``, ``band``, ``channel`` (an image in a band) and ``later``
    (not the first instrument of its channel) describe each series. ``noise`` is each image's, as estimated.
    """

    def __init__(self, curves: Sequence[LightCurve], noise: Sequence[FloatArray] | None = None) -> None:
        self.noise = noise or [np.zeros(len(curve)) for curve in curves]
        self.curves, order = tuple(curves), groups_of(curves)
        self.listed: list[tuple[int, Group]] = [
            (image, group)
            for image, curve in enumerate(curves)
            for group in order
            if group in grouped(curve)[0]
        ]
        self.bands = list(dict.fromkeys(group.band for group in order))
        # Each band's wavelength over the first's, if all of them are known.
        colours = wavelengths(self.bands)
        self.redder = colours / colours[0] if np.isfinite(colours).all() else None
        # With no band in common, a lag between the images' bands cannot be told from the delay.
        seen = [{group.band for group in grouped(curve)[0]} for curve in curves]
        self.tied = len(curves) == 1 or sum(map(len, seen)) > len(self.bands)
        self.image = np.array([image for image, _ in self.listed])
        self.band = np.array([self.bands.index(group.band) for _, group in self.listed])
        self.channel, every = self.image * len(self.bands) + self.band, np.arange(len(self.listed))
        self.reference = np.searchsorted(self.image, np.arange(len(curves)))
        self.others = np.delete(every, self.reference)
        self.later = np.ones(len(every), dtype=bool)
        self.later[np.unique(self.channel, return_index=True)[1]] = False

        time, self.value, self.error = (
            np.concatenate([getattr(curve, column) for curve in curves])
            for column in ("time", "value", "error")
        )
        self.points = Points(time, np.concatenate([self.points_of(*one).series for one in enumerate(curves)]))
        self.origin, self.span = time.min(), max(curve.span for curve in curves)
        self.cadence = min(sampling.cadence(curve.time) for curve in curves)
        members = [self.points.series == series for series in every]
        self.series_errors = np.array([np.median(self.error[own]) for own in members])
        self.image_errors = np.array([np.median(curve.error) for curve in curves])
        self.levels = np.array([self.value[members[series]].mean() for series in self.reference])
        self.spread = max(
            np.ptp(np.percentile(self.value[members[one]], [16, 84])) / 2 for one in self.reference
        )

    def outshines(self, image: int, other: int) -> float:
        """How many times brighter the one is. Zero points may differ, so the errors have a say too."""
        by_level = float(ratio_of(np.clip(self.levels[image] - self.levels[other], -10, 10)))
        by_errors = self.image_errors[other] / self.image_errors[image]
        return by_level if (by_level > 1) == (by_errors > 1) or abs(np.log(by_errors)) < 0.2 else by_errors

    def points_of(self, image: int, curve: LightCurve) -> Points:
        groups, index = grouped(curve)
        return Points(curve.time, np.array([self.listed.index((image, group)) for group in groups])[index])

    def at(self, image: int, time: FloatArray) -> Points:
        """These times in the image's reference group."""
        return Points(time, np.full(len(time), self.reference[image]))
