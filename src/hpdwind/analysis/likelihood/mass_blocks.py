"""The sums in the layout that the compiled kernel adds to: blocks of neighbouring masses, with the mass last."""

import numpy as np

from ...arrays import Array
from .columns import COLUMNS, SCANS, TRACE
from .stack import Sums, add_rows, check_mass_count

MASSES_PER_BLOCK = 256
"""Neighbouring masses of the grid that are stored, and computed, together."""

_SPARE_BLOCKS = 8  # by which the buffer grows beyond its need, so that it seldom has to


class MassBlocks:
    """The sums of those blocks of masses that a scan has touched.

    The `buffer` has the shape (positions, COLUMNS, MASSES_PER_BLOCK), and holds the blocks in the order in which they
    were first touched. It is most of a search's memory, so it is resized and rearranged in place.
    """

    def __init__(self) -> None:
        self.buffer = np.zeros((0, COLUMNS, MASSES_PER_BLOCK))
        self._positions: dict[int, int] = {}

    def holds(self, blocks: Array) -> bool:
        """Return whether each of these blocks has a position in the buffer already."""
        return all(block in self._positions for block in blocks.tolist())

    def allocate(self, blocks: Array) -> Array:
        """Return the position of each of these blocks in the buffer, which grows by zeros for those that are new."""
        positions = [self._positions.setdefault(block, len(self._positions)) for block in blocks.tolist()]
        if len(self._positions) > len(self.buffer):
            check_mass_count(MASSES_PER_BLOCK * len(self._positions))
            self.buffer.resize(
                (len(self._positions) + _SPARE_BLOCKS, COLUMNS, MASSES_PER_BLOCK), refcheck=False
            )
        return np.array(positions, np.int64)

    def add(self, blocks: Array, sums: Array) -> None:
        """Add `sums` of the shape (len(blocks), COLUMNS, MASSES_PER_BLOCK) to those of these blocks."""
        positions = self.allocate(blocks)
        rows = add_rows(_as_rows(self.buffer[positions]), _as_rows(sums))
        self.buffer[positions] = rows.reshape(-1, MASSES_PER_BLOCK, COLUMNS).swapaxes(1, 2)

    def into_sums(self) -> Sums:
        """Return the sums with one row for each mass that was crossed. They take over the buffer, so this ends here."""
        blocks = np.fromiter(self._positions, np.int64)
        _sort_in_place(self.buffer, blocks)
        indices = _pack_crossed_rows(self.buffer, blocks)
        self.buffer.resize((len(indices), COLUMNS), refcheck=False)
        return Sums(indices, self.buffer)


def _as_rows(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2).reshape(-1, COLUMNS)


def _sort_in_place(buffer: Array, blocks: Array) -> None:
    """Sort the numbers of the `blocks`, and the `buffer` with them. Each swap puts one block where it belongs."""
    targets = np.argsort(np.argsort(blocks))
    for position in range(len(blocks)):
        while (target := targets[position]) != position:
            for array in (buffer, blocks, targets):
                array[[position, target]] = array[[target, position]]


def _pack_crossed_rows(buffer: Array, blocks: Array) -> Array:
    """Overwrite the start of the `buffer` with one row for each crossed mass, and return their indices on the grid.

    A block gives at most as many numbers as it held, so no row lands on a block that is still to be read.
    """
    rows, filled = buffer.reshape(-1, COLUMNS), 0
    indices = [np.zeros(0, np.int64)]
    for block, sums in zip(blocks, buffer, strict=False):
        crossed = np.flatnonzero(sums[TRACE] + sums[SCANS])
        rows[filled : filled + len(crossed)] = sums.T[crossed]
        filled += len(crossed)
        indices.append(block * MASSES_PER_BLOCK + crossed)
    return np.concatenate(indices)
