"""Refsdal's argument, for the simplest lens."""

from ..core.base import InputError, checked_number

MATTER_DENSITY = 0.3


def hubble_constant(
    delay: float, *, redshifts: tuple[float, float], radii: tuple[float, float], convergence: float = 0.0
) -> float:
    """H₀ for a singular isothermal sphere in a uniform sheet of mass. For teaching only.

    Δ = (1 − κ) (1 + z_l) (D_l D_s / c D_ls) (θ_A² − θ_B²) / 2, in a flat universe with Ω_m = 0.3.

    Parameters
    ----------
    delay : float
        In days.
    redshifts : (float, float)
        The lens's and the source's.
    radii : (float, float)
        The distances of the leading and the trailing image from the lens, in arcseconds.
    convergence : float, default 0
        The sheet's κ.

    Returns
    -------
    float
        H₀ in km/s/Mpc.
    """
    from astropy import constants, units
    from astropy.cosmology import FlatLambdaCDM

    delay = checked_number("delay", delay, 1e-3, 1e5, unit="d")
    convergence = checked_number("convergence", convergence, -1, 0.999)
    lens, source = _rising("redshifts", redshifts, "(lens, source), with the source farther away")
    inner, outer = _rising("radii", radii, "(leading, trailing), with the leading image farther out", -1)

    universe = FlatLambdaCDM(H0=100, Om0=MATTER_DENSITY)
    near, far = universe.comoving_distance([lens, source])
    # In a flat universe this is (1 + z_l) D_l D_s / D_ls.
    distance = near * far / (far - near)
    potential = (1 - convergence) * (outer**2 - inner**2) / 2 * units.arcsec.to("rad") ** 2
    return float(universe.H0.value * (distance * potential / constants.c).to_value("d") / delay)


def _rising(name: str, pair: tuple[float, float], form: str, order: int = 1) -> tuple[float, float]:
    """Check two positive numbers that must rise, or fall if ``order`` is −1. Return the smaller first."""
    if hasattr(pair, "__len__") and len(pair) == 2:
        low, high = (checked_number(name, value, 1e-6, 1e3) for value in list(pair)[::order])
        if low < high:
            return low, high
    raise InputError(f"{name} must be {form}; not {pair!r}.")
