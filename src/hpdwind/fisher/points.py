"""The points of a forecast, each an axion mass in one scan of one apparatus, and their results."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array, Number
from ..physics.apparatus import Apparatus
from ..physics.noise import Noise
from ..physics.records import Record
from ..physics.signal import Resonance

RESULT = np.dtype(
    [
        ("information", float),
        ("signal_to_noise", float),
        ("cadence", float),
        ("resonance_time", float),
        ("approximation_error", float),
        ("converged", bool),
    ]
)


@dataclass(frozen=True)
class Points(Record):
    """The `mass` is in rad/s. Without a `cadence` (Hz), each point takes its best."""

    apparatus: Apparatus
    mass: Array
    cadence: Number | None = None

    @classmethod
    def from_masses(cls, apparatus: Apparatus, mass: Number, cadence: Number | None = None) -> Self:
        """One point for each combination that the arguments broadcast to, and at least one."""
        return cls(apparatus, np.atleast_1d(mass), cadence).broadcast()

    def __len__(self) -> int:
        return len(self.mass)

    def at_cadence(self, cadence: Array) -> Self:
        return replace(self, cadence=cadence)

    @property
    def resonance(self) -> Resonance:
        return self.apparatus.resonance(self.mass)

    def noise(self, interval: Number) -> Noise:
        return self.apparatus.noise(self.mass, interval)

    @property
    def scan_duration(self) -> Array:
        return np.broadcast_to(self.apparatus.scan_duration, np.shape(self.mass))

    @property
    def resonance_times(self) -> Array:
        """t_r, when the scan crosses each mass (Eq. 25); NaN where it does not."""
        times = self.apparatus.cell.crossing_time(self.mass)
        return np.where((times >= 0) & (times <= self.scan_duration), times, np.nan)
