"""The Gaussian process as a method: the functions that its entry in METHODS names.

``core.contract.Method`` says what each is given and must return. The curves are in magnitudes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ...base import limits, step, uncounted
from ...base.arrays import BoolArray, FloatArray
from ...base.memo import remembered
from ...contract import Assessment, JointModel, Model, Problem, Scan
from ...data import LightCurve, mean_ratio, members, offset_of
from ...models.arrivals import newton_minimum
from ...models.microlensing import Microlensing
from ...models.realisations import fit_each
from ...models.search import nearest
from .gaussian_process import GaussianProcess
from .search.initial import fit_either_source
from .search.joint import search_jointly, search_pairs
from .search.pair import search_pair, search_with_model_held
from .search.preprocess import PreparedImage, observations_of, prepare
from .search.profile import Profile
from .search.systematics import model_with_systematics
from .solver.conditional import Prediction
from .summary import Summary, flux_ratios, hyperparameter_details
from .verdict import PairResult, assess, assess_constrained, main_peak

MAX_JOINT_IMAGES = 8


@dataclass(frozen=True, eq=False)
class PairFit:
    """The blind search of two images, with the model at its main peak."""

    images: list[PreparedImage]
    profile: Profile
    gp: GaussianProcess
    result: PairResult


@remembered
def fit_pair(
    curves: tuple[LightCurve, LightCurve],
    delay_limits: tuple[float, float],
    microlensing: Microlensing,
    offset: float | None,
) -> PairFit:
    """Search two images. It is remembered, since each position of a delay slider needs the same fit."""
    with uncounted():
        images = prepare(curves)
    profile = search_pair(images, delay_limits, microlensing, offset)
    profile.drop_workings()
    posterior = profile.posterior
    peak = main_peak(curves, posterior)
    gp = profile.fit_at(peak.mode)
    result = PairResult(
        curves,
        posterior,
        peak,
        profile.log_bayes_factor,
        source_is_mimicked=gp.terms.mimics_source,
        without_systematics=profile.without_systematics(),
        drift_time=float(gp.hyperparameters["drift_time"][0]) if gp.terms.drift else 0.0,
    )
    return PairFit(images, profile, gp, result)


def _fit_problem(problem: Problem, flux_ratio: float | None, settings: Mapping[str, Any]) -> PairFit:
    offset = None if flux_ratio is None else offset_of(flux_ratio)
    delay_limits = float(problem.delays[0]), float(problem.delays[-1])
    return fit_pair((problem.first, problem.second), delay_limits, Microlensing.of(settings), offset)


def scan(problem: Problem, flux_ratio: float | None = None, **settings: Any) -> Scan:
    """Measure the delay between two images, with its error and its verdict."""
    fit = _fit_problem(problem, flux_ratio, settings)
    conditional = fit.gp.condition([0, fit.result.peak.delay])
    if flux_ratio is None:
        flux_ratio = mean_ratio(flux_ratios(Prediction(conditional).smoothed(), (0, 1), problem.second))
    assessment = _assess(fit.result, fit.profile, (problem.first, problem.second))
    summary = Summary(conditional, fit.gp.outcome, fit.images, problem.names)
    pair_scan = summary.scan((0, 1), fit.result, assessment, problem.delays)
    details = {**hyperparameter_details(conditional), **pair_scan.details}
    return replace(pair_scan, flux_ratio=flux_ratio, details=details)


def _assess(result: PairResult, profile: Profile, curves: tuple[LightCurve, LightCurve]) -> Assessment:
    """Give the verdict. A fit that the settings constrain is checked against a free fit of the curves."""
    terms = profile.likelihood.terms
    if terms.microlensing in (Microlensing(), Microlensing("smooth")) and terms.offset is None:
        return assess(result)
    with uncounted():
        free = fit_pair(curves, profile.limits, Microlensing(), None)
    return assess_constrained(result, free.result)


def model(problem: Problem, delay: float, flux_ratio: float | None = None, **settings: Any) -> Model:
    """Model the curves at any delay, with the best one's hyperparameters so that a wrong one looks wrong."""
    fit = _fit_problem(problem, flux_ratio, settings)
    data = fit.gp.data
    conditional = fit.gp.condition([0, delay])
    prediction = Prediction(conditional)
    smoothed = prediction.smoothed()
    corrected = None
    if len(data.non_reference) or fit.gp.terms.penalty:
        corrected = (
            prediction.aligned(0, problem.first, data.reference[0]),
            prediction.aligned(1, problem.second, data.reference[1]),
        )
    return Model(
        flux_ratio=flux_ratios(smoothed, (0, 1), problem.second),
        source=lambda time: smoothed.image(data.reference_points(0, time)),
        parameters=lambda: float(conditional.leverage.sum()),
        outliers=(_outliers(fit.images[0], problem.first), _outliers(fit.images[1], problem.second)),
        curves=corrected,
    )


def _outliers(image: PreparedImage, curve: LightCurve) -> BoolArray:
    """Mark each point of the curve whose visit is an outlier."""
    is_outlier = np.zeros(len(curve), dtype=bool)
    for points, visits in zip(members(curve), members(image.curve), strict=True):
        visit_of_point = visits[nearest(image.curve.time[visits], curve.time[points])]
        is_outlier[points] = image.outliers[visit_of_point]
    return is_outlier


def batch(
    problem: Problem, first: FloatArray, second: FloatArray, flux_ratio: float | None = None, **settings: Any
) -> FloatArray:
    """Refit realisations with the model held. Each has its errors learnt, and the whole range searched."""
    with uncounted():
        fit = _fit_problem(problem, flux_ratio, settings)

    def delay_of(realisation: Problem) -> float:
        curves = realisation.first, realisation.second
        profile = search_with_model_held(prepare(curves), fit.profile.limits, fit.gp)
        return main_peak(curves, profile.posterior).delay

    return fit_each(delay_of, problem, first, second)


def joint(
    curves: Mapping[str, LightCurve], delays: FloatArray, **settings: Any
) -> dict[tuple[str, str], Scan]:
    """Fit all the images to one source, and describe every pair."""
    names, observed = list(curves), list(curves.values())
    if len(names) == 2:
        pair = names[0], names[1]
        return {pair: scan(Problem(observed[0], observed[1], delays, names=pair), **settings)}
    limits.refuse_above(len(names), MAX_JOINT_IMAGES, "images in a joint fit", "Name fewer in images.")
    delay_limits = float(delays[0]), float(delays[-1])
    microlensing = Microlensing.of(settings)

    def search_with_first(image: int) -> Profile:
        return fit_pair((observed[0], observed[image]), delay_limits, microlensing, None).profile

    with uncounted():
        images = prepare(observed)
    with step(1, of=2):
        pairs = search_pairs(images, delay_limits, microlensing, search_with_first)
    with step(2, of=2):
        fit = search_jointly(images, pairs, microlensing)

    conditional = fit.gp.condition(fit.arrivals)
    smoothed = Prediction(conditional).smoothed()
    summary = Summary(conditional, fit.gp.outcome, images, names)
    scans = {}
    for i, j in combinations(range(len(names)), 2):
        result = fit.results[i, j]
        assessment = _assess(result, pairs[i, j], (observed[i], observed[j]))
        grid = delays if i == 0 else _grid_that_holds(result, delays)
        flux_ratio = mean_ratio(flux_ratios(smoothed, (i, j), observed[j]))
        scans[names[i], names[j]] = replace(
            summary.scan((i, j), result, assessment, grid), flux_ratio=flux_ratio
        )
    return scans


def _grid_that_holds(result: PairResult, delays: FloatArray) -> FloatArray:
    """Return the trial delays, or a grid of the same step if the pair's peak does not lie well within them.

    The trial delays bound each image's delay after the first, so that between two others may fall outside.
    """
    margin = 3 * result.peak.width
    if delays[0] < result.peak.delay - margin and result.peak.delay + margin < delays[-1]:
        return delays
    low, high = result.posterior.limits
    return np.linspace(low, high, round((high - low) / np.ptp(delays) * (len(delays) - 1)) + 1)


def joint_model(curves: Sequence[LightCurve], arrivals: FloatArray, **settings: Any) -> JointModel:
    """Model all the images at given arrivals."""
    car2_fit = model_with_systematics(prepare(curves), arrivals, Microlensing.of(settings)).fit(arrivals)
    fit = fit_either_source(car2_fit, arrivals)
    data = fit.data
    prediction = Prediction(fit.conditional)
    smoothed = prediction.smoothed()

    def source(time: FloatArray) -> FloatArray:
        return data.levels[0] + prediction.components(data.reference_points(0, time), {"source"})

    def refit(altered: Sequence[LightCurve]) -> FloatArray:
        """Learn the errors afresh, and hold the hyperparameters. The smoother source leads to the peak."""
        new_data = observations_of(prepare(altered), fits_nightly_error=bool(fit.terms.nightly))

        def climb(gp: GaussianProcess, start: FloatArray) -> FloatArray:
            held = gp.with_data(new_data)
            return newton_minimum(lambda rows: -2 * held.log_posterior(rows), start, fit.terms.spacing / 2)

        near = climb(car2_fit, arrivals)
        return climb(fit, near) if fit.terms.random_walk_source else near

    extrinsic = [
        smoothed.image(data.reference_points(image, curve.time)) - source(curve.time - arrivals[image])
        for image, curve in enumerate(curves)
    ]
    corrected = [
        prediction.aligned(image, curve, data.reference[image]) for image, curve in enumerate(curves)
    ]
    return JointModel(source, extrinsic, refit, corrected)
