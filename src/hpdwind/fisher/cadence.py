"""The best interval Δt between samples at one point (Sec. V B).

The best cadence is the one with the lowest `coupling_limit` that leaves at least 6 intervals in a scan. With fewer,
the fit of N0 and T1 would leave nothing for `median_limit`.

The first guess is the peak of a closed form. If the axion's step in ω has the variance σ² and falls into one
difference, the information is [σ² (B⁻¹)₀₀]²/2. A line that takes n correlation times to cross spreads the step over n
independent parts, which divides the information by n. From that guess the search climbs to the nearest peak, on a
grid of cadences 6% apart. The qubits' error jumps at Δt = T_q, so both sides of that are tried. If the slowest beats
hold much of the information, the guess may lie on a long plateau, whose peak is at a few samples a scan. The search
then tries 6 to about 100 samples too, and climbs from the best.

The limit can be flat in the cadence, which is then poorly defined. In a scan of under 30 samples the information has
several peaks, and the search may find one whose limit is about 1% above the best. Either way, the limit is that of
the cadence that is reported. A scan of a stepped campaign crosses all depths at once, so they all take the best
cadence of the middle one.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ..arrays import Array
from .crossing import Crossing
from .frozen import frozen_error
from .information import Method, choose_method, frozen_method
from .line import Line
from .points import Points

FLOOR_MARGIN = 1.01
"""A perfect readout takes the lowest cadence whose limit is within this factor of that of very fast sampling."""

MIN_INTERVALS = 6
"""The best cadence leaves at least so many intervals in a scan, since a fit of N0 and T1 takes two differences."""

_DRAFT_ERROR, _DRAFT_KEPT, _DRAFT_PATIENCE = 0.1, 0.85, 0.1  # the peak is sought with a rough, quick method

# The first guess.
_GUESS_CYCLES = 0.25 / 4.0 ** np.arange(10)  # cycles a sample at which the noise is read, down to 1e-6
_LINE_WIDTHS = 3  # the extent of a line, in rms widths
_MIN_CORRELATION_SAMPLES = 2 / 3  # a step fills this many samples, even if their noise is independent
_CONTENDER = 1.4  # a side of Δt = T_q is searched if its ln(information) is within this of the other's

# The search runs on a grid in ln Δt, so that the points share their folded spectra.
_GRID_SPACING, _STRIDE = 0.06, 4  # the ringing gives the peak shoulders that are about two grid points wide
_LINES_REACH = 9  # grid points on each side of the guess that are all tried if the noise has lines
_BLENDED_SAMPLES = 5  # if B⁻¹ joins more, what freezing neglects is the same at any Δt
_OFF_THE_JUMP = 1e-9  # relative, so that rounding cannot carry Δt to the other side of T_q
_PLATEAU = 2e-3  # values of ln(information) that differ by less count as equal
# Beyond this `slow_fraction`, the fewest samples are tried too, and a few doublings of them, so many grid points apart.
_MANY_SLOW_BEATS, _OCTAVES_TRIED, _OCTAVE = 0.25, 5, 12
_FIRST_SLOPE, _SLOPES, _SECANT_ROUNDS = 1.5, (0.5, 5), 8  # d ln(loss) / d ln Δt of a perfect readout

# A coil's reported cadence gives a good 4 samples to each cycle of the beats that hold 99% of the weight.
_KEPT_WEIGHT, _SAMPLES_PER_BEAT, _MIN_RECORD_SAMPLES = 0.99, 4.3, 256


def sufficient_cadence(record: Crossing) -> float:
    """Return the cadence in Hz at which samples of a coil's continuous `record` keep its limit to about 1%."""
    fastest_beat = record.weighting.quantile(_KEPT_WEIGHT) / record.interval
    return max(_SAMPLES_PER_BEAT * fastest_beat, _MIN_RECORD_SAMPLES / record.duration)


def is_on_a_plateau(crossing: Crossing) -> bool:
    """Return whether the slowest beats hold so much of the information that the cadence hardly matters."""
    return crossing.slow_fraction > _MANY_SLOW_BEATS


def draft_method(crossing: Crossing) -> Method:
    """Return the method with which the best cadence is sought near that of a `crossing`."""
    is_blended = crossing.weighting.correlation_length > _BLENDED_SAMPLES
    if is_blended or frozen_error(crossing, strict=False) < _DRAFT_ERROR:
        return frozen_method(0)
    return choose_method(crossing, _DRAFT_ERROR, _DRAFT_KEPT, _DRAFT_PATIENCE)


def first_guesses(point: Points, line: Line) -> list[tuple[Crossing, float, float]]:
    """Return a crossing at about the best Δt, and bounds on that in s, for each range of Δt that could hold it.

    The qubits' error jumps at Δt = T_q, so each side of that is a range of its own.
    """
    floor = Crossing.continuous(point, line)
    longest = floor.duration / MIN_INTERVALS
    if point.apparatus.readout.perfect:
        return [(replace(floor, interval=min(floor.correlation_time, longest) / 2), floor.interval, longest)]
    jump = float(np.clip(point.apparatus.readout.error_jump, floor.interval, longest))
    ranges = [(jump * (1 + _OFF_THE_JUMP), longest), (floor.interval, jump * (1 - _OFF_THE_JUMP))]
    guesses, heights, stride = [], list[float](), _STRIDE * _GRID_SPACING
    for low, high in (each for each in ranges if each[0] < each[1]):
        intervals = np.exp(stride * np.arange(np.log(low) // stride, np.log(high) // stride + 2))
        intervals = intervals.clip(low, max(min(high, longest / 2), low))
        values = np.log(_rough_information(floor, intervals))
        best = np.flatnonzero(values > values.max() - _PLATEAU)[-1]  # on a plateau, few samples will do
        if not heights or abs(values[best] - heights[0]) > 2 * _PLATEAU:
            guesses.append((replace(floor, interval=float(intervals[best])), low, high))
            heights.append(values[best])
    return [each for each, height in zip(guesses, heights, strict=True) if height > max(heights) - _CONTENDER]


def _rough_information(crossing: Crossing, intervals: Array) -> Array:
    """Return a closed form for the information at each of the `intervals`, up to a factor."""
    weights = 1 / crossing.point.apparatus.noise(crossing.mass, intervals).spectrum(_GUESS_CYCLES[:, None])
    widths = _GUESS_CYCLES / _GUESS_CYCLES.sum()
    precision = widths @ weights
    correlation_time = intervals * np.hypot(widths @ weights**2 / precision**2 - 1, _MIN_CORRELATION_SAMPLES)
    crossing_time = _LINE_WIDTHS * crossing.mass * crossing.line.spread / crossing.drift
    return precision**2 / np.hypot(1, min(crossing_time, crossing.duration) / correlation_time)


def best_cadence(point: Points, line: Line) -> float:
    """Return the cadence in Hz that gives a single `point` the most information, with N0 and T1 known.

    A perfect readout has no peak, and takes the longest Δt within `FLOOR_MARGIN` of its floor. A scan of a stepped
    campaign crosses all depths at once, and so they all take the best cadence of the middle one.
    """
    if point.field_range and point.field_range[2] != 0.5:
        return _shared_cadence(point.at_depth(0.5), line)
    search = _saturate if point.apparatus.readout.perfect else _climb
    _, interval = max(search(*guess) for guess in first_guesses(point, line))
    return 1 / interval


_shared_cadence = lru_cache(maxsize=32)(best_cadence)


def _climb(start: Crossing, low: float, high: float) -> tuple[float, float]:
    """Return ln(information) and Δt at the peak between `low` and `high` that is reached from the `start`."""
    traces = draft_method(start).traces

    @cache
    def height_at(interval: float) -> float:
        return math.log(traces(replace(start, interval=interval))[0, 1] or 1e-300)

    def interval_at(index: float) -> float:
        return float(np.clip(math.exp(_GRID_SPACING * index), low, high))

    def height(index: float) -> float:
        return height_at(interval_at(index))

    def vertex(index: float, stride: int) -> float:
        """Return the top of the parabola through this grid point and its neighbours, if none is out of bounds."""
        left, middle, right = (height(index + side * stride) for side in (-1, 0, 1))
        is_inside = low < interval_at(index - stride) and interval_at(index + stride) < high
        if middle < max(left, right) or not is_inside:
            return max((index, index + stride, index - stride), key=height)
        return index + stride * (right - left) / (2 * max(2 * middle - left - right, _PLATEAU))

    best, last = round(math.log(start.interval) / _GRID_SPACING), math.ceil(math.log(high) / _GRID_SPACING)
    if start.point.apparatus.has_noise_lines:  # their aliases make many sharp peaks
        best = max(range(best - _LINES_REACH, best + _LINES_REACH + 1), key=height)
        return height(best), interval_at(best)
    if is_on_a_plateau(start):
        best = max([*range(last, best, -_OCTAVE)[:_OCTAVES_TRIED], best], key=height)
    for direction in (_STRIDE, -_STRIDE):
        while height(best + direction) > height(best) + _PLATEAU / 2:
            best += direction
    peak = vertex(best, _STRIDE)
    is_narrow = start.mass * start.line.spread < start.unit
    # The samples may see the ringing. In a stepped campaign, its shoulders differ by depth and average out.
    if is_narrow and start.spacing > 1 and not start.point.field_range:
        best = max(range(round(peak) - 2, round(peak) + 3), key=height)
        peak = vertex(best, 1)
    return height(best), interval_at(peak)


def _saturate(start: Crossing, low: float, high: float) -> tuple[float, float]:
    """Return the floor's information, and the Δt at which a perfect readout's limit is `FLOOR_MARGIN` times the floor.

    The loss against the floor grows as a power of Δt, so the secant method in logarithms is quick.
    """

    def information(interval: float) -> float:
        crossing = replace(start, interval=interval)
        return float(choose_method(crossing).traces(crossing)[0, 1])

    floor, allowed = information(low), 4 * math.log(FLOOR_MARGIN)
    interval, slope, previous = start.interval, _FIRST_SLOPE, None
    for _ in range(_SECANT_ROUNDS):
        loss = math.log(floor / (information(interval) or 1e-300) or 1)
        miss = math.log(max(loss / allowed, 0.01))
        low, high = (interval, high) if miss < 0 else (low, interval)
        if previous:
            slope = float(np.clip((miss - previous[1]) / math.log(interval / previous[0]), *_SLOPES))
        previous, interval = (interval, miss), min(interval * math.exp(-miss / slope), high)
        if abs(math.log(interval / previous[0])) < _GRID_SPACING / 2:  # the last step is then good to 0.1%
            break
        interval = interval if interval > low else (low * high) ** 0.5
    return floor, interval
