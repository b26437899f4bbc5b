"""The expected limit, from the Fisher information of each scan (Sec. IV D)."""

from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Array, Number
from ..physics.halo import Winds
from .approximation import approximation_error
from .cadence import best_intervals, floor_intervals, sufficient_intervals
from .information import converged_traces
from .line import Line
from .points import RESULT, Points

_POINTS_PER_BATCH = 2048  # bounds the memory, and is enough to hide Python's overhead
_EXACT_QUANTILES_BELOW = (
    100  # degrees of freedom; from here on, the approximate χ² quantiles are good to 0.1%
)


def uncrossed(shape: tuple[int, ...]) -> Array:
    """The results of masses that no scan crosses."""
    return np.full(shape, np.array((0, 0, np.nan, np.nan, np.nan, True), RESULT))


def evaluate(points: Points, winds: Winds) -> Array:
    """A `RESULT` for each of the `points`. It does not depend on the other points."""
    results, line = uncrossed(points.shape), Line.from_winds(winds)
    results["resonance_time"] = points.resonance_times
    crossed = np.nonzero(np.isfinite(results["resonance_time"]))
    for start in range(0, len(crossed[0]), _POINTS_PER_BATCH):
        rows = tuple(axis[start : start + _POINTS_PER_BATCH] for axis in crossed)
        batch = points[rows]
        if batch.apparatus.readout.continuous:
            intervals = floor_intervals(batch, line)
            reported = sufficient_intervals(batch, intervals, line)
        else:
            intervals = reported = (
                best_intervals(batch, line)
                if batch.cadence is None
                else np.full(len(batch), 1 / batch.cadence)
            )
        first, second = converged_traces(batch, intervals, line)
        results["information"][rows], results["signal_to_noise"][rows] = second / 2, first
        results["approximation_error"][rows] = approximation_error(batch, intervals, line)
        results["cadence"][rows], results["converged"][rows] = 1 / reported, np.isfinite(second)
    return results


def evaluate_by_sky(points: Points, sky_index: Array, get_winds: Callable[[int], Winds]) -> Array:
    """For a row of points, of which the i-th sees the winds of sky number `sky_index[i]`."""
    results = np.empty(len(points), RESULT)
    for index in np.unique(sky_index):
        results[sky_index == index] = evaluate(points[sky_index == index], get_winds(index))
    return results


def coupling_limit(information: Number, confidence: Number) -> Array:
    """The expected one-sided limit on g in 1/GeV, for many scans (Eq. 59). It is NaN without information."""
    known = np.where(np.asarray(information) > 0, information, np.nan)
    return np.sqrt(scipy.special.ndtri(confidence) / np.sqrt(known))


def equal_eigenvalue_limit(signal_to_noise: Array, information: Array, confidence: Number) -> Array:
    """The median limit if all ν eigenvalues λ of B⁻¹S were equal: g²λ = χ²(50%) / χ²(1 − confidence) − 1.

    `signal_to_noise` is Σλ and `information` is ½Σλ². As ν grows, this becomes `coupling_limit`.
    """
    known = np.where(information > 0, information, np.nan)
    eigenvalue = 2 * known / signal_to_noise
    degrees_of_freedom = np.maximum(signal_to_noise / eigenvalue, 1)
    # Wilson and Hilferty's approximation is far quicker than the exact quantiles of χ².
    shrink = 2 / (9 * degrees_of_freedom)
    ratio = ((1 - shrink) / (1 - shrink - scipy.special.ndtri(confidence) * np.sqrt(shrink))) ** 3
    few, level = degrees_of_freedom < _EXACT_QUANTILES_BELOW, np.broadcast_to(confidence, np.shape(ratio))
    ratio[few] = scipy.special.chdtri(degrees_of_freedom[few], 0.5) / scipy.special.chdtri(
        degrees_of_freedom[few], level[few]
    )
    return np.sqrt((ratio - 1) / eigenvalue)
