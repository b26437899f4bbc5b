"""Interpolation in B0, for a campaign whose field steps after each scan.

Such a campaign crosses every mass at the same few depths into a scan. At one depth the information is smooth in ln B0,
so a few fields stand for all. They are fixed by the campaign's range of fields, and not by the masses that are asked
for, so a rerun, several ranks and `forecast` agree.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from .points import RESULT, Points

USUAL_FIELDS = 5
"""The number of fields at which a wide range is first computed. It nearly always suffices."""

_MAX_FIELDS = 17  # if these do not suffice, every point is computed by itself
_NARROW_RANGE = 1.5  # a factor in B0, below which three fields are tried first
_TOLERANCE = 4e-3  # of the last Chebyshev coefficient of ln(information), which is 0.1% in the limit
_DEPTH_DECIMALS = 7  # of the fraction of the scan; depths that differ by less are the same but for rounding
_TRACES = ("information", "fitted_information", "fitted_signal_to_noise")


def interpolate_in_field(points: Points, compute: Callable[[Points], Array]) -> Array:
    """Return the `RESULT` of a row of `points` that have a `field_range`, from what `compute` gives at a few fields."""
    results = np.empty(len(points), RESULT)
    for rows, first, depth in group_by_depth(points):
        at_nodes = _compute_nodes(first, depth, compute)
        results[rows] = compute(points[rows]) if at_nodes is None else _interpolate(at_nodes, points[rows])
    return results


def group_by_depth(points: Points) -> Iterator[tuple[Array, Points, float]]:
    """Yield the rows of the `points` that differ only in their field, with the first of them and their common depth.

    The depth is the fraction of the scan that has passed at the crossing.
    """
    depths = np.round(points.resonance_times / points.scan_duration, _DEPTH_DECIMALS)
    columns = [leaf for leaf in _at_fields(points, np.ones(len(points)), depths).leaves() if np.ndim(leaf)]
    _, firsts, groups = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    for group, first in enumerate(firsts):
        yield np.flatnonzero(groups == group), points[first : first + 1], depths[first]


def nodes_in_field(point: Points, depth: float, count: int = USUAL_FIELDS) -> Points:
    """Return one `point` at so many Chebyshev nodes in ln B0, each with the mass that it crosses at `depth`."""
    assert point.field_range is not None
    low, high = np.log(np.array(point.field_range)).ravel()
    fields = np.exp(low + (high - low) * (1 + chebyshev.chebpts2(count)) / 2)
    return _at_fields(point[np.zeros(count, int)], fields, depth)


def _at_fields(points: Points, fields: Array, depths: Array | float) -> Points:
    apparatus = replace(points.apparatus, cell=replace(points.apparatus.cell, field=fields))
    return replace(points, apparatus=apparatus, mass=apparatus.decay.frequency(depths * points.scan_duration))


def _compute_nodes(point: Points, depth: float, compute: Callable[[Points], Array]) -> Array | None:
    """Return the results at as many nodes as the interpolation needs, or None if they are not smooth."""
    assert point.field_range is not None
    is_narrow = np.all(point.field_range[1] < _NARROW_RANGE * point.field_range[0])
    results = compute(nodes_in_field(point, depth, 3 if is_narrow else USUAL_FIELDS))
    while all((results[name] > 0).all() for name in _TRACES):
        if _remainder(results) < _TOLERANCE:
            return results
        if len(results) == _MAX_FIELDS:
            break
        # Twice as many nodes hold the present ones, and one between each two.
        between = compute(nodes_in_field(point, depth, 2 * len(results) - 1)[1::2])
        results = np.insert(results, np.arange(1, len(results)), between)
    return None


def _coefficients(results: Array) -> Array:
    """Return the Chebyshev series of the logarithm of each of the `_TRACES`, of shape (nodes, 3)."""
    logarithms = np.log([results[name] for name in _TRACES]).T
    return np.linalg.solve(
        chebyshev.chebvander(chebyshev.chebpts2(len(results)), len(results) - 1), logarithms
    )


def _remainder(results: Array) -> float:
    """Return the last coefficient of these series. While they converge, it is larger than their error."""
    return float(np.abs(_coefficients(results)[-1]).max())


def _interpolate(at_nodes: Array, points: Points) -> Array:
    assert points.field_range is not None
    low, high = np.log(np.array(points.field_range))
    position, nodes = (
        2 * (np.log(points.apparatus.cell.field) - low) / (high - low) - 1,
        chebyshev.chebpts2(len(at_nodes)),
    )
    results = np.empty(len(points), RESULT)
    for name, logarithms in zip(_TRACES, chebyshev.chebval(position, _coefficients(at_nodes)), strict=True):
        results[name] = np.exp(logarithms)
    # A best cadence lies on a flat peak, and is too rough for a polynomial.
    cadences = np.exp(np.interp(position, nodes, np.log(at_nodes["cadence"])))
    results["cadence"] = at_nodes["cadence"][0] if np.ptp(at_nodes["cadence"]) == 0 else cadences
    results["approximation_error"] = at_nodes["approximation_error"].max() + _remainder(at_nodes) / 4
    results["resonance_time"], results["converged"] = points.resonance_times, True
    return results
