"""What is handed back for one pair of the images: its Scan, with warnings, reasons and details."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...contract import Assessment, Scan
from ...data import LightCurve, ratio_of
from ...models.outliers import outlier_warning
from ...prior import DelayPrior
from .model.kernels import SLOPE_LAG, source_strength
from .search.preprocess import MOST_POINTS, PreparedImage, nightly_correlations
from .solver.conditional import Conditional, Prediction
from .solver.optimize import Outcome
from .verdict import PairResult

# Errors that are out by more than this factor, either way, are worth a warning.
NOTABLE_ERROR_FACTOR = 2.0
# Errors that are correlated by more than this on one night are worth a reason.
NOTABLE_CORRELATION = 0.4
# Beyond this many magnitudes a flux ratio overflows.
MAX_OFFSET = 300.0
# Programs and saved files know these hyperparameters by other names.
NAMES_IN_DETAILS = {"event_size": "flare_size", "event_time": "flare_time"}


@dataclass(frozen=True, eq=False)
class Summary:
    """The final fit of two or more images, ready to be described pair by pair.

    Parameters
    ----------
    conditional : Conditional
        The Gaussian process at the measured delays.
    outcome : Outcome or None
        Why the optimiser stopped, if it fitted these hyperparameters.
    images, names
        Each image as it was fitted, and its name.
    """

    conditional: Conditional
    outcome: Outcome | None
    images: Sequence[PreparedImage]
    names: Sequence[str]

    def scan(
        self,
        pair: tuple[int, int],
        result: PairResult,
        assessment: Assessment,
        prior: DelayPrior,
        delays: FloatArray,
    ) -> Scan:
        """Describe one pair, with its cost at these trial delays. The flux ratio is left to the caller."""
        images = [self.images[image] for image in pair]
        correlation = float(nightly_correlations(images)[0, 1])
        error_factors = np.array([self._error_factor(image) for image in pair])
        warnings = []
        for image, factor in zip(pair, error_factors, strict=True):
            warnings += _warnings_about_image(self.images[image], self.names[image], factor)

        if self.outcome in (Outcome.STALLED, Outcome.OUT_OF_STEPS):
            warnings.append(
                f"The fit of the Gaussian process's hyperparameters did not converge: {self.outcome.value}. "
                "Check the delay and its error with another method."
            )

        findings = [*self._findings_on_groups(pair), *self._findings_on_systematics(pair, correlation)]
        # Each trial delay stands for those up to halfway to its neighbours.
        edges = np.concatenate([delays[:1], (delays[1:] + delays[:-1]) / 2, delays[-1:]])
        log_density = result.ratio.log_probabilities(DelayPrior(), edges) - np.log(np.diff(edges))
        log_posterior = result.ratio.log_probabilities(prior.for_choosing(delays[0], delays[-1]), edges)
        return Scan(
            -2 * (log_density - np.logaddexp.reduce(log_density)),
            delays,
            delay=float(np.clip(result.peak.delay, delays[0], delays[-1])),
            error=result.error,
            details={
                "nightly_correlation": correlation,
                "posterior": np.exp(log_posterior),
                "log_bayes_factor": result.ratio.log_bayes_factor(prior),
                "error_factor": error_factors,
                "outliers": np.array([image.outliers.sum() for image in images], dtype=float),
            },
            warnings=tuple(warnings),
            assessment=replace(assessment, reasons=(*assessment.reasons, *findings)),
        )

    def _error_factor(self, image: int) -> float:
        """Return the typical ratio of an image's true errors to its quoted ones."""
        data = self.conditional.likelihood.data
        in_this_fit = noise_factors(self.conditional)[data.points.series][data.image_of_point == image]
        return self.images[image].error_factor * np.median(in_this_fit)

    def _findings_on_groups(self, pair: tuple[int, int]) -> list[str]:
        """Describe how the pair's instruments and bands differ."""
        conditional, data = self.conditional, self.conditional.likelihood.data
        findings = []
        extra = data.is_extra_instrument & np.isin(data.image, pair)
        if extra.any():
            _, first_series, image_band = np.unique(data.image_band, return_index=True, return_inverse=True)
            offsets = _series_offsets(conditional)
            largest = np.abs(offsets - offsets[first_series[image_band]])[extra].max()
            count = len({series.group.instrument for series in data.series if series.image in pair})
            findings.append(
                f"Each of {count} instruments has its own offset and noise. They differ by up to "
                f"{largest:.2g} mag."
            )
        if len(data.bands) > 1 and data.share_a_band:
            gains = np.append(1, conditional.hyperparameters["band_gain"])
            lags = conditional.likelihood.lag_matrix @ conditional.theta
            findings.append(
                f"The {len(gains)} bands share one delay. Their amplitudes differ by a factor of up to "
                f"{gains.max() / gains.min():.2f}, and they lag each other by up to {np.ptp(lags):.1f} d."
            )
        return findings

    def _findings_on_systematics(self, pair: tuple[int, int], correlation: float) -> list[str]:
        """Describe the systematics that touch the pair, whose errors have this correlation on one night."""
        likelihood, names = self.conditional.likelihood, self.names
        terms, values = likelihood.terms, self.conditional.hyperparameters
        findings = []
        if abs(correlation) > NOTABLE_CORRELATION:
            both = " and ".join(names[image] for image in pair)
            kind = "share an error on each night" if correlation > 0 else "trade light from night to night"
            findings.append(f"Images {both} {kind}, with a correlation of {correlation:.2f}.")
        if terms.drift:
            size, time = values["drift_size"][0], values["drift_time"][0]
            findings.append(
                f"The calibration drifts in both images, by {size:.2g} mag over about {time:.0f} d."
            )
        shares = likelihood.linear.leaked_shares(self.conditional.theta)
        for (donor, recipient), share in zip(terms.leaks, shares, strict=True):
            if recipient in pair:
                route = f"from {names[donor]} into {names[recipient]}"
                findings.append(f"Light leaks {route}, and makes up {share:.0%} of it.")
        for event in terms.events:
            if event.image in pair:
                findings.append(
                    f"Image {names[event.image]} has a fast microlensing peak near day {event.centre:.0f}."
                )
        return [f"{finding} The fit allows for it." for finding in findings]


def _warnings_about_image(image: PreparedImage, name: str, error_factor: float) -> list[str]:
    warnings = []
    if not 1 / NOTABLE_ERROR_FACTOR < error_factor < NOTABLE_ERROR_FACTOR:
        warnings.append(
            f"Image {name} scatters by {error_factor:.2g} times its quoted errors; they were rescaled."
        )
    points = len(image.curve)
    if image.exposures > max(MOST_POINTS, points):
        warnings.append(f"The {image.exposures:,} points of image {name} were averaged into {points:,}.")
    outliers = int(image.outliers.sum())
    if outliers > 0.05 * points + 1:
        warnings.append(outlier_warning(name, outliers))
    return warnings


def flux_ratios(prediction: Prediction, pair: tuple[int, int], second: LightCurve) -> FloatArray:
    """Return the second image's flux over the first's at the second's epochs, in their reference series."""
    i, j = pair
    data, arrivals = prediction.conditional.likelihood.data, prediction.conditional.arrivals
    time_in_first = second.time - arrivals[j] + arrivals[i]
    in_second = prediction.image(data.reference_points(j, second.time))
    in_first = prediction.image(data.reference_points(i, time_in_first))
    return ratio_of(np.clip(in_second - in_first, -MAX_OFFSET, MAX_OFFSET))


def noise_factors(conditional: Conditional) -> FloatArray:
    """Return how much the fit has rescaled the errors of each series, counting any that a night shares."""
    values, data = conditional.hyperparameters, conditional.likelihood.data
    shared = values.get("nightly_share", np.zeros(len(data.curves)))
    return np.hypot(values["error_factor"], shared[data.image])


def hyperparameter_details(conditional: Conditional) -> dict[str, Any]:
    """List a pair's hyperparameters for ``details``. The microlensing's are of the images' difference."""
    likelihood, data = conditional.likelihood, conditional.likelihood.data
    values: dict[str, Any] = conditional.hyperparameters
    if likelihood.terms.random_walk_source:
        # A damped random walk is a CAR(2) process whose short time is zero.
        values["source_slope"] = values["source_walk"] / np.sqrt(SLOPE_LAG)
        values["source_short_time"] = 0.0
        values["source_long_time"] = likelihood.terms.damping_time
    values["source_walk"] = source_strength(values["source_slope"], values["source_short_time"])
    first, second = values.get("microlensing_slope", values["extrinsic_walk"])
    values["extrinsic_balance"] = (second / first) ** 2
    for name in values.keys() & {"extrinsic_walk", "microlensing_slope"}:
        values[name] = np.hypot(*values[name])

    details = {}
    for name, value in values.items():
        details[NAMES_IN_DETAILS.get(name, name)] = (
            np.ravel(value)[0].item() if np.size(value) == 1 else value
        )
    if len(data.non_reference):
        gain = likelihood.components[0].gain(conditional.theta)
        details |= {
            "groups": "; ".join(str(series.group) for series in data.series),
            "group_image": data.image.astype(float),
            "group_offset": _series_offsets(conditional),
            "group_gain": gain / gain[data.reference][data.image],
            "group_lag": likelihood.lag_matrix @ conditional.theta,
        }
    return details


def swap_details(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the details of a pair with its images in the other order."""
    swapped = dict(details)
    # The first is given for each trial delay, and the rest for each image.
    for name in details.keys() & {"posterior", "error_factor", "outliers", "gain", "nightly_share"}:
        swapped[name] = details[name][::-1]
    if "extrinsic_balance" in details:
        swapped["extrinsic_balance"] = 1 / details["extrinsic_balance"]
    if "group_image" in details:
        swapped["group_image"] = 1 - details["group_image"]
    return swapped


def _series_offsets(conditional: Conditional) -> FloatArray:
    """Return each series' mean magnitude less that of its image's reference series at the same times."""
    data, prediction = conditional.likelihood.data, Prediction(conditional)
    in_reference = replace(data.points, series=data.reference[data.image_of_point])
    differences = prediction.image(data.points) - prediction.image(in_reference)
    return np.bincount(data.points.series, differences) / np.bincount(data.points.series)
