"""The steps of a search, which the workflow runs as separate jobs and `hpdwind.search` in one process."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import pairwise

import numpy as np
import xarray as xr

from ..config.model import Config
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..progress import progress
from ..scan import Scan
from .conclusion import finish_search
from .likelihood._kernel.kernel import ScanLabels
from .likelihood.accumulate import LikelihoodAccumulator
from .likelihood.columns import GROUPS
from .likelihood.fading_steps import Models, choose_models
from .likelihood.mass_grid import CONTROL_MASSES, NO_GRID, MassGrid, choose_mass_grid, wanted_indices
from .likelihood.stack import StackedLikelihood
from .quality.cleaning import Cleaned, clean_scans, filled_residuals, split_into_groups
from .quality.cuts import UNFITTABLE, BadScan
from .quality.deconvolution import find_low_pass
from .quality.glitches import SegmentFit
from .quality.noise import shows_averaging
from .quality.scan_table import ScanSummary, build_scan_table, summarise_bad_scan, summarise_fits
from .self_check import measure_recovery
from .settings import NoiseChoice, SearchSettings, build_search_settings

# The first scans decide whether the samples are averaged or filtered. So many measure their correlation to 0.01.
_MAX_FIRST_SCANS, _FIRST_SAMPLES = 200, 10_000
# The search checks itself on one group in so many, but on no more than so many groups in all.
_GROUPS_PER_CHECK, _MAX_CHECKS = 64, 6


def search_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, comm: Comm
) -> xr.Dataset | None:
    """Search scans for an axion, and return the result on the root and None on the other ranks.

    The arguments are those of `stack_scans`, and docs/search.md describes the result.
    """
    stacked = stack_scans(config, scans, fields, all_fields, comm)
    return finish_search(config, stacked, fields, scans) if stacked else None


def stack_scans(
    config: Config, scans: Sequence[Scan], fields: Fields, all_fields: Fields, comm: Comm
) -> StackedLikelihood | None:
    """Clean scans and sum their likelihood, and return the sums on the root and None on the other ranks.

    Parameters
    ----------
    config
        Its section `search` applies.
    scans
        All scans, in the order of the run. Each rank reads its own.
    fields
        The apparatus at each field that a scan may have been taken at.
    all_fields
        The same for all fields of the experiment. The masses suit these, so that searches at single fields combine.
    comm
        The ranks that share the scans.
    """
    (stacked,) = stack_in_parts(config, scans, fields, all_fields, comm, len(scans))
    return stacked


def stack_in_parts(
    config: Config,
    scans: Sequence[Scan],
    fields: Fields,
    all_fields: Fields,
    comm: Comm,
    size: int,
    breaks: Iterable[int] = (),
    grid: MassGrid = NO_GRID,
) -> Iterator[StackedLikelihood | None]:
    """Yield the sums of `stack_scans` as stacks of about `size` consecutive scans, so that none fills the memory.

    A stack also begins at each of the `breaks`, which are numbers of scans. The scans are cleaned and numbered as if
    they made one stack. The `grid` is the coarsest to use, and a later stack may take a finer one.
    Ranks other than the root yield None.
    """
    settings = survey_samples(scans, fields, build_search_settings(config))
    groups = split_into_groups(len(scans), len(scans[0].times))
    spacing = max(_GROUPS_PER_CHECK, math.ceil(len(groups) / _MAX_CHECKS))
    checked = groups[::spacing]
    grid_at = cache(lambda cadence: choose_mass_grid(all_fields, 1 / cadence))
    parts = max(min(math.ceil(len(scans) / size), len(groups) // comm.size), 1)
    edges = {*(groups[len(groups) * part // parts].start for part in range(parts)), *breaks, len(scans)}
    with progress("Searching scans", len(scans)) as advance:
        loop = ScanLoop(scans, fields, grid_at, settings, checked, advance)
        for first, end in pairwise(sorted(edges)):
            # Neighbouring groups share their tables and their masses, so each rank takes one run of them.
            own = [each for each in groups if each.start < end and first < each.stop]
            own = own[len(own) * comm.rank // comm.size : len(own) * (comm.rank + 1) // comm.size]
            stacked = loop.process(own, grid, range(first, end))
            grid = reduce(MassGrid.finest_with, comm.allgather(stacked.grid))
            if stacked.grid != grid:  # another rank's scans needed a finer one
                stacked = loop.process(own, grid, range(first, end))
            comm.reduce(stacked.pieces, stacked.add)
            yield stacked if comm.is_root else None
            del stacked  # before the next sums are made


def survey_samples(scans: Sequence[Scan], fields: Fields, settings: SearchSettings) -> SearchSettings:
    """Return the `settings` with an averaging or a filter that the first scans show, and the config does not state.

    One scan alone is often too short to show either. In instant samples, a filter passes for averaging.
    """
    if settings.noise == "model":
        return settings
    first, samples = list[Scan](), 0
    while len(first) < min(len(scans), _MAX_FIRST_SCANS) and samples < _FIRST_SAMPLES:
        first.append(scans[len(first)])
        samples += len(first[-1].times)

    def fits(noise: NoiseChoice) -> list[SegmentFit]:
        cleaned = clean_scans(first, fields, replace(settings, noise=noise))
        return [fit for each in cleaned if isinstance(each, list) for fit in each]

    if not (fields.campaigns[0].apparatus.readout.sampling(1.0).averages or first[0].is_averaged):
        correlations, pairs = np.reshape(
            [fit.neighbour_correlation for fit in fits(settings.noise)], (-1, 2)
        ).T
        is_averaged = pairs.any() and shows_averaging(np.average(correlations, weights=pairs), pairs.sum())
        return replace(settings, averaged=bool(is_averaged))
    if settings.low_pass or not (plain := fits("model")):
        return settings
    interval = plain[0].segment.selected.interval
    return replace(settings, low_pass=find_low_pass(filled_residuals(plain), interval))


@dataclass
class ScanLoop:
    """The search's loop over its `scans`, with the apparatus at each of the `fields` and the user's `settings`.

    Attributes
    ----------
    grid_at
        Gives the masses that scans of a cadence (Hz) need.
    checked
        The groups of scans in which the search also measures its efficiency.
    advance
        Is told how many scans are done.
    """

    scans: Sequence[Scan]
    fields: Fields
    grid_at: Callable[[float], MassGrid]
    settings: SearchSettings
    checked: Sequence[range] = ()
    advance: Callable[[int], None] = lambda done: None
    _latest: "_CleanedGroup | None" = None

    def process(
        self, groups: Sequence[range], grid: MassGrid = NO_GRID, summed: range | None = None
    ) -> StackedLikelihood:
        """Clean some `groups` of scans, and sum the likelihood of all of them, or of the `summed` ones, at every mass.

        The `grid` is the coarsest to use. A scan that needs a finer one starts the sums again on that.
        """
        accumulator, summaries = LikelihoodAccumulator(), list[ScanSummary]()
        for numbers in groups:
            group = self._clean(numbers)
            if (finest := grid.finest_with(group.grid)) != grid:
                if any("cadence" in each.properties for each in summaries):
                    accumulator.wait()
                    del accumulator  # its sums may be most of the memory
                    return self.process(groups, finest, summed)
                grid = finest
            wanted = wanted_indices(grid, self.settings.mass_range, CONTROL_MASSES)
            own = [each for each in group.summaries if summed is None or each.number in summed]
            accumulator.add(self._labelled(group, own), group.models, grid, wanted)
            summaries += own
            if numbers in self.checked and grid not in (NO_GRID, group.checked_on):
                found = measure_recovery(
                    group.read, group.cleaned, self.fields, self.settings, grid, numbers[0]
                )
                for summary, recovery in zip(group.summaries, found, strict=True):
                    summary.properties |= recovery
                group.checked_on = grid
        accumulator.wait()
        table = build_scan_table(summaries) if summaries else xr.Dataset()
        return StackedLikelihood(
            grid, accumulator.cleaned.into_sums(), accumulator.glitches.into_sums(), table
        )

    def _clean(self, numbers: range) -> "_CleanedGroup":
        """Return the group of these scans. The latest is kept, since a group may reach into several stacks."""
        if self._latest is None or self._latest.numbers != numbers:
            self._latest, read = None, [self.scans[number] for number in numbers]
            cleaned = clean_scans(read, self.fields, self.settings)
            found = [
                _summarise(*each, self.grid_at, self.settings)
                for each in zip(numbers, read, cleaned, strict=True)
            ]
            kept, summaries, grids = map(list, zip(*found, strict=True))
            self._latest = _CleanedGroup(numbers, read, kept, summaries, reduce(MassGrid.finest_with, grids))
        return self._latest

    def _labelled(
        self, group: "_CleanedGroup", summaries: list[ScanSummary]
    ) -> Iterator[tuple[SegmentFit, ScanLabels]]:
        """Yield each segment of those scans of a `group` that have these `summaries`, with its labels."""
        for number in (each.number for each in summaries):
            fits, period = group.cleaned[number - group.numbers.start], GROUPS * number // len(self.scans)
            for fit in fits if isinstance(fits, list) else ():
                yield fit, ScanLabels(number, period, fit.segment.selected.field_set, 1.0)
            self.advance(number + 1)


@dataclass
class _CleanedGroup:
    """The scans of these `numbers`, with the `grid` that they need, and the one that they were last `checked_on`."""

    numbers: range
    read: list[Scan]
    cleaned: list[Cleaned]
    summaries: list[ScanSummary]
    grid: MassGrid
    checked_on: MassGrid = NO_GRID

    @cached_property
    def models(self) -> Models:
        """The models of all its segments, which do not depend on which of them are summed."""
        return choose_models([fit for each in self.cleaned if isinstance(each, list) for fit in each])


def _summarise(
    number: int, scan: Scan, fits: Cleaned, grid_at: Callable[[float], MassGrid], settings: SearchSettings
) -> tuple[Cleaned, ScanSummary, MassGrid]:
    """Return the `fits` of a scan or why it is cut, its summary, and the grid that its cadence and its noise need."""
    if isinstance(fits, BadScan):
        return fits, summarise_bad_scan(number, scan, str(fits)), NO_GRID
    try:
        summary = summarise_fits(number, fits, settings)
    except np.linalg.LinAlgError:  # the summary fits the mean again, under the config's noise
        return _summarise(number, scan, BadScan(UNFITTABLE), grid_at, settings)
    grid = grid_at(float(f"{summary.properties['cadence']:.2g}"))  # rounded, so that like scans share one
    summary.properties["needed_step"] = grid.step
    if settings.noise != "model":
        grid = grid.for_noise(summary.properties["noise_ratio"])
    return fits, summary, grid
