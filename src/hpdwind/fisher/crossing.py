"""The dimensionless problem behind one scan's information."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Number
from ..physics.noise import Noise
from ..physics.records import Record
from .line import Line
from .points import Points
from .weighting import Weighting

CORE = 12.0
"""The half-width in x of the core, the range around a speed's resonance in which samples are summed one by one.

Further out the signal is a beat of slowly changing frequency. The method of stationary phase sums that, with an
error of 1 / (π CORE)² of the whole.
"""

SAMPLES_FOR_LINES = 600
"""The fewest samples to solve for if the noise has lines. Each strong line, however narrow, costs two of them."""

WORTH_BINNING = 1.5
"""Samples are binned only if a bin would hold more than this many."""

_SMOOTH_STEP, _SMOOTH_BIN = 0.1, 0.5  # in x; the offset then changes the information by under 0.2%
_WIDE = 3  # the line's width over the distance that B⁻¹ joins; from here on `wide` is good to 0.3%
MIN_COHERENCE_TIMES = 60  # in the scan, for the same


class Traces(NamedTuple):
    """Tr[S B⁻¹] as `first` and Tr[(S B⁻¹)²] as `second`, each averaged over the sample offsets."""

    first: Number
    second: Number


@dataclass(frozen=True)
class Crossing(Record):
    """A row of crossings (arrays) or a single one (floats), in the coordinate x of `physics.signal`.

    Samples are `step` apart, and the scan runs from x = −`before` to `after`. A wave resonates at
    x = −`lead` v²/2. The unit of the `noise` is the variance of the whole step in the reference wind.
    """

    step: Any
    lead: Any
    before: Any
    after: Any
    noise: Noise
    is_binned: bool = False

    @classmethod
    def from_points(cls, points: Points, intervals: Array, line: Line) -> "Crossing":
        """Return the crossings of a row of `points`, whose samples are `intervals` seconds apart."""
        resonance, noise = points.resonance, points.noise(intervals)
        rate, time = resonance.fresnel_rate, points.apparatus.cell.crossing_time(points.mass)
        return cls(
            step=rate * intervals,
            lead=resonance.lead,
            before=rate * time,
            after=rate * (points.scan_duration - time),
            noise=replace(noise, scale=noise.scale / resonance.step_variance(line.reference)),
        )

    @property
    def averages(self) -> int:
        """Return the number of running averages in a sample: 0, 1 or 2."""
        return self.noise.sampling.averages

    @property
    def length(self) -> Any:
        """Return the length of the whole scan, in x."""
        return self.before + self.after

    @property
    def offset_is_immaterial(self) -> bool:
        """Return whether the samples are so close that one offset stands for all.

        Bins may be further apart than samples, because at the mean offset they fill the scan exactly.
        """
        return bool(self.step < (_SMOOTH_BIN if self.is_binned else _SMOOTH_STEP))

    def distance_to_end(self, line: Line) -> Array:
        """Return the distance in x from the cores of all speeds to the nearer end of the scan."""
        return np.minimum(self.before - self.lead * line.energy_range[1], self.after) - CORE

    def peak_width(self, weighting: Weighting) -> Array:
        """Return the lag in x up to which the signals of two speeds overlap.

        It is at least 1 / `length`, because a short scan cannot tell closer speeds apart.
        """
        return np.maximum(self.step * weighting.peak_width, 1 / self.length)

    def is_wide(self, weighting: Weighting, narrowest: float) -> Array:
        """Return whether the line is wide enough for the route `wide`.

        `narrowest` is the standard deviation of v²/2 in its narrowest component.
        """
        joined = self.step * (weighting.correlation_length + self.averages / 2)
        return self.lead * narrowest > np.maximum(_WIDE * joined, MIN_COHERENCE_TIMES / self.length)

    def binned(self, step: float) -> "Crossing":
        """Return this single crossing with its samples averaged into bins of at most this `step` in x.

        At an unknown offset, half a step of the scan is unused at each end. The binned scan is lengthened to match,
        so that its samples span what the true ones do. Instants stand for half a step on both sides.
        """
        unused = min(self.averages, 1) * self.step / 2
        length = self.length - 2 * unused
        fitting = length / np.ceil(length / step)
        noise = self.noise.binned(self.noise.sampling.interval * fitting / self.step)
        unused -= fitting * noise.edge_loss()
        return Crossing(
            fitting,
            self.lead,
            self.before - unused + fitting / 2,
            self.after - unused + fitting / 2,
            noise,
            True,
        )
