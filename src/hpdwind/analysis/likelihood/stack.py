"""The likelihood of many scans, as sums that ranks, jobs and finished searches can add up."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...arrays import Array
from ...errors import InputError
from ..quality.scan_table import ScanSummary, belongs_to_scan_table, build_scan_table, join_scan_tables
from . import columns
from .columns import COLUMNS, GROUPS, TOP_SCORE
from .mass_grid import NO_GRID, MassGrid
from .ratio import rescale

MAX_MASSES = 4_000_000

_BLOCK = 4096  # rows at a time, so that no temporary is as large as the sums


@dataclass
class Sums:
    """A row of `values` for each of the ascending `indices` of a lattice."""

    indices: Array
    values: Array

    def find_rows(self, indices: Array) -> Array:
        return np.searchsorted(self.indices, indices)

    def add(self, more: "Sums") -> None:
        indices = np.union1d(self.indices, more.indices)
        if len(indices) > len(self.indices):
            _check_size(len(indices))
            self.values = np.require(self.values, requirements=["C", "O", "W"])
            self.values.resize((len(indices), COLUMNS), refcheck=False)
            _spread(self.values, np.searchsorted(indices, self.indices))
            self.indices = indices
        for start in range(0, len(more.indices), _BLOCK):
            rows, added = (
                self.find_rows(more.indices[start : start + _BLOCK]),
                more.values[start : start + _BLOCK],
            )
            self.values[rows] = added_rows(self.values[rows], added)

    def on(self, grid: MassGrid, present: MassGrid) -> "Sums":
        """These sums of the `present` lattice on one that is no finer, and whose reference is no lower."""
        ratio, sums = round(grid.step / present.step), self
        if ratio > 1:
            shared = self.indices % ratio == 0
            sums = Sums(self.indices[shared] // ratio, self.values[shared])
        if grid.reference != present.reference:
            rescale(sums.values, present.reference / grid.reference)
        return sums


def added_rows(one: Array, other: Array) -> Array:
    total, higher = one + other, other[:, TOP_SCORE] > one[:, TOP_SCORE]
    total[:, TOP_SCORE:] = np.where(higher[:, None], other[:, TOP_SCORE:], one[:, TOP_SCORE:])
    return total


def _spread(values: Array, rows: Array) -> None:
    """Move the first rows down to the ascending `rows`, in place, and leave zeros between them."""
    for end in range(len(rows), 0, -_BLOCK):
        part = slice(max(end - _BLOCK, 0), end)
        moved, values[part] = values[part].copy(), 0
        values[rows[part]] = moved


def _check_size(masses: int) -> None:
    if masses > MAX_MASSES:
        raise InputError(
            f"search.masses: the scans cross over {MAX_MASSES:,} masses. Search the range in parts"
        )


_ROWS_A_PIECE = 16_384
_KINDS = {
    "sums": "the likelihood and the score of the cleaned scans",
    "jump_sums": "what their cuts took away",
}


@dataclass
class PartialStack:
    """What one rank has made of its scans."""

    grid: MassGrid
    sums: Sums
    jump_sums: Sums
    summaries: list[ScanSummary]

    def pieces(self) -> Iterator["PartialStack"]:
        """They add up to this share. Each is small, so that a rank which takes them needs no room for all."""
        for start in range(0, max(len(self.sums.indices), 1), _ROWS_A_PIECE):
            rows = slice(start, start + _ROWS_A_PIECE)
            sums, jump_sums = (
                Sums(each.indices[rows], each.values[rows]) for each in (self.sums, self.jump_sums)
            )
            yield PartialStack(self.grid, sums, jump_sums, [] if start else self.summaries)

    def add(self, other: "PartialStack") -> None:
        self.sums.add(other.sums)
        self.jump_sums.add(other.jump_sums)
        self.summaries += other.summaries


@dataclass
class StackedLikelihood:
    """`sums` are those of the cleaned scans, and `jump_sums` what their cuts took away. `scan_table` describes them."""

    grid: MassGrid
    sums: Sums
    jump_sums: Sums
    scan_table: xr.Dataset

    @classmethod
    def from_partial(cls, share: PartialStack) -> "StackedLikelihood":
        ordered = sorted(share.summaries, key=lambda found: found.number)
        return cls(share.grid, share.sums, share.jump_sums, build_scan_table(ordered))

    def as_dataset(self) -> xr.Dataset:
        variables = {
            "lattice_step": (
                (),
                self.grid.step,
                {"units": "1", "long_name": "step in ln m between masses"},
            ),
            "lattice_reference": (
                (),
                self.grid.reference,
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
        return self.scan_table.assign(variables).assign(tables)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "StackedLikelihood":
        """It shares nothing with the `dataset`."""
        sums, jump_sums = (Sums(dataset[f"{name}_index"].values, np.array(dataset[name])) for name in _KINDS)
        described = xr.Dataset(
            {name: dataset.variables[name] for name in dataset.data_vars if belongs_to_scan_table(name)}
        )
        grid = MassGrid(float(dataset.lattice_step), float(dataset.lattice_reference))
        return cls(grid, sums, jump_sums, described.load())


def stack(stacks: Iterable[StackedLikelihood], scans: int) -> StackedLikelihood:
    """Of so many `scans` in all, in this order, on the masses that all lattices share. It uses the `stacks` up."""
    total, scan_tables = None, list[xr.Dataset]()
    for stacked in stacks:
        earlier, own = sum(each.sizes["scan"] for each in scan_tables), stacked.scan_table.sizes["scan"]
        scan_tables.append(stacked.scan_table)
        if stacked.grid == NO_GRID:
            continue
        for sums in (stacked.sums, stacked.jump_sums):
            _renumber(sums.values, earlier, own, scans)
        if total is None:
            total = stacked
            continue
        grid = MassGrid(
            max(total.grid.step, stacked.grid.step), max(total.grid.reference, stacked.grid.reference)
        )
        for name in _KINDS:
            sums = getattr(total, name).on(grid, total.grid)
            sums.add(getattr(stacked, name).on(grid, stacked.grid))
            setattr(total, name, sums)
        total.grid = grid
    return replace(total or stacked, scan_table=join_scan_tables(scan_tables))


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
