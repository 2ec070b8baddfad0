"""The roles of columns whose names say nothing, told from their order and the size of their numbers."""

from string import ascii_uppercase

import numpy as np

from ...core.arrays import FloatArray
from .names import Label
from .numbers import rough_numbers
from .options import listed
from .table import Table, sample

# An error is a small part of its value, or else no larger than a few times the curve's scatter.
LARGEST_FRACTIONAL_ERROR = 0.2
LARGEST_ERROR_OVER_SCATTER = 3.0


def labels_by_position(table: Table, time: str | None, taken: set[str], one_image: bool) -> dict[str, Label]:
    """The time, and then values and errors: in turn, in two blocks, or values alone.

    Columns in ``taken`` have a role already. The labels stop at the time if no such order fits the numbers.
    """
    free = [name for name in table.columns if name not in taken and table.kind(name) in ("number", "date")]
    data = {name: rough_numbers(sample(table.columns[name], 200)) for name in free}
    if len(free) > 2 and free[0] != time and _is_counter(table, free[0]) and _is_time(table, free[1], data):
        free = free[1:]
    if time is None and not free:
        return {}
    time = time or free[0]
    labels = {time: Label("time")}
    rest = [name for name in free if name != time and table.kind(name) == "number"]
    if rest and len(rest) % 3 == 2 and all(_is_time(table, name, data, time) for name in rest[2::3]):
        groups = list(zip([time, *rest[2::3]], rest[::3], rest[1::3], strict=True))
    else:
        # A second clock beside the first, such as JD and MJD, is not a light curve.
        rest = [name for name in rest if not _is_time(table, name, data, time)]
        groups = [(time, value, error) for value, error in _pairs(rest, data, one_image)]
    if len(groups) > len(ascii_uppercase):
        return labels
    for image, (own_time, value, error) in zip(ascii_uppercase, groups, strict=False):
        image = "" if len(groups) == 1 else image
        labels[own_time] = Label("time", image if len({group[0] for group in groups}) > 1 else "")
        labels[value] = Label("value", image)
        if error:
            labels[error] = Label("error", image)
    if groups:
        meant = (f"{name} {_meaning(label)}" for name, label in labels.items())
        table.note(
            f"The columns were read by position: {listed(meant, most=30)}; time=, values= and errors= "
            "override this."
        )
    return labels


def _meaning(label: Label) -> str:
    return f"the {label.role}" + (f" of {label.image}" if label.image else "")


def _pairs(names: list[str], data: dict[str, FloatArray], one_image: bool) -> list[tuple[str, str]]:
    """Each value's column with its error's, or with "" if there are no errors."""

    def is_error(value: str, error: str) -> bool:
        return _is_error(data[value], data[error])

    def level(name: str) -> float:
        return float(np.median(np.abs(_known(data[name]))))

    in_turn = []
    for value, error in zip(names[::2], names[1::2], strict=False):
        if not is_error(value, error):
            break
        in_turn.append((value, error))
    if one_image:
        return in_turn[:1] or [(name, "") for name in names if len(names) == 1]
    half = len(names) // 2
    blocks = list(zip(names[:half], names[half:], strict=False))
    fits_blocks = half > 1 and len(names) % 2 == 0 and all(is_error(*pair) for pair in blocks)
    # Where both orders fit, the larger numbers are the values.
    if fits_blocks and (len(in_turn) < half or level(names[1]) > level(names[half + half % 2])):
        return blocks
    if len(in_turn) > 1 or (in_turn and len(names) == 2):
        return in_turn
    alike = not any(is_error(value, other) for value in names[:1] for other in names[1:])
    return [(name, "") for name in names] if alike else []


def _known(values: FloatArray) -> FloatArray:
    """The numbers that are not markers such as 99.99 or −999."""
    nines = np.isin(np.floor(np.abs(values)), (99, 999, 9999, 99999))
    known = values[np.isfinite(values) & ~nines]
    return known if len(known) else np.nan_to_num(values)


def _is_error(values: FloatArray, errors: FloatArray) -> bool:
    values, errors = _known(values), _known(errors)
    low, level, high = np.percentile(values, [16, 50, 84])
    largest = max(LARGEST_FRACTIONAL_ERROR * abs(level), LARGEST_ERROR_OVER_SCATTER * (high - low) / 2)
    # Two images of one source differ by an offset, so the second would stand far clear of its own scatter.
    below = np.median(errors) < max(abs(low), abs(high))
    return bool(np.mean(errors > 0) > 0.6 and np.median(errors) < largest and below)


def _is_counter(table: Table, name: str) -> bool:
    cells = table.columns[name]
    if not all(cell.isdecimal() for cell in cells):
        return False
    numbers = {int(cell) for cell in cells}
    return min(numbers) <= 1 and len(numbers) == len(cells) > max(numbers) - min(numbers) - 1


def _is_time(table: Table, name: str, data: dict[str, FloatArray], like: str | None = None) -> bool:
    """Whether a column runs as a clock does: over many days, and in step with the one it is ``like``."""
    if table.kind(name) == "date":
        return True
    values = data[name]
    if like is None:
        steps = np.diff(values[np.isfinite(values)])
        return len(steps) > 1 and (np.mean(steps >= 0) > 0.9 or 4e4 < np.nanmedian(values) < 7e4)
    other = data.get(like, values * np.nan)
    both = np.isfinite(values) & np.isfinite(other)
    if both.sum() < 3:
        return bool(np.isfinite(values).any()) and 4e4 < np.nanmedian(values) < 7e4
    span, own = np.ptp(other[both]), np.ptp(values[both])
    return bool(
        span > 0 and span / 3 < own < 3 * span and np.corrcoef(values[both], other[both])[0, 1] > 0.98
    )
