"""Array types, and read-only copies for frozen results."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A copy that cannot be written to."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy
