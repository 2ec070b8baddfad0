"""Numbers that come with astropy's units, times or masks, as plain ones.

NumPy and astropy are imported on first need, so that the command line starts at once.
"""

from typing import Any

from .errors import InputError

# The settings' own words for units, as astropy has them.
SPELLINGS = {"years": "yr", "months": "30.4375 d"}


def plain(name: str, value: Any, unit: Any = "") -> Any:
    """Return ``value`` as plain numbers in ``unit``, with NaN wherever it is masked. A time becomes its MJD.

    A value that has no unit, mask or date stays as it is. A ``unit`` of None takes the value in its own.
    ``name`` says what the value is, for an error message.
    """
    if isinstance(value, list | tuple) and any(map(_needs_converting, value)):
        return [plain(name, item, unit) for item in value]
    if not _needs_converting(value):
        return value
    import numpy as np

    mask = getattr(value, "mask", False)
    # In pandas, ``mask`` is a method.
    if callable(mask):
        mask = False
    numbers, given_unit = _numbers_and_unit(value)
    try:
        numbers = np.where(mask, np.nan, numbers.astype(float))
        if given_unit is not None and unit is not None:
            unit = SPELLINGS.get(str(unit), unit)
            if given_unit != unit:
                from astropy.units import Unit

                numbers = np.asarray(Unit(given_unit).to(unit, numbers))
    except (TypeError, ValueError):
        wanted = f"in {unit}, or a unit that converts to it" if unit else "plain numbers"
        given = f"in {given_unit}" if given_unit else numbers.dtype
        raise InputError(f"{name} must be {wanted}; not {given}.") from None
    return numbers if numbers.ndim else float(numbers)


def _numbers_and_unit(value: Any) -> tuple[Any, Any]:
    """Return a value as an array without its mask, and its unit or None. Dates and durations become days."""
    import numpy as np

    unit = getattr(value, "unit", None)
    if _is_astropy_time(value):
        # A TimeDelta has no MJD.
        value = value.mjd if hasattr(value, "mjd") else value.jd
        unit = "d"
    has_time_zone = getattr(getattr(value, "dtype", None), "tz", None)
    numbers = np.asarray(getattr(value, "unmasked", value), "datetime64[us]" if has_time_zone else None)
    if numbers.dtype.kind == "M":
        numbers = numbers - np.datetime64("1858-11-17")
    if numbers.dtype.kind == "m":
        return numbers / np.timedelta64(1, "D"), "d"
    return numbers, unit


def gathered(values: Any) -> Any:
    """Turn a list of quantities, or of times, into one array of them. Anything else stays as it is."""
    if not (isinstance(values, list | tuple) and values):
        return values
    if _has_astropy_unit(values[0]):
        import numpy as np

        return np.array(plain("A list's entries", values, values[0].unit)) << values[0].unit
    return type(values[0])(values) if all(map(_is_astropy_time, values)) else values


def _needs_converting(value: Any) -> bool:
    is_numpy_time = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
    is_masked = hasattr(getattr(value, "mask", None), "dtype")
    return is_numpy_time or is_masked or _is_astropy_time(value) or _has_astropy_unit(value)


def _is_astropy_time(value: Any) -> bool:
    return hasattr(value, "jd")


def _has_astropy_unit(value: Any) -> bool:
    return hasattr(getattr(value, "unit", None), "is_equivalent")
