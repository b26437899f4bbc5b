"""The steps of a search, which the workflow runs as separate jobs and `search` in one process."""

from collections.abc import Iterable, Sequence

import xarray as xr

from ..arrays import Array
from ..config.load import ConfigSource, flags, load_config
from ..config.model import Config
from ..config.selection import Apparatus
from ..formats.scans import ScanFiles, Source
from ..likelihood.baseline import FEWEST_SAMPLES, fit_baseline
from ..likelihood.result import candidates, per_mass
from ..likelihood.sums import MassGrid, add_scan
from ..likelihood.survey import grid_of, survey
from ..physics.scan import Scan
from ..version import provenance
from .parallel import World


def search(
    config: ConfigSource,
    data: Source | Iterable[Source],
    *,
    experiment: str | None = None,
    qubits: str | None = None,
    field: int | str | None = None,
    noise: str | None = None,
) -> xr.Dataset:
    """Search scans for an axion, and set limits at every mass that they cross.

    `data` is a path or a Dataset, or several. The keywords override the config's `select` and `search.noise`.
    """
    choice = {"experiment": experiment, "qubits": qubits, "field": field}
    settings = load_config(config, flags(select=choice, search={"noise": noise}))
    apparatus, scans = Apparatus.selected(settings), ScanFiles(data)
    surveyed = survey(scans, apparatus, settings.search, World())
    sums = sum_scans(scans, range(len(scans)), grid_of(surveyed), apparatus, settings.search.noise)
    return conclude(settings, surveyed, sums)


def sum_scans(
    scans: Sequence[Scan], numbers: range, grid: MassGrid, apparatus: Apparatus, noise: str
) -> Array:
    sums = grid.empty_sums()
    for number in numbers:
        scan = scans[number]
        if len(scan.times) >= FEWEST_SAMPLES:
            add_scan(sums, grid, number, scan, fit_baseline(scan, apparatus, noise == "measured"), apparatus)
    return sums


def conclude(config: Config, surveyed: xr.Dataset, sums: Array) -> xr.Dataset:
    result = per_mass(sums, grid_of(surveyed))
    result = result.assign(candidates(result, sums, config.search.threshold)).assign(
        surveyed.drop_dims("grid")
    )
    return result.assign_attrs(provenance(), config=config.as_json("select", "search"))
