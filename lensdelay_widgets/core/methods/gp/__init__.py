"""A Gaussian process for the source, with microlensing marginalised: the modern descendant of PRH."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from ...base import FitError as FitError
from ...base import checkpoint, limits, stage
from ...base import tracked as tracked
from ...base.arrays import FloatArray
from ...contract import Assessment, Method, Model, Problem, Scan
from ...data import LightCurve, mean_ratio, offset_of, ratio_of
from ...models.microlensing import MICROLENSING_SETTINGS, Microlensing
from ...models.outliers import outlier_warning
from ...models.realisations import fit_each
from ...models.search import nearest
from ...settings import FLUX_RATIO
from .cuts import MAX_IMAGES, fit_jointly
from .judgement import Case, assessed, checked_against, main_peak
from .mocks import mock_values
from .noise import Cleaned, cleaned
from .pair import held, search
from .prediction import Prediction
from .profile import Profile

# Errors that are out by more than this factor, either way, are worth a warning.
NOTABLE_ERROR_FACTOR = 2.0
# Magnitudes; beyond this a flux ratio overflows.
MAX_OFFSET = 300.0


@dataclass(frozen=True, eq=False)
class _Solved:
    images: list[Cleaned]
    correlation: float
    profile: Profile
    case: Case

    @property
    def hyper(self) -> FloatArray:
        return self.profile.hyper_at(self.case.peak.top)


def scan(problem: Problem, flux_ratio: float | None = None, **settings: Any) -> Scan:
    solved = _solved(problem, flux_ratio, settings)
    value = solved.profile.likelihood.covariance.named(solved.hyper)
    details = {name: size.item() if size.size == 1 else size for name, size in value.items()}
    details["nightly_correlation"] = solved.correlation
    ratio = flux_ratio or mean_ratio(
        _model(solved.profile, problem.second, solved.case.peak.delay).flux_ratio
    )
    images = dict(zip(problem.names, solved.images, strict=True))
    assessment = _assessment(solved.case, solved.profile, free=(problem.first, problem.second))
    return _scan(solved.case, problem.delays, images, ratio, details, assessment)


def model(problem: Problem, delay: float, flux_ratio: float | None = None, **settings: Any) -> Model:
    """With the hyperparameters of the best delay, so that a wrong delay looks wrong."""
    solved = _solved(problem, flux_ratio, settings)
    first, second = (
        image.outliers[nearest(image.curve.time, curve.time)]
        for image, curve in zip(solved.images, (problem.first, problem.second), strict=True)
    )
    return replace(_model(solved.profile, problem.second, delay, solved.hyper), outliers=(first, second))


def batch(
    problem: Problem, first: FloatArray, second: FloatArray, flux_ratio: float | None = None, **settings: Any
) -> FloatArray:
    """Each realisation has its errors learnt and the whole range searched; the hyperparameters are held."""
    with stage(0, 0.02):
        solved = _solved(problem, flux_ratio, settings)

    def delay_of(one: Problem) -> float:
        curves = one.first, one.second
        return main_peak(curves, held(solved.profile, cleaned(curves)[0], solved.hyper).posterior).delay

    with stage(0.02, 1):
        return fit_each(delay_of, problem, first, second)


def joint(
    curves: Mapping[str, LightCurve], delays: FloatArray, **settings: Any
) -> dict[tuple[str, str], Scan]:
    names = list(curves)
    if len(names) == 2:
        pair = names[0], names[1]
        return {pair: scan(Problem(curves[pair[0]], curves[pair[1]], delays, names=pair), **settings)}
    limits.refuse_above(len(names), MAX_IMAGES, "images in a joint fit", "Name fewer in images.")
    with stage(0, 0.05):
        images, correlation = cleaned(list(curves.values()))
    with stage(0.05, 1):
        fit = fit_jointly(images, (delays[0], delays[-1]), Microlensing.of(settings))
    scans = {}
    for one, two in combinations(range(len(names)), 2):
        case = fit.cases[one, two]
        ratio = mean_ratio(_model(fit.pairs[one, two], curves[names[two]], case.peak.delay).flux_ratio)
        scans[names[one], names[two]] = _scan(
            case,
            delays if one == 0 else _grid_between_others(case, delays),
            {names[image]: images[image] for image in (one, two)},
            ratio,
            {"nightly_correlation": float(correlation[one, two])},
            _assessment(case, fit.pairs[one, two], free=(curves[names[one]], curves[names[two]])),
        )
    return scans


def _solved(problem: Problem, flux_ratio: float | None, settings: Mapping[str, Any]) -> _Solved:
    checkpoint()
    offset = None if flux_ratio is None else offset_of(flux_ratio)
    bounds = float(problem.delays[0]), float(problem.delays[-1])
    return solve((problem.first, problem.second), bounds, Microlensing.of(settings), offset)


@lru_cache(maxsize=8)
def solve(
    curves: tuple[LightCurve, LightCurve],
    bounds: tuple[float, float],
    microlensing: Microlensing,
    offset: float | None,
) -> _Solved:
    """Cached, since the model at each position of a slider needs the same search."""
    with stage(0, 0.15):
        images, correlation = cleaned(curves)
    with stage(0.15, 1):
        profile = search(images, bounds, microlensing, offset)
    posterior = profile.posterior
    peak = main_peak(curves, posterior)
    case = Case(curves, posterior, peak, posterior.evidence - profile.unrelated)
    return _Solved(images, float(correlation[0, 1]), profile, case)


def _assessment(case: Case, profile: Profile, free: tuple[LightCurve, LightCurve]) -> Assessment:
    """A fit that the settings constrain is checked against a fit of the ``free`` curves without them."""
    if (
        profile.likelihood.microlensing in (Microlensing(), Microlensing("smooth"))
        and profile.likelihood.offset is None
    ):
        return assessed(case)
    with stage(1, 1):
        return checked_against(case, solve(free, profile.limits, Microlensing(), None).case)


def _model(profile: Profile, second: LightCurve, delay: float, hyper: FloatArray | None = None) -> Model:
    hyper = profile.hyper_at(delay) if hyper is None else hyper
    prediction = Prediction(profile.likelihood, hyper, profile.shifts(delay))
    drifts = profile.likelihood.microlensing.smooth

    def predict(image: int, time: FloatArray) -> FloatArray:
        return prediction(image, time) + (prediction.drift(image, time) if drifts else 0)

    offset = predict(1, second.time) - predict(0, second.time - delay)
    ratio = ratio_of(np.clip(offset, -MAX_OFFSET, MAX_OFFSET))
    return Model(ratio, lambda time: predict(0, time), parameters=prediction.parameters)


def _grid_between_others(case: Case, delays: FloatArray) -> FloatArray:
    """Trial delays bound each image's delay after the first, so another pair's may fall outside them."""
    margin = 3 * case.peak.width
    if delays[0] < case.peak.delay - margin and case.peak.delay + margin < delays[-1]:
        return delays
    low, high = case.posterior.limits
    return np.linspace(low, high, round((high - low) / np.ptp(delays) * (len(delays) - 1)) + 1)


def _scan(
    case: Case,
    delays: FloatArray,
    images: Mapping[str, Cleaned],
    flux_ratio: float,
    details: Mapping[str, Any],
    assessment: Assessment,
) -> Scan:
    cost = case.posterior.cost(delays)
    warnings = []
    for name, image in images.items():
        if not 1 / NOTABLE_ERROR_FACTOR < (factor := image.error_factor) < NOTABLE_ERROR_FACTOR:
            warnings.append(
                f"Image {name} scatters by {factor:.2g} times its quoted errors; they were rescaled."
            )
        if (count := int(image.outliers.sum())) > 0.05 * len(image.curve) + 1:
            warnings.append(outlier_warning(name, count))
    return Scan(
        cost,
        delays,
        delay=case.peak.delay,
        error=case.peak.width,
        flux_ratio=flux_ratio,
        details={
            **details,
            "posterior": np.exp(-cost / 2),
            "log_bayes_factor": case.evidence,
            "error_factor": np.array([image.error_factor for image in images.values()]),
            "outliers": np.array([image.outliers.sum() for image in images.values()], dtype=float),
        },
        warnings=tuple(warnings),
        assessment=assessment,
    )


METHOD = Method(
    title="Gaussian process",
    section="not in the paper",
    summary="One random source seen in every image, with microlensing marginalised. Gives a posterior.",
    cost_label="−2 ln posterior",
    settings=(FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
    batch=batch,
    joint=joint,
    recipes=("auto",),
    own_error=True,
    arbiter=True,
    mocks=mock_values,
)
