"""The types of numerical values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Number = float | np.floating[Any] | Array
"""One value, or an array that broadcasts against the others of a calculation."""
