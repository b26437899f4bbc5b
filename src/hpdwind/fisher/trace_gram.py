"""Tr[(S B⁻¹)²] from S = U Uᵀ, for batches of crossings with few samples across the resonance.

The first and last sample of each window stand for the whole rest of the scan: their signal is the
settled step, and their noise is what is left once all those samples are pooled.
"""

import numpy as np
import scipy

from ..arrays import Array
from ..physics.halo import Halo
from ..physics.signal import RINGING_STEPS, speed_count
from ..physics.tridiagonal import kalman_step
from .window import ABSENT, Window, offset_count, split_offsets, uniform_offsets

_BATCH_VALUES = 2**15  # keeps the arrays of a batch in the processor's cache
_SIZES = np.unique(np.round(2 ** np.arange(0, 24, 0.25)).astype(int))


def _rounded_up(values: Array) -> Array:
    """Round up to a few sizes, so that similar crossings can share a batch."""
    return _SIZES[np.minimum(np.searchsorted(_SIZES, values), len(_SIZES) - 1)]


def gram_settings(window: Window, halo: Halo, refine: float = 1, draft: Array | bool = False) -> Array:
    """For each crossing: speeds a component, offsets, and samples on either side. Shape (n, 3)."""
    spread = window.lead * halo.energy_spread
    low, high = halo.energy_range
    half_line = window.lead * max(high - halo.mean_energy, halo.mean_energy - low)
    # Ringing beyond x holds 1/(step x) of the signal, but adds up only while the line is coherent.
    ringing = np.minimum(300 / window.step, 1.5 / spread + 8 / np.sqrt(window.step * spread))
    speeds = speed_count(window.lead * halo.widest_spread, RINGING_STEPS / window.step)
    speeds, ringing = np.where(draft, 1, speeds), np.where(draft, ringing / 2, ringing)
    side = np.maximum((half_line + refine * ringing) / window.step, 2 * refine)
    return _rounded_up(np.stack([refine * speeds, refine * offset_count(window), side], axis=-1))


def suits_gram(window: Window, settings: Array) -> Array:
    return (window.step >= 1.5) & (settings[:, 0] <= 128)


def reaches_an_end(window: Window, halo: Halo, settings: Array) -> Array:
    reach = (settings[:, 2] + 1) * window.step
    centre = window.lead * halo.mean_energy
    return (window.before - centre < reach) | (window.after + centre < reach)


def gram_traces(window: Window, halo: Halo, settings: Array) -> Array:
    """The trace for a unit step variance, averaged over the sample offsets."""
    traces = np.empty(len(settings))
    at_end = reaches_an_end(window, halo, settings)
    for index in np.flatnonzero(at_end):
        single = window[index : index + 1]
        speeds, count, side = settings[index]
        centre = single.lead * halo.mean_energy
        ends = np.concatenate([centre - single.before, centre + single.after]) / single.step
        # With part of the step cut off the ringing counts for more, even if the scan misses the line.
        side = 4 * (side + int(max(ends[0], 0)))
        offsets = split_offsets(2 * count, [end for end in ends if abs(end) < side + 1], single.step[0])
        traces[index] = _traces(single, halo, speeds + 2, offsets, side)[0]

    inner = np.flatnonzero(~at_end)
    groups = settings[inner] @ np.array([2**40, 2**20, 1])
    for group in np.unique(groups):
        members = inner[groups == group]
        speeds, count, side = settings[members[0]]
        size = max(_BATCH_VALUES // (speeds * count * 2 * side), 1)
        for start in range(0, len(members), size):
            batch = members[start : start + size]
            traces[batch] = _traces(window[batch], halo, speeds, uniform_offsets(count), side)
    return traces


def _traces(window: Window, halo: Halo, speeds: int, offset_rule: tuple[Array, Array], side: int) -> Array:
    energies, weights = halo.nodes(int(speeds))
    shifts = np.outer(energies - halo.mean_energy, window.lead)[:, None, :]
    chunk = max(32 * _BATCH_VALUES // (shifts.size * 2 * side), 1)
    total = np.zeros(len(window.step))
    for start in range(0, len(offset_rule[0]), chunk):
        offsets, shares = (values[start : start + chunk] for values in offset_rule)
        # Axes: sample, column of U, offset, crossing. x is counted from the centre of the line.
        x = (np.arange(-side - 1, side + 1)[:, None] + offsets)[..., None] * window.step
        factor = np.empty((len(x), 2 * len(weights), *x.shape[1:]))
        factor[0], factor[-1] = -0.5, 0.5
        scipy.special.fresnel(
            x[1:-1, None] + shifts, factor[1:-1, : len(weights)], factor[1:-1, len(weights) :]
        )
        whitened = _whiten(factor, _sample_variances(window, halo, x), window.per_difference)
        whitened *= np.sqrt(np.tile(weights, 2) / 2)[:, None, None]
        total += shares @ _squared_gram_norm(whitened)
    return total


def _sample_variances(window: Window, halo: Halo, x: Array) -> Array:
    centre = window.lead * halo.mean_energy
    from_start = (x + (window.before - centre)) / window.step
    to_end = ((window.after + centre) - x) / window.step
    variances = np.broadcast_to(window.per_sample, x.shape).copy()
    variances[0] = window.noise.pooled_variance(np.floor(np.maximum(from_start[0], 0)) + 1)
    variances[-1] = window.noise.pooled_variance(np.floor(np.maximum(to_end[-1], 0)) + 1)
    variances[(from_start < 0) | (to_end < 0)] = ABSENT
    return variances


def _whiten(samples: Array, variances: Array, per_difference: Array) -> Array:
    """L⁻¹ times the differences of `samples`, as the innovations of a Kalman filter. Works in place."""
    level, uncertainty = samples[0], variances[0]
    for sample, variance in zip(samples[1:], variances[1:], strict=True):
        gain, scatter, uncertainty = kalman_step(uncertainty, per_difference, variance)
        sample -= level
        level += gain * sample
        sample /= np.sqrt(scatter)
    return samples[1:]


def _squared_gram_norm(factor: Array) -> Array:
    """‖U Uᵀ‖² over the first two axes, through the smaller of the two Gram matrices."""
    if factor.shape[0] > factor.shape[1]:
        factor = factor.swapaxes(0, 1)
    if len(factor) > 10:
        stacked = np.ascontiguousarray(factor.transpose(2, 3, 0, 1))
        return np.square(stacked @ stacked.swapaxes(-1, -2)).sum(axis=(-1, -2))
    total = np.zeros(factor.shape[2:])
    for row in range(len(factor)):
        products = np.square(np.einsum("cop,rcop->rop", factor[row], factor[row:]))
        total += 2 * products.sum(axis=0) - products[0]
    return total
