"""What is learnt from each image alone before any delay is tried, so that no delay is favoured.

The exposures of a visit are averaged. The image is then fitted alone, and each point is compared with what
the other points predict for it. That rescales the quoted errors, follows their size from season to season,
and takes the weight off outliers. The same fit brings an image's bands and instruments onto one curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....base import FitError, tracked
from ....base.arrays import BoolArray, FloatArray
from ....base.memo import remembered
from ....data import Group, LightCurve, grouped, groups_of, is_mixed, members, sampling, taken
from ....data.sampling import same_visits
from ....models.microlensing import Microlensing
from ....models.outliers import PREDICTED_SIGMAS, despiked_errors, predicted_variance
from ..gaussian_process import GaussianProcess, Optimum
from ..model.data import Observations, Series
from ..model.terms import MOST_KNOTS, Terms, allowed_spacing
from ..solver.conditional import Conditional, Prediction

# Exposures closer than this many days are one visit, unless the whole campaign is shorter than the second.
VISIT_DAYS = 0.25
SHORTEST_CAMPAIGN_WITH_VISITS = 50.0
# An image with more visits is binned in time, since the source's knots could not tell closer ones apart.
MOST_POINTS = 2 * MOST_KNOTS
# More days, or more magnitudes, than these must be in some other unit.
LONGEST_CAMPAIGN = 1e5
WIDEST_VARIATION = 30.0
# Errors are kept within this factor of the typical one.
ERROR_RANGE = 1000.0
# They are also kept above this share of the typical step between points. Noise smaller than that cannot be
# checked, and trusting it puts narrow spikes in the likelihood.
LEAST_ERROR = 0.05
# The local size of the errors is averaged over about this many points on either side.
AVERAGED_POINTS = 12.0
# The images' errors on one night are expected to be correlated by about this much, and by at most the second.
TYPICAL_CORRELATION = 0.3
MAX_CORRELATION = 0.9
# An image that is fitted alone has its knots this many cadences apart, and no delay.
KNOT_CADENCES = 0.5
NO_DELAY = (0.0,)


@dataclass(frozen=True, eq=False)
class PreparedImage:
    """An image with one point for each visit, and with errors that match its scatter.

    Parameters
    ----------
    curve, uncorrected : LightCurve
        With and without the correction for the noise that it shares with the other images.
    own_fit : GaussianProcess
        The model of this image alone.
    fitted_noise, residual : ndarray
        The errors that this model was last conditioned on, and each point's residual in units of them.
    outliers : ndarray of bool
        The points that have lost most of their weight.
    error_factor : float
        The typical ratio of the true errors to the quoted ones.
    exposures : int
        How many points the image had at first.
    """

    curve: LightCurve
    uncorrected: LightCurve
    own_fit: GaussianProcess
    fitted_noise: FloatArray
    residual: FloatArray
    outliers: BoolArray
    error_factor: float
    exposures: int = 0


def prepare(curves: Sequence[LightCurve]) -> list[PreparedImage]:
    """Make the images ready for the likelihood.

    Errors that the images share on each night make a false peak at 0 d. Taking ρ/2 of each image's estimated
    noise from the other cancels their covariance at every frequency, to first order in their correlation ρ,
    whatever the true delay.
    """
    _refuse_wrong_units(curves)
    images = [replace(_fit_alone(average_visits(curve)), exposures=len(curve)) for curve in tracked(curves)]
    values = [image.curve.value.copy() for image in images]
    correlations = nightly_correlations(images)
    for i, j in combinations(range(len(images)), 2):
        first, second = images[i], images[j]
        in_first, in_second = same_visits(first.curve.time, second.curve.time)
        half_rho = correlations[i, j] / 2
        values[i][in_first] -= half_rho * first.curve.error[in_first] * second.residual[in_second]
        values[j][in_second] -= half_rho * second.curve.error[in_second] * first.residual[in_first]
    return [
        replace(image, curve=replace(image.curve, value=value))
        for image, value in zip(images, values, strict=True)
    ]


def observations_of(images: Sequence[PreparedImage], *, fits_nightly_error: bool) -> Observations:
    """Gather the images for a model. Errors that they share are cancelled, unless a term is to fit them."""
    curves = [image.uncorrected if fits_nightly_error else image.curve for image in images]
    estimated_noise = []
    for image, curve in zip(images, curves, strict=True):
        fitted = image.uncorrected.value - image.residual * image.uncorrected.error
        estimated_noise.append(curve.value - fitted)
    return Observations(curves, estimated_noise)


def _refuse_wrong_units(curves: Sequence[LightCurve]) -> None:
    for curve in curves:
        if curve.span > LONGEST_CAMPAIGN:
            raise FitError(f"The epochs span {curve.span / 365.25:,.0f} years. Give the times in days.")
        largest_group = curve.value[max(members(curve), key=len)]
        variation = np.ptp(np.percentile(largest_group, [16, 84]))
        if variation > WIDEST_VARIATION:
            raise FitError(
                f"An image varies by {variation:.3g} magnitudes. If these are fluxes, use unit='flux'."
            )


def average_visits(curve: LightCurve) -> LightCurve:
    """Replace the exposures of each visit, whose errors are seldom independent, by their weighted mean.

    Bands and instruments are kept apart. If there are more than MOST_POINTS visits, even bins are used.
    """
    _, group = grouped(curve)
    order = group.argsort(kind="stable")
    by_group = taken(curve, order)
    starts_group = np.diff(group[order], prepend=-1) > 0
    starts_visit = np.ones(len(curve), dtype=bool)
    if curve.span >= SHORTEST_CAMPAIGN_WITH_VISITS:
        starts_visit = _starts_of_visits(by_group.time, starts_group)
    if starts_visit.sum() > MOST_POINTS:
        bins = (by_group.time - curve.time[0]) // (curve.span / MOST_POINTS)
        starts_visit = starts_group | (np.diff(bins, prepend=-1) != 0)
    if starts_visit.all():
        return curve

    starts = np.flatnonzero(starts_visit)
    weight = by_group.error**-2
    total_weight = np.add.reduceat(weight, starts)
    origin = by_group.time[0]
    time = np.add.reduceat(by_group.time - origin, starts) / np.diff(starts, append=len(curve))
    value = np.add.reduceat(weight * by_group.value, starts) / total_weight
    visits = replace(taken(by_group, starts), time=time + origin, value=value, error=total_weight**-0.5)
    return taken(visits, time.argsort(kind="stable"))


def _starts_of_visits(time: FloatArray, starts_group: BoolArray) -> BoolArray:
    """Mark the first exposure of each visit, among points that are sorted by group and then by time."""
    after_pause = starts_group | (np.diff(time, prepend=-np.inf) > VISIT_DAYS)
    starts = np.flatnonzero(after_pause)
    durations = np.maximum.reduceat(time, starts) - time[starts]
    # Monitoring that never pauses is not a visit, so its points are all kept.
    continuous = (durations > 2 * VISIT_DAYS)[np.cumsum(after_pause) - 1]
    return after_pause | continuous


def typical_step(curve: LightCurve) -> float:
    """Return the median change, in magnitudes, from one point to the next of its band and instrument."""
    steps = np.concatenate([np.diff(curve.value[points]) for points in members(curve)])
    return float(np.median(np.abs(steps))) if len(steps) else 0.0


@remembered
def _fit_alone(quoted: LightCurve) -> PreparedImage:
    """Fit one image, and revise its errors. It is remembered, since each pair of a quad asks for it."""
    step = typical_step(quoted)
    typical_error = max(float(np.median(quoted.error)), LEAST_ERROR * step)
    least_error = max(typical_error / ERROR_RANGE, LEAST_ERROR * step)
    clipped = replace(quoted, error=np.clip(quoted.error, least_error, typical_error * ERROR_RANGE))
    fit = _first_model(clipped, step, typical_error).fit(NO_DELAY)

    series, values = fit.data.points.series, fit.hyperparameters
    rescaled_error = np.hypot(values["error_factor"][series] * clipped.error, values["error_floor"][series])
    conditional, variance, usual_variance = _reweight(fit, rescaled_error**2)
    curve = replace(clipped, error=np.sqrt(variance))
    return PreparedImage(
        curve=curve,
        uncorrected=curve,
        own_fit=fit.without_workings(),
        fitted_noise=conditional.noise,
        residual=conditional.residual.copy(),
        outliers=variance > 4 * usual_variance,
        error_factor=float(np.median(np.sqrt(usual_variance) / clipped.error)),
    )


def _first_model(curve: LightCurve, step: float, typical_error: float) -> GaussianProcess:
    """Build the model that the fit of one image starts from. ``step`` is the curve's ``typical_step``."""
    despiked = np.empty(len(curve))
    for points in members(curve):
        despiked[points] = despiked_errors(taken(curve, points), step)
    data = Observations([replace(curve, error=despiked)])
    spacing = allowed_spacing(KNOT_CADENCES * sampling.cadence(curve.time), curve.span)
    levels = np.bincount(data.points.series, curve.value) / np.bincount(data.points.series)
    # From too little noise the fit cannot climb, since the gradient vanishes there. Nor can it from a source
    # that is smooth over less than the cadence.
    return GaussianProcess.typical(data, Terms(spacing, Microlensing("none"))).with_values(
        error_floor=0.3 * max(typical_error, step),
        group_offset=max(np.ptp(levels) / 2, typical_error),
        source_short_time=max(10.0, 3 * data.cadence),
    )


def _reweight(fit: Optimum, fitted_variance: FloatArray) -> tuple[Conditional, FloatArray, FloatArray]:
    """Revise each point's variance by leave-one-out cross-validation (Rasmussen & Williams 2006, §5.4.2).

    Return the process conditioned on the revised errors, each point's variance, and the variance that it
    would have if it were no outlier. An outlier spoils its neighbours' predictions, so this is iterated.
    """
    conditional = fit.conditional
    for _ in range(3):
        # With a leverage h, leaving a point out turns its residual r into r / (1 − h).
        unexplained = np.maximum(1 - conditional.leverage, 1e-9)
        squared_miss = (conditional.residual * conditional.noise / unexplained) ** 2
        prediction_variance = conditional.noise**2 * np.maximum(conditional.leverage, 0) / unexplained
        local_factor = _local_variance_factor(squared_miss / (fitted_variance + prediction_variance))
        usual_variance = fitted_variance * local_factor
        variance = predicted_variance(squared_miss, usual_variance, prediction_variance)
        if np.allclose(variance, conditional.noise**2, rtol=0.2, atol=0):
            break
        conditional = Conditional(
            fit.likelihood, fit.theta, conditional.arrivals, conditional.layout, np.sqrt(variance)
        )
    return conditional, variance, usual_variance


def _local_variance_factor(squares: FloatArray) -> FloatArray:
    """Return the local mean of squared standardised residuals, shrunk to 1 as far as chance explains it."""
    squares = np.minimum(squares, PREDICTED_SIGMAS**2)
    excess = gaussian_filter1d(squares / max(squares.mean(), 1e-12), AVERAGED_POINTS) - 1
    # Neighbouring residuals are correlated, which about doubles the variance 2/(2√π σ) of their mean.
    chance_variance = 2 / (np.sqrt(np.pi) * AVERAGED_POINTS)
    real_share = np.clip(1 - chance_variance / max(excess.var(), chance_variance), 0, 0.9)
    return 1 + excess * real_share


def nightly_correlations(images: Sequence[PreparedImage]) -> FloatArray:
    """Estimate the matrix of correlations between the images' errors on one night."""
    correlations = np.eye(len(images))
    for i, j in combinations(range(len(images)), 2):
        in_first, in_second = same_visits(images[i].curve.time, images[j].curve.time)
        correlation = _noise_correlation(images[i].residual[in_first], images[j].residual[in_second])
        correlations[i, j] = correlations[j, i] = correlation
    return correlations


def _noise_correlation(first: FloatArray, second: FloatArray) -> float:
    """Estimate the correlation of two images' noise from their standardised residuals on the same nights.

    The fits have shrunk each residual, and dividing by both mean squares undoes that. A Gaussian prior pulls
    the estimate towards zero where the data are few.
    """
    if len(first) == 0:
        return 0.0
    information = len(first) * np.mean(first**2) * np.mean(second**2)
    estimate = first @ second / (information + TYPICAL_CORRELATION**-2)
    return float(np.clip(estimate, -MAX_CORRELATION, MAX_CORRELATION))


def align_groups(curves: Sequence[LightCurve]) -> list[LightCurve]:
    """Bring each image's bands and instruments onto the one that has the most points in all the images."""
    _refuse_wrong_units(curves)
    largest_first = groups_of(curves)
    aligned = []
    for curve in tracked(curves):
        if is_mixed(curve):
            groups, _ = grouped(curve)
            curve = _aligned_onto(curve, min(groups, key=largest_first.index))
        aligned.append(curve)
    return aligned


@remembered
def _aligned_onto(curve: LightCurve, group: Group) -> LightCurve:
    """Return the curve as this group would have measured it.

    A group that scatters more than its errors say, compared with the chosen one, has them widened to match.
    """
    image = _fit_alone(average_visits(curve))
    gp = image.own_fit
    target = gp.data.series.index(Series(0, group))
    conditional = Conditional(gp.likelihood, gp.theta, np.array(NO_DELAY), noise=image.fitted_noise)
    moved = Prediction(conditional).aligned(0, curve, target)
    values = gp.hyperparameters
    factors = np.hypot(values["error_factor"], values["error_floor"] / gp.data.series_errors)
    widening = (factors / factors[target])[gp.data.points_of(0, curve).series]
    return replace(moved, error=moved.error * widening)
