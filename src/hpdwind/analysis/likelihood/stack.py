"""The likelihood of many scans, as sums that ranks, jobs and finished searches can add up.

Scans are independent, so their log-likelihoods add at each mass, and so does all else that a limit needs. No scan is
therefore read twice to set a limit. `columns.py` lists the sums, and docs/statistics.md, "Many scans", explains them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...arrays import Array
from ...errors import InputError
from ...io.large_results import concatenate
from ...variables import variable
from ..quality.scan_table import consecutive_scan_tables
from .columns import COLUMNS, TOP_SCORE
from .mass_grid import Indices, MassGrid
from .ratio import rescale

MAX_MASSES = 4_000_000
"""Masses whose sums one process may hold. They take 2 GB."""

_ROWS_AT_A_TIME = 4096  # so that no temporary array is as large as the sums
_ROWS_PER_MESSAGE = 16_384  # between two ranks, for the same reason
_LONG_NAMES = {
    "sums": "the likelihood and the score of the cleaned scans",
    "jump_sums": "what their cuts took away",
}


@dataclass
class Sums:
    """The sums over scans at some masses of a grid.

    The `indices` of these masses on the grid ascend, and the `values` have the shape (len(indices), COLUMNS).
    """

    indices: Array
    values: Array

    def find_rows(self, indices: Array) -> Array:
        """Return the rows of these `indices` of the grid. An index that has no row gets that of the next higher one."""
        return np.searchsorted(self.indices, indices)

    def rows_within(self, wanted: Indices) -> slice:
        """Return the rows from the lowest to the highest of the `wanted` indices."""
        return slice(*np.searchsorted(self.indices, (wanted[0], wanted[1] + 1)))

    def select(self, rows: Array | slice) -> "Sums":
        """Return the sums of some `rows`, given as a mask or as a slice."""
        return Sums(self.indices[rows], self.values[rows])

    def add(self, other: "Sums") -> None:
        """Add the sums of `other` scans on the same grid, in place. Masses that only they cross get new rows."""
        self._extend_to(other.indices)
        for start in range(0, len(other.indices), _ROWS_AT_A_TIME):
            part = slice(start, start + _ROWS_AT_A_TIME)
            rows = self.find_rows(other.indices[part])
            self.values[rows] = add_rows(self.values[rows], other.values[part])

    def _extend_to(self, indices: Array) -> None:
        """Insert a row of zeros for each of the `indices` that has none, without a second copy of the sums."""
        if not (new := np.setdiff1d(indices, self.indices, assume_unique=True)).size:
            return
        indices = np.sort(np.append(self.indices, new), kind="stable")
        check_mass_count(len(indices))
        self.values = np.require(self.values, requirements=["C_CONTIGUOUS", "OWNDATA", "WRITEABLE"])
        self.values.resize((len(indices), COLUMNS), refcheck=False)
        # Rows only move down, so those that are moved first, from the end, overwrite none that is still to move.
        new_rows = np.searchsorted(indices, self.indices)
        staying = int(np.searchsorted(self.indices, new.min()))
        for end in range(len(new_rows), staying, -_ROWS_AT_A_TIME):
            part = slice(max(end - _ROWS_AT_A_TIME, staying), end)
            moved = self.values[part].copy()
            self.values[part] = 0
            self.values[new_rows[part]] = moved
        self.indices = indices

    def regrid(self, old: MassGrid, new: MassGrid) -> "Sums":
        """Return these sums of the `old` grid on a `new` one, which is no finer and whose reference is no lower.

        The result may share its values with these sums, which are then changed.
        """
        ratio, sums = round(new.step / old.step), self
        if ratio > 1:
            shared = self.indices % ratio == 0
            sums = Sums(self.indices[shared] // ratio, self.values[shared])
        if new.reference != old.reference:
            rescale(sums.values, old.reference / new.reference)
        return sums


def add_rows(one: Array, other: Array) -> Array:
    """Return the sums of two sets of scans together, all of shape (masses, COLUMNS).

    Every column adds, but for those of the scan with the largest score, which are taken from the set that has it.
    """
    total, is_higher = one + other, other[:, TOP_SCORE] > one[:, TOP_SCORE]
    total[:, TOP_SCORE:] = np.where(is_higher[:, None], other[:, TOP_SCORE:], one[:, TOP_SCORE:])
    return total


def check_mass_count(masses: int) -> None:
    """Raise InputError if the sums of so many masses would take too much memory."""
    if masses > MAX_MASSES:
        raise InputError(
            f"search.masses: the scans cross over {MAX_MASSES:,} masses. Search the range in parts, and keep "
            "their results apart. With stepped fields, the workflow's target `search` has no such limit"
        )


@dataclass
class StackedLikelihood:
    """All that a search keeps of its scans.

    The `sums` are those of the cleaned scans on the `grid`, and `jump_sums` is what the glitch cuts took from them.
    The `scan_table` describes each scan and each cut, and is empty without scans.
    """

    grid: MassGrid
    sums: Sums
    jump_sums: Sums
    scan_table: xr.Dataset

    def pieces(self) -> Iterator["StackedLikelihood"]:
        """Yield small stacks that add up to this one, so that a rank which receives them needs no room for all."""
        for start in range(0, max(len(self.sums.indices), 1), _ROWS_PER_MESSAGE):
            rows, table = slice(start, start + _ROWS_PER_MESSAGE), xr.Dataset() if start else self.scan_table
            yield StackedLikelihood(self.grid, self.sums.select(rows), self.jump_sums.select(rows), table)

    def add(self, later: "StackedLikelihood") -> None:
        """Add the stack of `later` scans on the same grid, in place."""
        self.sums.add(later.sums)
        self.jump_sums.add(later.jump_sums)
        if later.scan_table:
            tables = consecutive_scan_tables([each for each in (self.scan_table, later.scan_table) if each])
            self.scan_table = concatenate(tables, ["scan", "cut"])

    def within(self, wanted: Indices) -> "StackedLikelihood":
        """Return this stack at the `wanted` indices of the grid alone. The sums are shared, and not copied."""
        sums, jump_sums = (each.select(each.rows_within(wanted)) for each in (self.sums, self.jump_sums))
        return replace(self, sums=sums, jump_sums=jump_sums)

    def as_dataset(self) -> xr.Dataset:
        """Return the variables under which a result stores this stack. The sums are shared, and not copied."""
        variables = dict(grid_variables(self.grid).variables)
        for name, sums in (("sums", self.sums), ("jump_sums", self.jump_sums)):
            row, labels = f"{name}_row", {"units": "1", "long_name": _LONG_NAMES[name]}
            variables[name] = xr.Variable((row, "column"), sums.values, labels)
            variables[f"{name}_index"] = variable(row, sums.indices, "1", "place on the lattice")
        return self.scan_table.assign(variables)


def grid_variables(grid: MassGrid) -> xr.Dataset:
    """Return the two variables under which a result stores its `grid`."""
    return xr.Dataset(
        {
            "lattice_step": variable((), grid.step, "1", "step in ln m between masses"),
            "lattice_reference": variable((), grid.reference, "GeV^2", "unit of the sums"),
        }
    )


def stored_grid(result: xr.Dataset) -> MassGrid:
    """Return the grid that a `result` stores."""
    return MassGrid(float(result.lattice_step), float(result.lattice_reference))
