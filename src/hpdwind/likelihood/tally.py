"""All that a search keeps of its scans. Tallies add up, so no scan is ever read twice to set a limit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..arrays import Array
from ..physics.apparatus import Fields
from ..scan import Scan
from . import columns, survey
from .cleaning import SegmentFit, clean
from .columns import GROUPS
from .cuts import BadScan
from .kernel import ScanLabels
from .lattice import MassGrid
from .noise_estimate import shows_averaging
from .screening import select_samples
from .settings import SearchSettings
from .stretch import stretches
from .summing import Indices, LikelihoodAccumulator, build_tasks
from .sums import Sums

CONTROL_MASSES = 4096
"""On either side of `search.masses`. They serve the check of the null, however narrow that range is."""

NO_GRID = MassGrid(np.inf, 0.0)
"""Of scans that are all cut. Any other is finer."""

_FIRST_SCANS, _FIRST_SAMPLES = 200, 10_000  # they measure a correlation to 0.01
_ROWS_A_PIECE = 16_384
_KINDS = {
    "sums": "the likelihood and the score of the cleaned scans",
    "jump_sums": "what their cuts took away",
}


@dataclass
class PartialStack:
    """What one rank has made of its scans."""

    lattice: MassGrid
    sums: Sums
    jump_sums: Sums
    findings: list[survey.ScanSummary]

    def pieces(self) -> Iterator["PartialStack"]:
        """They add up to this share. Each is small, so that a rank which takes them needs no room for all."""
        for start in range(0, max(len(self.sums.indices), 1), _ROWS_A_PIECE):
            rows = slice(start, start + _ROWS_A_PIECE)
            sums, jump_sums = (
                Sums(each.indices[rows], each.values[rows]) for each in (self.sums, self.jump_sums)
            )
            yield PartialStack(self.lattice, sums, jump_sums, [] if start else self.findings)

    def add(self, other: "PartialStack") -> None:
        self.sums.add(other.sums)
        self.jump_sums.add(other.jump_sums)
        self.findings += other.findings


def fit_scan(scan: Scan, fields: Fields, settings: SearchSettings) -> list[SegmentFit]:
    try:
        return [
            clean(stretch, settings.noise, settings.averaged)
            for stretch in stretches(select_samples(scan, fields))
        ]
    except np.linalg.LinAlgError:
        raise BadScan("too few of its samples are sound for its mean to be fitted") from None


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


def wanted_indices(lattice: MassGrid, mass_range: tuple[float, float] | None, margin: int) -> Indices:
    if mass_range is None:
        return -np.inf, np.inf
    low, high = lattice.places(np.array(mass_range))
    return float(np.ceil(low) - margin), float(np.floor(high) + margin)


def process_scans(
    scans: Sequence[Scan],
    numbers: Sequence[int],
    fields: Fields,
    lattice_at: Callable[[float], MassGrid],
    settings: SearchSettings,
    lattice: MassGrid = NO_GRID,
    advance: Callable[[int], None] = lambda done: None,
) -> PartialStack:
    """Clean and add the scans of these `numbers`. One whose cadence needs a finer `lattice` starts it all again."""
    summer, findings, place = LikelihoodAccumulator(), list[survey.ScanSummary](), 0
    while place < len(numbers):
        number, scan = numbers[place], scans[numbers[place]]
        try:
            fits = fit_scan(scan, fields, settings)
            found = survey.summarise_fits(number, fits)
            needed = lattice_at(float(f"{found.properties['cadence']:.2g}"))
            found.properties["needed_step"] = needed.step
            if settings.noise != "model":
                needed = needed.for_noise(found.properties["noise_ratio"])
            if lattice.finest_with(needed) != lattice:
                summer.wait()
                lattice, summer, findings, place = lattice.finest_with(needed), LikelihoodAccumulator(), [], 0
                if number != numbers[0]:
                    continue
            wanted = wanted_indices(lattice, settings.mass_range, CONTROL_MASSES)
            parts = [(fit, part) for fit in fits for part in build_tasks(fit, lattice, wanted)]
        except BadScan as reason:
            found, parts = survey.summarise_bad_scan(number, scan, str(reason)), []
        for fit, part in parts:
            summer.add(
                fit,
                part,
                ScanLabels(number, GROUPS * number // len(scans), fit.stretch.series.field_set, 1.0),
            )
        findings.append(found)
        advance(place := place + 1)
    summer.wait()
    return PartialStack(lattice, summer.cut.into_sums(), summer.jumps.into_sums(), findings)


@dataclass
class StackedLikelihood:
    """`sums` are those of the cleaned scans, and `jump_sums` what their cuts took away. `survey` describes them."""

    lattice: MassGrid
    sums: Sums
    jump_sums: Sums
    survey: xr.Dataset

    @classmethod
    def from_partial(cls, share: PartialStack) -> "StackedLikelihood":
        ordered = sorted(share.findings, key=lambda found: found.number)
        return cls(share.lattice, share.sums, share.jump_sums, survey.build_scan_table(ordered))

    def as_dataset(self) -> xr.Dataset:
        variables = {
            "lattice_step": (
                (),
                self.lattice.step,
                {"units": "1", "long_name": "step in ln m between masses"},
            ),
            "lattice_reference": (
                (),
                self.lattice.reference,
                {"units": "GeV^2", "long_name": "unit of the sums"},
            ),
        }
        tables = {}
        for name, meaning in _KINDS.items():
            sums, row = getattr(self, name), f"{name}_row"
            tables[name] = xr.Variable((row, "column"), sums.values, {"units": "1", "long_name": meaning})
            tables[f"{name}_index"] = xr.Variable(
                row, sums.indices, {"units": "1", "long_name": "place on the lattice"}
            )
        return self.survey.assign(variables).assign(tables)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "StackedLikelihood":
        """It shares nothing with the `dataset`."""
        sums, jump_sums = (Sums(dataset[f"{name}_index"].values, np.array(dataset[name])) for name in _KINDS)
        described = xr.Dataset(
            {
                name: dataset.variables[name]
                for name in dataset.data_vars
                if survey.belongs_to_scan_table(name)
            }
        )
        lattice = MassGrid(float(dataset.lattice_step), float(dataset.lattice_reference))
        return cls(lattice, sums, jump_sums, described.load())


def stack(tallies: Iterable[StackedLikelihood], scans: int) -> StackedLikelihood:
    """Of so many `scans` in all, in this order, on the masses that all lattices share. It uses the `tallies` up."""
    total, surveys = None, list[xr.Dataset]()
    for tally in tallies:
        earlier, own = sum(each.sizes["scan"] for each in surveys), tally.survey.sizes["scan"]
        surveys.append(tally.survey)
        if tally.lattice == NO_GRID:
            continue
        for sums in (tally.sums, tally.jump_sums):
            _renumber(sums.values, earlier, own, scans)
        if total is None:
            total = tally
            continue
        lattice = MassGrid(
            max(total.lattice.step, tally.lattice.step), max(total.lattice.reference, tally.lattice.reference)
        )
        for name in _KINDS:
            sums = getattr(total, name).on(lattice, total.lattice)
            sums.add(getattr(tally, name).on(lattice, tally.lattice))
            setattr(total, name, sums)
        total.lattice = lattice
    return replace(total or tally, survey=survey.join_scan_tables(surveys))


def _renumber(values: Array, earlier: int, own: int, scans: int) -> None:
    """Each part of its own run goes to the part of the whole run that holds its middle."""
    values[:, columns.TOP_SCAN] += earlier
    periods = values[:, columns.PERIODS : columns.FIELDS].copy()
    values[:, columns.PERIODS : columns.FIELDS] = 0
    for period in range(GROUPS):
        first, end = (-(-edge * own // GROUPS) for edge in (period, period + 1))
        start = columns.PERIODS + 3 * min(int(GROUPS * (earlier + (first + end - 1) / 2) / scans), GROUPS - 1)
        if first < end:
            values[:, start : start + 3] += periods[:, 3 * period : 3 * period + 3]
