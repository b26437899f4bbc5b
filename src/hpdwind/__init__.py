"""Axion-wind forecasts and searches for the homogeneous precession domain of superfluid helium-3.

Only the names in `__all__` are public; every submodule is internal. To find your way in the source:

- A forecast goes from config/ through sensitivity/ to fisher/, which has the information in one scan.
- A search reads scans with io/, or makes them with simulation/, and analyses them in analysis/.
- physics/ has the model that both use: the cell, the halo, the signal and the noise. A physicist starts there.
- studies/ and checks/ answer single questions, and plots/ draws all results.
- api.py and cli/ are the public functions and commands. pipeline/ runs the work under Snakemake and MPI.
"""

from . import source_digest  # noqa: F401  (it notes the time, to tell a later edit from the code that is running)
from .api import combine, forecast, inject, plan, plot, search, simulate
from .errors import InputError
from .version import __version__

__all__ = ["InputError", "__version__", "combine", "forecast", "inject", "plan", "plot", "search", "simulate"]
