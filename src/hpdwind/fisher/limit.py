"""The expected limit, from the Fisher information of each scan."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Number
from ..physics.constants import ONE_SIDED_95
from ..physics.halo import Winds
from .cadence import best_intervals
from .information import converged_information
from .points import RESULT, resonance_times

NUMERICS_VERSION = 1
"""Raise this with any change that moves a result: it invalidates every stored shard."""


_BLOCK = 2048


def uncrossed(shape: tuple[int, ...]) -> Array:
    """The results of masses that no scan crosses."""
    return np.full(shape, np.array((0, np.nan, np.nan, True), RESULT))


def evaluate(points: Array, winds: Winds) -> Array:
    """A `RESULT` for each `POINT`. A row's result does not depend on the other rows."""
    results = uncrossed((points.size,))
    flat = points.ravel()
    results["resonance_time"] = resonance_times(flat)
    crossed = np.flatnonzero(np.isfinite(results["resonance_time"]))
    for start in range(0, len(crossed), _BLOCK):
        rows = crossed[start : start + _BLOCK]
        block = flat[rows]
        cadence = block["cadence"].copy()
        free = cadence == 0
        cadence[free] = 1 / best_intervals(block[free], winds)
        values = converged_information(block, 1 / cadence, winds)
        results["information"][rows], results["cadence"][rows] = values, cadence
        results["converged"][rows] = np.isfinite(values)
    return results.reshape(points.shape)


def evaluate_by_sky(points: Array, sky_index: Array, winds_of: Callable[[int], Winds]) -> Array:
    """For a table in which row i sees the winds of sky number `sky_index[i]`."""
    results = np.empty(len(points), RESULT)
    for index in np.unique(sky_index):
        results[sky_index == index] = evaluate(points[sky_index == index], winds_of(index))
    return results


def coupling_limit(information: Number) -> Array:
    """The expected one-sided 95% limit on g in 1/GeV; NaN without information."""
    return np.sqrt(ONE_SIDED_95 / np.sqrt(np.where(np.asarray(information) > 0, information, np.nan)))
