"""The parts of docstrings that are written from tables, so that Shift-Tab cannot fall out of date."""

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Documented = TypeVar("Documented")

LINE_LENGTH = 100


def filled_in(**parts: Iterable[str]) -> Callable[[Documented], Documented]:
    """Put each part's entries in place of the docstring's line that holds its name in braces."""

    def entries(line: re.Match[str]) -> str:
        return textwrap.indent("\n".join(parts[line[2]]), line[1])

    def fill(function: Documented) -> Documented:
        # Python run with -OO has no docstrings.
        function.__doc__ = re.sub(r"(?m)^( *)\{(\w+)\}$", entries, function.__doc__ or "")
        return function

    return fill


def entry(heading: str, text: str) -> str:
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, LINE_LENGTH, break_on_hyphens=False), '    ')}"


def setting_entry(setting: Any, remark: str = "") -> str:
    """Write a Setting as a numpydoc parameter."""
    kind = setting.type.__name__
    if setting.choices:
        kind = "{" + ", ".join(f'"{choice}"' for choice in setting.choices) + "}"
    if setting.default is None:
        default = "optional"
    elif isinstance(setting.default, str):
        default = f'default "{setting.default}"'
    else:
        default = f"default {setting.default or 0:g}"
    unit = {"": "", "d": ", in days"}.get(setting.unit, f", in {setting.unit}")
    return entry(f"{setting.name} : {kind}{unit}, {default}", f"{setting.help}. {remark}")
