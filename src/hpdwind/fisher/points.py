"""The points of a forecast, each an axion mass in one scan of one apparatus, and their results."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array, Number
from ..physics.apparatus import Apparatus
from ..physics.records import Record
from ..physics.signal import Resonance

FEW_SCANS = (1, 2, 4, 8)
"""The numbers of scans for which the median limit is worked out from the eigenvalues of S B⁻¹."""

RESULT = np.dtype(
    [
        ("information", float),  # ½ Tr[(S B⁻¹)²] in GeV⁴
        ("fitted_information", float),  # the same after a fit of N0 and T1
        ("fitted_signal_to_noise", float),  # Tr[S B⁻¹] in GeV², after that fit
        ("few_scan_factors", float, len(FEW_SCANS)),  # their median limit, over its simple formula
        ("cadence", float),  # Hz
        ("resonance_time", float),  # s from the start of the scan
        ("approximation_error", float),  # relative, of the limit
    ]
)
"""What the forecast finds for one scan at one point."""


@dataclass(frozen=True)
class Points(Record):
    """An array of points to forecast, each an axion `mass` (rad/s) in one scan of an `apparatus`.

    Any setting may be an array with the shape of `mass`. Without a `cadence` (Hz), each point takes its best. If the
    field is stepped, `field_range` holds the lowest and highest B0 in T, between which it is interpolated, and the
    depth of the crossing, as a fraction of the scan's range in ln ω.
    Where so few scans cross a mass that `few_scan_factors` are needed, `few_scan_confidence` is the limit's level.
    """

    apparatus: Apparatus
    mass: Array
    cadence: Number | None = None
    field_range: tuple[Number, Number, float] | None = None
    few_scan_confidence: Number = 0.0

    @classmethod
    def from_masses(
        cls,
        apparatus: Apparatus,
        mass: Number,
        cadence: Number | None = None,
        field_range: tuple[Number, Number, float] | None = None,
        few_scan_confidence: Number = 0.0,
    ) -> Self:
        """Return one point for each element that the arguments broadcast to, with at least one axis."""
        return cls(apparatus, np.atleast_1d(mass), cadence, field_range, few_scan_confidence).broadcast()

    def __len__(self) -> int:
        return len(self.mass)

    def at_cadence(self, cadence: Number) -> Self:
        """Return the same points with a fixed `cadence` in Hz."""
        return replace(self, cadence=cadence)

    def at_field(self, field: Number) -> Self:
        """Return the same masses in a cell with B0 = `field`, in T."""
        return replace(self, apparatus=self.apparatus.at_field(field))

    def at_depth(self, depth: float) -> Self:
        """Return a single point of a stepped campaign with the mass that its scan crosses at another `depth`."""
        assert self.field_range
        (start, end), (low, high, _) = self.apparatus.frequency_range, self.field_range
        mass = start * np.exp(depth * np.log1p((end - start) / start))
        stepping, confidence = (float(low), float(high), depth), float(self.few_scan_confidence)
        return replace(self, mass=mass, field_range=stepping, few_scan_confidence=confidence)

    @property
    def seeks_cadence(self) -> bool:
        """Return whether the best cadence has to be found. A coil records without a break, and has none."""
        return self.cadence is None and not self.apparatus.readout.continuous

    @property
    def resonance(self) -> Resonance:
        """Return the crossing of each point's mass, from which its signal follows."""
        return self.apparatus.resonance(self.mass)

    @property
    def scan_duration(self) -> Array:
        """Return the length of each point's scan in s, with the shape of `mass`."""
        return np.broadcast_to(self.apparatus.scan_duration, np.shape(self.mass))

    @property
    def resonance_times(self) -> Array:
        """Return t_r (Eq. 25), the time in s at which each scan crosses its mass, or NaN if never."""
        times = self.apparatus.decay.crossing_time(self.mass)
        return np.where((times >= 0) & (times <= self.scan_duration), times, np.nan)
