"""Light curves, and what can be said of them before any method is run."""

from .curves import LightCurve, Unit
from .delays import (
    DEFAULT_REACH,
    LONGEST_DEFAULT_DELAY,
    checked_delays,
    default_delays,
    even_grid,
    possible_among,
    refined,
    step_at,
    unrefined,
)
from .photometry import POGSON, Conversion, conversions, mean_ratio, offset_of, ratio_of
from .system import KnownDelay, LensSystem, checked_pair, checked_system
from .variability import is_copy, varies
