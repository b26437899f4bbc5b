"""The fields, scan lengths and times that make the worst limit of a mass range as low as possible.

There are three steps. The information of one scan is tabulated over the mass and the depth, which is the time from
the start of the scan to the crossing. Dynamic programming then finds the best abutting scans; where dead time makes
long scans cheap, overlapping ones are tried too. A linear programme divides the time among the scans of each such
layout. See docs/planning.md.

A crossing within a few samples of either end of a scan loses information, so planned scans overlap by that margin.
The printed limit is a full forecast of the plan, which includes the masses at the ends of all scans. The config's own
scans may only touch, and then lose information at the few masses where they do. The comparison leaves those masses
out, so that the plan's gain is not overstated.

Times are not rounded to whole scans.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import linprog

from ..arrays import Array, Number
from ..fisher.crossing import Crossing
from ..fisher.limit import evaluate
from ..fisher.line import Line
from ..fisher.points import Points
from ..physics.apparatus import Apparatus
from ..physics.cell import Cell
from ..physics.halo import Winds

MAX_SCAN_DURATION = 8.0
"""The longest scan that is planned, in relaxation times."""

_MASS_EDGES = 400  # masses at which a scan may end; over a decade they are 0.6% apart
_MASS_NODES, _DEPTH_NODES = 6, 9  # the size of the table; ln(information) is nearly linear in both
_OVERLAPS = (2, 3, 4, 6, 9, 14, 20)  # scans that cross each mass, in the layouts tried for dead time
_MARGIN_SAMPLES, _MARGIN_FRINGES = 3, 10  # from an end of a scan; further in, the limit loses under 0.5%
_USABLE_FRACTION = 0.8  # of the longest scan; the rest is kept for the overlap with its neighbours
_MIN_GAIN_PER_FIELD = 1e-4  # a plan with more fields must save this fraction of the time
_PROBES_PER_RANGE = 5  # masses between two ends of scans, at which the information is held up


@dataclass(frozen=True)
class Scans:
    """A planned campaign, as arrays with one element for each field.

    `tops` are the frequencies in rad/s at which the scans start, `durations` their lengths in s, and
    `time_fractions` each field's part of the total time.
    """

    tops: Array
    durations: Array
    time_fractions: Array


@dataclass(frozen=True)
class Planner:
    """The search for the best campaign of one apparatus over a range of masses.

    Attributes
    ----------
    apparatus : Apparatus
        Its field and its scan length are ignored.
    cadence : float or None
        In Hz. With None, each mass takes its best.
    winds : Winds
        The halos to average over.
    dead_time : float
        Between two scans, in s.
    low, high : float
        The range of masses, in rad/s.
    highest_field : float
        The highest B0 allowed, in T.
    """

    apparatus: Apparatus
    cadence: float | None
    winds: Winds
    dead_time: float
    low: float
    high: float
    highest_field: float

    @property
    def cell(self) -> Cell:
        """Return the apparatus's cell, at the field that it came with."""
        return self.apparatus.cell

    def cell_starting_at(self, top: Number) -> Cell:
        """Return the cell at the field whose scans start at the frequency `top`, in rad/s."""
        return replace(self.cell, field=self.cell.field * top / self.cell.frequency(0.0))

    @property
    def highest_top(self) -> float:
        """Return the frequency in rad/s at which a scan at the `highest_field` starts."""
        return float(self.cell.frequency(0.0) * self.highest_field / self.cell.field)

    def frequency_ratio(self, time: Number) -> Array:
        """Return the frequency after `time` seconds of a scan, over that at its start, at any field."""
        return self.cell.frequency(time) / self.cell.frequency(0.0)

    def time_to(self, ratio: Number) -> Array:
        """Return the seconds until the frequency has fallen to this `ratio` of that at the start of a scan."""
        return self.cell.crossing_time(ratio * self.cell.frequency(0.0))

    def lowest_mass(self, fields: int) -> float:
        """Return the lowest mass in rad/s that so many `fields` can cover, from the top of the range down."""
        return float(
            min(self.high, self.highest_top)
            * self.frequency_ratio(_USABLE_FRACTION * MAX_SCAN_DURATION * self.cell.relaxation_time) ** fields
        )

    def best(self, max_fields: int) -> Scans:
        """Return the campaign of at most `max_fields` fields whose worst limit is the lowest found.

        Raises ArithmeticError if a scan gives no information at some mass, or if the scans cannot cover the range.
        """
        table = _InformationTable(self)
        layouts = [table.abutting(max_fields)]
        for count in sorted({*range(2, min(max_fields, 20) + 1), max_fields} if self.dead_time else ()):
            edges = np.geomspace(self.high, self.low, count + 1)
            spans = sorted({min(span, count) for span in _OVERLAPS})
            layouts += [(edges[:-1], edges[np.minimum(np.arange(count) + span, count)]) for span in spans]
        return max((table.allocate_time(*layout) for layout in layouts), key=lambda scored: scored[0])[1]


def _margin(crossing: Crossing) -> float:
    """Return the time in s that a crossing must keep from the ends of its scan, so as to lose no information."""
    fringes = _MARGIN_FRINGES * crossing.unit + crossing.mass * crossing.line.energy_range[1]
    return _MARGIN_SAMPLES * crossing.correlation_time + fringes / crossing.drift


class _InformationTable:
    """The information of one scan, and the margin that a crossing needs from the ends of the scan.

    Both are interpolated over the mass, in rad/s, and the depth of the crossing, in s.
    """

    def __init__(self, planner: Planner) -> None:
        self.planner, self.longest = planner, MAX_SCAN_DURATION * float(planner.cell.relaxation_time)
        needed = min(float(planner.time_to(planner.low / planner.high / 1.01)), self.longest)
        masses = np.geomspace(planner.low / 1.001, planner.high * 1.001, _MASS_NODES)[:, None]
        depths = needed * np.linspace(0, 1, _DEPTH_NODES) ** 1.5
        cell = planner.cell_starting_at(masses / planner.frequency_ratio(depths))
        # A cell twice as tall has the same domain below h, and puts the ends of the scan out of the way.
        tall = replace(cell, height=2 * cell.height, volume=2 * cell.volume)
        apparatus = replace(
            planner.apparatus,
            cell=tall,
            scan_duration=tall.crossing_time(masses) + tall.relaxation_time,
            readout=planner.apparatus.readout.in_taller_cell(cell, tall),
        )
        points = Points.from_masses(apparatus, masses, planner.cadence)
        results = evaluate(points, planner.winds)
        if not (results["information"] > 0).all():
            raise ArithmeticError("a scan gives no information at some of the masses")

        line, margins = Line.from_winds(planner.winds), np.empty(points.shape)
        for index in np.ndindex(points.shape):
            margins[index] = _margin(Crossing(points[index], 1 / results["cadence"][index], line))
        self._information, self._margin = (
            RectBivariateSpline(np.log(masses), depths, np.log(values))
            for values in (results["information"], margins)
        )

        # The field's limit may leave no margin above the highest mass, which then gets less than the table says.
        highest, self._top_fraction = np.array([planner.high]), 1.0
        top, _ = self.with_margins(highest, highest)
        apparatus = replace(planner.apparatus, cell=planner.cell_starting_at(top), scan_duration=self.longest)
        point = Points.from_masses(apparatus, highest, planner.cadence)
        tabulated = self.information(highest, planner.time_to(highest / top))
        self._top_fraction = min((evaluate(point, planner.winds)["information"] / tabulated).item(), 1.0)

    def information(self, mass: Array, depth: Array) -> Array:
        """Return the information in GeV⁴ of a scan that crosses a `mass` at this `depth`."""
        fraction = np.where(mass > self.planner.high * (1 - 1e-12), self._top_fraction, 1)
        return np.asarray(fraction * np.exp(self._information.ev(np.log(mass), depth)))

    def with_margins(self, highest: Array, lowest: Array) -> tuple[Array, Array]:
        """Return the starting frequency and the length of scans from `highest` to `lowest`.

        Each scan extends beyond these two masses by a margin, so that its ends cost them no information.
        """
        planner = self.planner
        lead = np.exp(self._margin.ev(np.log(highest), 0)).clip(max=0.05 * self.longest)
        tops = np.minimum(highest / planner.frequency_ratio(lead), planner.highest_top)
        depth = planner.time_to(lowest / tops).clip(0, 10 * self.longest)
        return tops, depth + np.exp(self._margin.ev(np.log(lowest), depth)).clip(max=0.1 * self.longest)

    def abutting(self, max_fields: int) -> tuple[Array, Array]:
        """Return the highest and the lowest mass of each scan, in the best layout of abutting ones.

        A scan costs the time that its worst mass needs to gather unit information. The sum of these is minimised.
        """
        planner = self.planner
        edges = np.geomspace(planner.high, planner.low, max(_MASS_EDGES, 8 * max_fields) + 1)
        costs = np.full((len(edges), len(edges)), np.inf)
        for first in range(len(edges) - 1):
            top, durations = self.with_margins(edges[first], edges[first:])
            worst = np.minimum.accumulate(
                self.information(edges[first:], planner.time_to(edges[first:] / top).clip(0, self.longest))
            )
            costs[first, first + 1 :] = np.where(
                durations <= self.longest, (durations + planner.dead_time) / worst, np.inf
            )[1:]
        totals, origins = costs[0], [np.zeros(len(edges), int)]
        best_total, best_count = totals[-1], 1
        for count in range(2, max_fields + 1):
            options = totals[:, None] + costs
            totals = options.min(axis=0)
            origins.append(options.argmin(axis=0))
            if totals[-1] < best_total * (1 - _MIN_GAIN_PER_FIELD):
                best_total, best_count = totals[-1], count
        if not np.isfinite(best_total):
            raise ArithmeticError("no abutting scans cover the range")
        path = [len(edges) - 1]
        for origin in origins[best_count - 1 :: -1]:
            path.insert(0, origin[path[0]])
        return edges[path[:-1]], edges[path[1:]]

    def allocate_time(self, highest: Array, lowest: Array) -> tuple[float, Scans]:
        """Divide the time among scans that run from the masses `highest` to `lowest`.

        Return the information per second at the worst mass, which this maximises, and the scans that get any time.
        """
        planner = self.planner
        tops, durations = self.with_margins(highest, lowest)
        if durations.max() > self.longest:
            return 0.0, Scans(tops, durations, np.zeros(len(tops)))
        edges = np.unique([*highest, *lowest])
        masses = np.exp(np.linspace(np.log(edges[:-1]), np.log(edges[1:]), _PROBES_PER_RANGE)).reshape(-1, 1)
        middles = np.tile(np.sqrt(edges[:-1] * edges[1:]), _PROBES_PER_RANGE)[:, None]
        depths = planner.time_to(masses / tops).clip(0, self.longest)
        rates = self.information(np.broadcast_to(masses, depths.shape), depths) / (
            durations + planner.dead_time
        )
        rates *= (middles > lowest) & (middles < highest)
        scale = rates.max(axis=1).min()
        times = linprog(np.ones(len(tops)), A_ub=-rates / scale, b_ub=-np.ones(len(rates))).x
        used = times > 1e-9 * times.sum()
        return float(scale / times.sum()), Scans(tops[used], durations[used], times[used] / times[used].sum())
