"""The numerical settings of the true sweep at each point, and what they cost (docs/numerics.md, "The true sweep")."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from ..physics.records import Record
from .finite_scan import PUSH_POINTS
from .line import Line
from .points import Points
from .weighting import Weighting

RECURRENCE_WIDTHS = 20.0
"""Evenly spaced detunings make a field that repeats. It does so this many 1/(line's rms width) after the window."""

PANEL_NODES, PANEL_PHASE, SPARE_NODES = 24, 60.0, 5
"""A Gauss rule of 24 nodes integrates a wave of 60 rad. A shorter one needs its share of them, and 5 at the least."""

MIN_OFFSETS = 2
"""Sample offsets on each side of the one at which the number of samples in the scan changes."""

# The window in which the push counts.
_FADE_X = 6.0  # in x = (ω − m)/√(πω̇): the least margin around the line, and the length over which the push then fades
_ALL_WEIGHT, _MOST_WEIGHT = 0.998, 0.95  # fractions of the weight that B⁻¹ gives to beats
_COHERENT_WIDTHS = 3.0  # times 1/(line's rms width), for which a beat stays in phase with the resonance

# The offsets resolve the ringing out to x = 2 + 1.2 × (the samples' spacing), but at most to 12.
_RINGING_X, _RINGING_X_PER_SPACING, _MAX_RINGING_X = 2.0, 1.2, 12.0

# A coil's record is cut into intervals. Finer ones would gain under 0.15% in the limit.
_COIL_WEIGHT, _INTERVALS_PER_BEAT = 0.99, 14  # for the fastest beat within this fraction of the weight
_MIN_COIL_INTERVALS = 192
_EARLY_INTERVALS, _MAX_INTERVALS_FOR_EARLY = 20, 2048  # before an early crossing, and so in the whole scan
_PROBING_INTERVALS = 2**20  # with so many, the weight is that of the continuous record

# The cost, in floating-point operations.
OPERATIONS_PER_SECOND = 1e10
"""The speed of one core at this work, to a factor 2."""

_MAX_OPERATIONS = 3e10  # for one point
_MAX_NUMBERS = 3e7  # in its arrays, which is 240 MB
_OVERHEAD = 2e7  # of Python, for each offset and wind
_PER_NODE, _PER_SAMPLE, _PER_ENTRY = 2000, 200, 1000  # of the quadrature, of a banded solve, and of a full B
_PER_FACTOR_ROW = 3e4  # of the banded factor of B
_NUMBERS_PER_SAMPLE = 50  # that a `FiniteScan` keeps


@dataclass(frozen=True)
class Resolution(Record):
    """The settings of a row of points, or of a single one.

    Attributes
    ----------
    interval, offsets
        The time between samples in s, and the number of sample offsets to average over.
    highest, lowest, fade
        In rad/s. The push counts in full while ω − m falls from `highest` to `lowest`, and fades out within `fade`
        beyond these.
    """

    interval: Array
    offsets: Array
    highest: Array
    lowest: Array
    fade: Array

    def window(self, points: Points) -> tuple[Array, Array]:
        """Return the times in s between which the push counts at all, within the scan of each of the `points`."""
        decay, duration = points.apparatus.decay, points.apparatus.scan_duration
        opens = decay.crossing_time(points.mass + self.highest + self.fade)
        closes = decay.crossing_time(points.mass + self.lowest - self.fade)
        return np.clip(opens, 0, duration), np.clip(closes, 0, duration)


def choose_resolution(points: Points, intervals: Array, line: Line) -> Resolution:
    """Return the settings at which a row of `points` comes within about 0.1% of the exact limit.

    The `intervals` between samples are in s. A coil's are not used, since it records without a break.
    """
    apparatus, mass = points.apparatus, points.mass
    drift = apparatus.decay.drift(points.resonance_times)
    unit = np.sqrt(np.pi * drift)  # of x, in rad/s
    if apparatus.readout.continuous:
        intervals, offsets = _coil_intervals(points), np.ones(len(points))
    else:
        spacing = unit * intervals / np.pi
        ringing = np.minimum(_RINGING_X + _RINGING_X_PER_SPACING * spacing, _MAX_RINGING_X)
        coherent = _COHERENT_WIDTHS * unit / (mass * line.narrowest)
        offsets = np.ceil(2 * MIN_OFFSETS + spacing * np.minimum(ringing, coherent))

    # A beat adds to the information in proportion to its weight while it is in phase with the resonance. Later it adds
    # only the square of its weight, which has died out at twice the beat that holds most of the weight.
    weighting, slowest = Weighting.from_noise(points.noise(intervals)), intervals / points.scan_duration
    every, most = (
        2 * np.pi * weighting.quantile(part, slowest) / intervals for part in (_ALL_WEIGHT, _MOST_WEIGHT)
    )
    in_phase = _COHERENT_WIDTHS * drift / (mass * line.narrowest)
    margin = np.maximum(np.minimum(every, 2 * most + in_phase), _FADE_X * unit)
    # The waves that the scan starts too low to cross are seen by their beats alone, which are followed further.
    extent = mass * line.energy_range[1]
    missed = np.maximum(extent - (apparatus.decay.frequency(0.0) - mass), 0)
    return Resolution(intervals, offsets, extent + margin, -margin - missed, _FADE_X * unit)


def _coil_intervals(points: Points) -> Array:
    """Return a whole fraction of each scan that resolves all that a coil can see. It sees most at the start."""
    apparatus, duration = points.apparatus, points.scan_duration
    probing = duration / _PROBING_INTERVALS
    weighting = Weighting.from_noise(apparatus.noise(apparatus.decay.frequency(0 * duration), probing))
    cycles = weighting.quantile(_COIL_WEIGHT, probing / duration) * _PROBING_INTERVALS
    depth = np.maximum(points.resonance_times / duration, _EARLY_INTERVALS / _MAX_INTERVALS_FOR_EARLY)
    count = np.maximum(_INTERVALS_PER_BEAT * cycles, _EARLY_INTERVALS / depth)
    return duration / np.maximum(np.round(count), _MIN_COIL_INTERVALS)


def detuning_count(line_width: Number, rms_width: Number, window: Number) -> Array:
    """Return how many evenly spaced detunings a line needs over a `window` of time (s). Its widths are in rad/s."""
    return np.ceil(line_width * (window + RECURRENCE_WIDTHS / rms_width) / (2 * np.pi))


def count_operations(points: Points, resolution: Resolution, line: Line) -> Array:
    """Return the floating-point operations that each point takes, or infinity where it would take too long.

    It also is where the arrays would be too large. Those points are left to the frozen approximation.
    """
    apparatus, mass, intervals = points.apparatus, points.mass, resolution.interval
    opens, closes = resolution.window(points)
    samples, rows = points.scan_duration / intervals, (closes - opens) / intervals + 2
    detunings = sum(
        detuning_count(mass * np.ptp(part.energy_range), mass * part.energy_spread, closes - opens)
        for part in line.reference.line
    )
    fastest = np.maximum(
        apparatus.decay.frequency(opens) - mass,
        mass * (1 + line.energy_range[1]) - apparatus.decay.frequency(closes),
    )
    nodes = SPARE_NODES + fastest * intervals * PANEL_NODES / PANEL_PHASE
    rank = np.minimum(rows, 2 * detunings)
    signal = rows * nodes * (8 * PUSH_POINTS * detunings + _PER_NODE) + 2 * detunings * rows * rank
    factorising, solving = samples * _PER_FACTOR_ROW, samples * rank * (rank + _PER_SAMPLE)
    kept = samples * _NUMBERS_PER_SAMPLE
    if not apparatus.has_banded_noise:
        factorising += samples**2 * (samples / 3 + _PER_ENTRY)
        solving += samples**2 * rank
        kept += samples**2
    operations = resolution.offsets * (factorising + len(line.winds) * (signal + solving + _OVERHEAD))
    numbers = (
        resolution.offsets * kept + 2 * samples * rank + 2 * detunings * (3 * PUSH_POINTS * rows + nodes)
    )
    numbers += 4 * PUSH_POINTS * rows * nodes
    return np.where((operations < _MAX_OPERATIONS) & (numbers < _MAX_NUMBERS), operations, np.inf)
