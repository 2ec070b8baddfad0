"""Delays, light curves and cost curves as tables."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ...core.base import InputError
from ...core.data import joined, labels_by_name
from ...core.inference import CrossValidation, Estimate, Quality, Robustness, Sensitivity, by_pair
from ..atomic import PathLike
from ..reading.load import SIMULATED_REMARK
from ..work import Work, as_analysis, estimates_in
from .formats import TABLE_FORMATS, chosen_format, delivered, table_text

# χ² per point, the effective parameters, and what is said of the width.
QUALITY_COLUMNS = tuple(field.name for field in fields(Quality)[:3])
RESULT_COLUMNS = (
    *("lens", "first", "second", "delay", "error", "verdict", "method", "recipe", "error_kind", "flux_ratio"),
    *("delay_min", "delay_max", "simulated", "summary", "reasons", "warnings", "settings"),
    *QUALITY_COLUMNS,
    *("fit", "probability", "systematic_error", "prior"),
)
# An empty unit marks a number that has none.
RESULT_UNITS = {"delay": "d", "error": "d", "systematic_error": "d", "delay_min": "d", "delay_max": "d"}
RESULT_UNITS |= dict.fromkeys(("flux_ratio", "probability", *QUALITY_COLUMNS[:2]), "")


def results(work: Work, path: PathLike | None = None, *, format: str | None = None) -> str:
    """Write a table with one row for each delay, in days and positive if ``second`` varies later.

    Parameters
    ----------
    work : Analysis, result, or list or dict of results
        What to export.
    path : path-like, optional
        A file to write it to as well.
    format : {"csv", "ecsv"}, optional
        By default the ending of ``path``, or else "csv".

    Returns
    -------
    str
        The table.
    """
    format = chosen_format(path, format, TABLE_FORMATS)
    return delivered(rows_text([result_row(fit) for fit in estimates_in(work)], RESULT_COLUMNS, format), path)


def curves(work: Work, path: PathLike | None = None, *, format: str | None = None) -> str:
    """Write the light curves, less any masked points, as a long table that ``load`` reads back.

    Parameters
    ----------
    work : LensSystem, Analysis or result
        The data, or what holds them.
    path : path-like, optional
        A file to write it to as well.
    format : {"csv", "ecsv"}, optional
        By default the ending of ``path``, or else "csv".

    Returns
    -------
    str
        The table.
    """
    format = chosen_format(path, format, TABLE_FORMATS)
    system = as_analysis(work).selected
    value, error = system.unit, f"{system.unit}_err"
    columns = {
        "time": np.concatenate([curve.time for curve in system.curves]).tolist(),
        "image": [image for image, curve in system.items() for _ in range(len(curve))],
        value: np.concatenate([curve.value for curve in system.curves]).tolist(),
        error: np.concatenate([curve.error for curve in system.curves]).tolist(),
    }
    columns |= labels_by_name(joined(system.curves))
    if format == "csv":
        columns = {"time_days" if name == "time" else name: cells for name, cells in columns.items()}
    units = {"time": "d"} | dict.fromkeys((value, error), "mag" if system.unit == "mag" else "")
    remarks = [SIMULATED_REMARK] if system.simulated else []
    return delivered(table_text(columns, format, units, remarks), path)


def scan(work: Work, path: PathLike | None = None, *, format: str | None = None) -> str:
    """Write what lies behind a result: the cost at each delay, the validation errors, or the refits.

    Parameters
    ----------
    work : Analysis, result, or list or dict of results
        Of several results, the first is written; of a joint fit or its refits, every pair.
    path : path-like, optional
        A file to write it to as well.
    format : {"csv", "ecsv"}, optional
        By default the ending of ``path``, or else "csv".

    Returns
    -------
    str
        The table.
    """
    format = chosen_format(path, format, TABLE_FORMATS)
    analysis = as_analysis(work)
    if not analysis.results:
        raise InputError("There is no scan to export. Give a result, such as that of estimate.")
    result = analysis.results[0]
    if isinstance(result, Robustness):
        parts = [_check_columns(result, column) for column in range(len(result.pairs))]
    elif isinstance(result, CrossValidation):
        folds = {f"fold_{fold}": mse for fold, mse in enumerate(result.fold_mse.T, 1)}
        parts = [{result.parameter: result.candidates, "mse": result.mse, **folds}]
    else:
        sensitivities = by_pair(analysis.results)
        if sensitivities:
            named = len(sensitivities) > 1
            parts = [_refit_columns(sensitivity, named) for sensitivity in sensitivities.values()]
        else:
            parts = [_cost_columns(fit) for fit in estimates_in(result)]
    columns = {name: np.concatenate([part[name] for part in parts]).tolist() for name in parts[0]}
    units = dict.fromkeys(("delay", "error", "omega", "season_start", "season_end"), "d")
    remarks = ["These results are from simulated light curves."] if analysis.system.simulated else []
    return delivered(table_text(columns, format, units, remarks), path)


def result_row(fit: Estimate) -> dict[str, Any]:
    """Return an estimate as plain values, under RESULT_COLUMNS."""
    settings = {name: value for name, value in fit.request.options.items() if value is not None}
    bar = fit.error_bar
    if bar:
        settings |= {"realisations": bar.realisations, "seed": bar.seed}
    return {
        "lens": fit.system.name,
        "first": fit.pair[0],
        "second": fit.pair[1],
        "delay": _number(fit.delay),
        "error": _number(fit.error),
        "verdict": fit.verdict,
        "method": fit.method,
        "recipe": fit.request.recipe,
        "error_kind": error_kind(fit),
        "flux_ratio": _number(fit.flux_ratio),
        "delay_min": float(fit.request.delays[0]),
        "delay_max": float(fit.request.delays[-1]),
        "simulated": bool(fit.system.simulated),
        "summary": str(fit),
        "reasons": list(fit.reasons),
        "warnings": list(fit.warnings),
        "settings": json.loads(json.dumps(settings, default=lambda value: value.tolist())),
        **{name: getattr(fit.quality, name) for name in QUALITY_COLUMNS},
        "fit": fit.kind,
        "probability": fit.probability,
        "systematic_error": fit.systematic_error,
        "prior": str(fit.prior),
    }


def error_kind(fit: Estimate) -> str | None:
    """Say where an error comes from, such as "mock", with "+spread" if robustness checks added to it."""
    if fit.error is None:
        return None
    kind = fit.error_bar.kind if fit.error_bar else "method"
    return f"{kind}+spread" if "spread" in fit.details else kind


def rows_text(rows: Sequence[Mapping[str, Any]], names: Sequence[str], format: str) -> str:
    columns = {name: [_flat(row.get(name)) for row in rows] for name in names}
    return table_text(columns, format, RESULT_UNITS)


def _flat(cell: Any) -> Any:
    """Fit a list of sentences or a dict of settings into one cell."""
    if isinstance(cell, list):
        return " ".join(cell)
    return json.dumps(cell) if isinstance(cell, dict) else cell


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)


def _cost_columns(fit: Estimate) -> dict[str, Any]:
    """Return the columns of one pair's cost curve."""
    first, second = (np.full(len(fit.delays), image) for image in fit.pair)
    curve = {"delay": fit.delays, "cost": fit.cost, "overlap": fit.overlap}
    return {"first": first, "second": second, **curve, "fit": np.full(len(first), fit.kind)}


def _check_columns(checks: Robustness, column: int) -> dict[str, Any]:
    """Return the columns of the robustness refits, for the pair numbered ``column``."""
    first, second = (np.full(len(checks.refits), image) for image in checks.pairs[column])
    delay, error = np.array([(one.delays[column], one.errors[column]) for one in checks.refits]).T
    labels = [one.label for one in checks.refits]
    return {
        "first": first,
        "second": second,
        "refit": labels,
        "delay": delay,
        "error": error,
        "moved": checks.moved[:, column],
    }


def _refit_columns(refits: Sensitivity, named: bool) -> dict[str, Any]:
    """Return the columns of a sensitivity test, with the images' names if ``named``."""
    names = ("season_start", "season_end") if refits.parameter == "season" else (refits.parameter,)
    columns = dict(zip(names, np.atleast_2d(refits.values.T), strict=True)) | {"delay": refits.delay}
    first, second = (np.full(len(refits.delay), image) for image in refits.request.pair)
    return {"first": first, "second": second, **columns} if named else columns
