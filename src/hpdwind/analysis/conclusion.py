"""From the sums over all scans to the result of a search, one range of masses at a time.

`finish_search` does so in memory. The workflow spreads `infer_stored_ranges` over jobs, and joins their files with
`write_search`. Both ways take the same steps, and give the same result.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import xarray as xr

from ..config.model import Config
from ..io.files import atomic_path
from ..io.large_results import concatenate, open_lazily, write_concatenated
from ..io.scans import ScanFiles
from ..physics.apparatus import Fields
from ..scan import Scan
from ..variables import normalisation_attributes, with_warnings
from ..version import provenance
from .inference.calibration import SCAN_PROPERTIES
from .inference.candidates import candidate_steps
from .inference.data_warnings import missing_scan_warnings
from .inference.mass_ranges import divide_masses
from .inference.range_result import infer_range
from .inference.report import LARGE_DIMENSIONS, SMALL_DIMENSIONS, summarise_search
from .likelihood.mass_grid import wanted_indices
from .likelihood.stack import StackedLikelihood, grid_variables
from .likelihood.stored_stacks import StoredStacks
from .quality.scan_table import consecutive_scan_tables
from .settings import build_search_settings


def finish_search(
    config: Config, stacked: StackedLikelihood, fields: Fields, scans: Sequence[Scan] | None
) -> xr.Dataset:
    """Return the result of a search from its sums: limits, candidates, warnings, and the sums themselves.

    Parameters
    ----------
    config
        Its section `search` applies.
    stacked
        The sums over all scans.
    fields
        The apparatus at each field that a scan may have been taken at.
    scans
        Those scans, of which some are read again for the steps of the candidates. Without them no steps are stored.
    """
    settings = build_search_settings(config)
    wanted = wanted_indices(stacked.grid, settings.mass_range, 0)
    parts = [
        infer_range(stacked.within(masses.with_margins), masses, settings)
        for masses in divide_masses([stacked.sums.indices], wanted)
    ]
    joined = concatenate([*map(_large_variables, parts), stacked.as_dataset()], LARGE_DIMENSIONS)
    summary = _summarise(config, joined, parts, fields, scans)
    result = joined.assign(summary).assign_attrs(summary.attrs)
    return with_warnings(result, list(missing_scan_warnings(stacked, wanted)))


def infer_stored_ranges(
    config: Config, stacks: StoredStacks, job: int, jobs: int
) -> Iterator[tuple[int, xr.Dataset]]:
    """Yield the number and the part of the result, with its sums, of each range of masses that falls to this `job`.

    The ranges are dealt in turn to so many `jobs`, which are counted from 0.
    """
    settings = build_search_settings(config)
    ranges = divide_masses(stacks.indices(), wanted_indices(stacks.grid, settings.mass_range, 0))
    scan_table = concatenate([table[SCAN_PROPERTIES] for table in stacks.tables], ["scan"])
    for number, masses in list(enumerate(ranges))[job::jobs]:
        stacked = stacks.read(scan_table, masses.with_margins)
        own_sums = stacked.within(masses.own).as_dataset().drop_dims("scan")
        yield number, infer_range(stacked, masses, settings).assign(own_sums)
        del stacked, own_sums  # before the next ones are read


def write_search(
    path: Path,
    config: Config,
    stacks: StoredStacks,
    parts: Sequence[xr.Dataset],
    fields: Fields,
    scans: Sequence[Scan],
) -> None:
    """Write the result of a search, whole or not at all, from its `stacks` and the `parts` of `infer_stored_ranges`.

    The parts ascend in mass. The other arguments are those of `finish_search`.
    """
    large = [
        *map(_large_variables, parts),
        *consecutive_scan_tables(stacks.tables),
        grid_variables(stacks.grid),
    ]
    with atomic_path(path) as temporary:
        write_concatenated(temporary, large, LARGE_DIMENSIONS)
        with open_lazily(temporary) as joined:
            summary = _summarise(config, joined, parts, fields, scans)
        summary.to_netcdf(temporary, "a", engine="netcdf4")


def _large_variables(part: xr.Dataset) -> xr.Dataset:
    return part.drop_dims(SMALL_DIMENSIONS)


def _summarise(
    config: Config,
    joined: xr.Dataset,
    parts: Sequence[xr.Dataset],
    fields: Fields,
    scans: Sequence[Scan] | None,
) -> xr.Dataset:
    """Return all that a result holds besides the `joined` variables, with its attributes."""
    settings = build_search_settings(config)
    summary = summarise_search(joined, parts, fields, settings)
    if scans is not None:
        summary = summary.assign(candidate_steps(joined.assign(summary), scans, fields, settings))
    if isinstance(scans, ScanFiles):
        summary = with_warnings(summary, scans.warnings)
    return summary.assign_attrs(
        provenance(),
        **normalisation_attributes(config.normalisation),
        config=config.as_json("select", "search"),
    )
