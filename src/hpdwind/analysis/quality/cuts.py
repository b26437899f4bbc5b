"""The reasons for which data are cut, and the record of one cut. Results store these texts in `cut_reason`."""

from typing import NamedTuple

STALE = "stale reading"
OUT_OF_ORDER = "sample out of order"
OUT_OF_RANGE = "sample out of the cell's reach"
OFF_CADENCE = "sample off the cadence"
SPIKE = "spike"
JUMP = "jump"

UNSETTLED, DEAD = "unsettled start", "dead end"
FILTER_EDGE = "sample too near an edge to undo the filter"
OUTSIDE_THE_SCAN = (UNSETTLED, DEAD, FILTER_EDGE)
"""The reasons for which a sample is no part of the scan proper. They do not count against the rest."""

UNFITTABLE = "too few of its samples are sound for its mean to be fitted"
"""The message of the `BadScan` for a scan whose fit fails."""

WHOLE_SCAN = "scan: "
"""The start of the reason where a whole scan is cut. The message of its `BadScan` follows."""


class CutRecord(NamedTuple):
    """One row of the table of cuts: so many `samples` from the `time` (s) on, near the `frequency` (Hz).

    A jump or a spike has a `size` in σ. For other cuts that is NaN.
    """

    time: float
    frequency: float
    samples: int
    size: float
    reason: str


class BadScan(Exception):
    """Raised to cut a whole scan. The message says why, and the search goes on with the other scans."""
