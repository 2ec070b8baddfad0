"""The Gaussian process as a method: the functions that its entry in METHODS names.

``core.contract.Method`` says what each is given and must return. The curves are in magnitudes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base import limits, step, uncounted
from ...base.arrays import BoolArray, FloatArray
from ...base.memo import remembered
from ...contract import Assessment, JointModel, Model, Problem, Scan
from ...data import LightCurve, mean_ratio, members, offset_of
from ...models.arrivals import Pair, newton_minimum
from ...models.microlensing import Microlensing
from ...models.realisations import fit_each
from ...models.search import nearest
from ...prior import DEFAULT_PRIOR, DelayPrior, delay_prior
from .gaussian_process import GaussianProcess
from .likelihood_ratio import Peak
from .search.initial import fit_either_source
from .search.joint import JointFit, search_jointly, search_pairs
from .search.pair import Limits, PairSearch, main_peak, search_with_model_held
from .search.preprocess import PreparedImage, observations_of, prepare
from .search.systematics import model_with_systematics
from .solver.conditional import Prediction
from .summary import Summary, flux_ratios, hyperparameter_details
from .verdict import Guard, PairResult, assess, behind, constraint_guards, guarded, prior_guards, within_range

MAX_JOINT_IMAGES = 8


@dataclass(frozen=True, eq=False)
class PairFit:
    """The peak that was chosen for two images, with the model there and what its verdict needs.

    Parameters
    ----------
    prior : DelayPrior
        The user's, or the default if the ``contradictions`` say that the curves contradict theirs.
    better : PairResult, optional
        The most probable peak, if the trial delays exclude it.
    """

    gp: GaussianProcess
    result: PairResult
    prior: DelayPrior
    contradictions: Sequence[Guard] = ()
    better: PairResult | None = None


@remembered
def fit_pair(
    curves: tuple[LightCurve, LightCurve],
    trial_limits: Limits,
    microlensing: Microlensing,
    offset: float | None,
    prior: DelayPrior,
    local: bool,
) -> PairFit:
    """Search two images. It is remembered, since each position of a delay slider needs the same fit."""
    search = PairSearch(curves, microlensing, offset)
    if local:
        return _fit_at_main_peak(search.within(trial_limits), DelayPrior().between(*trial_limits))

    search = search.blind()
    contradictions = prior_guards(search.ratio, prior)
    if contradictions:
        prior = DelayPrior()
    search = search.focused(prior)
    best = replace(_fit_at_main_peak(search, prior), contradictions=contradictions)
    if _holds(trial_limits, best.result.peak):
        return best

    among_trials = prior.for_choosing(*trial_limits)
    closer = search.focused(among_trials)
    fit = replace(_fit_at_main_peak(closer, among_trials), prior=prior, contradictions=contradictions)
    # Trial delays that reach beyond the close search may find what it missed. Any others only narrow it.
    if closer.limits != search.limits:
        best = _fit_at_main_peak(closer, prior)
    return replace(fit, better=best.result)


def _holds(limits: Limits, peak: Peak) -> bool:
    return limits[0] < peak.delay < limits[1]


def _fit_at_main_peak(search: PairSearch, prior: DelayPrior) -> PairFit:
    peak = search.main_peak(prior)
    profile = search.profile_at(peak.mode)
    gp = profile.fit_at(peak.mode)
    result = PairResult(
        search.curves,
        search.ratio,
        peak,
        search.limits,
        without_systematics=profile.without_systematics(),
        source_is_mimicked=gp.terms.mimics_source,
        drift_time=float(gp.hyperparameters["drift_time"][0]) if gp.terms.drift else 0.0,
    )
    return PairFit(gp, result, prior)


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
    if fit.better and fit.better is not fit.result:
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
    """Refit realisations with the model held. Each has its errors learnt, and the whole range searched."""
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
    joint_fit, pair_fits = _fit_jointly(curves, images, _ends(delays), settings)

    conditional = joint_fit.gp.condition(joint_fit.arrivals)
    smoothed = Prediction(conditional).smoothed()
    summary = Summary(conditional, joint_fit.gp.outcome, images, names)
    scans = {}
    for (i, j), fit in pair_fits.items():
        grid = delays if i == 0 else _grid_that_holds(fit.result.peak, delays)
        problem = Problem(observed[i], observed[j], grid, names=(names[i], names[j]))
        pair_scan = summary.scan((i, j), fit.result, _assess(fit, problem, settings), fit.prior, grid)
        flux_ratio = mean_ratio(flux_ratios(smoothed, (i, j), observed[j]))
        scans[problem.names] = replace(pair_scan, flux_ratio=flux_ratio)
    return scans


def _fit_jointly(
    curves: Mapping[str, LightCurve],
    images: Sequence[PreparedImage],
    trial_limits: Limits,
    settings: Mapping[str, Any],
) -> tuple[JointFit, dict[Pair, PairFit]]:
    """Fit the images blind. Place them again if the prior favours other peaks, or the range needs it."""
    names, observed = list(curves), list(curves.values())
    local = settings.get("local", False)
    with step(1, of=2):
        pairs = search_pairs(observed, Microlensing.of(settings), trial_limits if local else None)
    priors = {pair: DelayPrior() for pair in pairs}
    with step(2, of=2):
        best = search_jointly(images, pairs, priors, trial_limits if local else None)
    if local:
        priors = {pair: DelayPrior().between(*result.limits) for pair, result in best.results.items()}
        return best, {pair: PairFit(best.gp, best.results[pair], priors[pair]) for pair in pairs}

    prior = settings.get("prior", DEFAULT_PRIOR)
    stated = {(i, j): delay_prior(prior, (names[i], names[j])) for i, j in pairs}
    contradictions = {pair: prior_guards(best.results[pair].ratio, stated[pair]) for pair in pairs}
    priors |= {pair: stated[pair] for pair in pairs if not contradictions[pair]}

    def favours_another_peak(pair: Pair) -> bool:
        ratio = best.results[pair].ratio
        return not ratio.peaks(priors[pair])[0].coincides_with(ratio.peaks(DelayPrior())[0])

    with uncounted():
        if any(map(favours_another_peak, pairs)):
            best = search_jointly(images, pairs, priors)
        fit = best
        if not all(_holds(trial_limits, best.results[0, image].peak) for image in range(1, len(names))):
            fit = search_jointly(images, pairs, priors, trial_limits)
    return fit, {
        pair: PairFit(fit.gp, fit.results[pair], priors[pair], contradictions[pair], best.results[pair])
        for pair in pairs
    }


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
