"""The models that a search starts from, and the spacing of their knots, from each image's own fit."""

from collections.abc import Sequence

import numpy as np

from ....base.arrays import FloatArray
from ....models.microlensing import Microlensing
from ..gaussian_process import GaussianProcess, Optimum, highest
from ..model.kernels import source_strength
from ..model.terms import MOST_COUPLED_KNOTS, Terms, allowed_spacing
from .preprocess import PreparedImage, nightly_correlations, observations_of, typical_step

# Errors that are correlated more strongly than this cannot be cancelled, and are fitted.
STRONG_CORRELATION = 0.75
# The knots resolve the source until its power is this share of the noise's.
UNRESOLVED_POWER = 0.05
# Knots closer than this many cadences resolve nothing.
CLOSEST_CADENCES = 0.7
# Knots further apart than both the cadence and this many days blur real features.
FURTHEST_DAYS = 5.0
# The days between the knots of the coarse model, if that is 1.5 to 3 times as far as in the full one.
COARSE_DAYS = 8.0
# A source whose short time is within so many spacings, or days, may have detail that the knots miss.
UNRESOLVED_SPACINGS = 0.7
UNRESOLVED_DAYS = 8.0
# Its knots may then be made this many times closer.
FINER = 2.5
# With more points than this within one spacing, a knot at every point makes the band too wide.
MOST_POINTS_IN_SPACING = 30


def initial_model(
    images: Sequence[PreparedImage], microlensing: Microlensing, offset: float | None = None
) -> GaussianProcess:
    """Build the model of the images together. Its only systematic is any strong error shared by night."""
    correlations = nightly_correlations(images)
    strongest = np.abs(correlations - np.eye(len(images))).max(axis=0)
    few_nights = max(len(image.curve) for image in images) <= MOST_COUPLED_KNOTS
    signs: tuple[int, ...] = ()
    if strongest.max() > STRONG_CORRELATION and few_nights:
        principal_component = np.linalg.eigh(correlations)[1][:, -1]
        signs = tuple(np.where(principal_component * principal_component[0] < 0, -1, 1).tolist())

    data = observations_of(images, fits_nightly_error=bool(signs))
    gp = GaussianProcess.typical(data, Terms(_knot_spacing(images), microlensing, offset, nightly=signs))
    gp = gp.with_values(**_source_hyperparameters(images))
    if signs:
        gp = gp.with_values(
            nightly_share=np.sqrt(strongest + 0.01), error_factor=np.sqrt(1 - strongest)[data.image]
        )
    # The bands' gains and lags come from the image with the smallest errors that has them all.
    noisiest_first = sorted((image.own_fit for image in images), key=lambda fit: -fit.data.image_errors[0])
    for fit in noisiest_first:
        if fit.data.bands == data.bands:
            values = fit.hyperparameters
            names = values.keys() & {"band_gain", "band_lag", "disc_lag"}
            gp = gp.with_values(**{name: values[name] for name in names})
    offsets = [image.own_fit.hyperparameters.get("group_offset", [0.0])[0] for image in images]
    return gp.with_values(group_offset=max(offsets))


def coarse_model(gp: GaussianProcess, images: Sequence[PreparedImage]) -> GaussianProcess:
    """Simplify a model for a first scan.

    It gets fewer knots, and enough noise and microlensing that no true peak is suppressed.
    """
    spacing = float(np.clip(COARSE_DAYS, 1.5 * gp.terms.spacing, 3 * gp.terms.spacing))
    gp = gp.with_terms(spacing=spacing, nightly=(), drift=False, coarse=True)
    values = gp.hyperparameters
    # This is how much the source wanders over a month or two, as the strength of a random walk.
    strength = source_strength(values["source_slope"], np.minimum(values["source_short_time"], 50.0))
    # The errors are raised to at least a tenth of the typical step between points.
    factors = [max(1, 0.1 * typical_step(image.curve) / np.median(image.curve.error)) for image in images]
    return gp.with_values(
        error_factor=np.array(factors)[gp.data.image],
        extrinsic_walk=np.maximum(values["extrinsic_walk"], 0.1 * strength),
        microlensing_slope=np.maximum(values.get("microlensing_slope", 0.0), 0.02 * strength),
    )


def with_finer_source(gp: GaussianProcess) -> GaussianProcess | None:
    """Return a model whose source has more detail, or None if the present knots seem to miss nothing.

    The source becomes a damped random walk, which has detail on every scale. It only gets closer knots if
    there are lags between bands to fit, or if the points are very crowded.
    """
    data, terms, values = gp.data, gp.terms, gp.hyperparameters
    if terms.random_walk_source:
        return None
    if values["source_short_time"][0] > max(UNRESOLVED_SPACINGS * terms.spacing, UNRESOLVED_DAYS):
        return None
    points_in_spacing = np.bincount(((data.points.time - data.origin) / terms.spacing).astype(int))
    if len(data.bands) > 1 or points_in_spacing.max() > MOST_POINTS_IN_SPACING:
        spacing = allowed_spacing(max(terms.spacing / FINER, data.cadence / (2 * FINER)), data.span)
        return gp.with_terms(spacing=spacing) if spacing < 0.8 * terms.spacing else None
    strength = source_strength(values["source_slope"], values["source_short_time"])
    return gp.with_terms(damping_time=float(values["source_long_time"][0])).with_values(source_walk=strength)


def fit_either_source(start: GaussianProcess, arrivals: FloatArray) -> Optimum:
    """Fit the model, and fit it again ``with_finer_source`` if that may help. Return the better fit."""
    fit = start.fit(arrivals)
    finer = with_finer_source(fit)
    if finer is None:
        return fit
    return highest(fit, finer.fit(arrivals, needed=fit.height))


def finest_detail(images: Sequence[PreparedImage]) -> float:
    """Return π/ω in days, where the source's power w² / [ω²(1 + ω²t²)] falls well below the least noise."""
    source = _source_hyperparameters(images)
    short_time = source["source_short_time"][0]
    strength = source_strength(source["source_slope"][0], short_time)
    noise_power = min(image.own_fit.data.cadence / np.mean(image.curve.error**-2) for image in images)
    # ω² is the positive root of ω²(1 + ω²t²) = ratio.
    ratio = strength**2 / (UNRESOLVED_POWER * noise_power)
    squared_frequency = 2 * ratio / (1 + np.sqrt(1 + 4 * ratio * short_time**2))
    return float(np.pi / np.sqrt(squared_frequency))


def _knot_spacing(images: Sequence[PreparedImage]) -> float:
    """Choose the days between the source's knots, which are as close as its detail needs."""
    cadence = min(image.own_fit.data.cadence for image in images)
    wanted = np.clip(finest_detail(images), CLOSEST_CADENCES * cadence, max(cadence, FURTHEST_DAYS))
    return allowed_spacing(wanted, max(image.curve.span for image in images))


def _source_hyperparameters(images: Sequence[PreparedImage]) -> dict[str, FloatArray]:
    """Return the geometric mean, over the images' own fits, of each hyperparameter of the source."""
    fitted = [image.own_fit.hyperparameters for image in images]
    return {
        name: np.exp(np.mean([np.log(values[name]) for values in fitted], axis=0))
        for name in ("source_slope", "source_short_time", "source_long_time")
    }
