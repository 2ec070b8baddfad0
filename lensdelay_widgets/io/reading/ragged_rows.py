"""Rows with more or fewer cells than the table has columns: harmless, or slipped into the wrong columns?"""

from collections.abc import Sequence

import numpy as np

from ...core.base import InputError
from ...core.base.arrays import FloatArray
from .cells import kind_of
from .numbers import rough_numbers
from .table import sample
from .text_rows import SPACE, TextRow, filled_width

Range = tuple[float, float] | None


def check_widths(source: str, body: Sequence[TextRow], width: int, delimiter: str, place: str) -> None:
    """Empty cells may be left off the end of a row, and a remark may be added. Anything else is refused."""
    # Among spaces, lining up is only weak evidence that the blank cells are the last ones.
    odd = [row for row in body if len(row.cells) != width or (delimiter == SPACE and not row.cells[-1])]
    if not odd:
        return
    full = sample([row.cells for row in body if len(row.cells) == width], 200)
    ranges = [_wide_range(rough_numbers(cells)) for cells in zip(*full, strict=True)]
    last_numeric = max((column for column, span in enumerate(ranges) if span), default=-1)
    for row in odd:
        lacking = width - (len(row.cells) if len(row.cells) != width else filled_width(row.cells))
        if lacking < 0:
            extra = [cell for cell in row.cells[width:] if cell]
            in_remark = kind_of(row.cells[width - 1]) == "word" and last_numeric < width - 1
            wrong = any(kind_of(cell) != "word" for cell in extra) and not in_remark
        else:
            # Without a delimiter, nothing says which of the cells is the missing one.
            wrong = delimiter == SPACE and len(row.cells) <= last_numeric
        if wrong or _has_slipped(row.cells, ranges, lacking):
            raise InputError(
                f"{source}, {place} {row.place} has {width - lacking} cells where the table has {width} "
                "columns. Give each row one cell for each column, with NaN for a missing value."
            )


def _wide_range(column: FloatArray) -> Range:
    known = column[np.isfinite(column)]
    if len(known) < max(len(column) / 4, 1):
        return None
    low, high = np.percentile(known, [10, 90])
    return 2 * low - high, 2 * high - low


def _has_slipped(cells: list[str], ranges: list[Range], shift: int) -> bool:
    """Whether a number is out of place in its own column, but at home ``shift`` columns further on."""

    def at_home(value: float, column: int) -> bool:
        span = ranges[column] if 0 <= column < len(ranges) else None
        return span is not None and span[0] <= value <= span[1]

    return any(
        at_home(value, column + shift) and not at_home(value, column)
        for column, value in enumerate(rough_numbers(cells))
    )
