"""A rough run time for each point, to size jobs and to ask a scheduler for time."""

import numpy as np

from ..arrays import Array
from ..physics.halo import Winds
from .approximation import approximation_error
from .cadence import guessed_intervals, shared_nodes
from .crossing import CORE, Crossing
from .frozen import lag_settings, offset_count
from .information import Routes
from .interpolation import USUAL_FIELDS, group_by_depth
from .limit import true_sweep_operations
from .line import Line
from .points import Points
from .resolution import OPERATIONS_PER_SECOND
from .weighting import Weighting

_PRICED_POINTS = 256  # the time of the others is interpolated
_ROWS_FOR_NODE_COUNT = 4096  # the first rows, in which the nodes of the cadence search are counted

# Seconds of one core, fitted to `./run benchmark forecast`.
_START = 0.02
_PER_POINT = 8e-5
_PER_LEVEL = 1.7e-7  # of one speed at one sample; each running average takes as much again
_PER_DENSE_LAG = 6e-5
_PER_WIDE_LINE = 2e-3
_PER_END = 0.012
_PER_SPECTRUM = 1e-3
_EVALUATIONS_PER_SEARCH = 6  # what one search for the best cadence costs
_EVALUATIONS_PER_CLIMB = 5  # the same on the true sweep


def estimated_seconds(points: Points, winds: Winds) -> Array:
    """Return the seconds that one core should need for each of a row of crossed `points`.

    In a long row, only some points are estimated, and the rest are interpolated.
    """
    chosen = np.linspace(0, len(points) - 1, min(len(points), _PRICED_POINTS)).astype(int)
    sample, line, head = points[chosen], Line.from_winds(winds), points[:_ROWS_FOR_NODE_COUNT]
    intervals = guessed_intervals(sample, line)
    operations = true_sweep_operations(sample, intervals, approximation_error(sample, intervals, line), line)
    is_searched = points.cadence is None and not points.apparatus.readout.continuous
    seconds = np.where(
        np.isfinite(operations),
        operations / OPERATIONS_PER_SECOND * (_EVALUATIONS_PER_CLIMB if is_searched else 1),
        _frozen_seconds(sample, intervals, line, _share_of_searches(head) if is_searched else 0),
    )
    if points.field_range is not None:  # only a few fields are computed at each depth
        seconds *= USUAL_FIELDS * len(list(group_by_depth(head))) / len(head)
    return np.interp(np.arange(len(points)), chosen, seconds) + _START / len(points)


def _share_of_searches(points: Points) -> float:
    """Return the number of searches for the best cadence over the number of `points`, since neighbours share one."""
    rows, nodes, _ = shared_nodes(points)
    return 1 - (len(rows) - len(nodes)) / len(points)


def _frozen_seconds(points: Points, intervals: Array, line: Line, searches: float) -> Array:
    """Return each point's seconds in the frozen approximation, with so many `searches` for the cadence a point."""
    crossing = Crossing.from_points(points, intervals, line)
    weighting = Weighting.from_noise(crossing.noise)
    routes = Routes.from_crossing(crossing, weighting, line)

    lags, step = lag_settings(crossing, weighting, line, 1)[0], crossing.step
    extent = 2 * CORE + crossing.averages * step + crossing.lead * line.longest_lag
    levels = (lags + 1) * offset_count(step, np.minimum(step, extent), 1) * (extent / step + 1)
    inside = np.select(
        [routes.sparse, routes.wide],
        [_PER_LEVEL * (1 + crossing.averages) * levels, _PER_WIDE_LINE],
        _PER_DENSE_LAG * lags,
    )
    inside += _PER_POINT + _PER_SPECTRUM * crossing.noise.has_lines
    ends = _PER_END * len(line.winds) * (1 if np.isfinite(crossing.noise.bandwidth) else 4)
    seconds = np.where(routes.near_an_end, ends * (1 + 2 * routes.at_an_end), inside)
    if searches:
        seconds += _EVALUATIONS_PER_SEARCH * np.where(routes.at_an_end, 3 * ends, searches * inside)
    return seconds
