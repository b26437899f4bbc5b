"""What a segment's residuals say of its noise: its lines, its spectrum and its scale.

An estimate is None where the residuals agree with what was assumed, by the tests of `thresholds.py`.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from ...arrays import Array
from ...compiled import compiled
from ..likelihood.covariance import SampleMask
from . import thresholds

_FLOOR_BINS = 128  # of the periodogram, whose median is its local floor
_LINE_ACCURACY = 1e-4  # of a line's frequency, in bins of the periodogram
_MAX_TAPS, _SAMPLES_PER_TAP = 32, 16  # of the whitening filter
_SERIES_PER_TAP = 4  # samples of the longest series for each tap, at the least
_LOUDEST_SIGMAS = 1.8
_MIN_VARIANCE_RATIO = 1e-12  # to which one more tap can lower the variance; rounding could take it to zero
_CHANGE_STRIDE = 8  # samples between the places at which a change of the variance is tried


def periodogram(whitened: Array) -> Array:
    """Return the power of `whitened` residuals at even steps from 0 to ½ cycle a sample. Unit noise gives 1."""
    length = 2 * scipy.fft.next_fast_len(-(-len(whitened) // 2), real=True)
    return np.abs(np.fft.rfft(whitened, length)) ** 2 / len(whitened)


def strongest_line(whitened: Array, power: Array) -> float | None:
    """Return the frequency, in cycles a sample, of the strongest line in residuals with the periodogram `power`.

    A line is a peak that stands beyond chance above the local floor. Without one, return None.
    """
    threshold, size = np.log(len(power)) + thresholds.LINE_LOG_ODDS, len(whitened)
    count = max(len(power) // _FLOOR_BINS, 1)
    width = len(power) // count
    # The median of an exponential distribution is ln 2 times its mean.
    floors = np.partition(power[: count * width].reshape(count, width), width // 2)[:, width // 2] / np.log(2)
    if not power.max() > threshold * floors.min():  # as in nearly all scans
        return None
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
    return _neighbour_correlation(residual, cuts.informative & ~cuts.missing[:-1])


@compiled()
def _neighbour_correlation(residual: Array, is_whole: Array) -> tuple[float, int]:
    kept, pairs = residual * is_whole, (is_whole[1:] & is_whole[:-1]).sum()
    if not pairs or not kept @ kept:
        return 0.0, 0
    return kept[1:] @ kept[:-1] / pairs / (kept @ kept / is_whole.sum()), pairs


def shows_averaging(correlation: float, pairs: float) -> bool:
    """Return whether a `neighbour_correlation` is positive beyond chance, which no noise of instant samples makes."""
    chance = thresholds.AVERAGING_SIGMAS / np.sqrt(max(pairs, 1))
    return bool(correlation > max(thresholds.MIN_CORRELATION, chance))


def whitening_filters(residuals: Sequence[Array]) -> tuple[Array, float] | None:
    """Return the autoregressive filters that whiten several series of `residuals`, or None if they are white.

    Row k removes from a residual what the k before it predict, and keeps its variance, which is returned too. The
    last row serves all later residuals. They follow from Burg's method, and their number from a penalised likelihood.
    """
    size, penalty = sum(map(len, residuals)), thresholds.FILTER_TAP_PENALTY
    max_order = min(_MAX_TAPS, size // _SAMPLES_PER_TAP, max(map(len, residuals)) // _SERIES_PER_TAP)
    forward = backward = np.concatenate(residuals)
    covariance = np.array([forward[lag:] @ forward[: size - lag] for lag in range(max_order + 1)])
    # This is nearly the gain of the filters where it is small, and far quicker.
    rough_gains = np.cumsum(size * (covariance[1:] / covariance[0]) ** 2 - penalty)
    if rough_gains.max(initial=0) < thresholds.MIN_FILTER_GAIN / 2:
        return None
    places = np.concatenate([np.arange(len(each)) for each in residuals])
    filters, variances = np.eye(1, max_order + 1).repeat(max_order + 1, axis=0), np.ones(max_order + 1)
    for order in range(1, max_order + 1):
        forward, backward = forward * (places >= order), np.roll(backward, 1) * (places >= order)
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        shorter = filters[order - 1, : order + 1]
        filters[order, : order + 1] = shorter + reflection * shorter[::-1]
        variances[order] = variances[order - 1] * max(1 - reflection**2, _MIN_VARIANCE_RATIO)
    gains = -size * np.log(variances) - penalty * np.arange(max_order + 1)
    order = int(gains.argmax())
    if gains[order] < thresholds.MIN_FILTER_GAIN:
        return None
    return filters[: order + 1, : order + 1] / np.sqrt(variances[: order + 1, None]), covariance[0] / size


def shared_noise(residuals: Sequence[Array], always: bool) -> tuple[Array | None, float | None]:
    """Return the `whitening_filters` and the variance of many scans' `residuals`. Each is None if it is as assumed.

    The variance may be wanted `always`.
    """
    if not residuals:
        return None, None
    if coloured := whitening_filters(residuals):
        return coloured
    joined = np.concatenate(residuals)
    variance = float(joined @ joined / len(joined))
    tolerance = thresholds.SHARED_SCALE_SIGMAS * np.sqrt(2 / len(joined))
    return None, variance if always or abs(np.log(variance)) > tolerance else None


def loud_in_all(residuals: Sequence[Array], window: int) -> slice:
    """Return the `window` of samples in which many scans' `residuals` are loudest, or none if that is within chance.

    At one field, an axion lies at the same place in every scan, and must not be learnt as their noise.
    """
    size = min(map(len, residuals))
    squares = np.cumsum(np.append(0, np.square([each[:size] for each in residuals]).sum(axis=0)))
    if size < 2 * window:
        return slice(0, 0)
    inside = squares[window:] - squares[:-window]
    ratio = inside.max() / window / ((squares[-1] - inside.max()) / (size - window))
    error = np.sqrt(2 / len(residuals) * (1 / window + 1 / (size - window)))
    first = int(inside.argmax())
    is_loud = np.log(ratio) > thresholds.NOISE_SCALE_SIGMAS * error
    return slice(first, first + window) if is_loud else slice(0, 0)


@compiled()
def scale_beside_a_signal(whitened: Array, informative: Array, window: int, always: bool) -> float | None:
    """Return the variance of a short segment's `whitened` residuals outside their loudest `window` of samples.

    An axion cannot raise it. It is None if too little is left, or if it is 1 within chance and not `always` wanted.
    """
    count = informative.sum() - window
    if count < max(window, thresholds.MIN_CONSTANT_SAMPLES):
        return None
    squares = np.append(0.0, whitened**2).cumsum()
    # Noise alone has a loudest window too, which is about two standard deviations above the mean.
    loudest = (squares[window:] - squares[:-window]).max()
    variance = (squares[-1] - loudest) / (count - _LOUDEST_SIGMAS * np.sqrt(2 * window))
    tolerance = thresholds.NOISE_SCALE_SIGMAS * np.sqrt(2 / count)
    return float(variance) if always or abs(np.log(variance)) > tolerance else None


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
