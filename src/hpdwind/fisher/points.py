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
        ("information", float),  # ½ Tr[(S B⁻¹)²] in GeV⁴
        ("fitted_information", float),  # the same after a fit of N0 and T1
        ("fitted_signal_to_noise", float),  # Tr[S B⁻¹] in GeV², after that fit
        ("cadence", float),  # Hz
        ("resonance_time", float),  # s from the start of the scan
        ("approximation_error", float),  # relative, of the limit
        ("converged", bool),
    ]
)
"""What the forecast finds for one scan at one point."""


@dataclass(frozen=True)
class Points(Record):
    """An array of points to forecast, each an axion `mass` (rad/s) in one scan of an `apparatus`.

    Any setting may be an array with the shape of `mass`. Without a `cadence` (Hz), each point takes its best. If the
    field is stepped, `field_range` holds the campaign's lowest and highest B0 in T, between which it is interpolated.
    """

    apparatus: Apparatus
    mass: Array
    cadence: Number | None = None
    field_range: tuple[Number, Number] | None = None

    @classmethod
    def from_masses(
        cls,
        apparatus: Apparatus,
        mass: Number,
        cadence: Number | None = None,
        field_range: tuple[Number, Number] | None = None,
    ) -> Self:
        """Return one point for each element that the arguments broadcast to, with at least one axis."""
        return cls(apparatus, np.atleast_1d(mass), cadence, field_range).broadcast()

    def __len__(self) -> int:
        return len(self.mass)

    def at_cadence(self, cadence: Array) -> Self:
        """Return the same points with a fixed `cadence` in Hz, which has the shape of `mass`."""
        return replace(self, cadence=cadence)

    @property
    def resonance(self) -> Resonance:
        """Return the crossing of each point's mass, from which its signal follows."""
        return self.apparatus.resonance(self.mass)

    def noise(self, interval: Number) -> Noise:
        """Return all noise in ω at each point's crossing, for samples that are `interval` seconds apart."""
        noise = self.apparatus.noise(self.mass, interval)
        # Flicker needs no floor: its long tail in B⁻¹ already makes the routes solve for the finite scan.
        return replace(noise, slowest=self.slowest_frequency) if noise.has_lines else noise

    @property
    def slowest_frequency(self) -> Number:
        """Return the lowest frequency that each point's scan can see, in Hz: half a wave a scan."""
        return 1 / (2 * self.apparatus.scan_duration)

    @property
    def scan_duration(self) -> Array:
        """Return the length of each point's scan in s, with the shape of `mass`."""
        return np.broadcast_to(self.apparatus.scan_duration, np.shape(self.mass))

    @property
    def resonance_times(self) -> Array:
        """Return t_r (Eq. 25), the time in s at which each scan crosses its mass, or NaN if never."""
        times = self.apparatus.cell.crossing_time(self.mass)
        return np.where((times >= 0) & (times <= self.scan_duration), times, np.nan)
