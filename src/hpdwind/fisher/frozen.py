"""The frozen approximation, for the paper's fast sweep: an endless scan, with the cell as it is at the crossing.

With u the complex signal of one wave and u′ that of another, Tr[(S B⁻¹)²] is the mean over all pairs of
(|u†B⁻¹u′|² + |uᵀB⁻¹u′|²) / 8. Averaged over the sample offsets, these two overlaps depend only on the lag Δ between the
resonances of the two waves. They are summed over the samples next to the resonance, and integrated over the beats
everywhere else. Time is the x of physics/signal.py. See docs/numerics.md, "The frozen approximation".
"""

import math

import numpy as np

from ..arrays import Array
from ..physics.signal import FULL_STEP, fresnel_step, sampled_step
from .crossing import Crossing
from .offsets import offsets_per_x
from .weighting import EDGES

_CORE = 12.0  # in x. Further out, the method of stationary phase errs by 1/(π × 12)² of the whole
# No sample needs to be summed if they are this close in x, or if B⁻¹ joins so many. Their aliases hold under 0.2%.
_RESOLVING_SPACING, _BLENDING_LENGTH = 0.25, 14
_MAX_LINE_OVER_CORRELATION = 10  # the rule for the lags resolves the aliases of a line up to this rms width
_MIN_OFFSETS, _MAX_OFFSETS = 10, 400
# Lags for the ringing, for the peak of the overlaps and its wings, and for each of its kinks that a wide line reaches.
_RINGING_LAGS, _PEAK_LAGS, _KINK_LAGS, _KINKS, _MAX_LAGS = 4, 18, 5, 3, 64
# The limit's error over the time for which the signal is seen (in T1), and over the `slow_fraction`.
_ERROR_PER_DECAY, _ERROR_PER_SLOW_FRACTION = 0.4, 0.5
_ERROR_PER_CORRELATION = 3  # times the square of the correlation in B⁻¹ between the signal and an end
_ERROR_PER_LINES = 2  # times ℓ/T: in a finite scan, a strong line blinds a band of a few cycles a scan
_NYQUIST = np.array([15, 17]) / 32  # the band over which W at ½ cycle a sample is averaged
_SIGNED_EDGES = np.append(-EDGES[:0:-1], EDGES)


def _is_dense(crossing: Crossing) -> bool:
    return crossing.spacing < _RESOLVING_SPACING or crossing.weighting.correlation_length > _BLENDING_LENGTH


def frozen_error(crossing: Crossing, strict: bool = True) -> float:
    """Return a bound on the relative error of the limit from `frozen_traces`, against the true sweep.

    It has a term for each thing that is neglected: that the cell changes while the signal is seen, that the scan is
    finite, and that one of its ends may be near. If it is not `strict`, an end counts only where it costs several
    percent.
    """
    weighting, width = crossing.weighting, crossing.mass * crossing.line.spread
    has_aliases = weighting.correlation_length < _BLENDING_LENGTH and width * crossing.interval > 1
    if has_aliases and width > _MAX_LINE_OVER_CORRELATION * crossing.drift * crossing.correlation_time:
        return math.inf
    seen_for = (width + crossing.beat_quantile(0.8)) / crossing.drift
    error = _ERROR_PER_DECAY * seen_for * crossing.drift / float(crossing.decay.response(crossing.time))
    error += _ERROR_PER_SLOW_FRACTION * crossing.slow_fraction
    core = (_CORE if strict else 1) * crossing.unit / crossing.drift
    gap = (crossing.time_to_an_end - core) / crossing.interval - weighting.order
    # An end spoils one correlation time. If that is short, the signal is seen for many of them.
    at_an_end = (crossing.correlation_time * (crossing.unit + width)) ** 2
    near_an_end = _ERROR_PER_CORRELATION * weighting.correlation_beyond(gap) ** 2 if gap > 0 else math.inf
    error += min(at_an_end, near_an_end)
    if crossing.point.apparatus.has_noise_lines:
        error += _ERROR_PER_LINES * crossing.correlation_time / crossing.duration
    return error


def frozen_traces(crossing: Crossing) -> Array:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] at g = 1/GeV, averaged over the sample offsets and the winds."""
    line, lead = crossing.line, crossing.mass / crossing.unit
    energies, weights = _lag_rule(crossing)
    lags = lead * np.append(0, energies)
    start, end = (crossing.centre - crossing.detuning_range) / crossing.unit
    if _is_dense(crossing):
        hermitian = _hermitian_beats(crossing, start, end, lags)
        plain = _plain_beats(crossing, start, end, lags)
        first, squares = hermitian[0].real, np.abs(hermitian) ** 2 + np.abs(plain) ** 2
        # One alias is left. At x = ±1/spacing, the beats of two waves add up to one cycle a sample.
        passed = np.count_nonzero(np.abs([start, end]) * crossing.spacing > 1)
        weight = np.diff(crossing.weighting.up_to(_NYQUIST)) / np.ptp(_NYQUIST)
        squares += passed * (crossing.spacing * weight) ** 2
    else:
        high = _CORE + (crossing.weighting.order - 1) * crossing.spacing / 2
        low = -high - lead * line.longest_lag
        shares, hermitian, plain = _sum_samples(crossing, low, high, lags)
        hermitian += _hermitian_beats(crossing, start, low, lags)
        hermitian += _hermitian_beats(crossing, high, end, lags)
        first, squares = shares @ hermitian[:, 0].real, shares @ (np.abs(hermitian) ** 2 + np.abs(plain) ** 2)
    step_variances = 2 * np.pi * crossing.push_variance(crossing.time) / crossing.drift * line.strengths
    means = line.time_fractions @ step_variances, line.time_fractions @ step_variances**2
    return np.array([first / 2, squares[1:] @ weights / 8]) * means


def _lag_rule(crossing: Crossing) -> tuple[Array, Array]:
    """Return lags in v²/2 and their weights, enough to resolve the peak of the overlaps and their ringing to 0.2%."""
    line = crossing.line
    width = crossing.mass * line.spread / crossing.unit
    shortest = crossing.unit / (crossing.drift * crossing.duration)  # a scan cannot tell closer waves apart
    peaks = width / max(crossing.spacing * crossing.weighting.correlation_length, shortest)
    count = 1 + _RINGING_LAGS * min(width, 1) ** 0.5 + _PEAK_LAGS * math.asinh(peaks**0.5)
    count = (count + _KINK_LAGS * min(peaks, _KINKS)) * (line.spread / line.narrowest) ** 0.25
    return line.lag_rule(min(2 * math.ceil(count / 2), _MAX_LAGS), min(2 * round(-math.log2(peaks) / 2), 2))


def _sum_samples(crossing: Crossing, low: float, high: float, lags: Array) -> tuple[Array, Array, Array]:
    """Return the weight of each sample offset, and both overlaps from the samples between x = `low` and `high`.

    The overlaps have the shape (offsets, lags). The first wave resonates at x = 0.
    """
    spacing, weighting = crossing.spacing, crossing.weighting
    # If the spacing exceeds the range, the offsets with no sample in it are all alike, and one stands for them.
    span = min(spacing, high - low)
    count = math.ceil(min(_MIN_OFFSETS + span * offsets_per_x(spacing), _MAX_OFFSETS))
    offsets = np.append(span * (np.arange(count) + 0.5) / count, (span + spacing) / 2)
    shares = np.append(np.full(count, span / spacing / count), 1 - span / spacing)

    x = low + offsets[:, None, None] + spacing * np.arange(math.ceil((high - low) / spacing))
    levels = np.where(x > high, FULL_STEP, sampled_step(x + lags[:, None], spacing, weighting.order - 1))
    signals = np.diff(levels, prepend=-FULL_STEP, append=FULL_STEP)
    indices = np.arange(signals.shape[-1])
    probes = signals[:, 0] @ weighting.precisions(len(indices))[np.abs(indices[:, None] - indices)]
    return shares, np.matvec(signals, probes.conj()), np.matvec(signals, probes)


def _cells(crossing: Crossing, low: float, high: float) -> tuple[Array, Array]:
    """Cut the range from x = `low` to `high` into cells of constant W. Return their edges in x, and 2 ∫ W dν of each.

    At x, a wave beats at ν = x × spacing / 2 cycles a sample.
    """
    edges = _SIGNED_EDGES * (2 / crossing.spacing)
    edges = np.concatenate([[low], edges[(edges > low) & (edges < high)], [max(low, high)]])
    return edges, 2 * np.diff(crossing.weighting.up_to(edges * (crossing.spacing / 2)))


def _hermitian_beats(crossing: Crossing, low: float, high: float, lags: Array) -> Array:
    """Return what the beats from x = `low` to `high` add to u†B⁻¹u′: 2 ∫ W exp(iπΔx + iπΔ²/2) dν for each lag Δ."""
    edges, weights = _cells(crossing, low, high)
    phases = 0.5j * np.pi * lags[:, None] * (edges[1:] + edges[:-1] + lags[:, None])
    return (np.exp(phases) * np.sinc(np.outer(lags, np.diff(edges) / 2))) @ weights


def _plain_beats(crossing: Crossing, low: float, high: float, lags: Array) -> Array:
    """Return uᵀB⁻¹u′ of dense samples up to a phase: 2 ∫ W exp(iπ(x − Δ/2)²) dν, a Fresnel integral in each cell."""
    edges, weights = _cells(crossing, low, high)
    chirps = np.diff(fresnel_step(np.sqrt(2) * (edges - lags[:, None] / 2))) / np.sqrt(2)
    return chirps @ (weights / np.maximum(np.diff(edges), np.finfo(float).tiny))
