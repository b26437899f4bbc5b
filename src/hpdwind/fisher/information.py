"""The information of one scan on g², ½ Tr[(S B⁻¹)²] at g = 1/GeV (Eq. 58), at a given cadence.

S and B are the covariances that the axion and the noise give to the differences between samples. The trace is
averaged over the sample offset, which is where the resonance falls between two samples, and over the winds. Each
point takes whichever of four numerical routes suits it. docs/numerics.md derives them.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.noise import Noise
from ._traces.dense import BLENDING_CORRELATION, RESOLVING_STEP, dense_traces
from ._traces.ends import end_traces
from ._traces.wide import wide_traces
from .crossing import SAMPLES_FOR_LINES, Crossing, Traces
from .frozen import sparse_traces
from .line import Line
from .points import Points
from .weighting import Weighting

TOLERANCE = 8e-3
"""At an end of a scan, two refinements must agree on the information to this fraction, 0.2% in the limit."""

DRAFT_RESOLUTION = 0.65
"""The `resolution` for finding the best cadence. The information is then about 1% off, but smooth in the cadence."""

_FEW_SAMPLES = 6  # with more between the resonance and an end, a resolution of 1 holds to 0.3%
_REFINEMENTS = (1.4, 2, 2.8)  # the resolutions that are tried in turn at an end


class Routes(NamedTuple):
    """Masks over the points, which say which numerical route each takes (docs/numerics.md, "The routes").

    A point whose scan is too short for two samples takes none, and has no information. Of the points `near_an_end`,
    those `at_an_end` have the end within a few samples of the resonance. The others feel it only through a long
    correlation of the noise.
    """

    sparse: Array
    dense: Array
    wide: Array
    near_an_end: Array
    at_an_end: Array

    @classmethod
    def from_crossing(
        cls, crossing: Crossing, weighting: Weighting, line: Line, ignore_ends: Array | bool = False
    ) -> "Routes":
        """Choose the route of each crossing. Where `ignore_ends` is true, it is never that for the ends."""
        step, correlation_length = crossing.step, weighting.correlation_length
        sampled = step * (crossing.averages + 1) < crossing.length
        samples_to_end = crossing.distance_to_end(line) / step - crossing.averages
        inside = samples_to_end >= correlation_length
        if crossing.noise.has_lines:
            inside &= crossing.length > SAMPLES_FOR_LINES * step
        inside |= ignore_ends
        at_an_end = ~inside & (samples_to_end < np.minimum(correlation_length, _FEW_SAMPLES))
        wide = crossing.is_wide(weighting, line.narrowest)
        dense = (step < RESOLVING_STEP) | (weighting.neighbour_correlation > BLENDING_CORRELATION)
        return cls(
            inside & ~wide & ~dense,
            inside & ~wide & dense,
            inside & wide,
            sampled & ~inside,
            sampled & at_an_end,
        )


def traces(
    points: Points, intervals: Array, line: Line, resolution: float = 1, ignore_ends: Array | bool = False
) -> tuple[Traces, Routes]:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] of each point at g = 1/GeV, and the routes that gave them.

    The arguments are those of `information`.
    """
    crossing = Crossing.from_points(points, intervals, line)
    weighting = Weighting.from_noise(crossing.noise)
    routes = Routes.from_crossing(crossing, weighting, line, ignore_ends)
    first, second = np.zeros((2, len(points)))
    for rows, batched in ((routes.sparse, sparse_traces), (routes.dense, dense_traces)):
        if rows.any():
            first[rows], second[rows] = batched(crossing[rows], weighting[rows], line, resolution)
    for row in np.flatnonzero(routes.wide):
        first[row], second[row] = wide_traces(crossing[row], weighting[row : row + 1], line)
    first *= line.time_fractions @ line.strengths
    second *= line.time_fractions @ line.strengths**2
    for row in np.flatnonzero(routes.near_an_end):
        each = np.array(
            [end_traces(crossing[row], weighting[row : row + 1], halo, resolution) for _, halo in line.winds]
        )
        first[row], second[row] = line.time_fractions @ (
            each * np.column_stack([line.strengths, line.strengths**2])
        )
    return Traces(first, second), routes


def information(
    points: Points, intervals: Array, line: Line, resolution: float = 1, ignore_ends: Array | bool = False
) -> Array:
    """Return the Fisher information of one scan on g², ½ Tr[(S B⁻¹)²] at g = 1/GeV (Eq. 58).

    Parameters
    ----------
    points : Points
        A row of masses, each of which its scan crosses.
    intervals : array, shape (points,)
        The time Δt between samples, in s.
    line : Line
        The winds to average over.
    resolution : float
        Scales every numerical setting, such as the numbers of speeds and offsets. At 1, the limit is good to about
        0.3%, except at an end of the scan; see `converged_traces`.
    ignore_ends : bool or array of bool
        Where to take B⁻¹ as that of an infinite scan. The ends then only cut off the signal's ringing.

    Returns
    -------
    array, shape (points,)
        In GeV⁴.
    """
    return np.asarray(traces(points, intervals, line, resolution, ignore_ends)[0].second) / 2


def converged_traces(points: Points, intervals: Array, line: Line) -> Traces:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] of each point, refined where an end of the scan is close.

    There the resolution is raised until two results agree to `TOLERANCE`. If they never do, both traces are NaN. The
    arguments are the first three of `information`.
    """
    found, routes = traces(points, intervals, line)
    first, second = np.array(found)
    unsettled = np.flatnonzero(routes.at_an_end)
    for resolution in _REFINEMENTS:
        if not unsettled.size:
            break
        finer, _ = traces(points[unsettled], intervals[unsettled], line, resolution)
        moved = ~(np.abs(finer.second - second[unsettled]) <= TOLERANCE * finer.second)
        first[unsettled], second[unsettled] = finer
        unsettled = unsettled[moved]
    first[unsettled] = second[unsettled] = np.nan
    return Traces(first, second)


def noise_precision(noise: Noise) -> Array:
    """Return the diagonal element of B⁻¹ far from the ends of a scan, of shape (points,).

    A signal that falls into one difference has an information that goes as the square of this.
    """
    return Weighting.from_noise(noise).precisions(1)[:, 0]
