"""The estimators: a small one is a file, and a large one a folder. Each has one line in this table."""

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
