"""Stationary-phase sums over the samples far from the resonance.

At x from its resonance a wave beats against the precession at f = x step / 2 cycles a sample.
Averaging over an interval weakens that beat by sinc(f), and B⁻¹ divides it by the noise spectrum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.halo import Halo
from ..physics.signal import fresnel_step
from .window import Window


class Span(NamedTuple):
    """The `start` and `end` of the scan in x from one speed's resonance, and the core's half-width."""

    start: float
    end: float
    core: float

    @property
    def core_limits(self) -> tuple[float, float]:
        return max(self.start, -self.core), min(self.end, max(self.start, 0) + self.core)

    def in_core(self, x: Array) -> Array:
        """Where the core meets an end of the scan, it also accounts for all beyond that end."""
        low, high = self.core_limits
        return ((x > low) | (low == self.start)) & ((x < high) | (high == self.end)) & (self.core > 0)


def beat_overlap(window: Window, span: Span, lags: Array, line_spread: Array, refine: float) -> Array:
    """The part of u† B⁻¹ u′ from outside the core, at equally spaced `lags` centred on zero."""
    from finufft import nufft1d1

    # An end of the scan shortens the distance over which the step is seen, and the beats count for more.
    overlap = min(float(window.overlap), max(min(-span.start, span.end), 0.25))
    step = float(window.step)
    low, high = span.core_limits
    # Beats beyond x hold 1 / (5 overlap x) of the signal, and add up only while the line is coherent.
    reach = refine * float(np.clip(8 / line_spread, 40 / overlap, 800 / overlap))
    stretches = [(max(span.start, -reach), low), (high, min(span.end, reach + 100 * max(span.start, 0)))]
    total = np.zeros(len(lags), complex)
    for start, end in stretches:
        if end <= start:
            continue
        cells = int(np.clip(32 * refine * overlap * (end - start), 64 * refine, 2**18))
        width = (end - start) / cells
        x = start + width * (np.arange(cells) + 0.5)
        beat = x * step / 2
        envelope = step * width * np.sinc(beat) ** 2 / window.noise.spectrum(beat)
        phases = np.pi * (lags[1] - lags[0]) * x % (2 * np.pi)
        sums = nufft1d1(phases, envelope.astype(complex), len(lags), eps=1e-7, nthreads=1)
        total += sums * np.sinc(lags * width / 2)
    return total * np.exp(0.5j * np.pi * lags**2)


def distant_overlap(
    window: Window, halo: Halo, span: Span, lead: float, near_share: Callable[[Array], Array], refine: float
) -> float:
    """The overlaps with other speeds that the core leaves out, integrated over those speeds.

    Two beats overlap where their sum, or their difference, is a whole number of cycles a sample.
    Both terms are symmetric in the two speeds, so only the slower beat is taken, and doubled.
    """
    step, noise = float(window.step), window.noise

    def strength(beat: Array, partner: Array, lag: Array) -> Array:
        in_core = (span.in_core(2 * beat / step) * 1.0 + span.in_core(2 * partner / step)) / 2
        doubling = 1 + np.sign(np.round(np.abs(partner) - np.abs(beat), 9))
        amplitude = np.sinc(beat) * np.sinc(partner) / noise.spectrum(beat)
        return doubling * amplitude**2 * (1 - near_share(lag) * in_core)

    # Opposite beats cross once, within a Fresnel zone that the ends of the scan may cut.
    energies, weights = halo.nodes(int(refine * np.clip(8 * window.overlap * _extent(window, halo), 24, 512)))
    lag = (window.lead * energies - lead)[:, None]
    slower = (-lag * step / 4) % 0.5 + np.arange(-8, 8) / 2
    x = 2 * slower / step
    inside = fresnel_step(np.sqrt(2) * (span.end - x)) - fresnel_step(np.sqrt(2) * (span.start - x))
    crossings = strength(slower, slower + lag * step / 2, lag) * np.abs(inside) ** 2 / 2
    total = step**2 * weights @ crossings.sum(axis=1)

    # Aliased beats stay together for the whole scan.
    low, high = (np.array(halo.energy_range) * window.lead - lead) * step / 2
    aliases = np.arange(np.ceil(low), high)
    aliases = aliases[(aliases != 0) & (np.abs(aliases) <= 200 * refine), None]
    reach = min(4, 32 * step / float(window.overlap))
    start, end = max(span.start * step / 2, -reach), min(span.end * step / 2, reach)
    if aliases.size and end > start:
        cells = int(256 * refine)
        beat = start + (end - start) * (np.arange(cells) + 0.5) / cells
        lag = 2 * aliases / step
        density = sum(part.density((lead + lag) / window.lead) for part in halo.line) / window.lead
        total += 4 * step * (end - start) * (density * strength(beat, beat + aliases, lag)).mean(axis=1).sum()
    return float(total)


def _extent(window: Window, halo: Halo) -> Array:
    return window.lead * np.ptp(halo.energy_range)
