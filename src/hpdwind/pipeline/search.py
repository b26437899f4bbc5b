"""The steps of a search, which the workflow runs as separate jobs and `search` in one process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import xarray as xr

from ..config.model import Config
from ..likelihood import result
from ..likelihood.candidates import candidate_steps
from ..likelihood.lattice import Lattice, lattice_for
from ..likelihood.settings import SearchSettings
from ..likelihood.tally import Tally, seem_averaged, share_of
from ..physics.apparatus import Fields
from ..progress import progress
from ..scan import Scan
from ..variables import normalisation_attributes
from ..version import provenance
from .parallel import World


def search_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, world: World
) -> xr.Dataset | None:
    """The whole search. Only the root has its result."""
    tally = tally_scans(config, scans, fields, all_fields, world)
    return conclude(config, tally, fields, scans) if tally else None


def settings_of(config: Config) -> SearchSettings:
    search = config.search
    return SearchSettings(
        noise=search.noise,
        mass_range=(search.masses.min, search.masses.max) if search.masses else None,
        threshold=search.threshold,
        limit=search.limit,
        confidence=config.confidence,
        known_lines=tuple((min(line.min, line.max), max(line.min, line.max)) for line in search.known_lines),
    )


def tally_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, world: World
) -> Tally | None:
    """Only the root has the tally. A rank whose scans needed a coarser lattice than another's adds them again.

    The lattice suits `all_fields` of the experiment, so that searches of single `fields` share their masses.
    """
    own, settings = range(len(scans))[world.rank :: world.size], settings_of(config)
    settings = replace(settings, averaged=seem_averaged(scans, fields, settings))
    lattice_at = cache(lambda cadence: lattice_for(all_fields, 1 / cadence))
    with progress("Searching scans", len(own)) as advance:
        share = share_of(scans, own, fields, lattice_at, settings, advance=advance)
    lattice = reduce(Lattice.finest_with, world.collect(share.lattice))
    if share.lattice != lattice:
        share = share_of(scans, own, fields, lattice_at, settings, lattice)
    world.fold(share.pieces, share.add)
    return Tally.of(share) if world.is_root else None


def conclude(config: Config, tally: Tally, fields: Fields, scans: Sequence[Scan] | None) -> xr.Dataset:
    """With the `scans`, some are read again for the steps of the candidates."""
    found = result.conclude(tally, fields, settings_of(config))
    if scans is not None:
        found = found.assign(candidate_steps(found, scans, fields, settings_of(config)))
    return found.assign_attrs(
        provenance(),
        **normalisation_attributes(config.normalisation),
        config=config.as_json("select", "search"),
    )
