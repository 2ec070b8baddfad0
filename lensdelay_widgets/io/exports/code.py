"""A Python script that repeats an analysis."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ... import __version__
from ...core.base import InputError
from ...core.base.arrays import FloatArray
from ...core.data import LensSystem, labels_by_name
from ...core.inference import (
    Analysis,
    CrossValidation,
    Estimate,
    JointEstimate,
    Request,
    Result,
    Robustness,
    checked_candidates,
)
from ...core.methods import METHODS
from ..atomic import PathLike
from ..examples import example, examples
from ..reading.load import content_of, load, origin_of, parts_of
from ..work import Work, as_analysis, estimates_in, settings_as_asked, system_of
from .formats import delivered
from .literals import Code, call, literal, numbers, remark


def python(work: Work, path: PathLike | None = None, *, source: Any = None, **keywords: Any) -> str:
    """Write a script that rebuilds the data, applies the masks and the window, and repeats every result.

    Parameters
    ----------
    work : Analysis, result, or list or dict of results
        What to export.
    path : path-like, optional
        A file to write it to as well.
    source : path-like or list, optional
        What ``load`` was given, for the script to read. By default it is the example, or the file that the
        data were loaded from if that still holds them. Other data are written out in full.
    **keywords
        The keywords that ``load`` was given.

    Returns
    -------
    str
        The script.
    """
    analysis = as_analysis(work)
    if keywords and source is None:
        raise InputError(f"{', '.join(keywords)} is for load, so it needs source as well.")
    body = "\n\n".join(_steps(analysis, source, keywords))
    imports = ["import lensdelay_widgets as ld"]
    if "np." in body:
        imports.insert(0, "import numpy as np")
    return delivered(
        "\n\n".join([f"# Written by lensdelay_widgets {__version__}.", *imports, body]) + "\n", path
    )


def portable_python(work: Work) -> str:
    """Write the script with its file named as the user did, so that the two can be moved together."""
    origin = origin_of(as_analysis(work).system)
    if origin and not origin.uploaded:
        with suppress(InputError):
            return python(work, **origin.given)
    return python(work)


def _steps(analysis: Analysis, source: Any, keywords: Mapping[str, Any]) -> Iterator[str]:
    """Yield the script's paragraphs: the data, any masks and window, and then each result."""
    masks = {
        image: [int(place) for place in places] for image, places in analysis.masks.items() if len(places)
    }
    selection = {key: value for key, value in (("masks", masks), ("window", analysis.window)) if value}
    data = "data" if selection else "system"
    yield (
        _data_lines(data, analysis.system)
        if source is None
        else _loaded(data, analysis.system, source, keywords)
    )
    if selection:
        yield call("system = ld.Analysis", Code("data"), **selection) + ".selected"

    names = {content_of(analysis.system): data, content_of(analysis.selected): "system"}
    used: Counter[str] = Counter()
    fitted: dict[str, str] = {}

    def unused_name(name: str) -> str:
        used[name] += 1
        return name if used[name] == 1 else f"{name}_{used[name]}"

    for result in analysis.results:
        system = system_of(result)
        if content_of(system) not in names:
            names[content_of(system)] = unused_name("other_system")
            yield _data_lines(names[content_of(system)], system)
        variable = unused_name(_variable(result))
        yield "\n".join(_result_lines(result, Code(names[content_of(system)]), variable, fitted))


def _loaded(name: str, system: LensSystem, source: Any, keywords: Mapping[str, Any]) -> str:
    """Return the call that loads the system into the variable ``name``, once it is seen to do so."""
    if not all(isinstance(path, str | os.PathLike) for path in parts_of(source)):
        raise InputError(
            "source must be a path or a list of paths. Leave it out to have the data written out."
        )
    if content_of(load(source, **keywords)) != content_of(system):
        raise InputError(f"{source} does not hold the data of this analysis. Leave source out.")
    return call(f"{name} = ld.load", source, **keywords)


def _data_lines(name: str, system: LensSystem) -> str:
    """Return code that puts the system in the variable ``name``: as an example, from its file, or in full."""
    known = examples().get(system.name)
    if known and known.available and content_of(example(known.name)) == content_of(system):
        credit = f"# Data from {known.citation}; ld.fetch({literal(known.name)}) downloads them.\n"
        return f"{'' if known.simulated else credit}{name} = ld.example({literal(known.name)})"
    origin = origin_of(system)
    if origin:
        keywords = dict(origin.absolute)
        source = keywords.pop("source")
        if origin.uploaded:
            loading = call(f"{name} = ld.load", source, **keywords)
            return f"# Put the uploaded data beside this script.\n{loading}"
        with suppress(InputError):
            return _loaded(name, system, source, keywords)
    return _written_out(name, system)


def _written_out(name: str, system: LensSystem) -> str:
    """Return code that holds every number of the system. Images with the same epochs share one variable."""
    lines = []
    time_variables = {}
    curves = {}
    names_suit_variables = all(re.fullmatch("[A-Z0-9]+", image) for image in system.images)
    for place, (image, curve) in enumerate(system.items(), 1):
        suffix = image.lower() if names_suit_variables else str(place)
        epochs = curve.time.tobytes()
        if epochs not in time_variables:
            time_variables[epochs] = f"time_{suffix}"
            lines.append(f"time_{suffix} = {numbers(curve.time)}")
        lines.append(f"{system.unit}_{suffix} = {numbers(curve.value)}")
        lines.append(f"error_{suffix} = {numbers(curve.error)}")
        columns = f"{time_variables[epochs]}, {system.unit}_{suffix}, error_{suffix}"
        labels_by_kind = labels_by_name(curve)
        for kind, labels in labels_by_kind.items():
            distinct, index = np.unique(labels, return_inverse=True)
            lines.append(f"{kind}_{suffix} = np.take({literal(distinct)}, {literal(index)})")
            columns += f", {kind}={kind}_{suffix}"
        curves[image] = Code(f"ld.LightCurve({columns})" if labels_by_kind else f"({columns})")
    titles = {key: value for key, value in (("name", system.name), ("simulated", system.simulated)) if value}
    lines.append(call(f"{name} = ld.LensSystem.from_arrays", curves, unit=system.unit, **titles))
    return "\n".join(lines)


def _variable(result: Result) -> str:
    """Return what the script calls this kind of result."""
    if isinstance(result, Estimate | JointEstimate):
        return "fit" if isinstance(result, Estimate) else "joint"
    if isinstance(result, Robustness):
        return "checks"
    return "cv" if isinstance(result, CrossValidation) else "sensitivity"


def _result_lines(result: Result, system: Code, name: str, fitted: dict[str, str]) -> Iterator[str]:
    """Yield the lines that repeat one result, put it in the variable ``name``, and print it.

    ``fitted`` holds the variable of each estimate so far, by the call that made it, so that none is repeated.
    """
    settings = settings_as_asked(result)
    if isinstance(result, CrossValidation):
        if not _width_arguments(result.request, result.candidates):
            settings["candidates"] = result.request.options.get("candidates")
        yield _fitting_call(f"{name} = ld.cross_validate", system, settings)
    elif isinstance(result, Estimate | JointEstimate):
        fitted[_fitting_call(_function(result), system, settings)] = name
        yield from _fit_lines(result, system, name)
    elif isinstance(result, Robustness):
        yield from _fit_lines(result.fit, system, "checked")
        yield call(
            f"{name} = ld.check_robustness", Code("checked"), **({"seed": result.seed} if result.seed else {})
        )
    else:
        fit = Code(fitted.get(_fitting_call("estimate", system, settings), "refitted"))
        if fit == "refitted":
            yield _fitting_call("refitted = ld.estimate", system, settings)
        if result.parameter == "season":
            yield call(f"{name} = ld.season_sensitivity", fit)
        else:
            yield call(
                f"{name} = ld.width_sensitivity", fit, *_width_arguments(result.request, result.values)
            )
    yield f"print({name})"
    yield remark(str(result))


def _function(fit: Estimate | JointEstimate) -> str:
    return "estimate" if isinstance(fit, Estimate) else "estimate_all"


def _fit_lines(fit: Estimate | JointEstimate, system: Code, name: str) -> Iterator[str]:
    """Yield the lines that repeat a fit and its error bars."""
    if isinstance(fit, Estimate) and fit.joint_images:
        yield "# This delay is from a joint fit. The pair is fitted alone here, so it will differ a little."
    yield _fitting_call(f"{name} = ld.{_function(fit)}", system, settings_as_asked(fit))
    bars = [estimate.error_bar for estimate in estimates_in(fit) if estimate.error_bar]
    if bars:
        bar = bars[0]
        yield call(
            f"{name} = ld.estimate_error", Code(name), bar.kind, realisations=bar.realisations, seed=bar.seed
        )


def _width_arguments(request: Request, widths: FloatArray) -> list[tuple[float, ...]]:
    """Return the widths as one argument, or no argument if the request has them by default."""
    with suppress(InputError):
        if checked_candidates(request, None).tolist() == widths.tolist():
            return []
    return [tuple(widths.tolist())]


def _fitting_call(start: str, system: Code, settings: Mapping[str, Any]) -> str:
    """Return the call that begins with ``start``, without the settings that are at their defaults."""
    method = settings["method"]
    defaults = {"method": method, "recipe": "auto", "delays": None} | {
        setting.name: setting.default for setting in METHODS[method].settings
    }
    changed = {key: value for key, value in settings.items() if key not in defaults or value != defaults[key]}
    first = {key: changed.pop(key) for key in ("pair", "images") if key in changed}
    return call(start, system, method, **first, **changed)
