"""The best interval between samples at each point."""

from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Array
from ..physics.halo import Winds
from .information import allows_draft, information, is_routine
from .points import Points

FLOOR_MARGIN = 1.01
"""With a perfect readout, the best cadence is the lowest whose limit is within this factor of the floor."""

_RUNG = 0.06  # in ln Δt; the ringing gives the peak shoulders about twice as wide
_SHARP = 1.5  # the curvature of ln(information) below which other peaks may compete
_WALK_STEP = 0.3
_JUST_ABOVE = 1 + 1e-9


def best_intervals(points: Points, winds: Winds) -> Array:
    """Δt for each of the crossed `points`."""
    intervals = np.empty(len(points))
    perfect = np.broadcast_to(points.apparatus.readout.perfect, len(points))
    intervals[perfect] = [_saturating_interval(points[i : i + 1], winds) for i in np.flatnonzero(perfect)]
    intervals[~perfect] = _best_across_coherence_time(points[~perfect], winds)
    return intervals


def rough_information(points: Points, intervals: Array, winds: Winds) -> Array:
    """A closed form, for first guesses only: the whole step, less what a wide line spreads out."""
    resonance, noise = points.resonance, points.noise(intervals).tridiagonal()
    halo = winds[0][1]
    overlap = intervals * resonance.fresnel_rate * np.hypot(noise.correlation_length, 2 / 3)
    dilution = np.hypot(1, 3 * resonance.lead * halo.energy_spread / overlap)
    return (resonance.step_variance(halo) * noise.precision) ** 2 / (2 * dilution)


def first_guess(points: Points, winds: Winds, low: Array, high: Array) -> Array:
    """The Δt between `low` and `high` at which the closed form peaks."""
    low, high, rows = np.log(low), np.log(high), np.arange(len(points))
    for _ in range(4):
        grid = np.linspace(low, high, 9)
        best = rough_information(points, np.exp(grid), winds).argmax(axis=0)
        low, high = grid[np.maximum(best - 1, 0), rows], grid[np.minimum(best + 1, 8), rows]
    return np.exp(grid[best, rows])


def _best_across_coherence_time(points: Points, winds: Winds) -> Array:
    """The readout error jumps at Δt = T_q, so each side that could win is searched on its own."""
    longest = 0.9 * points.scan_duration
    shortest = 1e-12 * longest
    boundary = np.clip(points.apparatus.readout.error_jump, shortest, longest)
    sides = [(boundary * _JUST_ABOVE, longest * _JUST_ABOVE), (shortest, boundary)]
    guesses = [first_guess(points, winds, *side) for side in sides]
    promise = np.array([rough_information(points, guess, winds) for guess in guesses])
    contends = promise > 0.25 * promise.max(axis=0)
    intervals = np.full((2, len(points)), np.nan)
    for side, (low, high) in enumerate(sides):
        rows = contends[side]
        intervals[side, rows] = _climb(points[rows], winds, guesses[side][rows], low[rows], high[rows])
    both = contends.all(axis=0)
    peaks = contends.astype(float)
    peaks[:, both] = [information(points[both], found[both], winds) for found in intervals]
    return intervals[peaks.argmax(axis=0), np.arange(len(points))]


def _climb(points: Points, winds: Winds, guess: Array, low: Array, high: Array) -> Array:
    """The peak of the information: from a short ladder of intervals where it is sharp, else by a full search."""
    intervals, settled = guess.copy(), np.zeros(len(points), bool)
    ladder = np.exp(_RUNG * np.arange(-2, 3))
    pending = np.arange(len(points))
    for _ in range(5):
        centres = intervals[pending]
        inside = (centres * ladder[0] > low[pending]) & (centres * ladder[-1] < high[pending])
        pending = pending[inside & is_routine(points[pending], centres * ladder[-1], winds)]
        if not pending.size:
            break
        draft = np.tile(allows_draft(points[pending], intervals[pending], winds), len(ladder))
        trial = np.outer(ladder, intervals[pending]).ravel()
        heights = np.log(information(points[np.tile(pending, len(ladder))], trial, winds, draft=draft))
        heights = heights.reshape(len(ladder), -1)
        best = heights.argmax(axis=0)
        rung = best.clip(1, len(ladder) - 2)
        left, middle, right = (heights[rung + side, np.arange(len(rung))] for side in (-1, 0, 1))
        found = (best == rung) & (2 * heights[2] - heights[0] - heights[-1] > _SHARP * (2 * _RUNG) ** 2)
        shift = (right - left) / (2 * np.where(found, 2 * middle - left - right, np.inf))
        intervals[pending] *= ladder[best] * np.exp(_RUNG * shift)
        settled[pending[found]] = True
        pending = pending[best != rung]
    for index in np.flatnonzero(~settled):
        start = np.clip(intervals[index], low[index], high[index])
        curve = _log_information(points[index : index + 1], winds)
        peak = _maximise(curve, np.log(start), np.log(low[index]), np.log(high[index]))
        intervals[index] = np.clip(np.exp(peak), low[index], high[index])
    return intervals


def _log_information(point: Points, winds: Winds) -> Callable[[float], float]:
    known: dict[float, float] = {}

    def curve(log_interval: float) -> float:
        if log_interval not in known:
            known[log_interval] = np.log(information(point, np.exp([log_interval]), winds)[0] + 1e-300)
        return known[log_interval]

    return curve


def _maximise(curve: Callable[[float], float], start: float, low: float, high: float) -> float:
    # A hair inside, so that rounding cannot carry Δt to the other side of T_q.
    low, high = low + 1e-12, max(high - 1e-12, low + 1e-12)
    middle = float(np.clip(start, low, high))
    # Plateaus and the ends of the scan make several peaks, so walk on until half the best is lost.
    # Toward short intervals, which are costly, a plateau holds nothing more.
    visited = [middle]
    while visited[-1] < high and curve(visited[-1]) > max(map(curve, visited)) - np.log(2):
        visited.append(min(visited[-1] + _WALK_STEP, high))
    while visited[0] > low and curve(visited[0]) > max(map(curve, visited)) - np.log(2):
        visited.insert(0, max(visited[0] - _WALK_STEP, low))
        if abs(curve(visited[0]) - curve(visited[1])) < 1e-3 and visited[0] < middle - 2 * _WALK_STEP:
            break
    middle = max(visited, key=curve)
    left, right = max(middle - _WALK_STEP, low), min(middle + _WALK_STEP, high)
    found = scipy.optimize.minimize_scalar(lambda x: -curve(x), bounds=(left, right), options={"xatol": 0.01})
    return max(middle, float(found.x), key=curve)


def floor_interval(points: Points) -> Array:
    """A Δt so short that white noise hides any gain from a shorter one, with a perfect readout."""
    noise = points.noise(1.0).tridiagonal()
    blend_time = np.sqrt(noise.per_sample / noise.per_difference)
    return np.minimum(blend_time, 1 / points.resonance.fresnel_rate).clip(max=points.scan_duration) / 256


def _saturating_interval(point: Points, winds: Winds) -> float:
    curve = _log_information(point, winds)
    shortest = float(np.log(floor_interval(point)[0]))
    target = curve(shortest) - 4 * np.log(FLOOR_MARGIN)
    short = shortest + np.log(64)
    while curve(short) < target:
        short = max(short - 1, shortest)
    long = short + 0.7
    while curve(long) > target:
        short, long = long, long + 0.7
    return float(np.exp(scipy.optimize.brentq(lambda x: curve(x) - target, short, long, xtol=0.003)))
