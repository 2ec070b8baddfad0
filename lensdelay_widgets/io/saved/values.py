"""Values as strict JSON, which has no NaN, tuples or arrays; and reading them back, checked."""

import json
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.base import InputError
from ...core.base.arrays import frozen
from ...core.prior import Prior

Value = TypeVar("Value")
NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
ARRAY_TYPES: dict[str, type] = {"float": float, "int": int, "bool": bool}


class Damaged(Exception):
    """A part of the file is missing, or is not what the format says."""


class Record:
    """A JSON object that knows where in the file it lies, so that a fault can be pointed to."""

    def __init__(self, fields: Any, place: str = "") -> None:
        if not isinstance(fields, dict):
            raise Damaged(f"{place} is not an object")
        self.fields, self.place = fields, place

    def require(self, holds: object, key: str, fault: str) -> None:
        """Raise Damaged, saying that the key has this ``fault``, unless the condition holds."""
        if not holds:
            raise Damaged(f"{self._place_of(key)} {fault}")

    def has(self, key: str) -> bool:
        """Return whether the key, which must be there, holds anything but null."""
        return self.get(key, object) is not None

    def get(self, key: str, kind: type[Value]) -> Value:
        self.require(key in self.fields, key, "is missing")
        value = self.fields[key]
        right = isinstance(value, kind) and not (kind is int and isinstance(value, bool))
        self.require(right, key, "has the wrong type")
        return value

    def choice(self, key: str, choices: tuple[Value, ...]) -> Value:
        value: Any = self.get(key, str)
        self.require(value in choices, key, f"is not one of {', '.join(map(str, choices))}")
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        texts = self.get(key, list)
        self.require(all(isinstance(text, str) for text in texts), key, "is not a list of text")
        return tuple(texts)

    def number(self, key: str) -> float:
        return float(self.array(key, dimensions=0))

    def number_or_none(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def array(self, key: str, kind: type = float, dimensions: int | None = 1) -> NDArray[Any]:
        """Read a frozen array of numbers, in which NaN and the infinities are written as text."""
        cells = np.array(self.get(key, object), dtype=object)
        self.require(dimensions in (None, cells.ndim), key, "has the wrong shape")
        allowed = (int, float) if kind is float else (kind,)
        values = [NOT_FINITE.get(cell, cell) if isinstance(cell, str) else cell for cell in cells.ravel()]
        self.require(
            all(type(value) in allowed for value in values), key, "holds something other than numbers"
        )
        return frozen(np.reshape(values, cells.shape), kind)

    def record(self, key: str) -> "Record":
        return Record(self.get(key, dict), self._place_of(key))

    def records(self, key: str) -> list["Record"]:
        place = self._place_of(key)
        return [Record(fields, f"{place}[{index}]") for index, fields in enumerate(self.get(key, list))]

    def free(self, key: str) -> dict[str, Any]:
        """Read a mapping that ``free_value`` wrote."""
        value = _restored(self.get(key, dict), self._place_of(key))
        self.require(isinstance(value, dict), key, "is not a mapping")
        return dict(value)

    def _place_of(self, key: str) -> str:
        return f"{self.place}.{key}".lstrip(".")


def numbers(values: ArrayLike | None) -> Any:
    """Prepare a number or an array for JSON. A number that is not finite is written as text."""
    if values is None:
        return None
    array = np.asarray(values)
    if array.dtype.kind != "f" or np.isfinite(array).all():
        return array.tolist()
    return json.loads(json.dumps(array.tolist()), parse_constant=str)


def free_value(value: Any, place: str) -> Any:
    """Prepare any setting or detail for JSON. What JSON lacks is wrapped, under a key that begins with $."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        kind = {"f": "float", "b": "bool"}.get(value.dtype.kind, "int")
        return {"$array": numbers(value.ravel()), "type": kind, "shape": list(value.shape)}
    if isinstance(value, Prior):
        return {"$prior": write_prior(value)}
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"$number": numbers(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | range):
        items = [free_value(item, place) for item in value]
        return items if isinstance(value, list) else {"$tuple": items}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: free_value(item, f"{place}[{key!r}]") for key, item in value.items()}
        return {
            "$mapping": [[free_value(key, place), free_value(item, place)] for key, item in value.items()]
        }
    raise InputError(
        f"Cannot save {place}, a {type(value).__name__}. Use numbers, text, arrays, lists and mappings."
    )


def _restored(value: Any, place: str) -> Any:
    """Undo ``free_value``."""
    if isinstance(value, list):
        return [_restored(item, place) for item in value]
    if not isinstance(value, dict):
        return value
    record = Record(value, place)
    if "$array" in value:
        kind = ARRAY_TYPES[record.choice("type", tuple(ARRAY_TYPES))]
        return record.array("$array", kind).reshape(record.array("shape", int))
    if "$prior" in value:
        return read_prior(record.record("$prior"))
    if "$number" in value:
        return record.number("$number")
    if "$tuple" in value:
        return tuple(_restored(record.get("$tuple", list), place))
    if "$mapping" in value:
        return dict(_restored(record.get("$mapping", list), place))
    return {key: _restored(item, f"{place}.{key}") for key, item in value.items()}


def write_prior(prior: Prior) -> dict[str, Any]:
    """Write every part, so that the file means the same if a later release has other defaults."""
    delays = [
        {"first": first, "second": second, "delay": delay, "error": error}
        for (first, second), (delay, error) in prior.delays.items()
    ]
    return {"lensed": prior.lensed, "order": list(prior.order), "delays": delays, "within": prior.within}


def read_prior(record: Record) -> Prior:
    delays = {
        (one.get("first", str), one.get("second", str)): (one.number("delay"), one.number("error"))
        for one in record.records("delays")
    }
    return Prior(record.number("lensed"), record.texts("order"), delays, record.number_or_none("within"))


def laid_out(value: Any, indent: str = "") -> str:
    """Write indented JSON with each array of numbers on one line, so that a person can read it."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        entries = (f"{inner}{json.dumps(key)}: {laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + laid_out(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def numbers_of(result: Any, *names: str) -> dict[str, Any]:
    """Return the named attributes of a result, each prepared by ``numbers``."""
    return {name: numbers(getattr(result, name)) for name in names}
