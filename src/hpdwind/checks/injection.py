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


def run(config: Config, comm: Comm) -> xr.Dataset:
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
            3e-5,
        ),
        "its coupling, relative": (abs(best.coupling_fit.item() / settings.coupling - 1), 0.2),
    }
    return result.drop_dims(["sums_row", "jump_sums_row"]).merge(verdict(criteria))
