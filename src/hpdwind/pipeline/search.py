"""The steps of a search, which the workflow runs as separate jobs and `search` in one process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import xarray as xr

from ..config.model import Config
from ..likelihood import result
from ..likelihood.candidates import candidate_steps
from ..likelihood.lattice import MassGrid, choose_mass_grid
from ..likelihood.settings import SearchSettings
from ..likelihood.tally import StackedLikelihood, process_scans, seem_averaged
from ..physics.apparatus import Fields
from ..progress import progress
from ..scan import Scan
from ..variables import normalisation_attributes
from ..version import provenance
from .parallel import Comm


def search_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, comm: Comm
) -> xr.Dataset | None:
    """The whole search. Only the root has its result."""
    tally = stack_scans(config, scans, fields, all_fields, comm)
    return finish_search(config, tally, fields, scans) if tally else None


def build_search_settings(config: Config) -> SearchSettings:
    search = config.search
    return SearchSettings(
        noise=search.noise,
        mass_range=(search.masses.min, search.masses.max) if search.masses else None,
        threshold=search.threshold,
        limit=search.limit,
        confidence=config.confidence,
        known_lines=tuple((min(line.min, line.max), max(line.min, line.max)) for line in search.known_lines),
    )


def stack_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, comm: Comm
) -> StackedLikelihood | None:
    """Only the root has the tally. A rank whose scans needed a coarser lattice than another's adds them again.

    The lattice suits `all_fields` of the experiment, so that searches of single `fields` share their masses.
    """
    own, settings = range(len(scans))[comm.rank :: comm.size], build_search_settings(config)
    settings = replace(settings, averaged=seem_averaged(scans, fields, settings))
    lattice_at = cache(lambda cadence: choose_mass_grid(all_fields, 1 / cadence))
    with progress("Searching scans", len(own)) as advance:
        share = process_scans(scans, own, fields, lattice_at, settings, advance=advance)
    lattice = reduce(MassGrid.finest_with, comm.allgather(share.lattice))
    if share.lattice != lattice:
        share = process_scans(scans, own, fields, lattice_at, settings, lattice)
    comm.reduce(share.pieces, share.add)
    return StackedLikelihood.from_partial(share) if comm.is_root else None


def finish_search(
    config: Config, tally: StackedLikelihood, fields: Fields, scans: Sequence[Scan] | None
) -> xr.Dataset:
    """With the `scans`, some are read again for the steps of the candidates."""
    found = result.build_result(tally, fields, build_search_settings(config))
    if scans is not None:
        found = found.assign(candidate_steps(found, scans, fields, build_search_settings(config)))
    return found.assign_attrs(
        provenance(),
        **normalisation_attributes(config.normalisation),
        config=config.as_json("select", "search"),
    )
