"""Axion-wind forecasts and searches for the homogeneous precession domain of superfluid helium-3.

Only the names in `__all__` are public; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__

if TYPE_CHECKING:
    from .pipeline.forecast import forecast
    from .pipeline.search import search
    from .simulation.scans import simulate

__all__ = ["InputError", "__version__", "forecast", "search", "simulate"]

# Loaded on first use, so that an MPI worker starts without xarray, Pint or Matplotlib.
_HOMES = {
    "forecast": ".pipeline.forecast",
    "search": ".pipeline.search",
    "simulate": ".simulation.scans",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
