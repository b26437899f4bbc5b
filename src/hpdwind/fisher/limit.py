"""The expected limit, from the Fisher information of each scan (Sec. IV D)."""

import numpy as np
import scipy

from ..arrays import Array, Number
from ..physics.halo import Winds
from .cadence import best_cadence, sufficient_cadence
from .crossing import Crossing
from .information import Method, choose_method
from .line import Line
from .points import RESULT, Points

_EXACT_QUANTILES_BELOW = 100  # degrees of freedom; with more, the approximate χ² quantiles hold to 0.1%


def uncrossed(shape: tuple[int, ...]) -> Array:
    """Return an array of `RESULT` with this `shape`, for masses that no scan crosses: no information, no cadence."""
    return np.full(shape, np.array((0, 0, 0, 1, np.nan, np.nan, np.nan), RESULT))


def evaluate(points: Points, winds: Winds) -> Array:
    """Return the information of one scan at each point, with its cadence and its accuracy.

    Each point is computed by itself. For many masses in one cell, `sensitivity.interpolation` is far quicker.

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
    results = uncrossed(points.shape)
    for index in map(tuple, np.argwhere(np.isfinite(points.resonance_times))):
        point, line = points[index], Line.from_winds(winds)
        point = point.at_cadence(best_cadence(point, line)) if point.seeks_cadence else point
        crossing = Crossing.from_point(point, line)
        results[index] = evaluate_crossing(crossing, choose_method(crossing))
    return results


def evaluate_crossing(crossing: Crossing, method: Method) -> Array:
    """Return the `RESULT` of a `crossing`, by this `method`."""
    point, result = crossing.point, uncrossed(())
    known, fitted = method.traces(crossing)
    result["information"], result["fitted_information"] = known[1] / 2, fitted[1] / 2
    result["fitted_signal_to_noise"], result["approximation_error"] = fitted[0], method.error
    result["cadence"] = sufficient_cadence(crossing) if point.apparatus.readout.continuous else point.cadence
    result["resonance_time"] = crossing.resonance_time
    return result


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
    median, bound = (scipy.special.chdtri(degrees_of_freedom[few], each) for each in (0.5, level[few]))
    ratio[few] = median / bound
    return np.sqrt((ratio - 1) / eigenvalue)
