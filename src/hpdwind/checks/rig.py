"""The benchmark apparatus, for the validations."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..config.model import Config
from ..config.selection import Apparatus

CADENCE = 20.0


def benchmark_apparatus(config: Config) -> Apparatus:
    """`studies.benchmark`, read out by the first qubit scenario."""
    return Apparatus.of(config, config.studies.benchmark.experiment, next(iter(config.qubits.values())))


def short_scan(config: Config, duration: float, masses: int) -> tuple[Apparatus, Array]:
    """The benchmark with scans of `duration`, and masses (rad/s) spread over the middle of such a scan."""
    apparatus = benchmark_apparatus(config)
    crossings = duration * (0.1 + 0.8 * (np.arange(masses) + 0.5) / masses)
    return replace(
        apparatus, run=replace(apparatus.run, scan_duration=duration)
    ), apparatus.run.cell.frequency(crossings)
