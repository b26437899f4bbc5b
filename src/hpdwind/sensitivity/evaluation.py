"""The results of single scans for a row of points, as `forecast` and the MPI workers both compute them."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..arrays import Array
from ..fisher.cadence import best_cadence
from ..fisher.crossing import Crossing
from ..fisher.information import choose_method
from ..fisher.limit import evaluate_crossing
from ..fisher.line import Line
from ..fisher.points import RESULT, Points
from ..physics.halo import Winds
from .interpolation import interpolate
from .median_limit import few_scan_factors


def evaluate_by_sky(points: Points, sky_index: Array, get_winds: Callable[[int], Winds]) -> Array:
    """Return the `RESULT` of a row of crossed `points`, of which point i sees the winds `get_winds(sky_index[i])`.

    A point's result does not depend on which other points are computed with it.
    """
    results = np.empty(len(points), RESULT)
    for index in np.unique(sky_index):
        line, rows = Line.from_winds(get_winds(index)), sky_index == index
        results[rows] = interpolate(
            points[rows], partial(evaluate_node, line=line), partial(best_cadence, line=line)
        )
    return results


def evaluate_node(point: Points, line: Line) -> Array:
    """Return the `RESULT` of a single `point` that has a cadence or a coil, with its factors for few scans."""
    crossing = Crossing.from_point(point, line)
    result = evaluate_crossing(crossing, method := choose_method(crossing))
    if point.few_scan_confidence and point.field_range:
        result["few_scan_factors"] = _middle_factors(crossing.middle)
    elif point.few_scan_confidence:
        result["few_scan_factors"] = few_scan_factors(crossing, method.resolution, result)
    return result


@lru_cache(maxsize=128)  # each depth goes through all the fields in turn
def _middle_factors(middle: Crossing) -> Array:
    """Return the factors for few scans that all depths of a stepped campaign take from its `middle` one."""
    method = choose_method(middle)
    return few_scan_factors(middle, method.resolution, evaluate_crossing(middle, method))
