"""The likelihood of many scans, as sums that ranks, jobs and finished searches can add up."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import columns
from .columns import COLUMNS, TOP_SCORE
from .lattice import MassGrid
from .statistics import rescale

MASSES_PER_BLOCK = 256
"""Neighbouring masses that the kernel takes together."""

MAX_MASSES = 4_000_000
_SPARE_PAGES = 8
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

    def on(self, lattice: MassGrid, present: MassGrid) -> "Sums":
        """These sums of the `present` lattice on one that is no finer, and whose reference is no lower."""
        ratio, sums = round(lattice.step / present.step), self
        if ratio > 1:
            shared = self.indices % ratio == 0
            sums = Sums(self.indices[shared] // ratio, self.values[shared])
        if lattice.reference != present.reference:
            rescale(sums.values, present.reference / lattice.reference)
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


class MassBlocks:
    """Sums in the kernel's layout: a slot of the `pool` for each page of the lattice that a scan has touched."""

    def __init__(self) -> None:
        self.pool = np.zeros((0, COLUMNS, MASSES_PER_BLOCK))
        self._slots: dict[int, int] = {}

    def holds(self, pages: Array) -> bool:
        return all(map(self._slots.__contains__, pages.tolist()))

    def slots(self, pages: Array) -> Array:
        """A new page may move the pool, and no kernel may then be at work."""
        slots = np.array(
            [self._slots.setdefault(page, len(self._slots)) for page in pages.tolist()], np.int64
        )
        if len(self._slots) > len(self.pool):
            _check_size(MASSES_PER_BLOCK * len(self._slots))
            self.pool.resize((len(self._slots) + _SPARE_PAGES, COLUMNS, MASSES_PER_BLOCK), refcheck=False)
        return slots

    def add(self, pages: Array, more: Array) -> None:
        slots = self.slots(pages)
        rows = added_rows(_as_rows(self.pool[slots]), _as_rows(more))
        self.pool[slots] = rows.reshape(-1, MASSES_PER_BLOCK, COLUMNS).swapaxes(1, 2)

    def into_sums(self) -> Sums:
        """The masses that were crossed. The pool becomes their rows in place, and is used up."""
        pages, holder = np.array(sorted(self._slots), np.int64), list(self._slots)
        rows, filled, indices = self.pool.reshape(-1, COLUMNS), 0, [np.zeros(0, np.int64)]
        for place, page in enumerate(pages.tolist()):
            slot = self._slots[page]
            own = self.pool[slot].T.copy()
            self.pool[slot], holder[slot], self._slots[holder[place]] = self.pool[place], holder[place], slot
            crossed = np.flatnonzero(own[:, columns.TRACE] + own[:, columns.SCANS])
            rows[filled : filled + len(crossed)] = own[crossed]
            filled += len(crossed)
            indices.append(page * MASSES_PER_BLOCK + crossed)
        del rows
        self.pool.resize((filled, COLUMNS), refcheck=False)
        return Sums(np.concatenate(indices), self.pool)


def _as_rows(pages: Array) -> Array:
    return pages.swapaxes(1, 2).reshape(-1, COLUMNS)
