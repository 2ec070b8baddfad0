"""Where a search starts: the spacing of the knots and first hyperparameters, from each image's own fit."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import FloatArray
from ...models.microlensing import Microlensing
from .hyperparameters import Fit, typical
from .likelihood import Likelihood
from .noise import Cleaned, correlations, typical_step
from .processes import source_walk
from .sample import Sample
from .terms import MOST_SHARED_KNOTS, Terms, allowed_spacing

# The knots resolve the source until its power is this share of the noise's.
UNRESOLVED_POWER = 0.05
# The knots of a source that needs more detail are this many times closer.
FINER = 2.5
# In cadences: knots closer than the first resolve nothing, and beyond the second, days, they blur real
# features.
CLOSEST_KNOTS, FURTHEST_KNOTS, FURTHEST_DAYS = 0.7, 1.0, 5.0
# A source that is smooth over no more than so many knots, or days, may be rough; one knot may stand for so
# many points.
ROUGH_KNOTS, ROUGH_DAYS, MOST_CROWDED = 0.7, 8.0, 30
# Between the knots of a first scan, if that is 1.5 to 3 times as far as in a fit.
SKETCH_DAYS = 8.0
# Errors that are shared more strongly than this cannot be cancelled, and are fitted.
STRONG_CORRELATION = 0.75


def sample_of(images: Sequence[Cleaned], nightly: tuple[int, ...]) -> Sample:
    """Errors that the images share are cancelled, unless a term is there to fit them."""
    curves = [image.whole if nightly else image.curve for image in images]
    smooth = [image.whole.value - image.residual * image.whole.error for image in images]
    return Sample(curves, [curve.value - value for curve, value in zip(curves, smooth, strict=True)])


def plain(images: Sequence[Cleaned], microlensing: Microlensing, offset: float | None = None) -> Fit:
    """The model with only the troubles that are seen before any delay is tried."""
    shared, nightly = correlations(images), ()
    few = max(len(image.curve) for image in images) <= MOST_SHARED_KNOTS
    if (strongest := np.abs(shared - np.eye(len(images))).max(axis=0)).max() > STRONG_CORRELATION and few:
        leading = np.linalg.eigh(shared)[1][:, -1]
        nightly = tuple(np.where(leading * leading[0] < 0, -1, 1).tolist())
    likelihood = Likelihood(
        sample_of(images, nightly), Terms(_spacing(images), microlensing, offset, nightly)
    )
    start = typical(likelihood).changed(**_source(images))
    if nightly:
        start = start.changed(
            nightly_share=np.sqrt(strongest + 0.01),
            error_factor=np.sqrt(1 - strongest)[likelihood.sample.image],
        )
    for image in sorted(images, key=lambda image: -image.own.likelihood.sample.image_errors[0]):
        if image.own.likelihood.sample.bands == likelihood.sample.bands:
            start = start.changed(
                **{
                    name: size
                    for name, size in image.own.named.items()
                    if "_lag" in name or name == "band_gain"
                }
            )
    offsets = [image.own.named.get("group_offset", [0.0])[0] for image in images]
    return start.changed(group_offset=max(offsets))


def sketched(fit: Fit, images: Sequence[Cleaned]) -> Fit:
    """For a first scan: few knots, and enough noise and microlensing that no true peak is suppressed."""
    fine = fit.likelihood.terms.spacing
    spacing = float(np.clip(SKETCH_DAYS, 1.5 * fine, 3 * fine))
    fit = fit.with_terms(spacing=spacing, nightly=(), drift=False, sketch=True)
    value = fit.named
    # How the source drifts over a month or two, as a random walk.
    walk = source_walk(value["source_slope"], np.minimum(value["source_short_time"], 50.0))
    rough = [max(1, 0.1 * typical_step(image.curve) / np.median(image.curve.error)) for image in images]
    return fit.changed(
        error_factor=np.array(rough)[fit.likelihood.sample.image],
        extrinsic_walk=np.maximum(value["extrinsic_walk"], 0.1 * walk),
        microlensing_slope=np.maximum(value.get("microlensing_slope", 0.0), 0.02 * walk),
    )


def _source(images: Sequence[Cleaned]) -> dict[str, FloatArray]:
    """The geometric mean of what the images say of it."""
    names = ("source_slope", "source_short_time", "source_long_time")
    return {
        name: np.exp(np.mean([np.log(image.own.named[name]) for image in images], axis=0)) for name in names
    }


def _spacing(images: Sequence[Cleaned]) -> float:
    cadence = min(image.own.likelihood.sample.cadence for image in images)
    wanted = np.clip(
        finest_detail(images), CLOSEST_KNOTS * cadence, max(FURTHEST_KNOTS * cadence, FURTHEST_DAYS)
    )
    return allowed_spacing(wanted, max(image.curve.span for image in images))


def finest_detail(images: Sequence[Cleaned]) -> float:
    """π/ω in days, where the source's power w² / [ω²(1 + ω²t²)] has fallen well below the least noise."""
    source = _source(images)
    short = source["source_short_time"][0]
    noise = [image.own.likelihood.sample.cadence / np.mean(image.curve.error**-2) for image in images]
    excess = source_walk(source["source_slope"][0], short) ** 2 / (UNRESOLVED_POWER * min(noise))
    return float(np.pi / np.sqrt(2 * excess / (1 + np.sqrt(1 + 4 * excess * short**2))))


def roughened(fit: Fit) -> Fit | None:
    """The fit with a source that has detail on every scale, if it may have detail that the knots miss.

    It gets closer knots instead if there are lags between bands to fit, or if the points are very crowded.
    """
    sample, terms, value = fit.likelihood.sample, fit.likelihood.terms, fit.named
    if terms.rough or value["source_short_time"][0] > max(ROUGH_KNOTS * terms.spacing, ROUGH_DAYS):
        return None
    if (
        len(sample.bands) > 1
        or np.bincount(((sample.points.time - sample.origin) / terms.spacing).astype(int)).max()
        > MOST_CROWDED
    ):
        spacing = allowed_spacing(max(terms.spacing / FINER, sample.cadence / (2 * FINER)), sample.span)
        return fit.with_terms(spacing=spacing) if spacing < 0.8 * terms.spacing else None
    walk = source_walk(value["source_slope"], value["source_short_time"])
    return fit.with_terms(rough=float(value["source_long_time"][0])).changed(source_walk=walk)
