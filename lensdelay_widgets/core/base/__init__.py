"""What all the rest stands on, and that knows nothing of light curves.

What loads NumPy is not gathered here, since ``lensdelay --help`` must not wait for it.
"""

from .checks import (
    checked_choice,
    checked_name,
    checked_number,
    checked_seed,
    expect,
    refuse_unknown,
    several,
    typed_value,
)
from .errors import Cancelled, FitError, InputError
from .progress import Progress, checkpoint, reporting, step, tracked, uncounted
from .quantities import plain
