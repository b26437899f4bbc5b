"""The steps of a search, which the workflow runs as separate jobs and `search` in one process."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce

import xarray as xr

from ..config.model import Config
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..progress import progress
from ..scan import Scan
from ..variables import normalisation_attributes
from ..version import provenance
from .inference.candidates import candidate_steps
from .inference.report import build_result
from .likelihood._kernel.kernel import ScanLabels
from .likelihood.accumulate import LikelihoodAccumulator, build_tasks
from .likelihood.columns import GROUPS
from .likelihood.mass_grid import CONTROL_MASSES, NO_GRID, MassGrid, choose_mass_grid, wanted_indices
from .likelihood.stack import PartialStack, StackedLikelihood
from .quality.cuts import BadScan
from .quality.glitches import fit_scan
from .quality.noise import shows_averaging
from .quality.scan_table import ScanSummary, summarise_bad_scan, summarise_fits
from .settings import SearchSettings


def search_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, comm: Comm
) -> xr.Dataset | None:
    """The whole search. Only the root has its result."""
    stacked = stack_scans(config, scans, fields, all_fields, comm)
    return finish_search(config, stacked, fields, scans) if stacked else None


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
    grid_at = cache(lambda cadence: choose_mass_grid(all_fields, 1 / cadence))
    with progress("Searching scans", len(own)) as advance:
        share = process_scans(scans, own, fields, grid_at, settings, advance=advance)
    grid = reduce(MassGrid.finest_with, comm.allgather(share.grid))
    if share.grid != grid:
        share = process_scans(scans, own, fields, grid_at, settings, grid)
    comm.reduce(share.pieces, share.add)
    return StackedLikelihood.from_partial(share) if comm.is_root else None


def finish_search(
    config: Config, stacked: StackedLikelihood, fields: Fields, scans: Sequence[Scan] | None
) -> xr.Dataset:
    """With the `scans`, some are read again for the steps of the candidates."""
    found = build_result(stacked, fields, build_search_settings(config))
    if scans is not None:
        found = found.assign(candidate_steps(found, scans, fields, build_search_settings(config)))
    return found.assign_attrs(
        provenance(),
        **normalisation_attributes(config.normalisation),
        config=config.as_json("select", "search"),
    )


_FIRST_SCANS, _FIRST_SAMPLES = 200, 10_000  # they measure a correlation to 0.01


def seem_averaged(scans: Sequence[Scan], fields: Fields, settings: SearchSettings) -> bool:
    """Whether the first scans together show averaging that the config does not state. One alone is often too short."""
    if settings.noise == "model" or fields.campaigns[0].apparatus.readout.sampling(1.0).averages:
        return False
    products = pairs = 0.0
    for number in range(min(len(scans), _FIRST_SCANS)):
        with suppress(BadScan):
            for correlation, count in (
                fit.neighbour_correlation for fit in fit_scan(scans[number], fields, settings)
            ):
                products, pairs = products + correlation * count, pairs + count
        if pairs > _FIRST_SAMPLES:
            break
    return pairs > 0 and shows_averaging(products / pairs, pairs)


def process_scans(
    scans: Sequence[Scan],
    numbers: Sequence[int],
    fields: Fields,
    grid_at: Callable[[float], MassGrid],
    settings: SearchSettings,
    grid: MassGrid = NO_GRID,
    advance: Callable[[int], None] = lambda done: None,
) -> PartialStack:
    """Clean and add the scans of these `numbers`. One whose cadence needs a finer `grid` starts it all again."""
    accumulator, summaries, place = LikelihoodAccumulator(), list[ScanSummary](), 0
    while place < len(numbers):
        number, scan = numbers[place], scans[numbers[place]]
        try:
            fits = fit_scan(scan, fields, settings)
            found = summarise_fits(number, fits)
            needed = grid_at(float(f"{found.properties['cadence']:.2g}"))
            found.properties["needed_step"] = needed.step
            if settings.noise != "model":
                needed = needed.for_noise(found.properties["noise_ratio"])
            if grid.finest_with(needed) != grid:
                accumulator.wait()
                grid, accumulator, summaries, place = grid.finest_with(needed), LikelihoodAccumulator(), [], 0
                if number != numbers[0]:
                    continue
            wanted = wanted_indices(grid, settings.mass_range, CONTROL_MASSES)
            parts = [(fit, part) for fit in fits for part in build_tasks(fit, grid, wanted)]
        except BadScan as reason:
            found, parts = summarise_bad_scan(number, scan, str(reason)), []
        for fit, part in parts:
            accumulator.add(
                fit,
                part,
                ScanLabels(number, GROUPS * number // len(scans), fit.segment.selected.field_set, 1.0),
            )
        summaries.append(found)
        advance(place := place + 1)
    accumulator.wait()
    return PartialStack(grid, accumulator.cut.into_sums(), accumulator.jumps.into_sums(), summaries)
