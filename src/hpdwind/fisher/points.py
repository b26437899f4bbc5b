"""A table of forecast points: one row for each axion mass in one scan with one readout."""

from dataclasses import fields

import numpy as np

from ..arrays import Array, Number
from ..physics.cell import Cell
from ..physics.noise import Noise, Readout, Stability, noise_at
from ..physics.signal import Resonance

_PARTS = (Cell, Readout, Stability)
_COLUMNS = ["mass", "scan_duration", "cadence", *(field.name for part in _PARTS for field in fields(part))]

POINT = np.dtype([(name, float) for name in _COLUMNS])
"""All in SI, with the mass in rad/s. A cadence of 0 asks for the best one."""

RESULT = np.dtype(
    [("information", float), ("cadence", float), ("resonance_time", float), ("converged", bool)]
)


def make_points(
    mass: Number, scan_duration: Number, cadence: Number, cell: Cell, readout: Readout, stability: Stability
) -> Array:
    """The table for all arguments broadcast against each other."""
    columns = {"mass": mass, "scan_duration": scan_duration, "cadence": cadence}
    columns |= vars(cell) | vars(readout) | vars(stability)
    points = np.empty(np.broadcast_shapes(*map(np.shape, columns.values())), POINT)
    for name, values in columns.items():
        points[name] = values
    return points


def cell_of(points: Array) -> Cell:
    return Cell(*(points[field.name] for field in fields(Cell)))


def resonance_of(points: Array) -> Resonance:
    return Resonance(cell_of(points), points["mass"])


def noise_of(points: Array, interval: Number) -> Noise:
    readout = Readout(*(points[field.name] for field in fields(Readout)))
    stability = Stability(*(points[field.name] for field in fields(Stability)))
    return noise_at(cell_of(points), readout, stability, points["mass"], interval)


def resonance_times(points: Array) -> Array:
    """When the scan crosses each mass; NaN where it does not."""
    times = cell_of(points).crossing_time(points["mass"])
    return np.where((times >= 0) & (times <= points["scan_duration"]), times, np.nan)
