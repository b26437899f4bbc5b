"""An axion hidden in whole benchmark scans, and a blind search of every mass that they cross."""

import xarray as xr

from ..analysis.run import search_scans
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..simulation.scans import Axion, SimulatedScans
from .rig import CADENCE, JITTER
from .verdict import verdict

MASS_TOLERANCE = 3e-5
"""The relative error within which a search must find an axion's mass. It is about the half width of a peak."""

COUPLING_TOLERANCE = 0.2
"""The same for its coupling. That of 300 scans scatters by about 6%."""


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check that the highest peak of a search has the hidden axion's mass and coupling, and return that search."""
    settings, benchmark = config.validation.injection, build_benchmark(config)
    axion = Axion(benchmark.mass, config.validation.amplitude_factor * settings.coupling)
    fields = Fields((benchmark,))
    scans = SimulatedScans(fields, CADENCE, settings.scans, (config.validation.seed,), JITTER, [axion])
    result = search_scans(config, scans, fields, fields, comm)
    if result is None:
        return xr.Dataset()
    best = result.isel(mass=result.test_statistic.argmax("mass"))
    criteria = {
        "mass of the highest peak, relative": (
            abs(best.mass.item() / config.studies.benchmark.mass - 1),
            MASS_TOLERANCE,
        ),
        "its coupling, relative": (abs(best.coupling_fit.item() / settings.coupling - 1), COUPLING_TOLERANCE),
    }
    return result.drop_dims(["sums_row", "jump_sums_row"]).merge(verdict(criteria))
