"""A rough run time for each point, to size jobs and to ask a scheduler for time."""

import numpy as np

from ..arrays import Array
from ..fisher.cadence import best_cadence, draft_method, first_guesses, is_on_a_plateau
from ..fisher.crossing import Crossing
from ..fisher.information import choose_method
from ..fisher.line import Line
from ..fisher.points import RESULT, Points
from ..physics.halo import Winds
from .interpolation import interpolate, rows_by_curve

_PRICED_CURVES = 4  # the others cost as much as the nearest of these
_PER_POINT, _PER_NODE, _PER_FEW_SCAN_NODE = 3e-6, 1e-3, 1e-2  # seconds of one core
_DRAFTS_PER_SEARCH = 8


def estimated_seconds(points: Points, winds: Winds) -> Array:
    """Return the seconds that one core should need for each of a row of crossed `points`.

    It runs the interpolation for a few settings, and prices each node in place of computing it.
    """
    line, prices, guesses = Line.from_winds(winds), [], []

    def price(point: Points) -> Array:
        prices.append(_PER_NODE + choose_method(Crossing.from_point(point, line)).seconds)
        prices.append(_PER_FEW_SCAN_NODE * bool(point.few_scan_confidence))
        return np.ones((), RESULT)

    def price_search(point: Points) -> float:
        guess = first_guesses(point, line)[0][0]
        prices.append(_PER_NODE + _DRAFTS_PER_SEARCH * draft_method(guess).seconds)
        # In these two cases the price depends on the exact cadence.
        if point.apparatus.has_noise_lines or is_on_a_plateau(guess):
            return best_cadence(point, line)
        # The guess can jump from mass to mass, which would ask for far more nodes than the best cadence does.
        guesses.append(1 / guess.interval)
        return guesses[0]

    curves, seconds = rows_by_curve(points), np.empty(len(points))
    for part in np.array_split(np.arange(len(curves)), min(len(curves), _PRICED_CURVES)):
        prices.clear()
        guesses.clear()
        interpolate(points[curves[part[len(part) // 2]]], price, price_search)
        rows = np.concatenate(curves[part[0] : part[-1] + 1])
        seconds[rows] = _PER_POINT + sum(prices) * len(part) / len(rows)
    return seconds
