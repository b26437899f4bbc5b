"""Compiling with Numba, once, wherever the package is installed."""

from collections.abc import Callable
from typing import Any

import numba

from ..caches import scratch


def compiled(**options: Any) -> Callable[[Any], Any]:
    """A decorator like `numba.njit`, which keeps the machine code even if no usual folder can be written."""

    def decorate(function: Any) -> Any:
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            numba.config.CACHE_DIR = str(scratch())
            return numba.njit(cache=True, error_model="numpy", **options)(function)

    return decorate
