"""The shapes of an axion's push on the true sweep, which all like crossings in all scans share.

A wave of the frequency ν = m (1 + v²/2) changes lnN at a rate ∝ cos(∫(ω − ν) dt + φ) (Eq. 27). Around one crossing,
that depends only on the drift, on how fast the drift fades, and on the line. These are rounded to a few percent, so
that the shapes are worked out once. See docs/statistics.md, "A weak gradient".
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Array
from ...physics.halo import Halo
from ..quality.baseline import difference_rule

FADE_X = 3.0
"""In x = (ω − ν)/√(πω̇): beyond the ringing that counts, the push fades out over this length."""

SPECTRUM_CYCLES = 0.5 / 2.0 ** np.arange(7.0)[::-1]
"""The frequencies, in cycles a row, at which `SlowCrossing.log_noise` describes the noise."""

_RECURRENCE_WIDTHS = 12  # evenly spaced waves repeat this many 1/(line's rms width) after the window
_MIN_NODES, _NODES_PER_RADIAN = 5, 0.4  # of the Gauss rule in an interval, by the phase of its fastest beat
_MIN_EIGENVALUE = 3e-4  # of the largest; weaker shapes add under 0.2% to a limit
_CACHED_CROSSINGS = 2048  # of typically 20 kB; the masses of one scan need about 40


class SlowCrossing(NamedTuple):
    """All that the shapes of the push depend on, rounded. Its rows are differences that lie `interval` s apart.

    Attributes
    ----------
    mass, drift, fading
        m in rad/s, ω̇ at the resonance in rad/s², and −d ln ω̇/dt in 1/s.
    before, after
        How many rows the window holds before the one with the resonance, and after it.
    ringing
        How far from the line, in x, the push counts in full.
    offsets
        At how many places within its row the resonance is tried.
    log_noise
        The natural logarithm of the differences' noise at the `SPECTRUM_CYCLES`, in any unit.
    """

    halo: Halo
    interval: float
    averages: int
    mass: float
    fading: float
    ringing: float
    offsets: int
    log_noise: tuple[float, ...]
    drift: float
    before: int
    after: int

    def detuning(self, time: Array) -> Array:
        """Return ω − m in rad/s at a `time` (s) after the resonance."""
        return np.asarray(-self.drift * time * scipy.special.exprel(-self.fading * time))

    def phase(self, time: Array) -> Array:
        """Return ∫(ω − m) dt in rad from the resonance on. The `fading` must not be 0."""
        return -self.drift * (self.fading * time + np.expm1(-self.fading * time)) / self.fading**2


@lru_cache(maxsize=_CACHED_CROSSINGS)
def push_shapes(crossing: SlowCrossing) -> Array:
    """Return a factor U of the covariance U Uᵀ of the mean push in each row, for a field of unit variance.

    The shape is (offsets, rows, shapes). Only those shapes are kept that the noise lets one see.
    """
    rows = np.arange(-crossing.before, crossing.after + 1)
    whitening = _whitening(crossing.log_noise, len(rows))
    pushes = _wave_pushes(crossing, rows - (np.arange(crossing.offsets)[:, None] + 0.5) / crossing.offsets)
    covariance = pushes @ pushes.mT
    values, directions = np.linalg.eigh(whitening @ covariance @ whitening.T)
    count = (values > _MIN_EIGENVALUE * values[:, -1:]).sum(axis=1).max()
    values = np.maximum(values[:, None, -count:], _MIN_EIGENVALUE**2 * values[:, -1:, None])
    return np.asarray(covariance @ whitening.T @ directions[..., -count:] / np.sqrt(values))


def _wave_pushes(crossing: SlowCrossing, places: Array) -> Array:
    """Return the push of each wave's two phases in the rows that begin at these `places`, counted from the resonance.

    The `places` have the shape (offsets, rows), and the result has the shape (offsets, rows, 2 × waves).
    """
    interval, mass, duration = crossing.interval, crossing.mass, crossing.interval * places.shape[1]
    waves, weights = [], []
    for part in crossing.halo.line:
        spacing = 2 * np.pi / (duration + _RECURRENCE_WIDTHS / (mass * part.energy_spread))
        waves.append(
            np.arange(mass * part.energy_range[0] + spacing / 2, mass * part.energy_range[1], spacing)
        )
        densities = part.density(waves[-1] / mass)
        weights.append(part.strength * densities / densities.sum())
    detunings, top = np.concatenate(waves), mass * crossing.halo.energy_range[1]

    unit = np.sqrt(np.pi * crossing.drift)
    fastest = interval * (top + (crossing.ringing + FADE_X) * unit)
    nodes, shares = difference_rule(_MIN_NODES + int(_NODES_PER_RADIAN * fastest), crossing.averages)
    times = interval * (places[..., None] + nodes)
    detuning = crossing.detuning(times)
    outside = np.maximum(detuning - top, -detuning) / unit - crossing.ringing
    fade = np.cos(np.pi / 2 * (outside / FADE_X).clip(0, 1)) ** 2
    beats = -1j * interval * detunings
    pushes = (fade * shares * np.exp(1j * crossing.phase(times))) @ np.exp(np.outer(nodes, beats))
    pushes *= np.exp(np.outer(places[0], beats)) * np.sqrt(np.concatenate(weights))
    return np.asarray((pushes * np.exp((places - places[0])[:, :1, None] * beats)).view(float))


@lru_cache(maxsize=64)
def _whitening(log_noise: tuple[float, ...], size: int) -> Array:
    """Return a matrix R for which RᵀR is about B⁻¹ of so many rows, under this noise."""
    cycles = np.arange(size + 1) / (2 * size)
    weights = np.exp(-np.interp(np.log(cycles + SPECTRUM_CYCLES[0] / 2), np.log(SPECTRUM_CYCLES), log_noise))
    values, vectors = np.linalg.eigh(scipy.linalg.toeplitz(scipy.fft.irfft(weights)[:size]))
    return np.asarray((vectors * np.sqrt(values.clip(0))).T)
