"""The settings of the simulated scans that the validations of the search share."""

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Apparatus
from ..simulation.scans import Jitter

CADENCE = 20.0
"""Samples a second, which is close to the best cadence of the benchmark."""
JITTER = Jitter(height=1e-3, relaxation_time=0.01)
"""A small variation from scan to scan, so that the search has to fit each scan's own decay."""


def spread_masses(apparatus: Apparatus, count: int) -> Array:
    """Return `count` falling masses in rad/s, which are crossed at even times over the middle four fifths of a scan."""
    return apparatus.cell.frequency(apparatus.scan_duration * (0.1 + 0.8 * (np.arange(count) + 0.5) / count))
