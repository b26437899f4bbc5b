"""The axion's field as a sum of waves with evenly spaced detunings.

The longer the field must last, the more waves it needs. So a field that loses its memory many times is drawn anew in
each of several overlapping stretches. Each needs few waves, and only those whose beat the samples can see. If they
cannot resolve the line at all, the push is white noise, and needs no waves once the scan's start is past.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .crossing import Crossing

_RECURRENCE = 20.0  # times 1/(line's rms width): so long after its stretch, the field repeats
_MIN_HALF_LENGTH = 50.0  # of a stretch, in the same unit. The field's correlation then loses 0.1%
_MIN_PHASE = 600.0  # in rad, across the detunings in half a stretch. With less, Python's overhead dominates
_WHITE_INTERVALS = 100  # in a stretch of white noise
_SMOOTH_INTERVALS = 3  # in which its variance may change by as much as over one rms width of the line


class Stretch(NamedTuple):
    """A stretch of time in which one `component` of the halo is a sum of waves with these `detunings` (rad/s).

    It lasts from `opens` to `closes`. Its amplitude is cos(π/2 × (t − `middle`) / `half`), all in s, so the variances
    of overlapping stretches add up to 1. Its `fastest` beat is in rad/s. Without detunings it is white noise, whose
    amplitude is the sine of that angle, and then stays 1.
    """

    component: int
    opens: float
    closes: float
    middle: float
    half: float
    detunings: Array
    fastest: float


def cut_into_stretches(
    crossing: Crossing, window: Array, visible: float, interval: float, resolved: float
) -> Iterator[Stretch]:
    """Yield the stretches that make up the field between the two times in `window` (s).

    Samples that are `interval` seconds apart see the beats up to `visible` rad/s, and the push is white to them if
    the line is wider than `resolved` rad/s.
    """
    for component, (lowest, highest, spread) in enumerate(crossing.line.component_ranges):
        lowest, highest, width = crossing.mass * lowest, crossing.mass * highest, crossing.seen_width(spread)
        is_white = width > max(resolved, _SMOOTH_INTERVALS * crossing.drift * interval)
        shortest = max(_MIN_HALF_LENGTH / width, _MIN_PHASE / min(highest - lowest, 2 * visible), interval)
        count = int(np.ptp(window) / shortest)
        half = np.ptp(window) / count if count > 2 else math.inf
        middles = np.linspace(window[0], window[1], count + 1 if count > 2 else 1)
        if is_white and count > 2:
            middles, half = middles[:1], max(half, _SMOOTH_INTERVALS * interval)
            edges = np.linspace(window[0], window[1], 2 + int(np.ptp(window) / interval / _WHITE_INTERVALS))
            yield from (
                Stretch(component, a, b, window[0], half, np.empty(0), 0.0) for a, b in pairwise(edges)
            )
        for middle in middles:
            ends = np.clip([middle - half, middle + half], *window)
            top, bottom = crossing.decay.frequency(ends) - crossing.mass
            if (low := max(lowest, bottom - visible)) < (high := min(highest, top + visible)):
                waves = math.ceil((high - low) * (np.ptp(ends) + _RECURRENCE / width) / (2 * np.pi)) + 1
                detunings = low + (high - low) * (np.arange(waves) + 0.5) / waves
                yield Stretch(
                    component, ends[0], ends[1], middle, half, detunings, max(top - low, high - bottom)
                )
