"""The information of one scan on g², ½ Tr[(S B⁻¹)²] at g = 1/GeV (Eq. 58), at a given cadence."""

import numpy as np

from ..arrays import Array
from ..physics.halo import Winds
from .points import Points
from .trace_gram import gram_settings, gram_traces, reaches_an_end, suits_gram
from .trace_overlap import overlap_trace
from .window import Window

TOLERANCE = 3e-3
"""Two refinements must agree on the information to this fraction, less than 0.1% in the limit."""


def window_of(points: Points, intervals: Array) -> Window:
    resonance, noise = points.resonance, points.noise(intervals).tridiagonal()
    rate, time, precision = (
        resonance.fresnel_rate,
        points.apparatus.cell.crossing_time(points.mass),
        noise.precision,
    )
    return Window(
        step=rate * intervals,
        lead=resonance.lead,
        before=rate * time,
        after=rate * (points.scan_duration - time),
        per_difference=noise.per_difference * precision,
        per_sample=noise.per_sample * precision,
    )


def information(
    points: Points, intervals: Array, winds: Winds, refine: float = 1, draft: Array | bool = False
) -> Array:
    """Averaged over the sample offsets and the `winds`. `refine` scales every numerical setting.

    A `draft` is a few percent off, but smoothly so: it serves to find the best cadence.
    """
    window, resonance = window_of(points, intervals), points.resonance
    precision = points.noise(intervals).tridiagonal().precision
    total = np.zeros(len(points))
    for share, halo in winds:
        traces = np.zeros(len(points))
        sampled = intervals < points.scan_duration
        batched = sampled & suits_gram(window, gram_settings(window, halo))
        traces[batched] = gram_traces(
            window[batched], halo, gram_settings(window, halo, refine, draft)[batched]
        )
        for index in np.flatnonzero(sampled & ~batched):
            traces[index] = overlap_trace(window[int(index)], halo, refine)
        total += share * traces * (resonance.step_variance(halo) * precision) ** 2 / 2
    return total


def allows_draft(points: Points, intervals: Array, winds: Winds) -> Array:
    """A narrow line in coarse steps is a single step, whose ringing hardly changes with the cadence."""
    window = window_of(points, intervals)
    return np.all([(gram_settings(window, halo)[:, 0] <= 5) & (window.step > 4) for _, halo in winds], axis=0)


def is_routine(points: Points, intervals: Array, winds: Winds) -> Array:
    """Few samples across the resonance and no end of the scan in sight: the first settings hold."""
    window = window_of(points, intervals)
    routine = np.ones(len(points), bool)
    for _, halo in winds:
        settings = gram_settings(window, halo)
        routine &= suits_gram(window, settings) & ~reaches_an_end(window, halo, settings)
    return routine


def converged_information(points: Points, intervals: Array, winds: Winds) -> Array:
    """Refine all but routine points until the result stands. It is NaN where it never does."""
    values = information(points, intervals, winds)
    unsettled = np.flatnonzero(~is_routine(points, intervals, winds))
    for refine in (1.6, 2.6, 4):
        if not unsettled.size:
            break
        finer = information(points[unsettled], intervals[unsettled], winds, refine)
        moved = ~(np.abs(finer - values[unsettled]) <= TOLERANCE * finer)
        values[unsettled] = finer
        unsettled = unsettled[moved]
    values[unsettled] = np.nan
    return values
