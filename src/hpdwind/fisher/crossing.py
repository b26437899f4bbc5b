"""The scales of one crossing, from which each method takes its settings and its error."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, Number
from ..physics.decay import Decay
from ..physics.signal import push_variance
from .line import Line
from .points import Points
from .weighting import EDGES, Weighting

KEPT_INFORMATION = 0.998
"""The fraction of the information that lies in the beats which are followed."""

ALIAS_CYCLES = (50, 4, 3)
"""The fastest beat that a sample with 0, 1 or 2 averages sees, in cycles a sample. Under 0.2% of W lies beyond."""

FADE_X = 6.0
"""In x = (ω − m)/√(πω̇): the least margin of a window around the line, and the length over which the push then fades."""

SHORTFALLS_FOLLOWED = 3
"""If a scan starts below the bulk of the line, beats are followed further by so many times that gap."""

CONTINUOUS_SAMPLES = 2.0**32
"""So many samples in a scan stand for a continuous record."""

_COHERENCE_TIME = 1.5  # times 1/(line's rms width): for so long, a beat stays in phase with another
_WIDTHS_IN_RANGE = 4  # a part of the line that is cut off by the start of the scan spans so many rms widths
_MIN_FAST_FRACTION = 0.1  # even the slowest beats leave the fit so much
_STEP_AT_THE_START, _LEAST_TIME_LEFT = 0.6, 1e-3  # measured against fine settings, and a fraction of the scan
_END_OF_SCAN, _FEW_INTERVALS = 0.02, 8  # where the accuracy is 1%, and not 0.3%
_MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Crossing:
    """The passage of the precession through the axion's `line` at a single `point`, sampled every `interval` s.

    A wave lies δ = m v²/2 above the mass m, and beats against the precession at the frequency ω − m − δ.
    """

    point: Points
    interval: float
    line: Line

    @classmethod
    def continuous(cls, point: Points, line: Line) -> "Crossing":
        """Return the crossing with samples so close that the noise hides any gain from closer ones."""
        return cls(point, float(point.apparatus.scan_duration) / CONTINUOUS_SAMPLES, line)

    @classmethod
    def from_point(cls, point: Points, line: Line) -> "Crossing":
        """Return the crossing at the point's own cadence, or the `continuous` one if its readout is a coil."""
        if point.cadence is None or point.apparatus.readout.continuous:
            return cls.continuous(point, line)
        return cls(point, 1 / float(point.cadence), line)

    @cached_property
    def middle(self) -> "Crossing":
        """Return the crossing half way through the same scan of a stepped campaign. All depths get the same object."""
        return _shared(self.point.at_depth(0.5), self.interval, self.line)

    @cached_property
    def decay(self) -> Decay:
        """Return how the domain decays along the scan."""
        return self.point.apparatus.decay

    @cached_property
    def duration(self) -> float:
        """Return the length of the scan in s."""
        return float(self.point.apparatus.scan_duration)

    @cached_property
    def mass(self) -> float:
        """Return m in rad/s."""
        return float(self.point.mass)

    @cached_property
    def detuning_range(self) -> Array:
        """Return ω − m at the start and at the end of the scan, in rad/s."""
        return self.point.apparatus.frequency_range - self.mass

    def time_at(self, detuning: Number) -> Array:
        """Return when ω − m passes a `detuning` (rad/s), or the nearer end of the scan if it never does."""
        start, end = self.detuning_range
        return self.decay.crossing_time(self.mass + np.clip(detuning, end, start)).clip(0, self.duration)

    @cached_property
    def _passages(self) -> list[float]:
        """When ω passes the mass, and the centre, the foot and the top of the line, in s."""
        energies = np.array([0, self.line.mean_energy, *self.line.energy_range])
        return list(map(float, self.time_at(self.mass * energies)))

    @property
    def resonance_time(self) -> float:
        """Return t_r (Eq. 25), the time in s at which ω passes the mass."""
        return self._passages[0]

    @cached_property
    def centre(self) -> float:
        """Return the mean δ of the line in rad/s."""
        return self.mass * self.line.mean_energy

    @property
    def time(self) -> float:
        """Return when the centre of the line is crossed, in s. All scales are those of this moment."""
        return self._passages[1]

    @cached_property
    def drift(self) -> float:
        """Return ω̇ in rad/s²."""
        return float(self.decay.drift(self.time))

    @cached_property
    def unit(self) -> float:
        """Return √(πω̇), the beat in rad/s at x = 1, which is the width of the resonance."""
        return (np.pi * self.drift) ** 0.5

    @property
    def spacing(self) -> float:
        """Return the distance between two samples in x."""
        return self.drift * self.interval / self.unit

    def push(self, time: Number) -> Array:
        """Return the rms of the axion's d lnN/dt at a `time` (s), in 1/s, for g = 1/GeV and the first wind (Eq. 27)."""
        rms = push_variance(self.line.reference) ** 0.5
        return self.point.apparatus.signal_amplitude * self.decay.drive(time) * rms

    def push_variance(self, time: Number) -> Array:
        """Return the variance of the axion's dω/dt that goes with `push`, in rad²/s⁴."""
        return (self.push(time) * self.decay.response(time)) ** 2

    @cached_property
    def weighting(self) -> Weighting:
        """Return the weight that B⁻¹ gives to each beat."""
        noise = self.point.apparatus.noise(self.decay.frequency(self.time), self.interval)
        return Weighting.from_noise(noise, self.duration)

    @cached_property
    def correlation_time(self) -> float:
        """Return the time in s over which B⁻¹ joins the samples."""
        return self.interval * self.weighting.correlation_length

    @property
    def lower_edge(self) -> float:
        """Return the δ in rad/s below which the bulk of the line ends, two rms widths from its centre."""
        return self.centre - 2 * self.mass * self.line.spread

    @property
    def shortfall(self) -> float:
        """Return by how much, in rad/s, the scan starts below the bulk of the line. It is 0 if it starts above.

        It is 0 in a stepped campaign too, where such a scan adds too little to need settings of its own.
        """
        return 0 if self.point.field_range else max(self.lower_edge - self.detuning_range[0], 0)

    def seen_width(self, spread: float) -> float:
        """Return the rms width in rad/s of a line whose v²/2 has this `spread`, or of what the scan sees of it."""
        seen = max(self.detuning_range[0], 0) + self.shortfall + np.pi / self.correlation_time
        return float(min(self.mass * spread, seen / _WIDTHS_IN_RANGE))

    def _information_below(self, spread: float) -> Array:
        """Return about which fraction of the information comes from beats below each of the `EDGES`.

        A beat counts with its own weight, times that of all beats which pass within one coherence time of it.
        """
        to_cycles, weight = self.interval / (2 * np.pi), self.weighting.up_to
        start, end = self.detuning_range
        fastest = to_cycles * max(start, self.mass * self.line.energy_range[1] - end, np.pi / self.duration)
        in_phase = to_cycles * _COHERENCE_TIME * self.drift / self.seen_width(spread)
        partners = weight(_MIDDLES + in_phase) - weight(_MIDDLES - in_phase)
        cumulative = np.append(0, np.cumsum(np.diff(weight(np.minimum(EDGES, fastest))) * partners))
        return cumulative / cumulative[-1]

    @cached_property
    def _information_of_narrowest(self) -> Array:
        return self._information_below(self.line.narrowest)

    def beat_quantile(self, fraction: float) -> float:
        """Return the beat in rad/s below which this `fraction` of the information lies."""
        return float(np.interp(fraction, self._information_of_narrowest, EDGES) * 2 * np.pi / self.interval)

    @cached_property
    def slow_fraction(self) -> float:
        """Return the fraction of the information in beats of under one cycle a scan, which feel the whole scan."""
        is_narrowest = self.line.spread == self.line.narrowest
        below = self._information_of_narrowest if is_narrowest else self._information_below(self.line.spread)
        return float(np.interp(self.interval / self.duration, EDGES, below))

    @property
    def fitted_fraction(self) -> float:
        """Return the fraction of Tr[S B⁻¹] that a fit of N0 and T1 leaves, where the `slow_fraction` is small.

        The fit takes a straight line out of the differences. Its leverage at the depth d is 1 + 12 (d − ½)² samples.
        """
        return 1 / (1 + self.slow_fraction * (1 + 12 * (self.time / self.duration - 0.5) ** 2) / 2)

    def fastest_beat(self, kept: float) -> float:
        """Return the beat in rad/s up to which this fraction is `kept` of what a fit of N0 and T1 leaves."""
        return self.beat_quantile(1 - (1 - kept) * max(1 - self.slow_fraction, _MIN_FAST_FRACTION) ** 2)

    def margins(self, kept: float) -> tuple[float, float]:
        """Return the ω − m (rad/s) between which the push must be followed, to keep this fraction of the information.

        The waves that the scan starts too low to cross are seen by their beats alone, which are followed further. Their
        density rises as δ^1.5, so only a sample that is a mean makes their beats fade before the line ends.
        A push that sets in at x leaves a step of 1/πx of the whole. That lasts all through the scan, and so counts if
        the beats are slow and the crossing is late.
        """
        margin = max(self.fastest_beat(kept), FADE_X * self.unit)
        extent = self.mass * self.line.energy_range[1]
        uncrossed = max(extent - self.detuning_range[0], 0)
        if self.weighting.order > 1 or self.point.field_range:
            uncrossed = min(uncrossed, margin + SHORTFALLS_FOLLOWED * self.shortfall)
        lasting = self.slow_fraction / max(1 - self.time / self.duration, _LEAST_TIME_LEFT)
        reach = self.unit * (_STEP_AT_THE_START * lasting / (1 - kept)) ** 0.5
        before = max(margin, reach * (self.detuning_range[0] < extent + reach))
        return extent + before, -margin - uncrossed

    @cached_property
    def is_at_an_end(self) -> bool:
        """Return whether the mass is crossed within 2% of an end of the scan, or all its few samples are near one."""
        has_few_samples = self.duration < _FEW_INTERVALS * self.interval
        return has_few_samples or not _END_OF_SCAN < self.resonance_time / self.duration < 1 - _END_OF_SCAN

    @cached_property
    def time_to_an_end(self) -> float:
        """Return the time in s from the crossing of the line to the nearer end of the scan."""
        *_, last, first = self._passages
        return min(first, self.duration - last)


_shared = lru_cache(maxsize=128)(Crossing)
