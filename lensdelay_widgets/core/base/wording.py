"""Delays in words. Surveys disagree on the sign, so every display spells it out."""

from math import floor, log10


def delay_digits(delay: float, error: float | None) -> tuple[str, str | None]:
    """Write the delay and its error, rounded to the error's second significant figure."""
    if not error:
        return f"{round(delay, 1 if abs(delay) >= 10 else 2) + 0.0:g}", None
    decimals = max(0, 1 - floor(log10(error)))
    return f"{delay:.{decimals}f}", f"{error:.{decimals}f}"


def delay_text(delay: float | None, error: float | None) -> str:
    """Write, for example, "−119.2 ± 1.4", or "none"."""
    if delay is None:
        return "none"
    return " ± ".join(filter(None, delay_digits(delay, error))).replace("-", "−")


def describe_delay(pair: tuple[str, str], delay: float | None, error: float | None = None) -> str:
    """Write, for example, "B lags A by 119.2 ± 1.4 d"."""
    first, second = pair
    if delay is None:
        return f"No delay between {first} and {second}"
    verb = "leads" if delay < 0 else "lags"
    return f"{second} {verb} {first} by {delay_text(abs(delay), error)} d"


def probability_text(probability: float | None) -> str:
    """Write, for example, "98.9%". It is rounded down, so that none seems to reach a threshold."""
    if probability is None:
        return "not known"
    if probability >= 0.999:
        return "over 99.9%"
    if probability >= 0.9:
        return f"{floor(1000 * probability) / 10:.1f}%"
    return f"{floor(100 * probability)}%" if probability >= 0.01 else "under 1%"


def verdict_text(verdict: str, probability: float | None) -> str:
    """Write, for example, "ambiguous (probability 93.0%)"."""
    return verdict if probability is None else f"{verdict} (probability {probability_text(probability)})"


def width_text(parameter: str, value: float, until: float | None = None) -> str:
    """Write, for example, "k = 3" or "ω = 5.7 to 65 d"."""
    size = f"{value:g}" if until in (None, value) else f"{value:g} to {until:g}"
    return f"ω = {size} d" if parameter == "omega" else f"{parameter} = {size}"
