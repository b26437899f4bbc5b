"""What a segment's residuals say of its noise: its lines, its spectrum and its scale.

An estimate is None where the residuals agree with what was assumed, by the tests of `thresholds.py`.
"""

import numpy as np
import scipy

from ...arrays import Array
from ..likelihood.covariance import SampleMask
from . import thresholds

_FLOOR_BINS = 128  # of the periodogram, whose median is its local floor
_LINE_ACCURACY = 1e-4  # of a line's frequency, in bins of the periodogram
_MAX_TAPS, _SAMPLES_PER_TAP = 32, 16  # of the whitening filter
_MIN_VARIANCE_RATIO = 1e-12  # to which one more tap can lower the variance; rounding could take it to zero
_CHANGE_STRIDE = 8  # samples between the places at which a change of the variance is tried


def periodogram(whitened: Array) -> Array:
    """Return the power of `whitened` residuals at even steps from 0 to ½ cycle a sample. Unit noise gives 1."""
    length = 2 * scipy.fft.next_fast_len(-(-len(whitened) // 2), real=True)
    transform = scipy.fft.rfft(whitened, length)
    return (transform.real**2 + transform.imag**2) / len(whitened)


def strongest_line(whitened: Array, power: Array) -> float | None:
    """Return the frequency, in cycles a sample, of the strongest line in residuals with the periodogram `power`.

    A line is a peak that stands beyond chance above the local floor. Without one, return None.
    """
    threshold, size = np.log(len(power)) + thresholds.LINE_LOG_ODDS, len(whitened)
    count = max(len(power) // _FLOOR_BINS, 1)
    width = len(power) // count
    # The median of an exponential distribution is ln 2 times its mean.
    floors = np.partition(power[: count * width].reshape(count, width), width // 2)[:, width // 2] / np.log(2)
    heights = power / np.interp(np.arange(len(power)), (np.arange(count) + 0.5) * width, floors)
    heights[: thresholds.MIN_LINE_CYCLES] = 0
    if not heights.max() > threshold:
        return None
    spacing = 0.5 / (len(power) - 1)
    peak, tapered = spacing * np.where(heights > threshold, power, 0).argmax(), whitened * np.hanning(size)
    best = scipy.optimize.minimize_scalar(
        lambda cycles: -abs(tapered @ np.exp(2j * np.pi * cycles * np.arange(size))),
        bounds=(peak - spacing, min(peak + spacing, 0.5)),
        options={"xatol": _LINE_ACCURACY * spacing},
    )
    return float(best.x)


def neighbour_correlation(residual: Array, cuts: SampleMask) -> tuple[float, int]:
    """Return the correlation of successive differences in a `residual`, and the number of pairs that measure it."""
    is_whole = cuts.informative & ~cuts.missing[:-1]
    kept, pairs = residual * is_whole, int(np.count_nonzero(is_whole[1:] & is_whole[:-1]))
    if not pairs or not kept.any():
        return 0.0, 0
    return float(kept[1:] @ kept[:-1] / pairs / (kept @ kept / is_whole.sum())), pairs


def shows_averaging(correlation: float, pairs: float) -> bool:
    """Return whether a `neighbour_correlation` is positive beyond chance, which no noise of instant samples makes."""
    chance = thresholds.AVERAGING_SIGMAS / np.sqrt(max(pairs, 1))
    return bool(correlation > max(thresholds.MIN_CORRELATION, chance))


def whitening_filters(power: Array, size: int) -> Array | None:
    """Return the autoregressive filters that whiten `size` residuals with the periodogram `power`, or None if white.

    Row k removes from a residual what the k before it predict, and keeps its variance. The last row serves all later
    residuals. The rows follow from Levinson's recursion, and their number from a penalised likelihood.
    """
    max_order, penalty = min(_MAX_TAPS, size // _SAMPLES_PER_TAP), thresholds.FILTER_TAP_PENALTY
    covariance = scipy.fft.irfft(power)[: max_order + 1]
    # This is nearly the gain of the filters where it is small, and far quicker.
    rough_gains = np.cumsum(size * (covariance[1:] / covariance[0]) ** 2 - penalty)
    if rough_gains.max(initial=0) < thresholds.MIN_FILTER_GAIN / 2:
        return None
    filters, variances = np.eye(1, max_order + 1).repeat(max_order + 1, axis=0), np.ones(max_order + 1)
    for order in range(1, max_order + 1):
        shorter = filters[order - 1, : order + 1]
        reflection = -(shorter @ covariance[order::-1]) / (variances[order - 1] * covariance[0])
        filters[order, : order + 1] = shorter + reflection * shorter[::-1]
        variances[order] = variances[order - 1] * max(1 - reflection**2, _MIN_VARIANCE_RATIO)
    gains = -size * np.log(variances) - penalty * np.arange(max_order + 1)
    order = int(gains.argmax())
    if gains[order] < thresholds.MIN_FILTER_GAIN:
        return None
    return filters[: order + 1, : order + 1] / np.sqrt(variances[: order + 1, None])


def measure_noise_scale(
    whitened: Array, informative: Array, parameters: int, min_samples: int, always: bool
) -> Array | None:
    """Return the variance of each `whitened` residual, which is constant except where it changes beyond chance.

    Only the `informative` residuals count, less the `parameters` of the mean. A constant piece has at least
    `min_samples`. If the variance is 1 within its error, return None, unless it is `always` wanted.
    """
    counts = np.append(0, np.cumsum(informative)) * (1 - parameters / informative.sum())
    squares = np.append(0, np.cumsum(whitened**2 * informative))

    def deviance(low: Array | int, high: Array | int) -> Array:
        """Return −2 ln L of the residuals from `low` to `high` at their best variance, less a constant."""
        count = counts[high] - counts[low]
        return count * np.log((squares[high] - squares[low]) / np.maximum(count, 1) + 1e-300)

    def ends(low: int, high: int) -> list[int]:
        """Return the ends of the constant pieces from `low` to `high`, by splitting at the best place repeatedly."""
        splits = np.arange(low, high, _CHANGE_STRIDE)
        shorter_side = np.minimum(counts[splits] - counts[low], counts[high] - counts[splits])
        splits = splits[shorter_side >= min_samples]
        gains = deviance(low, high) - deviance(low, splits) - deviance(splits, high)
        if gains.max(initial=0) < thresholds.MIN_CHANGE_GAIN:
            return [high]
        best = int(splits[gains.argmax()])
        return ends(low, best) + ends(best, high)

    edges = np.array([0, *ends(0, len(whitened))])
    variances = np.diff(squares[edges]) / np.diff(counts[edges])
    tolerance = thresholds.NOISE_SCALE_SIGMAS * np.sqrt(2 / counts[-1])
    agrees = len(variances) == 1 and abs(np.log(variances[0])) < tolerance
    return None if agrees and not always else np.repeat(variances, np.diff(edges))
