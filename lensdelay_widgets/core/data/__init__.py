"""Light curves, and what can be said of them before any method is run."""

from .bands import AMPLITUDE_POWER, BAND_LAG, LAG_POWER, filter_letter, wavelengths
from .curves import (
    LABELS,
    Group,
    LightCurve,
    Unit,
    grouped,
    groups_of,
    is_mixed,
    joined,
    labels_by_name,
    members,
    split,
    taken,
)
from .delays import (
    DEFAULT_REACH,
    LONGEST_DEFAULT_DELAY,
    checked_delays,
    cut_to_fit,
    default_delays,
    delay_grid,
    even_grid,
    possible_among,
    possible_delays,
    refined,
    step_at,
    unrefined,
)
from .photometry import POGSON, Conversion, conversions, mean_ratio, offset_of, on_one_scale, ratio_of
from .system import KnownDelay, LensSystem, checked_pair, checked_system
from .variability import is_constant, is_copy, varies
