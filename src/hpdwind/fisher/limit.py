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
_EXACT_QUANTILES_BELOW = 100  # degrees of freedom; with more, the approximate χ² quantiles hold to 0.1%


def uncrossed(shape: tuple[int, ...]) -> Array:
    """Return an array of `RESULT` with this `shape`, for masses that no scan crosses: no information, no cadence."""
    return np.full(shape, np.array((0, 0, np.nan, np.nan, np.nan, True), RESULT))


def evaluate(points: Points, winds: Winds) -> Array:
    """Return the information of one scan at each point, with its cadence and its accuracy.

    A point's result does not depend on which other points are computed with it.

    Parameters
    ----------
    points : Points
        Of any shape. Those without a cadence take their best, and a coil takes the limit of fast sampling.
    winds : Winds
        The halos to average over, each with its fraction of the time.

    Returns
    -------
    array of `RESULT`, with the shape of `points`
        Masses that their scan does not cross have the values of `uncrossed`.
    """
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
    """Return the results of `evaluate` for a row of points that see different halos.

    Point i sees the winds `get_winds(sky_index[i])`.
    """
    results = np.empty(len(points), RESULT)
    for index in np.unique(sky_index):
        results[sky_index == index] = evaluate(points[sky_index == index], get_winds(index))
    return results


def coupling_limit(information: Number, confidence: Number) -> Array:
    """Return the expected one-sided limit on g in 1/GeV, for many scans (Eq. 59).

    Parameters
    ----------
    information : float or array
        The Fisher information on g² of all scans together, in GeV⁴. Where it is 0, the limit is NaN.
    confidence : float or array
        The level of the limit, such as 0.95.
    """
    known = np.where(np.asarray(information) > 0, information, np.nan)
    return np.sqrt(scipy.special.ndtri(confidence) / np.sqrt(known))


def equal_eigenvalue_limit(signal_to_noise: Array, information: Array, confidence: Number) -> Array:
    """Return the median limit on g in 1/GeV, if all ν eigenvalues λ of B⁻¹S were equal.

    It is given by g²λ = χ²_ν(50%) / χ²_ν(1 − confidence) − 1, and tends to `coupling_limit` as ν grows.

    Parameters
    ----------
    signal_to_noise, information : array
        Σλ in GeV² and ½Σλ² in GeV⁴, over all scans. They fix λ and ν.
    confidence : float or array
        The level of the limit, such as 0.95.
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
