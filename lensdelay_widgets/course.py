"""What the course's notebooks use besides the rest of the package."""

from .core.course.hubble import hubble_constant
from .core.course.published import PUBLISHED_PRH, PUBLISHED_Q0957, PUBLISHED_RADIO, Days
from .core.course.radio import radio_fits, radio_table
from .io.course_data import observed
from .plots.side_by_side import plot_delays, table

__all__ = [
    "PUBLISHED_PRH",
    "PUBLISHED_Q0957",
    "PUBLISHED_RADIO",
    "Days",
    "hubble_constant",
    "observed",
    "plot_delays",
    "radio_fits",
    "radio_table",
    "table",
]
