"""The points of all the images in one table, and the series that they fall into."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....data import Group, LightCurve, grouped, groups_of, ratio_of, sampling, wavelengths


class Series(NamedTuple):
    """The points of one image in one band from one instrument."""

    image: int
    group: Group


@dataclass(frozen=True, eq=False)
class Points:
    """Times in days on the observers' clock, and the number of the series that each belongs to."""

    time: FloatArray
    series: IntArray


class Observations:
    """The light curves that a model describes, in magnitudes.

    Parameters
    ----------
    curves : sequence of LightCurve
        One for each image.
    estimated_noise : sequence of ndarray, optional
        An estimate of the noise in each point of each image. Only the term for a leak uses it.

    Attributes
    ----------
    series : list of Series
        Those of each image in turn, with the largest group first. That one is the image's reference series.
    image, band, image_band : ndarray of int
        For each series, the number of its image, of its band, and of the two together.
    reference, non_reference : ndarray of int
        The number of each image's reference series, and the numbers of all the others.
    is_extra_instrument : ndarray of bool
        For each series, whether an earlier one has the same image and band.
    wavelength_ratio : ndarray or None
        Each band's wavelength over the first band's, if all of them are known.
    share_a_band : bool
        Whether any two images have a band in common. If not, a lag between bands is part of the delay.
    points, value, error, image_of_point
        All the points, one image after another.
    levels, series_errors, image_errors : ndarray
        The mean magnitude of each reference series, and the median error of each series and of each image.
    variability : float
        The largest standard deviation of a reference series, in magnitudes, estimated from its percentiles.
    """

    def __init__(
        self, curves: Sequence[LightCurve], estimated_noise: Sequence[FloatArray] | None = None
    ) -> None:
        self.curves = tuple(curves)
        self.estimated_noise = estimated_noise or [np.zeros(len(curve)) for curve in curves]
        self._describe_series()

        time = np.concatenate([curve.time for curve in curves])
        series = np.concatenate([self.points_of(image, curve).series for image, curve in enumerate(curves)])
        self.points = Points(time, series)
        self.value = np.concatenate([curve.value for curve in curves])
        self.error = np.concatenate([curve.error for curve in curves])
        self.image_of_point = self.image[series]

        self.origin = time.min()
        self.span = max(curve.span for curve in curves)
        self.cadence = min(sampling.cadence(curve.time) for curve in curves)
        self.series_errors = np.array(
            [np.median(self.error[series == number]) for number in range(len(self.series))]
        )
        self.image_errors = np.array([np.median(curve.error) for curve in curves])
        reference_values = [self.value[series == number] for number in self.reference]
        self.levels = np.array([values.mean() for values in reference_values])
        self.variability = max(np.ptp(np.percentile(values, [16, 84])) / 2 for values in reference_values)

    def _describe_series(self) -> None:
        largest_first = groups_of(self.curves)
        self.series: list[Series] = []
        bands_of_images = []
        for image, curve in enumerate(self.curves):
            groups, _ = grouped(curve)
            self.series += [Series(image, group) for group in largest_first if group in groups]
            bands_of_images.append({group.band for group in groups})

        self.bands = list(dict.fromkeys(group.band for group in largest_first))
        wavelength = wavelengths(self.bands)
        self.wavelength_ratio = wavelength / wavelength[0] if np.isfinite(wavelength).all() else None
        self.share_a_band = len(self.curves) == 1 or sum(map(len, bands_of_images)) > len(self.bands)

        self.image = np.array([series.image for series in self.series])
        self.band = np.array([self.bands.index(series.group.band) for series in self.series])
        self.image_band = self.image * len(self.bands) + self.band
        self.reference = np.searchsorted(self.image, np.arange(len(self.curves)))
        self.non_reference = np.delete(np.arange(len(self.series)), self.reference)
        _, first_instruments = np.unique(self.image_band, return_index=True)
        self.is_extra_instrument = np.ones(len(self.series), dtype=bool)
        self.is_extra_instrument[first_instruments] = False

    def brightness_ratio(self, image: int, other: int) -> float:
        """Estimate how many times brighter ``image`` is than ``other``.

        Their zero points may differ. So where the errors plainly say that the other image is the brighter,
        the ratio of the errors is used in place of the magnitudes.
        """
        by_levels = float(ratio_of(np.clip(self.levels[image] - self.levels[other], -10, 10)))
        by_errors = self.image_errors[other] / self.image_errors[image]
        agree = (by_levels > 1) == (by_errors > 1)
        errors_are_alike = abs(np.log(by_errors)) < 0.2
        return by_levels if agree or errors_are_alike else by_errors

    def points_of(self, image: int, curve: LightCurve) -> Points:
        """Return the points of any curve of this image, each in the series of its own band and instrument."""
        groups, group_of_point = grouped(curve)
        series_of_group = np.array([self.series.index(Series(image, group)) for group in groups])
        return Points(curve.time, series_of_group[group_of_point])

    def reference_points(self, image: int, time: FloatArray) -> Points:
        """Return points at these times in the image's reference series."""
        return Points(time, np.full(len(time), self.reference[image]))
