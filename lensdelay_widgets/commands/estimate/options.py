"""The options of ``lensdelay estimate`` and ``lensdelay report``. Those of the methods come from METHODS."""

import argparse
import ast
import re
import shlex
from collections.abc import Callable
from typing import Any

from ...core.base import InputError, checked_number, checked_seed, limits, typed_value
from ...core.inference import ERROR_KINDS, checked_options
from ...core.methods import DEFAULT_METHOD, METHODS, all_settings, methods_with
from ...core.prior import DEFAULT_PRIOR, Prior
from ...core.settings import RECIPES
from ...io.reading.options import CHOICES, Options
from .plan import Plan, trial_delays

COLUMNS = "a name, a pattern such as mag_{}, or IMAGE=NAME,IMAGE=NAME"
READING: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COLUMN", "help": "the time; columns without names are col1, col2, ..."},
    "values": {"metavar": "COLUMNS", "help": f"magnitudes or fluxes: {COLUMNS}"},
    "errors": {"metavar": "COLUMNS", "help": "their errors, in the same way"},
    "image_column": {"metavar": "COLUMN", "help": "the column of a long table that names the images"},
    "images": {"metavar": "A,B", "help": "the images to keep, or new names for them"},
    "unit": {"help": "what the values are"},
    "fractional_error": {
        "metavar": "FRACTION",
        "type": float,
        "help": "set each error to this part of the flux",
    },
    "band": {"help": "the filters to keep, such as r or g,r; by default all"},
    "band_column": {"metavar": "COLUMN", "help": "the column that names the filters, or none"},
    "instrument_column": {"metavar": "COLUMNS", "help": "the columns that name the instruments, or none"},
    "bands": {"metavar": "LABELS", "help": "the filter of each file"},
    "instruments": {"metavar": "LABELS", "help": "the instrument of each file"},
    "where": {
        "metavar": "COLUMN=VALUE",
        "action": "append",
        "help": "keep only these rows; also <, > and !=; may be repeated",
    },
    "time_unit": {"metavar": "UNIT", "help": "the unit of the time, such as d, s or yr"},
    "time_origin": {
        "metavar": "JD",
        "help": "the Julian date at which the times are 0, or one for each file",
    },
    "zero_point_column": {"metavar": "COLUMN", "help": "the column of zero points to apply, or none"},
    "date_order": {"help": "the order of day, month and year"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark, . or ,"},
    "delimiter": {"metavar": "MARK", "help": "the character between cells, or tab"},
    "encoding": {"help": "the text encoding, such as cp1252"},
    "header": {"metavar": "LINE", "help": "the line that names the columns, from 1, or none"},
    "missing": {
        "metavar": "MARKER",
        "action": "append",
        "help": "a marker of missing values; may be repeated",
    },
    "table": {"metavar": "NAME", "help": "the sheet or FITS extension"},
    "readme": {"metavar": "FILE", "help": "the CDS ReadMe, if it is not beside the file"},
}
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def add_options(parser: argparse.ArgumentParser, outputs: Callable[[argparse.ArgumentParser], None]) -> None:
    """Add the options that say what to measure, and how. ``outputs`` adds the command's own."""
    parser.usage = "%(prog)s FILE... [--method NAME] [--pair A B] [--delays MIN MAX [STEP]] [options]"
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a file, a folder, a pattern, @LIST of paths, or example:NAME",
    )
    add(
        "--together", action="store_true", help="the files are of one lens, from several instruments or bands"
    )
    add(
        "--method",
        default=DEFAULT_METHOD,
        choices=METHODS,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: %(default)s)",
    )
    add("--recipe", default="auto", choices=RECIPES, help="paper is the paper's equations and nothing else")
    images = parser.add_mutually_exclusive_group().add_argument
    images("--pair", nargs=2, metavar=("A", "B"), help="the images; the delay is positive if B varies later")
    images(
        "--joint", action="store_true", help="fit all the images at once, which is better with three or more"
    )
    add("--delays", nargs="+", type=float, metavar="DAYS", help="where to look: MIN MAX [STEP]")
    add(
        "--error-bar",
        default="auto",
        choices=("auto", *ERROR_KINDS, "none"),
        help="auto is the method's own error, or mock if it has none",
    )
    add("--realisations", type=int, metavar="N", help="how many refits the error bar takes")
    add("--seed", type=int, default=0, help="of the error bar (default: 0)")

    add = parser.add_argument_group("what is known apart from the curves: the prior").add_argument
    add(
        "--lensed",
        type=float,
        default=DEFAULT_PRIOR.lensed,
        metavar="P",
        help="the probability that it is a lens; 0.99 for a confirmed one (default: %(default)s)",
    )
    add("--order", metavar="B,A", help="these images vary in this order, the earliest first")
    add(
        "--predicted",
        nargs=4,
        action="append",
        metavar=("A", "B", "DAYS", "ERROR"),
        help="a lens model's delay of B after A; may be repeated",
    )
    add("--within", type=float, metavar="DAYS", help="no delay is longer than this")

    outputs(parser)

    add = parser.add_argument_group("settings of the methods").add_argument
    for name, (setting, methods) in all_settings().items():
        unit = f" [{setting.unit}]" if setting.unit else ""
        users = "all" if len(methods) == len(METHODS) else ", ".join(methods)
        metavar = "{" + ",".join(setting.choices) + "}" if setting.choices else "VALUE"
        text = f"{setting.help}{unit} ({users})".replace("%", "%%")
        add(flag(name), dest=f"setting_{name}", metavar=metavar, help=text)

    add = parser.add_argument_group("reading; needed only when a file is refused or misjudged").add_argument
    for name, declaration in READING.items():
        add(flag(name), choices=CHOICES.get(name), **declaration)


def plan_of(arguments: argparse.Namespace) -> Plan:
    """Check the options and make a Plan of them, so that a wrong one is reported once, not for each file."""
    given = {name: getattr(arguments, f"setting_{name}") for name in all_settings()}
    kinds = {setting.name: setting.type for setting in METHODS[arguments.method].settings}
    settings = {
        name: typed_value(text, kinds.get(name, float)) for name, text in given.items() if text is not None
    }
    checked_options(arguments.method, arguments.recipe, settings)
    reading = {name: getattr(arguments, name) for name in READING if getattr(arguments, name) is not None}
    reading = {name: _reading_value(name, value) for name, value in reading.items()}
    Options(**reading)
    trial_delays(arguments.delays)
    if arguments.realisations is not None:
        checked_number("--realisations", arguments.realisations, 2, limits.MAX_REALISATIONS, whole=True)
    if arguments.joint and not METHODS[arguments.method].joint:
        able = ", ".join(methods_with("joint"))
        raise InputError(f"{arguments.method} compares two images at a time. With --joint use one of {able}.")
    return Plan(
        reading=reading,
        method=arguments.method,
        recipe=arguments.recipe,
        settings=settings,
        pair=arguments.pair,
        joint=arguments.joint,
        delays=arguments.delays,
        error_bar=arguments.error_bar,
        realisations=arguments.realisations,
        seed=checked_seed(arguments.seed),
        prior=_prior_of(arguments),
    )


def _prior_of(arguments: argparse.Namespace) -> Prior:
    order = [name.strip() for name in arguments.order.split(",")] if arguments.order else []
    delays = {}
    for first, second, days, error in arguments.predicted or ():
        if (first, second) in delays:
            raise InputError(
                f"--predicted gives the delay of {second} after {first} twice. Keep one of them."
            )
        delays[first, second] = typed_value(days), typed_value(error)
    return Prior(arguments.lensed, order, delays, arguments.within)


def with_flags(message: str) -> str:
    """Rewrite the keywords in a message as options that can be pasted: band='R' becomes --band R."""
    keywords = "|".join([*READING, *all_settings(), "recipe"])
    value = rf"{QUOTED}|False|\d+(?:\.\d+)?|\[(?:{QUOTED}|[^]])*\]|\{{(?:{QUOTED}|[^}}])*\}}"
    return re.sub(rf"(?<![\w'/-])({keywords})=({value})?", _as_option, message)


def _as_option(match: re.Match[str]) -> str:
    """Rewrite one keyword=value that ``with_flags`` found."""
    keyword, option = match[1], flag(match[1])
    try:
        value = ast.literal_eval(match[2] or "")
    except (SyntaxError, ValueError):
        return f"{option} A=COLUMN,B=COLUMN" if match[2] else option
    items = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
    if not isinstance(items, list):
        items = [items]
    words = map(str, items) if READING.get(keyword, {}).get("action") else [",".join(map(str, items))]
    return " ".join(f"{option}{'=' if word.startswith('-') else ' '}{shlex.quote(word)}" for word in words)


def _reading_value(keyword: str, given: Any) -> Any:
    """Turn the text of a reading option into the value that ``load`` takes."""
    if keyword == "header" and given.isdecimal():
        return int(given)
    may_be_none = keyword in ("header", "band_column", "instrument_column", "zero_point_column")
    if may_be_none and given.lower() in ("none", "false"):
        return False
    if keyword == "time_origin":
        return typed_value(given, tuple)
    if keyword == "where":
        return _conditions(given)
    if keyword in ("bands", "instruments") or (keyword in ("band", "instrument_column") and "," in given):
        return [part.strip() for part in given.split(",")]
    if keyword == "images" or (keyword in ("time", "values", "errors") and "," in given):
        parts = [part.strip() for part in given.split(",")]
        return dict(part.split("=", 1) for part in parts) if all("=" in part for part in parts) else parts
    return "\t" if keyword == "delimiter" and given in ("tab", "\\t") else given


def _conditions(given: list[str]) -> dict[str, list[str]]:
    """Gather the --where options by column: seeing<2.9 becomes {"seeing": ["<2.9"]}."""
    by_column: dict[str, list[str]] = {}
    for condition in given:
        match = re.fullmatch(r"(.+?)(?:=|(?=[<>]|!=))(.*)", condition)
        if not match:
            raise InputError(
                f"--where takes COLUMN=VALUE, or a comparison such as seeing<2.9; not {condition!r}."
            )
        by_column.setdefault(match[1], []).append(match[2])
    return by_column
