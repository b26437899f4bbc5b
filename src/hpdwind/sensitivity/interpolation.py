"""Interpolation between fixed nodes, so that a few points stand for all masses.

At one field, the information is smooth in the depth into the scan at which a mass is crossed. A campaign whose field
steps crosses every mass at the same few depths, and at one depth the information is smooth in ln B0. The nodes are
fixed by the scan or by the range of fields, and not by the masses that are asked for, so a rerun, several ranks and
`forecast` agree.

ln(information) is computed at 5 Chebyshev nodes in each of a few panels, and interpolated. While the series' last
terms exceed 0.1% in the limit (0.2% at the best cadence, and 0.3% or more at one depth of stepped fields), a panel
takes 9 nodes, and is then halved up to three times. Masses that are still left, and those within 1/256 of an end of
the scan, are computed one by one. The first two depths of stepped fields try 3 nodes first. The best cadence is a
parabola through three searches in each panel, which costs up to 0.2% in the limit where it changes from one peak to
another.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, Number
from ..fisher.information import ACCURACY, ACCURACY_AT_AN_END, EARLY_DEPTH
from ..fisher.points import RESULT, Points
from ..physics.apparatus import Apparatus

# As fractions of the scan. Nearer to an end the information changes too fast, and each mass is computed by itself.
_DEPTH_PANELS = np.array([1 / 256, 1 / 16, 15 / 16, 255 / 256])
_FIELD_PANELS = np.array([0.0, 1.0])  # as fractions of the range in ln B0
_NODE_COUNTS, _MAX_HALVINGS = (5, 9), 3  # a panel tries so many nodes, is then halved, and at last given up
_TOLERANCE = 4e-3  # of the estimated error in ln(information), which is 0.1% in the limit
# The same at one depth of a stepped campaign, whose errors average out. Coarse settings add their own error times the
# second number over the depth, since little is seen early in a scan.
_STEPPED_TOLERANCE, _PER_COARSE_ERROR = 1.2e-2, 3
_PARABOLA_TOLERANCE = 0.1  # at most, for an early depth that takes only three nodes
# Of ln(cadence) in a panel, at one field and with stepped ones. More suggests that the best one jumps to another peak.
_MAX_CADENCE_BEND, _MAX_STEPPED_BEND = 0.35, 0.7
_TRACES = ("information", "fitted_information", "fitted_signal_to_noise")

_at_field = lru_cache(maxsize=64)(Apparatus.at_field)  # all depths share their fields, and so their decays


def interpolate(
    points: Points, compute: Callable[[Points], Array], best_cadence: Callable[[Points], float]
) -> Array:
    """Return the `RESULT` of a row of crossed `points`, from that of single points at a few nodes.

    `compute` returns the `RESULT` of a single point, and `best_cadence` its best cadence in Hz.
    """
    results, (settings, positions, edges) = np.empty(len(points), RESULT), _coordinates(points)
    for rows in _equal_rows(settings):
        curve = _Curve(settings[rows[0]], compute, best_cadence)
        panels = [(begin, end, 0) for begin, end in pairwise(edges)]
        while panels:
            begin, end, halvings = panels.pop()
            inside = (positions[rows] >= begin) & (positions[rows] < end)
            if not inside.any():
                continue
            if (found := curve.between(begin, end, positions[rows[inside]])) is not None:
                results[rows[inside]], rows = found, rows[~inside]
            elif halvings < _MAX_HALVINGS:
                panels += [(begin, (begin + end) / 2, halvings + 1), ((begin + end) / 2, end, halvings + 1)]
        for row in rows:
            point = points[row]
            results[row] = compute(point.at_cadence(best_cadence(point)) if point.seeks_cadence else point)
    if points.field_range is None:
        results["resonance_time"] = points.resonance_times
    return results


def _coordinates(points: Points) -> tuple[Points, Array, Array]:
    """Return the settings of each point's `_Curve`, its position on that, and the edges of the first panels."""
    if points.field_range is None:
        depths = points.resonance_times / points.scan_duration
        return replace(points, mass=np.zeros(len(points))), np.sqrt(depths), np.sqrt(_DEPTH_PANELS)
    low, high = np.log(np.broadcast_arrays(*points.field_range[:2]))
    positions = (np.log(points.apparatus.cell.field) - low) / (high - low)
    return replace(points.at_field(1.0), mass=np.zeros(len(points))), positions, _FIELD_PANELS


def rows_by_curve(points: Points) -> list[Array]:
    """Return the indices of a row of crossed `points`, in one array for each set that shares its nodes."""
    return _equal_rows(_coordinates(points)[0])


def _equal_rows(settings: Points) -> list[Array]:
    columns = np.array([leaf for leaf in settings.leaves() if np.ndim(leaf)])
    order = np.lexsort(columns)
    return np.split(order, 1 + np.flatnonzero((columns[:, order[1:]] != columns[:, order[:-1]]).any(axis=0)))


@dataclass(frozen=True)
class _Curve:
    """The results for one set of `settings`, along a position from 0 to 1 in √depth or in ln B0."""

    settings: Points
    compute: Callable[[Points], Array]
    best_cadence: Callable[[Points], float]
    _results: dict[tuple[float, float], Array] = field(default_factory=dict)
    _cadences: dict[float, float] = field(default_factory=dict)

    def between(self, begin: float, end: float, positions: Array) -> Array | None:
        """Return the results at `positions` from Chebyshev nodes between `begin` and `end`, or None if too rough."""
        if (cadence := self._cadence_between(begin, end)) is None:
            return None
        is_early = self.settings.field_range and self.settings.field_range[2] < EARLY_DEPTH
        for count in (3, *_NODE_COUNTS) if is_early else _NODE_COUNTS:
            nodes = chebyshev.chebpts2(count)
            # The factors for few scans are costly, and change so little with the field that three nodes do.
            has_factors = np.isin(nodes.round(12), (-1, 0, 1)) | (self.settings.field_range is None)
            places = zip(
                begin + (end - begin) * (1 + nodes) / 2, np.asarray(cadence(nodes)), has_factors, strict=True
            )
            known = np.array([self._result(*place) for place in places])
            traces = np.array([known[name] for name in _TRACES])
            if not (traces > 0).all():
                return None
            series = np.linalg.solve(chebyshev.chebvander(nodes, count - 1), np.log(traces).T)
            # While a series converges, its error is below its last term. That alone could be small by chance.
            # A parabola's slope says nothing of its error.
            error = (np.abs(series[max(count - 2, 2) :, :2]) * [[1 / 4], [1]][: count - 2]).max()
            tolerance = self._tolerance(float(np.median(known["approximation_error"])))
            if error < (min(tolerance, _PARABOLA_TOLERANCE) if count == 3 else tolerance):
                break
        else:
            return None
        x, results = 2 * (positions - begin) / (end - begin) - 1, np.empty(len(positions), RESULT)
        for name, logarithms in zip(_TRACES, chebyshev.chebval(x, series), strict=True):
            results[name] = np.exp(logarithms)
        is_sought, factors = self.settings.seeks_cadence, known["few_scan_factors"][has_factors].T
        results["cadence"] = cadence(x) if is_sought else np.interp(x, nodes, known["cadence"])
        results["resonance_time"] = chebyshev.chebval(
            x, chebyshev.chebfit(nodes, known["resonance_time"], count - 1)
        )
        results["few_scan_factors"] = np.transpose(
            [np.interp(x, nodes[has_factors], each) for each in factors]
        )
        stated, after = known["approximation_error"], np.searchsorted(nodes, x).clip(1, count - 1)
        results["approximation_error"] = np.maximum(stated[after - 1], stated[after]) + error / 4
        return results

    def _tolerance(self, stated: float) -> float:
        """Return the error in ln(information) that is accepted between nodes of this typical `stated` error."""
        if self.settings.field_range:
            depth = self.settings.field_range[2]
            return _STEPPED_TOLERANCE + _PER_COARSE_ERROR * max(stated - ACCURACY, 0) / depth
        # A cadence that changes is rough by itself, and so are scans that are too large.
        tolerance = _TOLERANCE * (2 if self.settings.seeks_cadence else 1)
        return tolerance + 2 * max(stated - ACCURACY_AT_AN_END, 0)

    def _cadence_between(self, begin: float, end: float) -> Callable[[Number], Number] | None:
        """Return the cadence in Hz as a function of x, from −1 at `begin` to 1 at `end`, or None if the best one jumps.

        It is a parabola in the logarithm through three best cadences. The peak is flat, so little is lost between
        them. Lines in the noise make sharp peaks, so the middle one's then serves all, as it does in a quarter of the
        range of stepped fields. It is 0 where none is sought.
        """
        if not self.settings.seeks_cadence:
            return np.zeros_like
        if self.settings.apparatus.has_noise_lines or (self.settings.field_range and end - begin < 1 / 2):
            begin = end = (begin + end) / 2
        cadences = np.array([self._best_cadence(position) for position in (begin, (begin + end) / 2, end)])
        left, middle, right = np.log(cadences)
        bend, sides = (left + right) / 2 - middle, cadences * self.settings.apparatus.readout.error_jump > 1
        most = _MAX_STEPPED_BEND if self.settings.field_range else _MAX_CADENCE_BEND
        if abs(bend) > most or sides.any() != sides.all():
            return None
        slope, lowest, highest = (right - left) / 2, cadences.min(), cadences.max()
        return lambda x: np.exp(middle + slope * x + bend * x**2).clip(lowest, highest)

    def _best_cadence(self, position: float) -> float:
        if (position := round(position, 12)) not in self._cadences:
            self._cadences[position] = self.best_cadence(self._point(position))
        return self._cadences[position]

    def _result(self, position: float, cadence: float, has_factors: bool) -> Array:
        if (key := (round(position, 12), float(f"{cadence:.11e}"))) not in self._results:
            point = replace(
                self._point(key[0]), few_scan_confidence=self.settings.few_scan_confidence * has_factors
            )
            self._results[key] = self.compute(point.at_cadence(key[1]) if cadence else point)
        return self._results[key]

    def _point(self, position: float) -> Points:
        point, apparatus = self.settings, self.settings.apparatus
        if point.field_range is None:
            return replace(point, mass=apparatus.decay.frequency(position**2 * apparatus.scan_duration))
        low, high, depth = point.field_range
        return replace(point, apparatus=_at_field(apparatus, float(low * (high / low) ** position))).at_depth(
            depth
        )
