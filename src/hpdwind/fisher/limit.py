"""The expected limit, from the Fisher information of each scan (Sec. IV D)."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Number
from ..physics.constants import ONE_SIDED_95
from ..physics.halo import Winds
from .cadence import best_intervals
from .information import converged_information
from .points import RESULT, Points

_BLOCK = 2048  # points; it bounds the memory, and is long enough that Python's own time does not count


def uncrossed(shape: tuple[int, ...]) -> Array:
    """The results of masses that no scan crosses."""
    return np.full(shape, np.array((0, np.nan, np.nan, True), RESULT))


def evaluate(points: Points, winds: Winds) -> Array:
    """A `RESULT` for each of the `points`. It does not depend on the other points."""
    results = uncrossed(points.shape)
    results["resonance_time"] = points.resonance_times
    crossed = np.nonzero(np.isfinite(results["resonance_time"]))
    for start in range(0, len(crossed[0]), _BLOCK):
        rows = tuple(axis[start : start + _BLOCK] for axis in crossed)
        block = points[rows]
        cadence = (
            1 / best_intervals(block, winds) if block.cadence is None else np.full(len(block), block.cadence)
        )
        values = converged_information(block, 1 / cadence, winds)
        results["information"][rows], results["cadence"][rows] = values, cadence
        results["converged"][rows] = np.isfinite(values)
    return results


def evaluate_by_sky(points: Points, sky_index: Array, winds_of: Callable[[int], Winds]) -> Array:
    """For a row of points, of which the i-th sees the winds of sky number `sky_index[i]`."""
    results = np.empty(len(points), RESULT)
    for index in np.unique(sky_index):
        results[sky_index == index] = evaluate(points[sky_index == index], winds_of(index))
    return results


def coupling_limit(information: Number) -> Array:
    """The expected one-sided 95% limit on g in 1/GeV (Eq. 59); NaN without information."""
    return np.sqrt(ONE_SIDED_95 / np.sqrt(np.where(np.asarray(information) > 0, information, np.nan)))
