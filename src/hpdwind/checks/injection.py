"""An axion hidden in whole benchmark scans, and a blind search of every mass that they cross."""

import xarray as xr

from ..config.model import Config
from ..config.search import Axion, Simulate
from ..likelihood.sums import merge_sums
from ..likelihood.survey import grid_of, survey
from ..pipeline.parallel import World
from ..pipeline.search import conclude, sum_scans
from ..simulation.scans import SimulatedScans
from .rig import CADENCE, benchmark_apparatus
from .verdict import verdict


def run(config: Config, world: World) -> xr.Dataset:
    settings, apparatus = config.validation.injection, benchmark_apparatus(config)
    axion = Axion.model_construct(mass=config.studies.benchmark.mass, coupling=settings.coupling)
    scans = SimulatedScans(
        apparatus, Simulate(scans=settings.scans, seed=config.validation.seed), CADENCE, [axion]
    )
    surveyed = survey(scans, apparatus, config.search, world)
    sums = sum_scans(
        scans, range(len(scans))[world.rank :: world.size], grid_of(surveyed), apparatus, "model"
    )
    world.fold(sums, merge_sums)
    if not world.is_root:
        return xr.Dataset()
    result = conclude(config, surveyed, sums)
    best = result.isel(mass=result.test_statistic.argmax("mass"))
    criteria = {
        "mass of the highest peak, relative": (abs(best.mass.item() / axion.mass - 1), 3e-5),
        "its coupling, relative": (abs(best.coupling_fit.item() / axion.coupling - 1), 0.2),
    }
    return result.merge(verdict(criteria))
