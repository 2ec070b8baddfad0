"""The estimators, one a file. Adding a method is one new file and one new line here."""

from ..contract import Method
from . import (
    chi2,
    dcf,
    dispersion_d1,
    dispersion_d4,
    gp,
    kernel_fixed,
    kernel_variable,
    linear,
    lndcf,
    prh,
    sola,
)

METHODS: dict[str, Method] = {
    "kernel-fixed": kernel_fixed.METHOD,
    "kernel-variable": kernel_variable.METHOD,
    "dcf": dcf.METHOD,
    "lndcf": lndcf.METHOD,
    "prh": prh.METHOD,
    "dispersion-d1": dispersion_d1.METHOD,
    "dispersion-d4": dispersion_d4.METHOD,
    "linear": linear.METHOD,
    "sola": sola.METHOD,
    "chi2": chi2.METHOD,
    "gp": gp.METHOD,
}
