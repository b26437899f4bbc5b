"""Tr[(S B⁻¹)²] for one crossing with any number of samples across the resonance.

With u(y) the complex signal of the speed that leads by y, the trace is the integral over pairs of
speeds of (|u(y)† B⁻¹ u(y + Δ)|² + |u(y)ᵀ B⁻¹ u(y + Δ)|²) / 8. For one y, the sums over the samples
of a core around its resonance give every nearby Δ in one FFT. Outside the core the signal is a slow
chirp, which `beats` sums by stationary phase. The cost so stays bounded as the cadence grows.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ..arrays import Array
from ..physics.halo import Halo
from ..physics.quadrature import gauss_legendre
from ..physics.signal import FULL_STEP, fresnel_step
from .beats import Span, beat_overlap, distant_overlap
from .window import Window, offset_count, split_offsets, uniform_offsets

_RESOLUTION = 32  # lags, and at most samples, within one overlap distance
_MARGIN = 20  # in x; the stationary-phase sums are good to 1 / (π _MARGIN)²
_CHIRP_ONLY = 0.02  # below this overlap distance the signal is a slow chirp at the resonance too


def overlap_trace(window: Window, halo: Halo, refine: float = 1) -> float:
    """The trace for a unit step variance, averaged over the sample offsets."""
    window = _thinned(window, refine)
    lags, near, core = _lag_grid(window, halo, refine)
    centre = window.lead * halo.mean_energy
    taper_start = 0.6 * near if near < np.ptp(halo.energy_range) * window.lead else 2 * near

    def near_share(lag: Array) -> Array:
        return np.cos(np.pi / 2 * np.clip((np.abs(lag) - taper_start) / (0.4 * near), 0, 1)) ** 2

    @cache
    def core_sums(start: float, end: float) -> tuple[Array, Array]:
        return _core_sums(window, Span(start, end, core), lags, refine)

    @cache
    def kernel(lead: float) -> Array:
        span = Span(lead - float(window.before), lead + float(window.after), core)
        beats = beat_overlap(window, span, lags, window.lead * halo.energy_spread, refine)
        if not core:
            return np.abs(beats) ** 2 * near_share(lags)
        # Ends beyond the reach of B⁻¹ leave the core as it is, so its sums can be shared.
        unseen = core + 8 * refine * float(window.overlap)
        mean, mean_square = core_sums(max(span.start, -unseen), min(span.end, unseen + max(span.start, 0)))
        return (mean_square + 2 * (mean * beats.conj()).real + np.abs(beats) ** 2) * near_share(lags)

    total = 0.0
    for lead, weight in zip(*_outer_rule(window, halo, refine), strict=True):
        # The kernel changes with the speed only through the distance to the ends of the scan.
        to_end = np.minimum(abs(window.before - lead), window.after + lead)
        distance = np.maximum(to_end, np.clip(window.overlap, 0.2, 1))
        grain = 2.0 ** np.floor(np.log2(0.01 * distance / refine))
        values = kernel(float(centre + grain * np.round((lead - centre) / grain)))
        span = Span(lead - float(window.before), lead + float(window.after), core)
        total += weight * _integrate_partners(window, halo, lead, lags, values)
        total += weight * distant_overlap(window, halo, span, lead, near_share, refine)
    return total / 8


def _thinned(window: Window, refine: float) -> Window:
    """Pool samples that white noise blends anyway, keeping B⁻¹ the same function of time."""
    correlation_length = window.noise.correlation_length
    length = window.before + window.after
    factor = min(correlation_length / _RESOLUTION, min(0.05, length / 256) / window.step) / refine
    if factor <= 1:
        return window
    decay = factor / correlation_length
    return replace(
        window,
        step=window.step * factor,
        per_difference=np.tanh(decay / 2),
        per_sample=1 / (2 * np.sinh(decay)),
    )


def _lag_grid(window: Window, halo: Halo, refine: float) -> tuple[Array, float, float]:
    """The lags Δ, the largest that counts as near, and the half-width of the core (0 for none)."""
    extent = float(np.ptp(halo.energy_range) * window.lead)
    overlap, step, length = float(window.overlap), float(window.step), float(window.before + window.after)
    if overlap * refine < _CHIRP_ONLY and 2000 * refine * overlap < length:
        scale = max(overlap, 1 / length)
        near, core = min(extent, 300 * refine * scale), 0.0
    else:
        scale = min(overlap, max(step, 1.6))
        near = min(extent, refine * (_MARGIN + 8 * overlap))
        core = near + refine * max(_MARGIN, 3 * step)
    spacing = min(scale, extent) / (_RESOLUTION * refine)
    if core:
        spacing = step / np.ceil(step / spacing - 1e-6)
    count = int(np.ceil(near / spacing))
    return spacing * np.arange(-count, count + 1), near, core


def _outer_rule(window: Window, halo: Halo, refine: float) -> tuple[Array, Array]:
    """Leads and weights of the first speed, crowded where the start of the scan cuts the line."""
    scale = min(float(window.overlap), 1.0) if window.overlap > _CHIRP_ONLY else 1.0
    grading = max(scale, 0.5) * 3.0 ** np.arange(7)
    cuts = (window.before + np.concatenate([[0], grading, -grading])) / window.lead
    leads, weights = [], []
    for part in halo.line:
        low, high = part.energy_range
        edges = np.linspace(np.sqrt(2 * low), np.sqrt(2 * high), int(4 * refine) + 1)
        if window.before / window.lead < high:
            edges = np.union1d(edges, np.sqrt(2 * cuts[(cuts > low) & (cuts < high)]))
        speeds, widths = gauss_legendre(5, edges)
        shares = part.density(speeds**2 / 2) * speeds * widths
        leads.append(window.lead * speeds**2 / 2)
        weights.append(shares * part.strength / shares.sum())
    return np.concatenate(leads), np.concatenate(weights)


def _integrate_partners(window: Window, halo: Halo, lead: float, lags: Array, kernel: Array) -> float:
    """Sum over the lags or over the line's own table, whichever is the finer."""
    spacing, total = lags[1] - lags[0], 0.0
    for part in halo.line:
        if window.lead * part.energy_spread > 64 * spacing:
            total += kernel @ part.density((lead + lags) / window.lead) * spacing / window.lead
        else:
            total += part.weights @ np.interp(window.lead * part.energies - lead, lags, kernel, 0, 0)
    return float(total)


def _core_sums(window: Window, span: Span, lags: Array, refine: float) -> tuple[Array, Array]:
    """Means over the offsets of u†B⁻¹u′, and of |u†B⁻¹u′|² + |uᵀB⁻¹u′|², at each lag."""
    step, spacing = float(window.step), lags[1] - lags[0]
    low, high = span.core_limits
    count = int(np.ceil(refine * min(offset_count(window), 16 * np.sqrt(step) + 12 * step**2)))
    cut = [end / step for end, limit in ((span.start, low), (span.end, high)) if end == limit]
    offset_rule = split_offsets(count, cut, step) if cut else uniform_offsets(count)

    # A lag is a whole number of steps, found by FFT, plus a remainder, which needs its own table.
    index = np.arange(len(lags)) - len(lags) // 2
    per_step = round(step / spacing)
    whole = (index + per_step // 2) // per_step
    remainders, row = np.unique(index - whole * per_step, return_inverse=True)
    reach = int(np.abs(whole).max())

    mean, mean_square = np.zeros(len(lags), complex), np.zeros(len(lags))
    for offset, share in zip(*offset_rule, strict=True):
        first, last = int(np.ceil(low / step - offset)), int(np.floor(high / step - offset))
        outside = (first - np.ceil(span.start / step - offset), np.floor(span.end / step - offset) - last)
        if last < first or last - first + sum(outside) < 1:
            continue
        x = (np.arange(first - reach, last + reach + 1) + offset) * step
        probe, settled = _probe(window, x[reach : len(x) - reach], outside)
        size = scipy.fft.next_fast_len(len(x))
        spectra = np.conj(scipy.fft.fft([probe, probe.conj()], size))
        sums = np.empty((2, len(remainders), 2 * reach + 1), complex)
        rows = max(2**17 // size, 1)
        for top in range(0, len(remainders), rows):
            partners = scipy.fft.fft(fresnel_step(x + spacing * remainders[top : top + rows, None]), size)
            sums[:, top : top + rows] = scipy.fft.ifft(spectra[:, None] * partners)[..., : 2 * reach + 1]
        hermitian, plain = sums[:, row, whole + reach] + FULL_STEP * np.array([[settled.conj()], [settled]])
        mean += share * hermitian
        mean_square += share * (np.abs(hermitian) ** 2 + np.abs(plain) ** 2)
    return mean, mean_square


def _probe(window: Window, x: Array, outside: tuple[float, float]) -> tuple[Array, Array]:
    """Dᵀ B⁻¹ D u for the differencing D: its entries on the samples, and on the settled step.

    The samples of the scan that lie `outside` the core are pooled into one on each side.
    """
    left, right = (int(count > 0) for count in outside)
    pooled = window.noise.pooled_variance(np.maximum(outside, 1))
    signal = np.concatenate([[-FULL_STEP] * left, fresnel_step(x), [FULL_STEP] * right])
    variances = np.concatenate([pooled[:left], np.full(len(x), window.per_sample), pooled[1 : 1 + right]])
    bands = np.array([window.per_difference + variances[1:] + variances[:-1], -variances[1:]])
    solved = scipy.linalg.solveh_banded(
        bands[: len(signal) - 1], np.diff(signal), lower=True, check_finite=False
    )
    probe = -np.diff(solved, prepend=0, append=0)
    return probe[left : len(probe) - right], right * probe[-1] - left * probe[0]
