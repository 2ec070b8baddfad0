"""The estimators: a small one is a file, and a large one a folder. Each has one line in this table."""

from ..base.errors import InputError
from ..contract import Method
from . import chi2, correlation, gp, kernel, linear, prh, sola
from .dispersion import d1, d4

METHODS: dict[str, Method] = {
    "kernel-fixed": kernel.FIXED,
    "kernel-variable": kernel.VARIABLE,
    "dcf": correlation.DCF,
    "lndcf": correlation.LNDCF,
    "prh": prh.METHOD,
    "dispersion-d1": d1.METHOD,
    "dispersion-d4": d4.METHOD,
    "linear": linear.METHOD,
    "sola": sola.METHOD,
    "chi2": chi2.METHOD,
    "gp": gp.METHOD,
}

# What is used when the caller names no method: in general, and where it must have a width to tune.
DEFAULT_METHOD, DEFAULT_TUNABLE = "gp", "kernel-variable"


def methods_with(ability: str) -> list[str]:
    """The names of the entries that declare this field of Method, such as "joint"."""
    return [name for name, method in METHODS.items() if getattr(method, ability)]


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]


def methods_showing(working: str) -> list[str]:
    """The names of the entries that list this among their ``workings``."""
    return [name for name, method in METHODS.items() if working in method.workings]
