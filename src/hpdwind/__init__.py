"""Axion-wind forecasts and searches for the homogeneous precession domain of superfluid helium-3.

Only the names in `__all__` are public; every submodule is internal.
"""

from .api import combine, forecast, inject, plan, plot, search, simulate
from .errors import InputError
from .version import __version__

__all__ = ["InputError", "__version__", "combine", "forecast", "inject", "plan", "plot", "search", "simulate"]
