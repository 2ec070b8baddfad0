"""The estimators: a small one is a file, and a large one a folder. Each has one line in this table."""

from ..base import InputError as InputError
from ..base import checked_name
from ..contract import Method
from ..settings import Setting
from . import chi2, correlation, dispersion, gp, kernel, linear, prh, sola, spline

METHODS: dict[str, Method] = {
    "kernel-fixed": kernel.FIXED,
    "kernel-variable": kernel.VARIABLE,
    "dcf": correlation.DCF,
    "lndcf": correlation.LNDCF,
    "prh": prh.METHOD,
    "dispersion-d1": dispersion.D1,
    "dispersion-d4": dispersion.D4,
    "linear": linear.METHOD,
    "sola": sola.METHOD,
    "chi2": chi2.METHOD,
    "gp": gp.METHOD,
    "spline": spline.METHOD,
}

# What is used when the caller names no method: in general, and where it must have a width to tune.
DEFAULT_METHOD, DEFAULT_TUNABLE = "gp", "kernel-variable"
# Whose width is shown for tuning on a long curve, where a step in k is a long one.
FINELY_TUNABLE = "kernel-fixed"
# What a delay is measured with again, beside the reference method, to see whether the method matters.
CROSS_CHECKS = ("kernel-variable", "spline")
# The same for the microlensing. The reference method fits its size afresh, and so cannot be made looser.
MICROLENSING_CHECKS: dict[str, tuple[str, dict[str, str | float]]] = {
    "Stiffer microlensing": ("gp", {"microlensing": "polynomial"}),
    "Looser microlensing": ("spline", {"microlensing_scale": 75.0}),
}


def methods_with(ability: str) -> list[str]:
    """List the methods that declare this field of Method, such as "joint"."""
    return [name for name, method in METHODS.items() if getattr(method, ability)]


def reference_method() -> str:
    """Return the name of the method whose fit gives the other methods their verdicts."""
    return methods_with("arbiter")[0]


def method_named(name: str) -> Method:
    return METHODS[checked_name("method", name, METHODS)]


def methods_showing(working: str) -> list[str]:
    """List the methods that list this among their ``workings``."""
    return [name for name, method in METHODS.items() if working in method.workings]


def all_settings() -> dict[str, tuple[Setting, list[str]]]:
    """Return each setting by name, with the methods that take it."""
    settings: dict[str, tuple[Setting, list[str]]] = {}
    for name, method in METHODS.items():
        for setting in method.settings:
            settings.setdefault(setting.name, (setting, []))[1].append(name)
    return settings
