"""Each kind of result in a saved file. Reading never computes anything."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from itertools import combinations
from typing import Any, get_args

import numpy as np

from ...core.base import InputError
from ...core.base.arrays import frozen
from ...core.contract import Assessment, Verdict
from ...core.data import LensSystem
from ...core.inference import (
    ERROR_KINDS,
    CrossValidation,
    ErrorBar,
    Estimate,
    JointEstimate,
    Quality,
    Refit,
    Request,
    Result,
    Robustness,
    Sensitivity,
    Varied,
    WidthVerdict,
    band_lag_error,
    checked_options,
    joint_estimate,
)
from ...core.methods import METHODS
from ...core.posterior import Posterior
from ...core.prior import checked_prior
from ...core.settings import RECIPES
from .values import Record, free_value, numbers, numbers_of, read_prior, write_prior

# Gives a system's place in the file's list of systems.
Index = Callable[[LensSystem], int]
Systems = Sequence[LensSystem]


class Unknown(Exception):
    """The file holds something that only a later release can have written."""


def write_result(result: Result, index: Index) -> dict[str, Any]:
    """Return a result as a JSON object, whose "kind" tells ``read_result`` how to read it."""
    if isinstance(result, Estimate):
        return {"kind": "estimate", **_write_estimate(result, index)}
    if isinstance(result, JointEstimate):
        estimates = [_write_estimate(fit, index) for fit in result.estimates.values()]
        return {"kind": "joint", "images": list(result.images), "estimates": estimates}
    if isinstance(result, CrossValidation):
        return {
            "kind": "cross-validation",
            "request": _write_request(result.request, index),
            **numbers_of(result, "candidates", "fold_mse"),
            "folds": [{"first": numbers(first), "second": numbers(second)} for first, second in result.folds],
        }
    if isinstance(result, Sensitivity):
        return {
            "kind": "sensitivity",
            "request": _write_request(result.request, index),
            "parameter": result.parameter,
            **numbers_of(result, "values", "delay", "delays", "cost"),
        }
    if isinstance(result, Robustness):
        return {"kind": "robustness", "fit": write_result(result.fit, index), **_write_checks(result)}
    raise InputError(f"Cannot save a {type(result).__name__} as a result.")


def read_result(record: Record, systems: Systems) -> Result:
    readers: dict[str, Callable[[Record, Systems], Result]] = {
        "estimate": _read_estimate,
        "joint": _read_joint,
        "cross-validation": _read_cross_validation,
        "sensitivity": _read_sensitivity,
        "robustness": lambda record, systems: _read_checks(
            record, read_result(record.record("fit"), systems)
        ),
    }
    kind = record.get("kind", str)
    if kind not in readers:
        raise Unknown(f"a result of the kind {kind!r}")
    return readers[kind](record, systems)


def read_system_index(record: Record, key: str, systems: Systems) -> LensSystem:
    """Return the system whose place in the file's list is stored under this key."""
    index = record.get(key, int)
    record.require(0 <= index < len(systems), key, "is not one of the systems")
    return systems[index]


def _write_request(request: Request, index: Index) -> dict[str, Any]:
    return {
        "system": index(request.system),
        "method": request.method,
        "pair": list(request.pair),
        "delays": numbers(request.delays),
        "recipe": request.recipe,
        "settings": free_value(request.options, "settings"),
        "refines": request.refines,
        "prior": write_prior(request.prior),
    }


def _read_request(record: Record, systems: Systems) -> Request:
    system = read_system_index(record, "system", systems)
    pair = record.texts("pair")
    record.require(len(pair) == 2 and set(pair) <= set(system.images), "pair", "is not two of the images")
    method = record.get("method", str)
    recipe = record.choice("recipe", RECIPES)
    if method not in METHODS:
        raise Unknown(f"the method {method!r}")
    saved = record.free("settings")
    unknown = set(saved) - {setting.name for setting in METHODS[method].settings}
    if unknown:
        raise Unknown(f"the setting {min(unknown, key=str)!r} of {method}")
    # A setting that the method has gained since takes its default.
    options = {**checked_options(method, recipe, {}), **saved}
    refines = "refines" in record.fields and record.get("refines", bool)
    prior = checked_prior(
        read_prior(record.record("prior")) if "prior" in record.fields else None, system.images
    )
    delays = _read_delays(record)
    return Request(system, method, (pair[0], pair[1]), delays, recipe, options, refines, prior=prior)


def _read_delays(record: Record) -> Any:
    delays = record.array("delays")
    rising = len(delays) and np.isfinite(delays).all() and (np.diff(delays) >= 0).all()
    record.require(rising, "delays", "is not a rising list of delays")
    return delays


def _write_estimate(fit: Estimate, index: Index) -> dict[str, Any]:
    posterior = fit.assessment.posterior
    return {
        "request": _write_request(fit.request, index),
        "verdict": fit.verdict,
        "reasons": list(fit.reasons),
        "warnings": list(fit.warnings),
        "joint_images": list(fit.joint_images),
        **numbers_of(fit, "delay", "error", "systematic_error", "probability", "flux_ratio"),
        **numbers_of(fit, "rivals", "delays", "cost"),
        "posterior": numbers_of(posterior, "edges", "probabilities") if posterior else None,
        "details": free_value(fit.details, "details"),
        "quality": {key: numbers(value) for key, value in asdict(fit.quality).items()},
        "error_bar": _write_error_bar(fit.error_bar) if fit.error_bar else None,
    }


def _read_estimate(record: Record, systems: Systems) -> Estimate:
    """Read one pair's estimate, with the verdict and quality that it had. Older files lack some keys."""
    delays, cost = _read_delays(record), record.array("cost")
    record.require(len(cost) == len(delays), "cost", "lacks a number for a delay")
    measured: dict[str, Any] = {key: record.number_or_none(key) for key in ("delay", "error", "flux_ratio")}
    for key, value in measured.items():
        record.require(
            value is None or (np.isfinite(value) and (key != "error" or value >= 0)), key, "is impossible"
        )
    fit = Estimate(
        request=_read_request(record.record("request"), systems),
        **measured,
        delays=delays,
        cost=cost,
        error_bar=_read_error_bar(record.record("error_bar")) if record.has("error_bar") else None,
        warnings=record.texts("warnings"),
        details=record.free("details"),
        known_assessment=_read_assessment(record),
        known_quality=_read_quality(record.record("quality")) if "quality" in record.fields else None,
        joint_images=record.texts("joint_images") if "joint_images" in record.fields else (),
    )
    if "systematic_error" not in record.fields:
        return replace(fit, systematic_error=_systematic_error_before_version_3(fit))
    systematic_error = record.number("systematic_error")
    record.require(0 <= systematic_error < np.inf, "systematic_error", "is impossible")
    return replace(fit, systematic_error=systematic_error)


def _systematic_error_before_version_3(fit: Estimate) -> float:
    """Recover the part of the saved error that no refit shows. An error bar used to replace that part."""
    if fit.error is None:
        return 0.0
    if fit.error_bar:
        return float(np.sqrt(max(fit.error**2 - fit.error_bar.error**2, 0)))
    band_lag = band_lag_error(fit.system, fit.joint_images or fit.pair)
    return min(float(np.hypot(band_lag, fit.details.get("spread", 0))), fit.error)


def _read_assessment(record: Record) -> Assessment:
    """Read a verdict. Before version 3 it came from rules, and has no probability or posterior."""
    verdict = record.choice("verdict", get_args(Verdict))
    assessment = Assessment(verdict, record.texts("reasons"), tuple(record.array("rivals").tolist()))
    if "probability" not in record.fields:
        return assessment
    probability = record.number_or_none("probability")
    record.require(probability is None or 0 <= probability <= 1, "probability", "is not from 0 to 1")
    posterior = _read_posterior(record.record("posterior")) if record.has("posterior") else None
    return replace(assessment, probability=probability, posterior=posterior)


def _read_posterior(record: Record) -> Posterior:
    edges, probabilities = record.array("edges"), record.array("probabilities")
    rising = len(edges) > 1 and np.isfinite(edges).all() and (np.diff(edges) > 0).all()
    record.require(rising, "edges", "is not a rising list of delays")
    whole = len(probabilities) == len(edges) - 1 and ((probabilities >= 0) & (probabilities <= 1)).all()
    record.require(whole, "probabilities", "lacks a probability for a cell")
    return Posterior(edges, probabilities)


def _read_quality(record: Record) -> Quality:
    good = record.array("good").tolist() if record.has("good") else None
    record.require(good is None or len(good) == 2, "good", "is not two widths")
    numeric = [field.name for field in fields(Quality) if field.type == float | None]
    return Quality(
        **{key: record.number_or_none(key) for key in numeric},
        width=record.choice("width", get_args(WidthVerdict)) if record.has("width") else None,
        good=(good[0], good[1]) if good else None,
        advice=record.get("advice", str),
    )


def _write_error_bar(bar: ErrorBar) -> dict[str, Any]:
    return {"kind": bar.kind, **numbers_of(bar, "error", "seed", "failed", "samples", "truths")}


def _read_error_bar(record: Record) -> ErrorBar:
    samples, truths = record.array("samples"), record.array("truths")
    record.require(len(samples) == len(truths), "truths", "lacks a number for a sample")
    return ErrorBar(
        kind=record.choice("kind", ERROR_KINDS),
        samples=samples,
        truths=truths,
        error=record.number("error"),
        seed=record.get("seed", int),
        failed=record.get("failed", int),
    )


def _read_joint(record: Record, systems: Systems) -> JointEstimate:
    images = record.texts("images")
    fits = {fit.pair: fit for fit in (_read_estimate(one, systems) for one in record.records("estimates"))}
    record.require(
        fits and set(fits) == set(combinations(images, 2)), "estimates", "is not one for each pair"
    )
    together = (set(combinations(fit.joint_images, 2)) for fit in fits.values())
    record.require(all(pairs <= fits.keys() for pairs in together), "estimates", "names other images")
    return joint_estimate(images, fits)


def _read_widths(record: Record, key: str, request: Request) -> Any:
    """Read values of ω, or whole numbers for k."""
    method = METHODS[request.method]
    kinds = [setting.type for setting in method.settings if setting.name == method.width]
    record.require(kinds, key, f"lists kernel widths, which {request.method} does not have")
    return frozen(record.array(key), kinds[0])


def _read_cross_validation(record: Record, systems: Systems) -> CrossValidation:
    request = _read_request(record.record("request"), systems)
    candidates = _read_widths(record, "candidates", request)
    fold_mse = record.array("fold_mse", dimensions=2)
    folds = tuple((fold.array("first", int), fold.array("second", int)) for fold in record.records("folds"))
    record.require(fold_mse.shape == (len(candidates), len(folds)), "fold_mse", "has the wrong shape")
    for fold in folds:
        inside = (
            ((held >= 0) & (held < len(request.system[image]))).all()
            for image, held in zip(request.pair, fold, strict=True)
        )
        record.require(all(inside), "folds", "lists a point that does not exist")
    return CrossValidation(request, candidates, fold_mse, folds)


def _read_sensitivity(record: Record, systems: Systems) -> Sensitivity:
    request = _read_request(record.record("request"), systems)
    parameter = record.get("parameter", str)
    by_season = parameter == "season"
    record.require(by_season or parameter == METHODS[request.method].width, "parameter", "is not known")
    values = record.array("values", dimensions=2) if by_season else _read_widths(record, "values", request)
    delay = record.array("delay")
    delays = _read_delays(record)
    cost = record.array("cost", dimensions=2)
    record.require(
        cost.shape == (len(values), len(delays)) and len(delay) == len(values), "cost", "has the wrong shape"
    )
    return Sensitivity(request, parameter, values, delay, delays, cost)


def _write_checks(checks: Robustness) -> dict[str, Any]:
    refits = [
        {"varied": one.varied, "label": one.label, **numbers_of(one, "delays", "errors")}
        for one in checks.refits
    ]
    first, second = map(list, zip(*checks.pairs, strict=True))
    return {"first": first, "second": second, "seed": checks.seed, "refits": refits}


def _read_checks(record: Record, fit: Any) -> Robustness:
    """Read the refits of a robustness check of this fit."""
    record.require(isinstance(fit, Estimate | JointEstimate), "fit", "is not a fit")
    pairs = tuple(zip(record.texts("first"), record.texts("second"), strict=True))
    known = all(pair in fit for pair in pairs) if isinstance(fit, JointEstimate) else pairs == (fit.pair,)
    record.require(pairs and known, "first", "does not name pairs of the fit")
    refits = tuple(
        Refit(
            one.choice("varied", get_args(Varied)),
            one.get("label", str),
            one.array("delays"),
            one.array("errors"),
        )
        for one in record.records("refits")
    )
    whole = refits and all(len(one.delays) == len(one.errors) == len(pairs) for one in refits)
    record.require(whole, "refits", "lacks a number for a pair")
    return Robustness(fit, pairs, refits, record.get("seed", int))
