"""The factor U of the signal's covariance S = U Uᵀ on the true sweep, in one block for each stretch of the field.

A wave that lies δ = m v²/2 above the mass changes lnN at a rate ∝ cos(Φ(t) − δt + φ), with Φ = ∫(ω − m) dt and a random
phase φ. So U has a cosine and a sine column for each wave.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..physics.quadrature import gauss_shares
from .crossing import FADE_X, Crossing
from .finite_scan import PUSH_POINTS, FiniteScan
from .resolution import Resolution
from .stretches import Stretch


class Block(NamedTuple):
    """The part of U that one stretch of the field makes, which is zero before the reduced difference `row`.

    The `columns`, in rad/s, have the shape (offsets, differences, 2 × waves). They are yet to be multiplied by the rms
    `amplitudes` of the waves, which have a row for each wind.
    """

    row: int
    columns: Array
    amplitudes: Array


def wave_blocks(resolution: Resolution, scans: list[FiniteScan], stretch: Stretch) -> Iterator[Block]:
    """Yield the block of a `stretch` in each of the `scans`, which stand for the groups of sample offsets.

    A wave moves a reduced difference by the integral of the response times the push times exp(−iδt). The real and the
    imaginary part of that are its two columns.
    """
    interval, span, detunings = resolution.interval, resolution.averages + 2, stretch.detunings
    fractions, weights = resolution.time_rule(stretch)
    shares, amplitudes = (
        gauss_shares(PUSH_POINTS, fractions).T * weights,
        _amplitudes(resolution.crossing, stretch),
    )
    # exp(−iδt) is one factor for the start of a difference's intervals, times this one for the time since then.
    within = _waves(interval * np.arange(span), detunings)[:, None] * _waves(interval * fractions, detunings)
    for scan, (_, starts, _) in zip(scans, resolution.offsets, strict=True):
        # Difference i responds to the intervals from i to i + span − 1. Interval 0 is the time before the first sample.
        begin = math.floor((stretch.opens - starts.max()) / interval) + 1
        stop = math.ceil((stretch.closes - starts.min()) / interval) + 1
        first, end = max(begin - span + 1, 0), min(stop, scan.size)
        if first >= end:
            yield Block(0, np.empty(0), amplitudes)
            continue
        edges = starts[:, None] + interval * np.arange(first - 1, end + span - 2)
        times = edges[..., None] + interval * fractions
        met = (times >= np.maximum(starts, stretch.opens)[:, None, None]) & (times <= stretch.closes)
        pushes, responses = np.zeros(times.shape, complex), scan.response[first:end] @ shares
        pushes[met] = interval * _push(resolution, stretch, times[met])
        terms = sliding_window_view(pushes, span, axis=1).mT * responses
        moved = terms.reshape(len(starts), end - first, -1) @ within.reshape(-1, len(detunings))
        moved *= _waves(edges[:, : end - first], detunings)
        for offset, start in enumerate(starts if begin < 1 else ()):
            terms = start * responses[0, 0] * _push(resolution, stretch, start * fractions)
            moved[offset, 0] += _sum_waves(terms, start * fractions, detunings)
        yield Block(first, moved.view(float), amplitudes)


def white_blocks(resolution: Resolution, scans: list[FiniteScan], stretch: Stretch) -> Iterator[Block]:
    """Yield the block of a `stretch` of white noise in each of the `scans`, with a column for each Gauss point.

    Each second, the push adds 2π × its variance × the line's density at ω − m to the variance of lnN.
    """
    crossing, span = resolution.crossing, resolution.averages + 2
    for scan, group in zip(scans, resolution.offsets, strict=True):
        met = np.flatnonzero((scan.edges[:-1] >= stretch.opens) & (scan.edges[:-1] < stretch.closes))
        first = max(met.min(initial=scan.intervals) - span + 1, 0)
        rows, times = np.arange(first, min(met.max(initial=-1) + 1, scan.size)), scan.push_times[met].ravel()
        # Difference i responds to the intervals from i to i + span − 1.
        row, interval = np.nonzero((met >= rows[:, None]) & (met < rows[:, None] + span))
        columns = np.zeros((len(group.starts), len(rows), len(met), PUSH_POINTS))
        columns[:, row, interval] = scan.response[rows[row], met[interval] - rows[row]]
        energies = crossing.decay.frequency(times) / crossing.mass - 1
        densities = [halo.line[stretch.component].density(energies) for _, halo in crossing.line.winds]
        lengths = np.outer(crossing.line.strengths, scan.push_lengths[met])
        envelope = np.sin(np.pi / 2 * np.clip((times - stretch.middle) / stretch.half, 0, 1))
        amplitudes = (
            envelope * crossing.push(times) * np.sqrt(2 * np.pi * lengths * densities / crossing.mass)
        )
        yield Block(int(first), columns.reshape(*columns.shape[:2], len(times)), amplitudes)


def _amplitudes(crossing: Crossing, stretch: Stretch) -> Array:
    """Return the rms amplitude of each wave's cosine and sine, relative to the first wind's whole field."""
    energies, variances = stretch.detunings / crossing.mass, []
    limits = energies[[0, -1]] + np.array([-0.5, 0.5]) * (energies[1] - energies[0])
    for (_, halo), strength in zip(crossing.line.winds, crossing.line.strengths, strict=True):
        part = halo.line[stretch.component]
        densities = part.density(energies)
        variances.append(strength * np.diff(part.weight_below(limits)) * densities / (densities.sum() or 1))
    return np.sqrt(variances).repeat(2, axis=1)


def _push(resolution: Resolution, stretch: Stretch, times: Array) -> Array:
    """Return exp(iΦ) times the rms of the axion's d lnN/dt at g = 1/GeV, faded out beyond the window and stretch."""
    crossing, (highest, lowest) = resolution.crossing, resolution.margins
    detuning = crossing.decay.frequency(times) - crossing.mass
    envelope = _fade_out(np.maximum(detuning - highest, lowest - detuning) / (FADE_X * crossing.unit))
    envelope *= np.cos(np.pi / 2 * np.clip((times - stretch.middle) / stretch.half, -1, 1))
    return envelope * crossing.push(times) * np.exp(1j * crossing.decay.phase(times, crossing.mass))


def _waves(times: Array, detunings: Array) -> Array:
    """Return exp(−iδt) for evenly spaced `detunings`, on a new last axis. Products are cheaper than exponentials."""
    waves = np.empty((*times.shape, len(detunings)), complex)
    waves[..., 0] = np.exp(-1j * detunings[0] * times)
    waves[..., 1:] = np.exp(-1j * (detunings[1] - detunings[0]) * times)[..., None]
    return np.cumprod(waves, axis=-1, out=waves)


def _sum_waves(terms: Array, times: Array, detunings: Array) -> Array:
    """Return `terms` @ `_waves`. Each detuning is a coarse one plus a fine one, so two small tables do for all."""
    count = math.isqrt(len(detunings) - 1) + 1
    coarse = _waves(times, detunings[0] + (detunings[1] - detunings[0]) * count * np.arange(count))
    return ((terms * coarse.T) @ _waves(times, detunings[:count] - detunings[0])).ravel()[: len(detunings)]


def _fade_out(depth: Array) -> Array:
    """Return a taper that falls from 1 at `depth` ≤ 0 to 0 at `depth` ≥ 1. It is so smooth that it makes no step."""
    return np.cos(np.pi / 2 * np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2) ** 2
