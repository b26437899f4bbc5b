"""The ranges of masses whose limits are set one at a time, so that the memory does not grow with a campaign."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..likelihood.mass_blocks import MASSES_PER_BLOCK
from ..likelihood.mass_grid import Indices

_MAX_BLOCKS = 1024  # of a range, whose sums then take 140 MB
_MARGIN_BLOCKS = 16  # on each side, so that a peak at the range's end is told from the noise as any other is


class MassRange(NamedTuple):
    """The indices of the masses that are a range's `own`, and of those that its calibration sees, `with_margins`.

    The `share` is the fraction of the search's masses that are its own.
    """

    own: Indices
    with_margins: Indices
    share: float


def divide_masses(crossed: Iterable[Array], wanted: Indices) -> list[MassRange]:
    """Return ascending ranges that hold about equally many of the `crossed` indices, which come in several arrays.

    Every index of the grid is the own of one range. There is no range if none of the `wanted` indices is crossed.
    """
    blocks, is_wanted = np.zeros(0, np.int64), False
    for indices in crossed:
        blocks = np.union1d(blocks, indices // MASSES_PER_BLOCK)
        is_wanted |= bool(np.any((wanted[0] <= indices) & (indices <= wanted[1])))
    if not is_wanted:
        return []

    def between(first: int, end: int) -> Indices:
        lowest = blocks[first] * MASSES_PER_BLOCK if first > 0 else -np.inf
        return lowest, blocks[end] * MASSES_PER_BLOCK - 1 if end < len(blocks) else np.inf

    edges = np.linspace(0, len(blocks), 1 + math.ceil(len(blocks) / _MAX_BLOCKS)).astype(int)
    return [
        MassRange(
            between(first, end),
            between(first - _MARGIN_BLOCKS, end + _MARGIN_BLOCKS),
            (end - first) / len(blocks),
        )
        for first, end in itertools.pairwise(edges)
    ]
