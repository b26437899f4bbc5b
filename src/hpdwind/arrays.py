"""The types of numerical values, and a quick median of a short array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Number = float | np.floating[Any] | Array
"""One value, or an array that broadcasts against the others of a calculation."""


def median(values: Array) -> float:
    """Return the median of a series of `values` without NaN. On a short one, NumPy's own takes ten times as long."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
