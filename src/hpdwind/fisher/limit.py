"""The expected limit, from the Fisher information of each scan (Sec. IV D)."""

from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Array, Number
from ..physics.halo import Winds
from .approximation import approximation_error, fit_penalty
from .cadence import (
    best_intervals,
    climb_to_best_interval,
    likely_intervals,
    sufficient_intervals,
)
from .information import converged_traces
from .interpolation import interpolate_in_field
from .line import Line
from .points import RESULT, Points
from .resolution import choose_resolution, count_operations
from .true_sweep import true_traces

MAX_FROZEN_ERROR = 3e-3
"""The estimated error of the limit up to which the cell may be frozen at the resonance."""

_TRUE_SWEEP_ERROR, _ERROR_AT_AN_END = 3e-3, 1e-2  # bounds on the limit's error, by `./run benchmark cells`
_END_OF_SCAN = 0.02  # the fraction of a scan, at each end, to which the second applies
_POINTS_PER_BATCH = 2048  # bounds the memory, and is enough to hide Python's overhead
_EXACT_QUANTILES_BELOW = 100  # degrees of freedom; with more, the approximate χ² quantiles hold to 0.1%


def uncrossed(shape: tuple[int, ...]) -> Array:
    """Return an array of `RESULT` with this `shape`, for masses that no scan crosses: no information, no cadence."""
    return np.full(shape, np.array((0, 0, 0, np.nan, np.nan, np.nan, True), RESULT))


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
    crossed = np.nonzero(np.isfinite(points.resonance_times))
    for start in range(0, len(crossed[0]), _POINTS_PER_BATCH):
        rows = tuple(axis[start : start + _POINTS_PER_BATCH] for axis in crossed)
        batch = points[rows]
        if batch.field_range is None:
            results[rows] = _evaluate_row(batch, line)
        else:
            results[rows] = interpolate_in_field(batch, lambda nodes: _evaluate_row(nodes, line))
    return results


def _evaluate_row(points: Points, line: Line) -> Array:
    """Return the `RESULT` of each of a row of crossed `points`, by the method that suits it."""
    results = uncrossed(points.shape)
    results["resonance_time"] = points.resonance_times
    intervals, is_settled = likely_intervals(points, line)
    errors = approximation_error(points, intervals, line)
    on_true_sweep = np.isfinite(true_sweep_operations(points, intervals, errors, line))
    if (rough := ~on_true_sweep & ~is_settled).any():
        intervals[rough] = best_intervals(points[rough], line)
        errors[rough] = approximation_error(points[rough], intervals[rough], line)
        on_true_sweep[rough] = np.isfinite(
            true_sweep_operations(points[rough], intervals[rough], errors[rough], line)
        )

    traces = np.empty((len(points), 2, 2))
    if (frozen := ~on_true_sweep).any():
        # Where freezing is accurate, the fit of N0 and T1 weakens the limit by about 3% at most, which is neglected.
        traces[frozen] = np.array(converged_traces(points[frozen], intervals[frozen], line)).T[:, None]
    if (too_large := frozen & (errors > MAX_FROZEN_ERROR)).any():
        traces[too_large, 1] /= fit_penalty(points[too_large], intervals[too_large])[:, None] ** [2, 4]
    if on_true_sweep.any():
        intervals[on_true_sweep], traces[on_true_sweep] = _on_true_sweep(
            points[on_true_sweep], intervals[on_true_sweep], line
        )
    at_an_end = np.abs(results["resonance_time"] / points.scan_duration - 0.5) > 0.5 - _END_OF_SCAN
    results["approximation_error"] = np.select(
        [frozen, at_an_end], [errors, _ERROR_AT_AN_END], _TRUE_SWEEP_ERROR
    )
    results["information"], results["fitted_information"] = traces[:, :, 1].T / 2
    results["fitted_signal_to_noise"], results["converged"] = traces[:, 1, 0], np.isfinite(traces[:, 0, 1])
    is_coil = points.apparatus.readout.continuous
    results["cadence"] = 1 / (sufficient_intervals(points, intervals, line) if is_coil else intervals)
    return results


def true_sweep_operations(points: Points, intervals: Array, errors: Array, line: Line) -> Array:
    """Return the operations that each point takes on the true sweep, or infinity if it stays frozen.

    It does so if the frozen approximation's `errors` are small enough, or if the true sweep is too large to compute.
    """
    operations = np.full(len(points), np.inf)
    if (rows := errors > MAX_FROZEN_ERROR).any():
        operations[rows] = count_operations(
            points[rows], choose_resolution(points[rows], intervals[rows], line), line
        )
    return operations


def _on_true_sweep(points: Points, intervals: Array, line: Line) -> tuple[Array, list[Array]]:
    """Return each point's interval and `true_traces`. One that takes its best cadence starts from its `intervals`."""
    readout, resolution = points.apparatus.readout, choose_resolution(points, intervals, line)
    is_searched = (
        np.broadcast_to(points.cadence is None and not readout.continuous, len(points)) & ~readout.perfect
    )
    intervals, traces = intervals.copy(), []
    for row in range(len(points)):
        if is_searched[row]:
            intervals[row], found = climb_to_best_interval(points[row : row + 1], intervals[row], line)
        else:
            found = true_traces(points[row], resolution[row], line.winds)
        traces.append(found)
    return intervals, traces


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
