"""Saving a whole analysis as one JSON file, and reopening it. Its results are written by ``results``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...core.base import InputError, limits
from ...core.data import LABELS, KnownDelay, LensSystem, LightCurve, Unit, labels_by_name
from ...core.inference import Analysis, select
from ..atomic import PathLike, checked_path, write_atomically
from ..sources import is_file, opened
from ..work import Work, as_analysis
from .results import Unknown, read_result, read_system_index, write_result
from .values import Damaged, Record, free_value, laid_out, numbers, numbers_of

FORMAT = "lensdelay-analysis"
VERSION = 3
MAX_SAVED_BYTES = 500_000_000
UNITS: tuple[Unit, ...] = ("mag", "flux")
UPGRADE = "Upgrade with `pip install --upgrade lensdelay_widgets`."


def save(work: Work, path: PathLike) -> Path:
    """Write data and results as one JSON file. An older file survives any failure.

    Parameters
    ----------
    work : Analysis, LensSystem, result, or list or dict of results
        What to save.
    path : path-like
        The file to write.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example(), "linear", delays=range(400, 601))
    >>> ld.reopen(ld.save(fit, "fit.json")).results[0].delay == fit.delay
    True
    """
    target = checked_path(path)
    write_atomically(target, to_json(work))
    return target


def reopen(source: Any) -> Analysis:
    """Read what ``save`` wrote, in this release or an earlier one. Nothing is computed again.

    Parameters
    ----------
    source : path-like or open file
        The saved analysis.

    Returns
    -------
    Analysis
        The data, the masks and the results.
    """
    if not is_file(source):
        raise InputError(f"reopen takes the path of a saved analysis, not a {type(source).__name__}.")
    file = opened(source, MAX_SAVED_BYTES)
    return from_json(file.content, file.name)


def to_json(work: Work) -> str:
    """Return the text of a saved analysis. Each system is written once, and results refer to it by number."""
    analysis = as_analysis(work)
    # Refused now rather than on reopening, when it would be too late.
    select(analysis.system, analysis.masks, analysis.window)
    systems = {analysis.system: 0}

    def index(system: LensSystem) -> int:
        return systems.setdefault(system, len(systems))

    results = [write_result(result, index) for result in analysis.results]
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"lensdelay_widgets {__version__}",
        "system": 0,
        "masks": {
            image: [int(position) for position in positions] for image, positions in analysis.masks.items()
        },
        "window": numbers(analysis.window),
        "settings": free_value(analysis.settings, "settings"),
        "results": results,
        "systems": [write_system(system) for system in systems],
    }
    return laid_out(document) + "\n"


def from_json(text: str | bytes, name: str = "The file") -> Analysis:
    record = Record(_document(text, name))
    try:
        version = record.get("version", int)
        record.require(version >= 1, "version", "is not a version")
        if version > VERSION:
            raise InputError(
                f"{name} was saved by a newer release, in format version {version}; this one reads up to "
                f"version {VERSION}. {UPGRADE}"
            )
        return _read_analysis(record)
    except Unknown as unknown:
        raise InputError(f"{name} holds {unknown}, which must come from a newer release. {UPGRADE}") from None
    except Damaged as fault:
        raise _damaged(name, fault) from None


def _document(text: str | bytes, name: str) -> dict[str, Any]:
    """Parse the JSON, and tell a damaged analysis from a file that never was one."""
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else bytes(text))
    except (ValueError, RecursionError) as fault:
        start = text[:200] if isinstance(text, str) else bytes(text[:200]).decode("latin-1")
        if start.lstrip().startswith("{"):
            raise _damaged(name, fault) from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved analysis. For a table of light curves, use load.")
    return document


def _read_analysis(record: Record) -> Analysis:
    try:
        systems = [read_system(system) for system in record.records("systems")]
        system = read_system_index(record, "system", systems)
        masked = record.record("masks")
        masks = {image: tuple(masked.array(image, int).tolist()) for image in masked.fields}
        window = tuple(record.array("window").tolist()) if record.has("window") else None
        record.require(window is None or len(window) == 2, "window", "is not two times")
        select(system, masks, window)
        results = tuple(read_result(result, systems) for result in record.records("results"))
        return Analysis(system, results, masks, window, record.free("settings"))
    except (ValueError, TypeError, OverflowError, RecursionError) as fault:
        raise Damaged(str(fault).rstrip(".")) from None


def _damaged(name: str, fault: Exception) -> InputError:
    return InputError(f"{name} is damaged: {fault}. Open another copy, or save the analysis again.")


def write_system(system: LensSystem) -> dict[str, Any]:
    return {
        "name": system.name,
        "unit": system.unit,
        "simulated": bool(system.simulated),
        "notes": list(system.notes),
        "known_delays": [
            asdict(known) | numbers_of(known, "delay", "error") for known in system.known_delays
        ],
        "images": [
            {"name": image, **numbers_of(curve, "time", "value", "error"), **labels_by_name(curve)}
            for image, curve in system.items()
        ],
    }


def read_system(record: Record) -> LensSystem:
    """Read a lens system. Its points keep their saved order, since masks and folds refer to it."""
    images = record.records("images")
    names = tuple(image.get("name", str) for image in images)
    record.require(
        2 <= len(set(names)) == len(names) <= limits.MAX_IMAGES, "images", "does not list 2 to 26 images"
    )
    return LensSystem(
        images=names,
        curves=tuple(map(_read_curve, images)),
        unit=record.choice("unit", UNITS),
        name=record.get("name", str),
        notes=record.texts("notes"),
        simulated=record.get("simulated", bool),
        known_delays=tuple(
            KnownDelay(
                known.get("first", str),
                known.get("second", str),
                known.number("delay"),
                known.number_or_none("error"),
                known.get("source", str),
            )
            for known in record.records("known_delays")
        ),
    )


def _read_curve(record: Record) -> LightCurve:
    time, value, error = columns = [record.array(key) for key in ("time", "value", "error")]
    record.require(
        limits.MIN_EPOCHS <= len(time) <= limits.MAX_EPOCHS, "time", "has too few or too many epochs"
    )
    for key, column in zip(("time", "value", "error"), columns, strict=True):
        record.require(
            len(column) == len(time) and np.isfinite(column).all(), key, "lacks a number for an epoch"
        )
    record.require((np.diff(time) >= 0).all(), "time", "is out of order")
    record.require((error > 0).all(), "error", "is not positive throughout")
    # Version 1 has no labels, and later ones leave out those that a curve lacks.
    labels = {key: np.array(record.texts(key)) for key in LABELS if key in record.fields}
    for key, column in labels.items():
        record.require(len(column) == len(time), key, "lacks a label for an epoch")
    return LightCurve(time, value, error, **labels)
