"""What a stretch's residuals say of its noise: its lines, its colour and its level.

Each function returns None where the residuals agree with what was assumed. Their thresholds are so high that
Gaussian noise of the assumed kind passes one about once in 10,000 stretches.
"""

import numpy as np
import scipy

from ...arrays import Array
from ..likelihood.covariance import SampleMask

_LINE_ODDS = 13  # ln of the odds against a peak that high in one stretch, with room for the floor's own error
_FLOOR_BINS = 128  # of the spectrum, whose median is its floor
_SLOWEST_LINE = 3  # cycles in a stretch; slower ones are part of the mean
# Of the correlation of neighbours, which averaging makes up to ¼.
_MIN_AVERAGING, _AVERAGING_SIGMAS = 0.04, 4.0
_HIGHEST_ORDER, _SAMPLES_PER_TAP = 32, 16  # of the filter
_COLOUR_GAIN, _GAIN_PER_TAP = 14, 3  # in 2 ln L; chance gains 1 a tap
_LEVEL_SIGMAS = 4.0
_SPLIT_GAIN = 30  # in 2 ln L, at the best of all places
_SPLIT_STRIDE = 8  # samples between the places that are tried


def periodogram(whitened: Array) -> Array:
    """At even steps from 0 to ½ cycle a sample. It is 1 on average for unit white noise."""
    length = 2 * scipy.fft.next_fast_len(-(-len(whitened) // 2), real=True)
    transform = scipy.fft.rfft(whitened, length)
    return (transform.real**2 + transform.imag**2) / len(whitened)


def strongest_line(whitened: Array, power: Array) -> float | None:
    """In cycles a sample. `power` is the periodogram."""
    bar, size = np.log(len(power)) + _LINE_ODDS, len(whitened)
    blocks = max(len(power) // _FLOOR_BINS, 1)
    inner = power[: blocks * (len(power) // blocks)].reshape(blocks, -1)
    floors = np.partition(inner, inner.shape[1] // 2)[:, inner.shape[1] // 2] / np.log(2)
    heights = power / np.interp(np.arange(len(power)), (np.arange(blocks) + 0.5) * inner.shape[1], floors)
    heights[:_SLOWEST_LINE] = 0
    if not heights.max() > bar:
        return None
    width = 0.5 / (len(power) - 1)
    peak, tapered = width * np.where(heights > bar, power, 0).argmax(), whitened * np.hanning(size)
    best = scipy.optimize.minimize_scalar(
        lambda cycles: -abs(tapered @ np.exp(2j * np.pi * cycles * np.arange(size))),
        bounds=(peak - width, min(peak + width, 0.5)),
        options={"xatol": 1e-4 * width},
    )
    return float(best.x)


def neighbour_correlation(residual: Array, cuts: SampleMask) -> tuple[float, int]:
    """Of successive differences, and the number of pairs. No noise of instant samples makes it positive."""
    whole = cuts.informative & ~cuts.missing[:-1]
    kept, pairs = residual * whole, int(np.count_nonzero(whole[1:] & whole[:-1]))
    if not pairs or not kept.any():
        return 0.0, 0
    return float(kept[1:] @ kept[:-1] / pairs / (kept @ kept / whole.sum())), pairs


def shows_averaging(correlation: float, pairs: float) -> bool:
    return bool(correlation > max(_MIN_AVERAGING, _AVERAGING_SIGMAS / np.sqrt(max(pairs, 1))))


def colour_filters(power: Array, size: int) -> Array | None:
    """Row k predicts a whitened residual from the k before it, and keeps the variance (Levinson's recursion)."""
    highest = min(_HIGHEST_ORDER, size // _SAMPLES_PER_TAP)
    covariance = scipy.fft.irfft(power)[: highest + 1]
    # Nearly the gain of the filters, where it is small, and far quicker.
    if (
        np.cumsum(size * (covariance[1:] / covariance[0]) ** 2 - _GAIN_PER_TAP).max(initial=0)
        < _COLOUR_GAIN / 2
    ):
        return None
    filters, variances = np.eye(1, highest + 1).repeat(highest + 1, axis=0), np.ones(highest + 1)
    for order in range(1, highest + 1):
        shorter = filters[order - 1, : order + 1]
        reflection = -(shorter @ covariance[order::-1]) / (variances[order - 1] * covariance[0])
        filters[order, : order + 1] = shorter + reflection * shorter[::-1]
        variances[order] = variances[order - 1] * max(1 - reflection**2, 1e-12)
    gains = -size * np.log(variances) - _GAIN_PER_TAP * np.arange(highest + 1)
    order = int(gains.argmax())
    if gains[order] < _COLOUR_GAIN:
        return None
    return filters[: order + 1, : order + 1] / np.sqrt(variances[: order + 1, None])


def measured_level(
    whitened: Array, informative: Array, parameters: int, shortest: int, always: bool
) -> Array | None:
    """The variance of each whitened residual: constant between the places where it changes beyond chance."""
    counts = np.append(0, np.cumsum(informative)) * (1 - parameters / informative.sum())
    squares = np.append(0, np.cumsum(whitened**2 * informative))

    def deviance(low: Array | int, high: Array | int) -> Array:
        count = counts[high] - counts[low]
        return count * np.log((squares[high] - squares[low]) / np.maximum(count, 1) + 1e-300)

    def edges(low: int, high: int) -> list[int]:
        places = np.arange(low, high, _SPLIT_STRIDE)
        places = places[np.minimum(counts[places] - counts[low], counts[high] - counts[places]) >= shortest]
        gains = deviance(low, high) - deviance(low, places) - deviance(places, high)
        if gains.max(initial=0) < _SPLIT_GAIN:
            return [high]
        best = int(places[gains.argmax()])
        return edges(low, best) + edges(best, high)

    bounds = np.array([0, *edges(0, len(whitened))])
    levels = np.diff(squares[bounds]) / np.diff(counts[bounds])
    agrees = len(levels) == 1 and abs(np.log(levels[0])) < _LEVEL_SIGMAS * np.sqrt(2 / counts[-1])
    return None if agrees and not always else np.repeat(levels, np.diff(bounds))
