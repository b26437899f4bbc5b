"""What the model's two approximations cost: a phase that is quadratic in time, and the noise of the crossing.

Both take the cell as it is at the crossing. But a fast wave resonates earlier, and its beats are seen both earlier
and later. If that is a fair part of T1, the signal meets another drift, response and noise.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .cadence import rough_information
from .crossing import Crossing
from .line import Line, speed_distribution
from .points import Points
from .weighting import Weighting

_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # of the speeds and of the delays, which are averaged over
_NEGLIGIBLE_SPAN = 1e-3  # of T1; the information changes as a few powers of exp(−t/T1)
# Let B⁻¹ join the samples over the fraction f of a scan. Against the true sweep, the fading of a step then changes the
# limit by up to 0.15 f + 12 f², and by at most a half. The fit of N0 and T1 weakens it by a factor of about 1 + 3 f.
_FADING_ERROR, _FADING_ERROR_SQUARE, _MAX_FADING_ERROR = 0.15, 12, 0.5
_FIT_PENALTY = 3
_COLOURED_MARGIN = 3  # on f. Flicker gives B⁻¹ a long tail, which its correlation time understates
# Times the line's lead over T1, since the closed form may by chance not change along the scan.
_LEAST_ERROR = 0.5
_ERROR_MARGIN = 1.5  # a safety factor; tests/fisher/test_approximation.py compares with the true sweep
# If only the slow edge of the line is in the scan, the information goes as this power of that fraction.
_SLOW_EDGE_POWER = 1.6
# With less of the line in the scan, the signal is mostly beats, which come as late as the line is early.
_MOSTLY_MISSED = 0.05


def approximation_error(points: Points, intervals: Array, line: Line) -> Array:
    """Return a generous estimate of the limit's relative error, of shape (points,).

    It compares `rough_information` at the crossing with that at the times when the signal is really seen. The
    `intervals` are each point's Δt in s. See docs/numerics.md, "The frozen approximation".
    """
    crossing = Crossing.from_points(points, intervals, line)
    weighting, rate = Weighting.from_noise(crossing.noise), points.resonance.fresnel_rate
    # How long before and after its resonance a wave counts: through its beats, or through correlations in B⁻¹.
    beats = np.array([2 * weighting.quantile(fraction) / crossing.step for fraction in _QUANTILES])
    delays = (
        np.hypot(beats, -np.log1p(-_QUANTILES)[:, None] * crossing.step * weighting.peak_width / 2) / rate
    )
    earliness = crossing.lead * line.reference.mean_energy / rate
    errors = (earliness + delays[-1]) / points.apparatus.cell.relaxation_time
    rows = errors > _NEGLIGIBLE_SPAN
    if rows.any():
        estimate = _error(points[rows], intervals[rows], line, delays[:, rows], earliness[rows])
        least = _LEAST_ERROR * earliness[rows] / points[rows].apparatus.cell.relaxation_time
        errors[rows] = np.maximum(_ERROR_MARGIN * estimate, least)
    joined = _joined_fraction(points, intervals, weighting)
    return errors + np.minimum(_FADING_ERROR * joined + _FADING_ERROR_SQUARE * joined**2, _MAX_FADING_ERROR)


def fit_penalty(points: Points, intervals: Array) -> Array:
    """Return a rough factor by which the fit of N0 and T1 weakens each limit, for points that have to stay frozen."""
    return 1 + _FIT_PENALTY * _joined_fraction(
        points, intervals, Weighting.from_noise(points.noise(intervals))
    )


def _joined_fraction(points: Points, intervals: Array, weighting: Weighting) -> Array:
    """Return f, the correlation time of B⁻¹ as a fraction of the scan, and at most 1."""
    width = weighting.peak_width
    if not points.apparatus.has_banded_noise:
        seen = replace(points.noise(intervals), slowest=points.slowest_frequency)
        width = _COLOURED_MARGIN * Weighting.from_noise(seen).peak_width
    return np.minimum(intervals * width / points.scan_duration, 1)


def _error(points: Points, intervals: Array, line: Line, delays: Array, earliness: Array) -> Array:
    """Return the error without its safety factor. `delays` (quantiles, points) and `earliness` are in s."""
    cell, mass, speeds = points.apparatus.cell, points.mass, speed_distribution(line.reference)
    crossing_time, duration = cell.crossing_time(mass), points.scan_duration
    true_fraction, model_fraction = (
        np.maximum(speeds.below(excess / mass), 1e-12)
        for excess in (cell.frequency(0.0) - mass, cell.drift(mass) * crossing_time)
    )
    energies = np.interp(np.outer(_QUANTILES, true_fraction), speeds.cumulative, speeds.edges)
    resonances = cell.crossing_time(mass * (1 + energies)).clip(0)
    times = (resonances[:, None] + np.concatenate([-delays, delays])).reshape(-1, len(mass))
    in_scan = (times >= 0) & (times <= duration)
    in_scan |= ~in_scan.any(axis=0)
    there = replace(points, mass=cell.frequency(times.clip(0, duration)))
    gains = np.log(
        rough_information(there, np.broadcast_to(intervals, times.shape), line)
        / rough_information(points, intervals, line)
    )
    change = np.log((np.exp(gains) * in_scan).sum(axis=0) / in_scan.sum(axis=0))
    cut = _SLOW_EDGE_POWER * np.log(true_fraction / model_fraction)
    missed = np.where(true_fraction < _MOSTLY_MISSED, earliness / cell.relaxation_time, 0)
    return np.expm1((np.abs(change) + np.abs(cut)) / 4 + missed)
