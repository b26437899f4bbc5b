"""The stacks that jobs or finished searches have stored, added up for one range of masses at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...arrays import Array
from . import columns
from .columns import COLUMNS, GROUPS
from .mass_grid import NO_GRID, Indices, MassGrid
from .stack import StackedLikelihood, Sums, stored_grid


class _Stored(NamedTuple):
    """One stack's `dataset` and `grid`, and the `ends` of its indices there.

    It belongs to a batch of `own` scans, which follow `earlier` ones. Its scans' numbers must rise by the `shift`.
    """

    dataset: xr.Dataset
    grid: MassGrid
    ends: Array
    earlier: int
    own: int
    shift: int


class StoredStacks:
    """The stacks of different scans, as Datasets of `StackedLikelihood.as_dataset` that may stay on the disk.

    They are given in `batches`, in the order of the scans. The stacks of one batch have numbered their scans together.
    If some of them are left out, each must state the number of its `first_scan` as an attribute.
    The `grid` is the coarsest among them, and `tables` holds the Dataset of each stack, with its scan table.
    """

    def __init__(self, batches: Sequence[Sequence[xr.Dataset]]) -> None:
        self.tables = [dataset for batch in batches for dataset in batch]
        self._stacks, self._scan_count = list[_Stored](), 0
        for batch in batches:
            earlier, own = self._scan_count, sum(dataset.sizes["scan"] for dataset in batch)
            for dataset in batch:
                if (grid := stored_grid(dataset)) != NO_GRID:  # else all its scans are cut
                    indices = dataset.sums_index.values
                    ends = np.append(indices[:1], indices[-1:])
                    shift = self._scan_count - dataset.attrs.get("first_scan", self._scan_count - earlier)
                    self._stacks.append(_Stored(dataset, grid, ends, earlier, own, shift))
                self._scan_count += dataset.sizes["scan"]
        grids = [each.grid for each in self._stacks] or [NO_GRID]
        self.grid = MassGrid(max(each.step for each in grids), max(each.reference for each in grids))

    def indices(self) -> Iterator[Array]:
        """Yield, for each stack, the indices on the `grid` of the masses that it has sums at."""
        for stored in self._stacks:
            indices, ratio = stored.dataset.sums_index.values, round(self.grid.step / stored.grid.step)
            yield indices[indices % ratio == 0] // ratio

    def read(self, scan_table: xr.Dataset, wanted: Indices = (-np.inf, np.inf)) -> StackedLikelihood:
        """Return the sums over all scans at the `wanted` indices of the `grid`, as a stack with this `scan_table`."""
        return StackedLikelihood(
            self.grid, self._add("sums", wanted), self._add("jump_sums", wanted), scan_table
        )

    def _add(self, name: str, wanted: Indices) -> Sums:
        """Return the sum over all stacks of their variable `name`, at the `wanted` indices."""
        total = Sums(np.zeros(0, np.int64), np.zeros((0, COLUMNS)))
        for dataset, grid, ends, earlier, own, shift in self._stacks:
            lowest, highest = np.multiply(wanted, round(self.grid.step / grid.step))
            if np.all(ends < lowest) or np.all(ends > highest):
                continue
            indices = dataset[f"{name}_index"].values
            rows = slice(*np.searchsorted(indices, (lowest, highest + 1)))
            # The copy leaves a result in memory as it is.
            sums = Sums(indices[rows], np.array(dataset.variables[name][rows])).regrid(grid, self.grid)
            sums.values[:, columns.TOP_SCAN] += shift
            _regroup_periods(sums.values, earlier, own, self._scan_count)
            if total.indices.size:
                total.add(sums)
            else:
                total = sums
        return total


def _regroup_periods(values: Array, earlier: int, own: int, scan_count: int) -> None:
    """Make the sums of `own` scans those of scans that follow `earlier` ones in a run of `scan_count`, in place.

    A veto compares the quarters of a run, whose sums are kept apart. A quarter of these scans cannot be split again,
    so it goes whole into that quarter of the longer run which holds its middle.
    """
    old = np.hsplit(values[:, columns.PERIODS : columns.FIELDS].copy(), GROUPS)
    values[:, columns.PERIODS : columns.FIELDS] = 0
    new = np.hsplit(values[:, columns.PERIODS : columns.FIELDS], GROUPS)
    for quarter, sums in enumerate(old):
        first, end = math.ceil(quarter * own / GROUPS), math.ceil((quarter + 1) * own / GROUPS)
        middle = earlier + min((first + end - 1) / 2, own - 1)
        new[int(GROUPS * middle / scan_count)] += sums
