"""The Gaussian process as a method: the functions that its entry in METHODS names.

``core.contract.Method`` says what each is given and must return. The curves are in magnitudes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ...base import limits, uncounted
from ...base.arrays import BoolArray, FloatArray
from ...contract import Assessment, JointModel, Model, Problem, Scan
from ...data import LightCurve, mean_ratio, members, offset_of
from ...models.arrivals import newton_minimum
from ...models.microlensing import Microlensing
from ...models.realisations import fit_each
from ...models.search import nearest
from ...prior import DEFAULT_PRIOR, delay_prior
from .choice import PairFit, fit_jointly, fit_pair
from .gaussian_process import GaussianProcess
from .likelihood_ratio import Peak
from .search.initial import fit_either_source
from .search.pair import Limits, main_peak, search_with_model_held
from .search.preprocess import PreparedImage, observations_of, prepare
from .search.systematics import model_with_systematics
from .solver.conditional import Prediction
from .summary import Summary, flux_ratios, hyperparameter_details
from .verdict import assess, behind, constraint_guards, guarded, within_range

MAX_JOINT_IMAGES = 8


def _fit_problem(problem: Problem, flux_ratio: float | None, settings: Mapping[str, Any]) -> PairFit:
    return fit_pair(
        (problem.first, problem.second),
        _ends(problem.delays),
        Microlensing.of(settings),
        None if flux_ratio is None else offset_of(flux_ratio),
        delay_prior(settings.get("prior", DEFAULT_PRIOR), problem.names),
        settings.get("local", False),
    )


def _ends(delays: FloatArray) -> Limits:
    return float(delays[0]), float(delays[-1])


def scan(problem: Problem, flux_ratio: float | None = None, **settings: Any) -> Scan:
    """Measure the delay between two images, with its error and its verdict."""
    fit = _fit_problem(problem, flux_ratio, settings)
    assessment = _assess(fit, problem, settings)
    conditional = fit.gp.condition([0, np.clip(fit.result.peak.delay, *_ends(problem.delays))])
    if flux_ratio is None:
        flux_ratio = mean_ratio(flux_ratios(Prediction(conditional).smoothed(), (0, 1), problem.second))
    with uncounted():
        images = prepare([problem.first, problem.second])
    summary = Summary(conditional, fit.gp.outcome, images, problem.names)
    pair_scan = summary.scan((0, 1), fit.result, assessment, fit.prior, problem.delays)
    details = {**hyperparameter_details(conditional), **pair_scan.details}
    return replace(pair_scan, flux_ratio=flux_ratio, details=details)


def _assess(fit: PairFit, problem: Problem, settings: Mapping[str, Any]) -> Assessment:
    """Give the verdict. A fit that the settings constrain is checked against a free fit of the pair."""
    assessment = assess(fit.result, fit.prior)
    if fit.better:
        assessment = behind(assessment, fit.result, fit.better, fit.prior)
    assessment = within_range(assessment, fit.result, fit.prior, _ends(problem.delays))
    terms = fit.gp.terms
    if terms.microlensing not in (Microlensing(), Microlensing("smooth")) or terms.offset is not None:
        knowledge = {name: settings[name] for name in settings.keys() & {"prior", "local"}}
        with uncounted():
            free_fit = _fit_problem(problem, None, knowledge)
        free = free_fit.better or free_fit.result
        guards = constraint_guards(fit.result, free)
        if guards and assess(free, free_fit.prior).verdict != "none":
            assessment = guarded(replace(assessment, rivals=(free.peak.delay, *assessment.rivals)), *guards)
    return guarded(assessment, *fit.contradictions)


def model(problem: Problem, delay: float, flux_ratio: float | None = None, **settings: Any) -> Model:
    """Model the curves at any delay, with the best one's hyperparameters so that a wrong one looks wrong."""
    fit = _fit_problem(problem, flux_ratio, settings)
    data = fit.gp.data
    conditional = fit.gp.condition([0, delay])
    prediction = Prediction(conditional)
    smoothed = prediction.smoothed()
    with uncounted():
        images = prepare([problem.first, problem.second])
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
        outliers=(_outliers(images[0], problem.first), _outliers(images[1], problem.second)),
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
    """Refit realisations with the model held. Each has its errors learnt, and the trial delays searched."""
    with uncounted():
        fit = _fit_problem(problem, flux_ratio, {**settings, "local": True})

    def delay_of(realisation: Problem) -> float:
        curves = realisation.first, realisation.second
        profile = search_with_model_held(prepare(curves), _ends(problem.delays), fit.gp)
        return float(np.clip(main_peak(curves, profile.peaks()).delay, *profile.limits))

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
    with uncounted():
        images = prepare(observed)
    prior = settings.get("prior", DEFAULT_PRIOR)
    priors = {(i, j): delay_prior(prior, (names[i], names[j])) for i, j in combinations(range(len(names)), 2)}
    microlensing = Microlensing.of(settings)
    joint_fit, pair_fits = fit_jointly(
        observed, images, _ends(delays), microlensing, priors, settings.get("local", False)
    )

    conditional = joint_fit.gp.condition(joint_fit.arrivals)
    smoothed = Prediction(conditional).smoothed()
    summary = Summary(conditional, joint_fit.gp.outcome, images, names)
    scans = {}
    for (i, j), fit in pair_fits.items():
        grid = delays if i == 0 else _grid_that_holds(fit.result.peak, delays)
        problem = Problem(observed[i], observed[j], grid, names=(names[i], names[j]))
        pair_scan = summary.scan((i, j), fit.result, _assess(fit, problem, settings), fit.prior, grid)
        flux_ratio = mean_ratio(flux_ratios(smoothed, (i, j), observed[j]))
        details = {
            **pair_scan.details,
            "related": float(fit.is_related),
            "displaced": float(bool(fit.better)),
        }
        scans[problem.names] = replace(pair_scan, flux_ratio=flux_ratio, details=details)
    return scans


def _grid_that_holds(peak: Peak, delays: FloatArray) -> FloatArray:
    """Return the trial delays, or a wider grid of the same step if the peak does not lie well within them.

    The trial delays bound each image's delay after the first, so that between two others may fall outside.
    """
    margin = 3 * peak.width
    if delays[0] < peak.delay - margin and peak.delay + margin < delays[-1]:
        return delays
    return np.linspace(-np.ptp(delays), np.ptp(delays), 2 * len(delays) - 1)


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
