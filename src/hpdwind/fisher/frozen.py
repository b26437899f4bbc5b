"""The traces far from the ends of a scan, where few samples lie across the resonance.

With u the complex signal of one speed and u′ that of another, Tr[(S B⁻¹)²] is the mean over all pairs of
(|u†B⁻¹u′|² + |uᵀB⁻¹u′|²) / 8. Averaged over the sample offsets, these overlaps depend only on the lag between
the two speeds. They are summed over the samples of the core, and the beats beyond are added.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..physics.signal import FULL_STEP, sampled_step
from .crossing import CORE, Crossing, Traces
from .line import Line
from .weighting import LAST_RESOLVED, Weighting

_BATCH_VALUES = 2**15  # keeps the arrays of a batch in the processor's cache
_SIZES = np.unique(np.round(2 ** np.arange(0, 24, 0.25)).astype(int))
_BEAT_PIECES = 64  # on which W is taken as constant, on each side of the core
_MAX_LAG_NODES = 64
# Lags for the ringing, for the peak and its wings, and for each of its kinks that a wider line reaches.
_RINGING_LAGS, _PEAK_LAGS, _KINK_LAGS, _KINKS = 3, 14, 4, 3
_MIN_OFFSETS, _OFFSETS_PER_TURN = 3, 1.5
_MIN_RINGING_X, _RINGING_X_PER_STEP = 2, 1.2  # the ringing counts out to x = 2 + 1.2 × step
_MAX_OFFSETS = 400  # past this the ringing that stays unresolved is below 0.1% of the information


def rounded_up(values: Array) -> Array:
    """Round counts up to a power of 2^¼, so that similar crossings can be computed in one batch."""
    return _SIZES[np.minimum(np.searchsorted(_SIZES, values), len(_SIZES) - 1)]


def lag_settings(
    crossing: Crossing, weighting: Weighting, line: Line, resolution: float
) -> tuple[Array, Array]:
    """Return each crossing's `count` and `octave` for `Line.lag_rule`.

    They resolve the peak of the overlaps, and their ringing, to 0.2%.
    """
    width = crossing.lead * line.spread
    relative = width / crossing.peak_width(weighting)
    needed = _RINGING_LAGS * np.sqrt(np.minimum(width, 1)) + _PEAK_LAGS * np.arcsinh(np.sqrt(relative))
    needed += _KINK_LAGS * np.minimum(relative, _KINKS)
    count = resolution**1.5 * needed + 1.5 * resolution - 1
    count = np.minimum(count * (line.spread / line.narrowest) ** 0.25, _MAX_LAG_NODES)
    return rounded_up(count), np.minimum(2 * np.round(-np.log2(relative) / 2), 2).astype(int)


def batches(*settings: Array) -> Iterator[tuple[Array, list[int]]]:
    """Yield, for each distinct combination of the `settings`, the rows that have it and the combination."""
    combinations, membership = np.unique(np.column_stack(settings), axis=0, return_inverse=True)
    for number, combination in enumerate(combinations.tolist()):
        yield np.flatnonzero(membership == number), combination


def offset_count(step: Array, span: Array, resolution: float) -> Array:
    """Return how many sample offsets are needed to average over a `span` of x. It is not rounded.

    The ringing at x turns x/2 times in a unit of x, and the offsets have to resolve that.
    """
    turns = span * np.minimum(CORE, _MIN_RINGING_X + _RINGING_X_PER_STEP * step) / 2
    return resolution * np.minimum(_MIN_OFFSETS + _OFFSETS_PER_TURN * turns, _MAX_OFFSETS)


def beat_overlaps(
    weighting: Weighting, step: Array, stretches: list[tuple[Array, Array]], lags: Array
) -> Array:
    """Return the part of u†B⁻¹u′ that comes from outside the core, without its phase at x = 0.

    `stretches` holds the near and the far end in x, first of the range before the core and then of that after it. At
    x a wave beats at ν = x step / 2 cycles a sample, and so has the weight W(ν). The `lags`, in x, and the result
    have the shape (crossings, lags).
    """
    ends = [
        [np.maximum(side * x * step / 2, 0) for x in stretch]
        for side, stretch in zip((-1, 1), stretches, strict=True)
    ]
    total = np.zeros(lags.shape, complex)
    for side, (low, high) in zip((-1, 1), ends, strict=True):
        in_tail, samples = low > LAST_RESOLVED, side * lags / step[:, None]
        if in_tail.all():
            total += weighting.tail_transform(low, high, samples)
            continue
        beats = weighting.transform(low, high, samples, _BEAT_PIECES)
        beats[in_tail] = weighting[in_tail].tail_transform(low[in_tail], high[in_tail], samples[in_tail])
        total += beats
    return 2 * total


def sparse_traces(crossing: Crossing, weighting: Weighting, line: Line, resolution: float = 1) -> Traces:
    """Return the traces of a row of sparsely sampled crossings, for a line of unit strength."""
    core, step = CORE * resolution, crossing.step
    extent = 2 * core + crossing.averages * step + crossing.lead * line.longest_lag
    offset_counts = rounded_up(offset_count(step, np.minimum(step, extent), resolution))
    lengths = np.ceil(extent / step).astype(int) + 1
    first, second = np.empty((2, len(step)))
    for members, (lags, octave, offsets, differences) in batches(
        *lag_settings(crossing, weighting, line, resolution), offset_counts, lengths
    ):
        first[members], second[members] = _traces(
            crossing[members],
            weighting[members],
            line,
            core,
            line.lag_rule(lags, octave),
            offsets,
            differences,
        )
    return Traces(first, second)


def _traces(
    crossing: Crossing,
    weighting: Weighting,
    line: Line,
    core: float,
    lag_rule: tuple[Array, Array],
    offsets: int,
    differences: int,
) -> Traces:
    """Return the traces of one batch. Here x is counted from the resonance of the first speed of a pair."""
    step, lags = crossing.step, np.outer(crossing.lead, np.append(0, lag_rule[0]))
    high = core + crossing.averages * step / 2
    low = -high - crossing.lead * line.longest_lag
    centre = crossing.lead * line.reference.mean_energy
    stretches = [(low, centre - crossing.before), (high, centre + crossing.after)]
    beats = np.exp(0.5j * np.pi * lags**2) * beat_overlaps(weighting, step, stretches, lags)

    # Where a step is longer than the core, the offsets with no sample in it are all alike, and one stands for them.
    span = np.minimum(step, high - low)
    places = np.column_stack([np.outer(span, (np.arange(offsets) + 0.5) / offsets), (span + step) / 2])
    shares = np.column_stack([np.outer(span / step, np.full(offsets, 1 / offsets)), 1 - span / step])
    precisions = weighting.precisions(differences)
    apart = np.abs(np.subtract.outer(np.arange(differences), np.arange(differences)))

    first, squares = np.empty(len(step)), np.empty(lags.shape)
    size = max(_BATCH_VALUES // (lags.shape[1] * offsets * differences), 1)
    for rows in (slice(start, start + size) for start in range(0, len(step), size)):
        # Axes: crossing, offset, speed, sample.
        own_step, own_low, own_high = (values[rows, None, None, None] for values in (step, low, high))
        x = own_low + places[rows, :, None, None] + own_step * np.arange(differences - 1)
        levels = np.empty((len(x), offsets + 1, lags.shape[1], differences + 1), complex)
        levels[..., 0], levels[..., -1] = -FULL_STEP, FULL_STEP
        levels[..., 1:-1] = sampled_step(x + lags[rows, None, :, None], own_step, crossing.averages)
        np.copyto(levels[..., 1:-1], FULL_STEP, where=x > own_high)
        signals = levels[..., 1:] - levels[..., :-1]
        probes = signals[:, :, 0] @ precisions[rows][:, apart]
        hermitian = np.einsum("cosk,cok->cos", signals, probes.conj()) + beats[rows, None]
        plain = np.einsum("cosk,cok->cos", signals, probes)
        first[rows] = (shares[rows] * hermitian[..., 0].real).sum(axis=1) / 2
        squares[rows] = np.einsum("co,cos->cs", shares[rows], np.abs(hermitian) ** 2 + np.abs(plain) ** 2)
    return Traces(first, squares[:, 1:] @ lag_rule[1] / 8)
