"""Values as Python source: exact to the last digit, and as short as that allows."""

import json
import math
import os
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.prior import Prior, stated_parts

LINE_LENGTH = 100
INDENT = "    "
# A shorter list reads better than the range that it is.
SHORTEST_RANGE = 6


class Code(str):
    """Source that is written as it is. All other text is quoted."""


def call(start: str, /, *arguments: Any, **keywords: Any) -> str:
    """Write ``start(arguments)``, on one line if it fits."""
    parts = [*map(literal, arguments), *(f"{key}={literal(value)}" for key, value in keywords.items())]
    return _bracketed(f"{start}(", parts, ")")


def literal(value: Any) -> str:
    """Return source code that evaluates to the value."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Code):
        return value
    if isinstance(value, Prior):
        return call("ld.Prior", **stated_parts(value))
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        return json.dumps(text, ensure_ascii=False) if text.isprintable() else repr(text)
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, Mapping):
        return _bracketed("{", [f"{literal(key)}: {literal(item)}" for key, item in value.items()], "}")
    if isinstance(value, list | tuple):
        if len(value) >= SHORTEST_RANGE and all(type(item) in (int, float) for item in value):
            return numbers(value) if isinstance(value, tuple) else _listed(value)
        items = ", ".join(map(literal, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    return repr(value)


def numbers(values: ArrayLike) -> str:
    """Write numbers as a NumPy range if they are exactly one, or else as a list."""
    array = np.asarray(values)
    first, last, count = array[0].item(), array[-1].item(), len(array)
    step = float(f"{(last - first) / max(count - 1, 1):.12g}")
    if count < SHORTEST_RANGE or step <= 0:
        return _listed(array.tolist())
    if np.array_equal(array, round(first) + round(step) * np.arange(count, dtype=float)):
        return f"np.arange({round(first)}, {round(last) + 1}" + (")" if step == 1 else f", {round(step)})")
    end = float(f"{last + step / 2:.12g}")
    spelled = {
        f"np.linspace({first!r}, {last!r}, {count})": np.linspace(first, last, count),
        f"np.arange({first!r}, {end!r}, {step!r})": np.arange(first, end, step),
        f"np.linspace({first!r}, {last!r}, {count}).round(9)": np.linspace(first, last, count).round(9),
    }
    for code, made in spelled.items():
        if np.array_equal(made, array):
            return code
    return _listed(array.tolist())


def remark(text: str) -> str:
    """Write text as a comment that stays one, whatever the text holds."""
    lines = ("".join(mark if mark.isprintable() else "?" for mark in line) for line in text.splitlines())
    return "\n".join(f"# {line}" for line in lines)


def _listed(values: list[Any]) -> str:
    """Write numbers as a list, wrapped if it is long."""
    items = ", ".join(map(repr, values))
    if len(items) < LINE_LENGTH - 30:
        return f"[{items}]"
    wrapped = textwrap.wrap(f"{items},", LINE_LENGTH - 2 * len(INDENT), break_on_hyphens=False)
    return "[\n" + "".join(f"{INDENT}{line}\n" for line in wrapped) + "]"


def _bracketed(opening: str, parts: list[str], closing: str) -> str:
    """Put the parts between brackets: on one line if they fit, or else one on each line."""
    line = f"{opening}{', '.join(parts)}{closing}"
    if len(line) <= LINE_LENGTH and "\n" not in line:
        return line
    return f"{opening}\n" + "".join(textwrap.indent(f"{part},\n", INDENT) for part in parts) + closing
