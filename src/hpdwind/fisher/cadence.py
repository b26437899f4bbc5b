"""The best interval Δt between samples at each point (Sec. V B; docs/numerics.md, "The best cadence").

All points are searched together, in ln Δt. The `points` are always a row of masses that their scans cross. Intervals
are in s, and have the shape (points,).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .crossing import Crossing
from .information import DRAFT_RESOLUTION, information, traces
from .line import Line
from .points import Points
from .resolution import choose_resolution, count_operations
from .true_sweep import true_traces
from .weighting import Weighting

FLOOR_MARGIN = 1.01
"""A perfect readout takes the lowest cadence whose limit is within this factor of that of very fast sampling."""

# Nodes: the masses at which the best cadence is searched for, and whose neighbours take it over.
_NODE_HEIGHT_SPACING = 0.03  # in ln(wall's height); the best cadence is within 1% of the nearest node's
_MIN_SCAN_FOR_NODES = 2000  # in x; in a shorter scan, most masses are too close to an end
_SAMPLES_TO_AN_END = 8  # with fewer between the resonance and an end, its cost depends on the cadence

# The first guess.
_GUESS_CYCLES = 0.25 / 4.0 ** np.arange(10)  # cycles a sample at which the noise is read, down to 1e-6
_LINE_WIDTHS = 3  # the extent of a line, in rms widths
_MIN_CORRELATION_SAMPLES = 2 / 3  # a step fills this many samples, even if their noise is independent
_GUESS_ROUNDS, _GUESS_POINTS = 5, 7  # each round narrows the range to a third
_CONTENDER = 0.25  # a side of Δt = T_q is searched if its guess has this fraction of the other's information

# The search for the peak.
_GRID_SPACING = 0.06  # in ln Δt; the ringing gives the peak shoulders about twice as wide
_STENCIL = np.arange(-2, 3)[:, None]  # the grid points around the peak that are compared at the end
_SHARP_CURVATURE = 1.5  # of ln(information) against ln Δt; a flatter peak may have competitors
_STRIDE = 5  # grid points, the shortest stride of a walk
_LOSS_INSIDE = 0.03  # a walk ends when ln(information) has fallen this far below its best
_LOSS_NEAR_AN_END = np.log(2)  # the same where an end of the scan makes several peaks
_PLATEAU_TOLERANCE = 3e-3  # values of ln(information) that differ by less count as equal
_INSIDE_LIMITS = 1e-9  # in ln Δt, so that rounding cannot carry Δt to the other side of T_q
_MAX_INTERVAL = 0.9  # as a fraction of the scan

# The search on the true sweep.
_CLIMB_FACTOR = 1.25  # between the intervals that are tried
_MIN_CLIMB_INTERVALS = 8  # in a scan; with fewer, the fit of N0 and T1 would leave nothing

# The floor: the limit of very fast sampling, for coils and perfect readouts.
# With this spacing in x, and this correlation of neighbours in B⁻¹, faster sampling gains only 0.05%.
_FLOOR_STEP, _FLOOR_CORRELATION = 1 / 256, 0.995
_MIN_FLOOR_SAMPLES = 1024  # in a scan
_MAX_FLOOR_ROUNDS = 24  # each divides Δt by 4
_FLOOR_TO_BEST = 32  # the usual ratio of a perfect readout's best Δt to the floor's
_MAX_SATURATING_INTERVAL = 0.3  # the longest Δt of a perfect readout, as a fraction of the scan
_FIRST_SLOPE, _SLOPES = 1.5, (0.5, 5)  # of ln(loss) against ln Δt: the secant method's start, and its bounds
_MAX_SECANT_ROUNDS = 8

# A coil's reported cadence gives 4 samples to each cycle of the beats that hold 99% of the weight.
_KEPT_WEIGHT, _SAMPLES_PER_BEAT = 0.99, 4
_MIN_RECORD_SAMPLES = 256  # in a scan


def guessed_intervals(points: Points, line: Line) -> Array:
    """Return each point's Δt in s without a search: a coil's floor, the fixed one, or else the `first_guess`."""
    if points.apparatus.readout.continuous:
        return floor_intervals(points, line)
    if points.cadence is not None:
        return np.full(len(points), 1 / points.cadence)
    return first_guess(points, line, 1e-9 * points.scan_duration, points.scan_duration / _MIN_CLIMB_INTERVALS)


def likely_intervals(points: Points, line: Line) -> tuple[Array, Array]:
    """Return the Δt of each point in s, and whether that is settled.

    It is not where the best cadence of a slow sweep is wanted. That search is slow, and the true sweep will probably
    make its own, so those points get the `guessed_intervals`.
    """
    readout = points.apparatus.readout
    if readout.continuous or points.cadence is not None:
        return guessed_intervals(points, line), np.ones(len(points), bool)
    is_fast = points.resonance.fresnel_rate * points.scan_duration > _MIN_SCAN_FOR_NODES
    is_settled, intervals = readout.perfect | is_fast, np.empty(len(points))
    for rows, choose in ((is_settled, best_intervals), (~is_settled, guessed_intervals)):
        if rows.any():
            intervals[rows] = choose(points[rows], line)
    return intervals, is_settled


def climb_to_best_interval(point: Points, start: float, line: Line) -> tuple[float, Array]:
    """Return the most informative Δt on the true sweep for a row of one point, with its `true_traces`.

    The search climbs from the `start` in equal factors, and ends with a parabola through the three highest values.
    """
    tried: dict[float, Array] = {}
    longest = max(start, point.scan_duration[0] / _MIN_CLIMB_INTERVALS)

    def height(index: float) -> float:
        """Return the information at the `start` times this power of the factor, or 0 where that is out of bounds."""
        if index not in tried:
            intervals = np.array([start * _CLIMB_FACTOR**index])
            resolution = choose_resolution(point, intervals, line)
            is_allowed = intervals[0] <= longest and np.isfinite(count_operations(point, resolution, line)[0])
            tried[index] = (
                true_traces(point[0], resolution[0], line.winds) if is_allowed else np.zeros((2, 2))
            )
        return float(tried[index][0, 1])

    best = 0
    while (higher := max((best, best - 1, best + 1), key=height)) != best:
        best, gain = higher, height(higher) / max(height(best), 1e-300) - 1
        if gain < _PLATEAU_TOLERANCE:
            break
    else:
        if min(heights := [height(best + side) for side in (-1, 0, 1)]) > 0:
            left, middle, right = np.log(heights)
            height(best + (right - left) / (2 * max(2 * middle - left - right, 1e-9)))
    index = max(tried, key=height)
    return start * _CLIMB_FACTOR**index, tried[index]


def best_intervals(points: Points, line: Line) -> Array:
    """Return the Δt that gives each point the most information, in the frozen approximation.

    A perfect readout has no peak, and takes the longest Δt within `FLOOR_MARGIN` of its floor. Far from the ends of
    the scan, a point takes the Δt of its node; see `shared_nodes`.
    """
    intervals = np.full(len(points), np.nan)
    rows, nodes, membership = shared_nodes(points)
    if rows.size:
        found = _searched_intervals(nodes, line)
        sharing = _can_ignore_ends(nodes, found, line)[0][membership]
        sharing &= _can_ignore_ends(points[rows], found[membership], line)[0]
        intervals[rows[sharing]] = found[membership[sharing]]
    if (alone := np.isnan(intervals)).any():
        intervals[alone] = _searched_intervals(points[alone], line)
    return intervals


def shared_nodes(points: Points) -> tuple[Array, Points, Array]:
    """Group neighbouring masses around nodes, so that one search for the cadence serves each group.

    Nodes lie at fixed heights of the wall, so that a point's result does not depend on what else is computed.

    Returns
    -------
    rows : array of int
        The points that have a node.
    nodes : Points
        The distinct nodes.
    membership : array of int
        For each of the `rows`, the index of its node.
    """
    cell = points.apparatus.cell
    depth = np.log(cell.wall_height_at(points.mass) / cell.height) / _NODE_HEIGHT_SPACING
    deepest = np.log(cell.wall_height(points.scan_duration) / cell.height) / _NODE_HEIGHT_SPACING
    depth = np.clip(np.floor(depth), np.ceil(deepest), -1) + 0.5
    # In a slow sweep the ends are seldom far enough, and searching a node would only double the work.
    length = points.resonance.fresnel_rate * points.scan_duration
    rows = np.flatnonzero((deepest < -1) & (length > _MIN_SCAN_FOR_NODES))
    masses = cell.bottom_frequency * (1 + cell.gradient * cell.height * np.exp(_NODE_HEIGHT_SPACING * depth))
    nodes = replace(points, mass=masses)[rows]
    settings = np.column_stack([leaf for leaf in nodes.leaves() if np.ndim(leaf)])
    _, distinct, membership = np.unique(settings, axis=0, return_index=True, return_inverse=True)
    return rows, nodes[distinct], membership


def _searched_intervals(points: Points, line: Line) -> Array:
    """Return the best Δt of each point, from a search of its own."""
    intervals = np.empty(len(points))
    readout = points.apparatus.readout
    saturates = np.broadcast_to(readout.perfect, len(points))
    for rows, search in ((saturates, _saturating_intervals), (~saturates, _best_across_jump)):
        if rows.any():
            intervals[rows] = search(points[rows], line)
    return intervals


def rough_information(points: Points, intervals: Array, line: Line) -> Array:
    """Return a closed-form estimate of one scan's information in GeV⁴, for comparisons only.

    It is the information of the whole step in one difference, reduced where a wide line spreads the step out.
    docs/numerics.md derives it. The last axis of the `intervals` runs over the points, and others may precede it.
    """
    resonance = points.resonance
    cycles = _GUESS_CYCLES.reshape(-1, *[1] * np.ndim(intervals))
    weights, widths = 1 / points.noise(intervals).spectrum(cycles), cycles / _GUESS_CYCLES.sum()
    precision = (widths * weights).sum(axis=0)
    correlation_length = (
        intervals
        * resonance.fresnel_rate
        * np.hypot((widths * weights**2).sum(axis=0) / precision**2 - 1, _MIN_CORRELATION_SAMPLES)
    )
    dilution = np.hypot(1, _LINE_WIDTHS * resonance.lead * line.spread / correlation_length)
    return (resonance.step_variance(line.reference) * precision) ** 2 / (2 * dilution)


def first_guess(points: Points, line: Line, low: Array, high: Array) -> Array:
    """Return the Δt between `low` and `high` at which `rough_information` peaks, to about 3%."""
    low, high, rows = np.log(low), np.log(high), np.arange(len(points))
    for _ in range(_GUESS_ROUNDS):
        grid = np.linspace(low, high, _GUESS_POINTS)
        best = rough_information(points, _snapped(points, grid), line).argmax(axis=0)
        low, high = grid[np.maximum(best - 1, 0), rows], grid[np.minimum(best + 1, _GUESS_POINTS - 1), rows]
    return np.exp(grid[best, rows])


def _snapped(points: Points, log_intervals: Array) -> Array:
    """Return the intervals with these logarithms, rounded to the grid if the noise has a measured spectrum.

    Such a spectrum has to be folded anew for each distinct interval, which is slow.
    """
    has_lines = any(source.has_lines for source in points.apparatus.instabilities)
    return np.exp(_GRID_SPACING * np.round(log_intervals / _GRID_SPACING) if has_lines else log_intervals)


def _can_ignore_ends(points: Points, intervals: Array, line: Line) -> tuple[Array, Array]:
    """Return where the search can ignore the ends of the scan, and up to which Δt that holds.

    It can if the ends cost the same at any cadence near these `intervals`, and is then far quicker. Elsewhere the
    bound on Δt is infinite.
    """
    intervals = _snapped(points, np.log(intervals))
    crossing = Crossing.from_points(points, intervals, line)
    samples = crossing.distance_to_end(line) / crossing.step
    can_ignore = samples > np.maximum(4 * _SAMPLES_TO_AN_END, Weighting.from_noise(crossing.noise).peak_width)
    return can_ignore, np.where(can_ignore, intervals * samples / _SAMPLES_TO_AN_END, np.inf)


def _best_across_jump(points: Points, line: Line) -> Array:
    """Return the best Δt for a noisy readout.

    Its error may jump at one interval, so each side of the jump that could win is searched on its own.
    """
    longest = _MAX_INTERVAL * points.scan_duration / (1 + points.apparatus.readout.sampling(1.0).averages)
    shortest = 1e-12 * longest
    jump = np.clip(points.apparatus.readout.error_jump, shortest, longest)
    sides = [(jump * (1 + 4 * _INSIDE_LIMITS), longest * (1 + 8 * _INSIDE_LIMITS)), (shortest * 0.999, jump)]
    guesses = [first_guess(points, line, *side) for side in sides]
    estimates = np.array(
        [rough_information(points, _snapped(points, np.log(guess)), line) for guess in guesses]
    )
    contends = estimates > _CONTENDER * estimates.max(axis=0)
    # If both sides lie on one plateau, the longer intervals will do.
    contends[1] &= np.abs(estimates[1] / estimates[0] - 1) > _PLATEAU_TOLERANCE
    peaks, values = np.zeros((2, len(points))), np.full((2, len(points)), -np.inf)
    for side, (low, high) in enumerate(sides):
        if (rows := contends[side]).any():
            guess = guesses[side][rows]
            ignore_ends, furthest = _can_ignore_ends(points[rows], guess, line)
            limits = (
                np.log(low[rows]) + _INSIDE_LIMITS,
                np.log(np.minimum(high[rows], furthest)) - _INSIDE_LIMITS,
            )
            search = _PeakSearch(points[rows], line, *limits, ignore_ends)
            peaks[side, rows], values[side, rows] = search.peak(np.log(guess))
    # One side may have been searched without the ends of the scan, so compute both again with them.
    if (both := contends.all(axis=0)).any():
        values[:, both] = [
            information(points[both], np.exp(peak[both]), line, DRAFT_RESOLUTION) for peak in peaks
        ]
    return np.exp(peaks[values.argmax(axis=0), np.arange(len(points))])


@dataclass(frozen=True)
class _PeakSearch:
    """A search for each point's most informative Δt, on a grid in ln Δt between `low` and `high`."""

    points: Points
    line: Line
    low: Array
    high: Array
    ignore_ends: Array

    def log_interval(self, rows: Array, indices: Array) -> Array:
        """Return ln Δt at these `indices` of the grid, kept within the bounds of these `rows`."""
        return np.clip(_GRID_SPACING * indices, self.low[rows], self.high[rows])

    def log_information(
        self, rows: Array, indices: Array, resolution: float = DRAFT_RESOLUTION
    ) -> tuple[Array, Array]:
        """Return ln Tr[(S B⁻¹)²], and whether an end of the scan matters, at grid `indices`.

        The indices and both results have the shape (trials, rows).
        """
        intervals = np.exp(self.log_interval(rows, indices)).ravel()
        found, routes = traces(
            self.points[np.tile(rows, len(indices))],
            intervals,
            self.line,
            resolution,
            np.tile(self.ignore_ends[rows], len(indices)),
        )
        values = np.log(np.maximum(found.second, 1e-300))
        return values.reshape(indices.shape), routes.near_an_end.reshape(indices.shape)

    def peak(self, guess: Array) -> tuple[Array, Array]:
        """Return ln Δt and `log_information` at each point's peak, starting from a `guess` of ln Δt.

        Most peaks are sharp, and within two grid points of the guess. The others are found by a walk.
        """
        rows, indices = np.arange(len(guess)), np.round(guess / _GRID_SPACING)
        values, near_an_end = self.log_information(rows, indices + np.array([[-2], [0], [2]]))
        left, middle, right = values
        curvature = (2 * middle - left - right) / (2 * _GRID_SPACING) ** 2
        close = np.abs(right - left) < 2 * (2 * middle - left - right)
        walkers = np.flatnonzero(~((curvature > _SHARP_CURVATURE) & close) | near_an_end.any(axis=0))
        if walkers.size:
            indices[walkers] = self._walk(walkers, indices[walkers], middle[walkers], near_an_end[1, walkers])
            values[:, walkers] = self.log_information(walkers, indices[walkers] + np.array([[-2], [0], [2]]))[
                0
            ]

        # Take five grid points around the best of these, and lay a parabola through the highest and its neighbours.
        indices += values.argmax(axis=0) - 1
        around = np.empty((len(_STENCIL), len(rows)))
        for group, resolution in (
            (~near_an_end.any(axis=0), 1.0),
            (near_an_end.any(axis=0), DRAFT_RESOLUTION),
        ):
            if group.any():
                around[:, group] = self.log_information(rows[group], indices[group] + _STENCIL, resolution)[0]
        best = around.argmax(axis=0)
        left, middle, right = (around[best.clip(1, len(_STENCIL) - 2) + side, rows] for side in (-1, 0, 1))
        indices += _STENCIL[best, 0]
        inner = (
            (best % (len(_STENCIL) - 1) > 0)
            & (_GRID_SPACING * (indices - 1) > self.low)
            & (_GRID_SPACING * (indices + 1) < self.high)
        )
        shift = inner * (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-9))
        return self.log_interval(rows, indices + shift), around.max(axis=0)

    def _walk(self, rows: Array, start: Array, height: Array, near_an_end: Array) -> Array:
        """Return the best grid index that a walk from `start` finds, in either direction.

        On a plateau the strides double. They are then halved again around the best index.
        """
        best, highest, spacing = start.copy(), height.copy(), np.full(len(rows), float(_STRIDE))
        loss = np.where(near_an_end, _LOSS_NEAR_AN_END, _LOSS_INSIDE)
        for direction, limit in ((1, self.high[rows]), (-1, self.low[rows])):
            indices, last, stride = start.copy(), height.copy(), np.full(len(rows), float(_STRIDE))
            walking = np.arange(len(rows))
            while (walking := walking[direction * (limit - _GRID_SPACING * indices)[walking] > 0]).size:
                indices[walking] += direction * stride[walking]
                reached = self.log_information(rows[walking], indices[None, walking])[0][0]
                higher = walking[reached > highest[walking]]
                best[higher], spacing[higher] = indices[higher], stride[higher]
                highest[walking] = np.maximum(highest[walking], reached)
                stride[walking] = np.where(
                    np.abs(reached - last[walking]) < _LOSS_INSIDE, 2 * stride[walking], _STRIDE
                )
                # Toward short intervals, a plateau this level holds nothing more.
                is_level = (
                    (direction < 0)
                    & (np.abs(reached - last[walking]) < _PLATEAU_TOLERANCE)
                    & (stride[walking] > 2 * _STRIDE)
                )
                last[walking] = reached
                walking = walking[(reached > highest[walking] - loss[walking]) & ~is_level]
        while (coarse := np.flatnonzero(spacing > _STRIDE)).size:
            spacing[coarse] /= 2
            trials = best[coarse] + np.array([[0], [-1], [1]]) * spacing[coarse]
            values = np.vstack([highest[coarse], self.log_information(rows[coarse], trials[1:])[0]])
            best[coarse], highest[coarse] = (
                trials[values.argmax(axis=0), np.arange(coarse.size)],
                values.max(axis=0),
            )
        return best


def floor_intervals(points: Points, line: Line) -> Array:
    """Return a Δt so short that the noise hides any gain from a shorter one.

    It is a power of 2 in s, so that points can reuse each other's folded spectra.
    """
    fastest = np.minimum(
        _FLOOR_STEP / points.resonance.fresnel_rate, points.scan_duration / _MIN_FLOOR_SAMPLES
    )
    intervals, pending = 2 ** np.floor(np.log2(fastest)), np.arange(len(points))
    for _ in range(_MAX_FLOOR_ROUNDS):
        weighting = Weighting.from_noise(
            Crossing.from_points(points[pending], intervals[pending], line).noise
        )
        pending = pending[weighting.neighbour_correlation < _FLOOR_CORRELATION]
        if not pending.size:
            break
        intervals[pending] /= 4
    return intervals


def sufficient_intervals(points: Points, floor: Array, line: Line) -> Array:
    """Return the Δt at which samples of a coil's continuous record keep its limit to about 1%.

    `floor` is the result of `floor_intervals`.
    """
    fastest_beat = (
        Weighting.from_noise(Crossing.from_points(points, floor, line).noise).quantile(_KEPT_WEIGHT) / floor
    )
    return np.minimum(1 / (_SAMPLES_PER_BEAT * fastest_beat), points.scan_duration / _MIN_RECORD_SAMPLES)


def _saturating_intervals(points: Points, line: Line) -> Array:
    """Return the Δt at which a perfect readout's limit is `FLOOR_MARGIN` times its floor.

    The loss against the floor grows as a power of Δt, so the secant method in logarithms is quick.
    """
    shortest = floor_intervals(points, line)
    ignore_ends, longest = _can_ignore_ends(points, _FLOOR_TO_BEST * shortest, line)
    floor, allowed = information(points, shortest, line, ignore_ends=ignore_ends), 4 * np.log(FLOOR_MARGIN)
    short = np.log(shortest)
    long = np.log(np.minimum(_MAX_SATURATING_INTERVAL * points.scan_duration, longest))
    log_interval, slope = np.minimum(short + np.log(_FLOOR_TO_BEST), long), np.full(len(points), _FIRST_SLOPE)
    previous, previous_miss = np.full((2, len(points)), np.nan)
    pending = np.arange(len(points))
    for _ in range(_MAX_SECANT_ROUNDS):
        here = log_interval[pending] = np.log(_snapped(points, log_interval[pending]))
        ratio = floor[pending] / np.maximum(
            information(points[pending], np.exp(here), line, ignore_ends=ignore_ends[pending]), 1e-300
        )
        miss = np.log(np.maximum(np.log(np.maximum(ratio, 1)), allowed / 100) / allowed)
        short[pending], long[pending] = np.where(miss < 0, [here, long[pending]], [short[pending], here])
        moved = np.abs(here - previous[pending]) > 1e-6
        secant = (miss - previous_miss[pending])[moved] / (here - previous[pending])[moved]
        slope[pending[moved]] = np.clip(secant, *_SLOPES)
        previous[pending], previous_miss[pending] = here, miss
        target = here - miss / slope[pending]
        within = (target >= short[pending]) & (target <= long[pending])
        log_interval[pending] = np.where(within, target, (short[pending] + long[pending]) / 2)
        # From this close, the secant's own last step is good to 0.1%.
        pending = pending[np.abs(log_interval[pending] - here) > _GRID_SPACING / 2]
        if not pending.size:
            break
    return np.exp(log_interval)
