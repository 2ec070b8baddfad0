"""The roles of columns whose names say nothing, told from their order and from the size of their numbers.

The time comes first. After it, these orders are recognised:

- each value followed by its error: t, A, σ_A, B, σ_B;
- all the values, then all the errors: t, A, B, σ_A, σ_B;
- values without errors: t, A, B;
- times of its own for each image: t_A, A, σ_A, t_B, B, σ_B.
"""

from collections.abc import Collection, Mapping
from itertools import permutations
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from ....core.base.arrays import FloatArray
from ..options import listed
from ..table import Table, rough_numbers, sample
from ..units import is_nines
from .names import Label

# An error is a small part of its value, or else no larger than a few times the curve's scatter.
LARGEST_FRACTIONAL_ERROR = 0.2
LARGEST_ERROR_OVER_SCATTER = 3.0
# No light curve is this closely correlated with the time.
SAME_TIME_CORRELATION = 0.99999


class _ImageColumns(NamedTuple):
    """The names of one image's columns. ``error`` is "" if it has none."""

    time: str
    value: str
    error: str


def labels_by_position(
    table: Table, time: str | None, taken: Collection[str | None], one_image: bool
) -> dict[str, Label]:
    """Label the time, and each image's value and error. Only the time is labelled if no order fits.

    ``time`` is the column of times, if that is known. Columns in ``taken`` have another role already.
    """
    free = [name for name in table.columns if name not in taken and table.kind(name) in ("number", "date")]
    numbers = {name: rough_numbers(sample(table.columns[name], 200)) for name in free}
    if len(free) > 2 and free[0] != time and is_counter(table, free[0]) and _is_time(numbers[free[1]]):
        free = free[1:]
    # A calendar date beside a Julian one gives way to it.
    if time is None and len(free) > 2 and table.kind(free[0]) == "date" and _is_julian(numbers[free[1]]):
        free = free[1:]
    if time is None and not free:
        return {}
    time = time or free[0]
    others = [name for name in free if name != time and table.kind(name) == "number"]
    images = _group_by_image(time, others, numbers, one_image)

    labels = {time: Label("time")}
    if len(images) > len(ascii_uppercase):
        return labels
    share_time = len({columns.time for columns in images}) == 1
    for letter, columns in zip(ascii_uppercase, images, strict=False):
        image = letter if len(images) > 1 else ""
        labels[columns.time] = Label("time", "" if share_time else image)
        labels[columns.value] = Label("value", image)
        if columns.error:
            labels[columns.error] = Label("error", image)
    return labels


def note_positions(table: Table, labels: Mapping[str, Label]) -> None:
    """Tell the user which role each column was given, if more than the time was found."""
    roles = []
    for name, label in labels.items():
        of_image = f" of {label.image}" if label.image else ""
        roles.append(f"{name} the {label.role}{of_image}")
    if len(roles) > 1:
        table.note(f"The columns were read by position: {listed(roles, most=30)}", "time", "values", "errors")


def could_be_errors(values: FloatArray, errors: FloatArray) -> bool:
    """Tell whether ``errors`` have the sign and the size of errors of ``values``."""
    positive = errors > 0
    not_positive = errors[np.isfinite(errors) & ~positive]
    if positive.sum() < 3:
        return False
    # Points that were not measured may be filled with a marker, such as 0 or −1, in any number.
    if len(set(not_positive)) > 2 and len(not_positive) > positive.sum() / 4:
        return False
    low, median, high = np.percentile(_measured(values[positive]), [16, 50, 84])
    largest = max(LARGEST_FRACTIONAL_ERROR * abs(median), LARGEST_ERROR_OVER_SCATTER * (high - low) / 2)
    size_of_values = max(abs(low), abs(high))
    return bool(np.median(_measured(errors[positive])) < min(largest, size_of_values))


def is_counter(table: Table, name: str) -> bool:
    """Tell whether a column only numbers the rows, from 0 or 1."""
    cells = table.columns[name]
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    numbers = set(map(int, cells))
    all_differ = len(numbers) == len(cells)
    return min(numbers) <= 1 and all_differ and max(numbers) - min(numbers) <= len(cells)


def _group_by_image(
    time: str, names: list[str], numbers: dict[str, FloatArray], one_image: bool
) -> list[_ImageColumns]:
    """Share out among the images the columns that follow the first ``time``. ``numbers`` samples each."""
    times = numbers.get(time, np.empty(0))
    in_threes = len(names) > 2 and len(names) % 3 == 2
    if in_threes and all(_is_another_images_time(numbers[name], times) for name in names[2::3]):
        columns = [time, *names]
        return [_ImageColumns(*columns[start : start + 3]) for start in range(0, len(columns), 3)]
    # A second time beside the first, such as JD beside MJD, is not a light curve.
    names = [name for name in names if _correlation(numbers[name], times) < SAME_TIME_CORRELATION]
    return [_ImageColumns(time, value, error) for value, error in _pair_up(names, numbers, one_image)]


def _pair_up(names: list[str], numbers: dict[str, FloatArray], one_image: bool) -> list[tuple[str, str]]:
    """Pair each column of values with that of its errors, or with "" if there are no errors."""

    def fits(value: str, error: str) -> bool:
        return could_be_errors(numbers[value], numbers[error])

    def size(name: str) -> float:
        return float(np.median(np.abs(_measured(numbers[name]))))

    alternating = []
    for value, error in zip(names[::2], names[1::2], strict=False):
        if not fits(value, error):
            break
        alternating.append((value, error))
    if one_image:
        # After a column of frame numbers, the time and the magnitude would pass for a value and its error.
        if len(names) > 2 and _is_time(numbers[names[0]]):
            return []
        return [(names[0], "")] if len(names) == 1 else alternating

    half = len(names) // 2
    in_blocks = list(zip(names[:half], names[half:], strict=False))
    if half > 1 and len(names) % 2 == 0 and all(fits(*pair) for pair in in_blocks):
        # Where both orders fit, the larger numbers are the values. The second column is a value only in
        # blocks, and this one only in alternation.
        alternating_value = names[half + half % 2]
        if len(alternating) < half or size(names[1]) > size(alternating_value):
            return in_blocks
    if len(alternating) > 1 or (alternating and len(names) == 2):
        return alternating
    if any(fits(*pair) for pair in permutations(names[: len(ascii_uppercase)], 2)):
        return []
    return [(name, "") for name in names]


def _measured(values: FloatArray) -> FloatArray:
    """Return the values that are neither missing nor markers; or all, with 0 for NaN, if that leaves none."""
    measured = values[np.isfinite(values) & ~is_nines(values)]
    return measured if len(measured) else np.nan_to_num(values)


def _is_time(values: FloatArray) -> bool:
    """Tell whether a column nearly always rises, or holds Julian dates. Calendar dates are all NaN here."""
    finite = values[np.isfinite(values)]
    return bool(len(finite) < 2 or np.mean(np.diff(finite) >= 0) > 0.9 or _is_julian(finite))


def _is_julian(values: FloatArray) -> bool:
    """Tell whether a column holds Julian dates, or modified ones, between 1968 and 2050."""
    reduced = values[np.isfinite(values)] % 2_400_000
    return bool(len(reduced) and reduced.min() > 40_000 and reduced.max() < 70_000)


def _is_another_images_time(values: FloatArray, first_times: FloatArray) -> bool:
    """Tell whether a column holds times that cover much the same days as the first image's."""
    candidate = values[np.isfinite(values)]
    first = first_times[np.isfinite(first_times)]
    if min(len(candidate), len(first)) < 3:
        return False
    span = np.ptp(first)
    similar_span = span / 5 < np.ptp(candidate) < 5 * span
    if not (similar_span and abs(np.median(candidate) - np.median(first)) < 2 * span):
        return False
    return _is_time(candidate) or _correlation(values, first_times) > 0.9


def _correlation(values: FloatArray, times: FloatArray) -> float:
    """Return Pearson's correlation coefficient, or 0 where it is not defined."""
    if not len(times):
        return 0.0
    both = np.isfinite(values) & np.isfinite(times)
    if both.sum() < 3 or np.ptp(values[both]) == 0 or np.ptp(times[both]) == 0:
        return 0.0
    return float(np.corrcoef(values[both], times[both])[0, 1])
