"""Why data are cut, and the record of each cut."""

from typing import NamedTuple

STALE = "stale reading"
OUT_OF_ORDER = "sample out of order"
OUT_OF_RANGE = "sample out of the cell's reach"
OFF_CADENCE = "sample off the cadence"
SPIKE = "spike"
JUMP = "jump"

LARGEST_LOSS = 0.1
"""The share of all samples that may be cut before the search refuses them."""


class CutRecord(NamedTuple):
    """So many `samples` from the `time` (s) on, near the `frequency` (Hz). An outlier has a `size` in σ."""

    time: float
    frequency: float
    samples: int
    size: float
    reason: str


class BadScan(Exception):
    """A scan that is cut whole. The message says why."""
