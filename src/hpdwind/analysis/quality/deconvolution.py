"""Undoing a low-pass filter, through which signal and noise have passed alike, and recognising one in the noise.

The samples are filtered once more, by about the inverse. What is left is then searched like any other scan.

The filter multiplies a wave of the frequency f by H = (1 + 2πi f τ)⁻ⁿ. The samples are convolved with the fewest taps
that restore each wave to 3%, up to 0.3 of the cadence. Beats above half the cadence were weakened more than that
makes up for. The signal is therefore scaled down by the fraction of a step's power that is restored. An unstated
filter is fitted to the spectrum of the first scans by Whittle's likelihood. The fit errs toward a slower filter,
which weakens the limit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...physics.low_pass import LowPass
from ...scan import Scan
from . import thresholds
from .noise import periodogram

_CYCLES = (np.arange(64) + 0.5) / 128  # a sample; the inverse is fitted at these frequencies
# The inverse has the fewest taps that restore each wave so well, up to this frequency. Each tap costs a sample.
_MAX_ERROR, _RESTORED_CYCLES, _MAX_HALF_LENGTH = 0.03, 0.3, 12
_ALIASES = np.arange(-50, 51)[:, None]  # that hold all but 0.4% of a step in instant samples
_BANDS = 16  # of the spectrum in which a filter is sought
_TIME_CONSTANTS, _ORDERS = np.geomspace(0.05, 20, 120), (1, 2, 4)  # that are tried; in intervals


def undo_low_pass(scan: Scan, low_pass: LowPass | None, interval: float) -> Scan:
    """Return the scan, of samples `interval` s apart, as without the `low_pass`. See `has_neighbours`."""
    if not low_pass:
        return scan
    taps, origin = inverse_taps(low_pass, interval), np.median(scan.offsets)
    offsets = origin + np.convolve(scan.offsets - origin, taps, "same")
    return replace(scan, offsets=offsets, resolution=scan.resolution * float(np.linalg.norm(taps)))


def has_neighbours(index: Array, kept: Array, low_pass: LowPass, interval: float) -> Array:
    """Mark the good samples at which `undo_low_pass` is right, since all those that it needs are there and good.

    They are the `kept` ones of the scan, and lie at this whole `index` of intervals.
    """
    span = len(inverse_taps(low_pass, interval)) - 1
    is_whole = (index[span:] - index[:-span] == span) & (kept[span:] - kept[:-span] == span)
    return np.pad(is_whole, span // 2)[: len(index)]


def inverse_taps(low_pass: LowPass, interval: float) -> Array:
    """Return an odd number of taps whose convolution with samples `interval` s apart undoes the `low_pass`.

    They add up to 1. They leave a delay, which is such that the inverse is real at half the cadence, as taps must be.
    """
    return _fit_inverse(low_pass, float(f"{interval:.3g}"))  # rounded, so that like scans share the fit


@lru_cache(maxsize=16)
def _fit_inverse(low_pass: LowPass, interval: float) -> Array:
    turn = low_pass.order * np.arctan(np.pi * low_pass.time_constant / interval)  # the lag in rad there
    gains, weights = low_pass.gain(_CYCLES / interval) * np.exp(2j * turn * _CYCLES), np.cos(np.pi * _CYCLES)
    for half in range(1, _MAX_HALF_LENGTH + 1):
        columns = gains[:, None] * np.expm1(
            -2j * np.pi * np.outer(_CYCLES, np.delete(np.arange(-half, half + 1), half))
        )
        system = weights[:, None] * np.column_stack([columns, 1 - gains])
        system = np.vstack([system.real, system.imag])
        taps = np.linalg.lstsq(system[:, :-1], system[:, -1])[0]
        if np.abs(columns @ taps + gains - 1)[_CYCLES < _RESTORED_CYCLES].max() < _MAX_ERROR:
            break
    return np.insert(taps, half, 1 - taps.sum())


@lru_cache(maxsize=16)
def restored_power(low_pass: LowPass, interval: float, averages: int) -> float:
    """Return the fraction of a step's power, at most 1, that samples with so many `averages` hold after the inverse.

    Beats above half the cadence were weakened more than the inverse makes up for.
    """
    inverse = np.polyval(inverse_taps(low_pass, interval), np.exp(2j * np.pi * _CYCLES))
    beats = _CYCLES + _ALIASES
    unfiltered = np.sinc(beats) ** (2 * averages + 2)
    restored = unfiltered * np.abs(low_pass.gain(beats / interval) * inverse) ** 2
    return min(float(restored.sum() / unfiltered.sum()), 1.0)


def find_low_pass(residuals: Sequence[Array], interval: float) -> LowPass | None:
    """Return the filter that the spectrum of these `residuals` shows, or None. They are `interval` s apart.

    They are whitened by the config's noise. Further noise can only raise their spectrum, while a filter lowers it
    below the config's at high frequencies, and along a curve of its own.
    """
    sums, counts = np.zeros((2, _BANDS))
    for each in residuals:
        taper = np.hanning(len(each))
        power = periodogram(each * taper)[1:] / np.mean(taper**2)
        bands = np.arange(len(power)) * _BANDS // len(power)
        sums += np.bincount(bands, power, _BANDS)
        counts += np.bincount(bands, minlength=_BANDS)
    if not counts.all() or sums[-1] > thresholds.MAX_FILTERED_POWER * counts[-1]:
        return None
    # Whittle's −2 ln L at the best level, from the saturated one on. The taper halves the independent values.
    spectrum, cycles = sums / counts, (np.arange(_BANDS) + 0.5) / (2 * _BANDS)

    def deviance(shape: Array | float) -> float:
        ratios = spectrum / shape
        return float(counts @ np.log(np.average(ratios, weights=counts) / ratios))

    trials = [LowPass(float(time * interval), order) for order in _ORDERS for time in _TIME_CONSTANTS]
    deviances = [deviance(np.abs(trial.gain(cycles / interval)) ** 2) for trial in trials]
    flat, best = deviance(1.0), min(deviances)
    is_filter = (
        flat - best > thresholds.MIN_LOW_PASS_GAIN and best < _BANDS + thresholds.MAX_LOW_PASS_MISFIT * flat
    )
    return trials[int(np.argmin(deviances))] if is_filter else None
