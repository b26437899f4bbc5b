"""The length of the bins into which a coil's record, or needlessly close samples, are averaged."""

import numpy as np

from .crossing import Crossing

MIN_BINS = 192
"""The fewest bins in a scan."""

# With so many bins, each of these scales costs under 0.2% in the limit. That loss goes as the square of their length.
_PER_BEAT, _PER_CORRELATION, _TO_THE_NEARER_END = 2.5, 11, 16
_PER_SLOW_BEAT, _PER_WASTED_BIN = 5, 12  # times more, in the two cases below
# The information of a crossing near an end grows with its distance, until that is a part of the signal's length.
_PART_OF_SIGNAL, _MAX_PART_OF_SCAN = 1 / 3, 1 / 30


def bin_length(crossing: Crossing, kept: float, coarsening: float) -> float:
    """Return the longest bin in s that resolves the beats, the noise, the scan, and the way to its nearer end.

    The beats hold the fraction `kept` of the information, and the other scales are stretched by the `coarsening`.
    """
    for_scan = min(_bin_for_the_ends(crossing), crossing.duration / MIN_BINS)
    for_scan /= 1 + _PER_WASTED_BIN * _waste(crossing)
    for_beats = 2 * np.pi / (crossing.fastest_beat(kept) + crossing.shortfall) / _PER_BEAT
    # The noise's correlation does not matter if all beats are slower.
    for_noise = max(crossing.correlation_time / _PER_CORRELATION, for_beats / _PER_SLOW_BEAT)
    return min(for_beats, coarsening * min(for_scan, for_noise))


def _bin_for_the_ends(crossing: Crossing) -> float:
    signal_length = (crossing.unit + crossing.seen_width(crossing.line.spread)) / crossing.drift
    line_passed = float(crossing.time_at(max(crossing.lower_edge, 0)))
    distance = min(max(crossing.time, line_passed / 2), crossing.duration - crossing.time)
    distance += min(_PART_OF_SIGNAL * signal_length, _MAX_PART_OF_SCAN * crossing.duration)
    return distance / _TO_THE_NEARER_END


def _waste(crossing: Crossing) -> float:
    """Return the fraction of a bin that a coil's bins waste at each end of the scan, beyond what phase noise must.

    Their weight rises linearly from the end. Under white frequency noise that wastes 1/√12, and under phase noise
    √(r/12), where r is its ratio to the other sources. The two add in quadrature.
    """
    apparatus, interval = crossing.point.apparatus, crossing.duration / MIN_BINS
    if not apparatus.readout.continuous:
        return 12**-0.5  # plain means waste none, but their loss near an end falls just as slowly
    noise = apparatus.noise(crossing.mass, interval)
    phase = apparatus.readout.error(apparatus.cell, apparatus.decay, crossing.mass, interval)
    fraction = min(float(noise.scale * phase.spectrum(0.5, noise.sampling) / noise.spectrum(0.5)), 1)
    return ((1 - fraction) / 12) ** 0.5 / (1 + fraction**0.5)
