"""Compiling with Numba, once, wherever the package is installed."""

from collections.abc import Callable
from typing import Any

import numba

from .caches import scratch


def compiled(**options: Any) -> Callable[[Any], Any]:
    """A decorator like `numba.njit`, which keeps the machine code even if no usual folder can be written."""

    def decorate(function: Any) -> Any:
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            numba.config.CACHE_DIR = str(scratch())
            return numba.njit(cache=True, error_model="numpy", **options)(function)

    return decorate


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}

fast = compiled(**_OPTIONS)

inner: Callable[[Any], Any] = numba.njit(**_OPTIONS, error_model="numpy", _nrt=False, no_cpython_wrapper=True)
"""For what only compiled code calls. It counts no references, and so may neither allocate nor return an array."""
