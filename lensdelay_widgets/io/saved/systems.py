"""A lens system in a saved file."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ...core.base import limits
from ...core.data import LABELS, KnownDelay, LensSystem, LightCurve, Unit, labels_by_name
from .values import Record, numbers_of

UNITS: tuple[Unit, ...] = ("mag", "flux")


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
    """Points keep their saved order, since masks and folds refer to it."""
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
