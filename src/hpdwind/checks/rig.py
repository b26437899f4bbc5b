"""Simulated scans of the benchmark, for the validations."""

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Apparatus
from ..simulation.scans import Jitter

CADENCE = 20.0
JITTER = Jitter(height=1e-3, relaxation_time=0.01)


def spread_masses(apparatus: Apparatus, count: int) -> Array:
    """Masses (rad/s) that are crossed at even times over the middle four fifths of a scan."""
    return apparatus.cell.frequency(apparatus.scan_duration * (0.1 + 0.8 * (np.arange(count) + 0.5) / count))
