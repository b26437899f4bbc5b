"""The part of a record in which the domain has settled and still lives. Only that is searched.

One scan shows an abrupt start or end by itself. A ringing that fades into the noise shows only in many together.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, median
from ...compiled import compiled, inner
from . import thresholds
from .baseline import robust_scatter

_ORDER = 5  # of the divided differences, in which the mean curve no longer shows
_BLOCK = 12  # samples whose median roughness one glitch cannot raise
_MIN_BLOCKS = 4
_MARGIN = 2  # samples that are dropped beyond the last rough one
_SMOOTHING = 4  # samples over which the pooled residuals are averaged
_MAX_SQUARE = 16  # in σ²; a larger residual counts as this, so that a glitch in one scan has little say
_MEDIAN_VARIANCE = 5.4  # over the count: that of ln(variance), if the variance comes from a median
_EXTRAPOLATION = 1.3  # times the time for which a ringing shows. A little of it lasts longer


def find_living_part(times: Array, readings: Array, resolution: float, amplitudes: Array | None) -> slice:
    """Return the samples between an abrupt start and an abrupt end, or all if there are none.

    The `readings` at these `times` (s) are in Hz, and are rounded to the `resolution`. Beyond an end they are far
    rougher, or have stopped falling. If there are `amplitudes`, these must have risen, and stand above their noise.
    """
    first, end = (0, len(times)) if amplitudes is None else _strong_part(amplitudes)
    if end - first < _MIN_BLOCKS * _BLOCK + _ORDER:
        return slice(first, end)
    times, readings = times[first:end], readings[first:end]
    unsettled, dead = _rough_ends(times, readings, median(times[1:] - times[:-1]), resolution)
    return slice(first + unsettled, end - dead)


@compiled(nogil=True)
def _rough_ends(times: Array, readings: Array, interval: float, resolution: float) -> tuple[int, int]:
    """Return how many of the first and of the last samples of `find_living_part` lie beyond an abrupt change."""
    floor = resolution + np.spacing(np.abs(readings).max())
    roughness = np.abs(divided_differences(times / interval, readings, _ORDER)) + floor
    slowness = 1 / (np.abs(divided_differences(times, readings, 1)) + floor)
    dead = max(_rough_tail(roughness), _rough_tail(slowness))
    return _rough_tail(roughness[: max(len(roughness) - dead, 0)][::-1].copy()), dead


@compiled(nogil=True)
def divided_differences(times: Array, values: Array, order: int) -> Array:
    """Return the differences of this `order` of the `values`, allowing for uneven `times` in units of one interval."""
    values = values.copy()
    for done in range(1, order + 1):
        for i in range(len(values) - done):
            values[i] = done * (values[i + 1] - values[i]) / (times[i + done] - times[i])
    return values[:-order]


def _strong_part(amplitudes: Array) -> tuple[int, int]:
    """Return the first sample at which the `amplitudes` have risen, and the first later one that is lost in noise."""
    if len(amplitudes) < _BLOCK:
        return 0, len(amplitudes)
    later = np.maximum.accumulate(np.minimum(amplitudes, np.roll(amplitudes, 1))[::-1])[::-1]
    first = int(np.argmax(amplitudes > thresholds.MIN_RISEN_FRACTION * later))
    noise = robust_scatter(np.diff(amplitudes, 2)) / np.sqrt(6)
    is_lost = np.minimum(later, np.maximum(amplitudes, np.roll(amplitudes, -1)))[first:]
    is_lost = is_lost < thresholds.MIN_AMPLITUDE_OVER_NOISE * noise
    return first, first + int(np.argmax(np.append(is_lost, True)))


@compiled(nogil=True)
def _rough_tail(values: Array) -> int:
    """Return how many of the last `values` follow a rise that is abrupt, large and never undone, with a margin."""
    if len(values) < _MIN_BLOCKS * _BLOCK:
        return 0
    starts = range(len(values) % _BLOCK, len(values), _BLOCK)
    levels = [_upper_median(values[start : start + _BLOCK]) for start in starts]
    tail, later = 0, levels[-1]
    for block in range(len(levels) - 2, -1, -1):
        if later > thresholds.MIN_ABRUPT_FACTOR * levels[block]:
            rough = len(values) % _BLOCK + _BLOCK * block
            while values[rough] <= thresholds.MIN_ABRUPT_FACTOR**0.5 * levels[block]:
                rough += 1
            tail = len(values) - rough + _MARGIN
        # A rise may fall into the next block, which therefore does not count unless it is the last.
        later = min(later, levels[block + 1])
    return tail


@inner
def _upper_median(values: Array) -> float:
    """Return the largest of a few `values` that at most half of them lie below. Numba's sorting is far slower."""
    found = -np.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        found = max(found, value) if below <= len(values) // 2 else found
    return found


def count_unsettled(residuals: Sequence[Array]) -> int:
    """Return how many of the first samples are far too loud in the whitened `residuals` of many scans together.

    A residual is infinite where a glitch was cut, and NaN where a sample is missing.
    """
    size = int(np.median([len(each) for each in residuals]))
    rows = np.full((len(residuals), size), np.nan)
    for row, each in zip(rows, residuals, strict=True):
        row[: len(each)] = each[:size]
    is_present, later = ~np.isnan(rows), rows[:, size // 2 :]
    if not 0 < (scatter := robust_scatter(np.append(later[~np.isnan(later)], np.inf))) < np.inf:
        return 0
    squares = np.nan_to_num(np.minimum((rows / scatter) ** 2, _MAX_SQUARE))
    # Glitches that may lie anywhere raise the mean square of the later samples too.
    squares /= max(squares[:, size // 2 :].sum() / is_present[:, size // 2 :].sum(), 1)
    sums, counts = (np.convolve(each.sum(0), np.ones(_SMOOTHING), "valid") for each in (squares, is_present))
    log_error = np.sqrt(2 / max(counts[0], 1) + _MEDIAN_VARIANCE / is_present[:, size // 2 :].sum())
    loud = max(thresholds.MIN_UNSETTLED_VARIANCE, np.exp(thresholds.UNSETTLED_SIGMAS * log_error))
    if sums[0] <= counts[0] * loud:
        return 0
    return min(int(_EXTRAPOLATION * np.argmax(sums < counts + np.sqrt(2 * counts))) + _MARGIN, size // 2)
