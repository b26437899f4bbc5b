"""The shapes of an axion's push on the true sweep, which all like crossings in all scans share.

A wave of the frequency ν = m (1 + v²/2) changes lnN at a rate ∝ cos(∫(ω − ν) dt + φ) (Eq. 27). Around one crossing,
that depends only on the drift, on how fast the drift fades, and on the line. These are rounded to a few percent, so
that the shapes are worked out once.

A Gauss rule integrates the push over each difference, for evenly spaced waves that are weighted by the line. They lie
closer at its sharp lower edge, which stays coherent for longest. Beyond the ringing that counts, the push is faded out.
Only the shapes that the noise lets one see are kept. A limit goes as (Σλ²)^(−1/4), where λ are their eigenvalues under
that noise, so dropping the weakest can only weaken it.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ...physics.halo import Halo
from ..quality.baseline import difference_rule

FADE_X = 3.0
"""In x = (ω − ν)/√(πω̇): beyond the ringing that counts, the push fades out over this length."""

SPECTRUM_CYCLES = 0.5 / 2.0 ** np.arange(7.0)[::-1]
"""The frequencies, in cycles a row, at which `SlowCrossing.log_noise` describes the noise."""

_RECURRENCE_WIDTHS = 12  # evenly spaced waves repeat this many 1/(line's rms width) after the window
_EDGE_WIDTHS = 4  # an error function is within 1e-8 of its ends at so many widths
_MIN_NODES, _NODES_PER_RADIAN = 5, 0.4  # of the Gauss rule in an interval, by the phase of its fastest beat
# The fit of the mean may absorb the strongest shapes. The weakest may hold this share of the others' Σλ².
_ABSORBED_SHAPES, _DROPPED_SHARE = 2, 1e-3
_MIN_EIGENVALUE = 1e-7  # of the largest; a weaker one is lost in rounding
_MIN_WEIGHT = 1e-12  # of the quietest frequency's; it keeps B⁻¹ positive in spite of rounding
_CACHED_CROSSINGS = 2048  # of 20 to 200 kB; the masses of one scan need about 30


class SlowCrossing(NamedTuple):
    """What the crossings of one segment have in common, rounded. Its rows are differences that lie `interval` s apart.

    Attributes
    ----------
    mass, fading
        m in rad/s, and −d ln ω̇/dt in 1/s, which must not be 0.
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


@lru_cache(maxsize=_CACHED_CROSSINGS)
def push_shapes(crossing: SlowCrossing, drift: float, before: float, after: float) -> Array:
    """Return a factor U of the covariance U Uᵀ of the mean push in each row, for a field of unit variance.

    The `drift` is ω̇ at the resonance in rad/s². The window holds so many rows `before` the one with the resonance, and
    `after` it. The shape is (offsets, rows, shapes). Only those shapes are kept that the noise lets one see.
    """
    rows = np.arange(-before, after + 1)
    whitening, covariance = _whitening(crossing.log_noise, len(rows)), _push_covariance(crossing, drift, rows)
    values, directions = np.linalg.eigh(whitening @ covariance @ whitening.T)
    squares = np.cumsum(values**2, axis=1)
    count = (squares > _DROPPED_SHARE * squares[:, -1 - _ABSORBED_SHAPES, None]).sum(axis=1).max()
    values = np.maximum(values[:, None, -count:], _MIN_EIGENVALUE * values[:, -1:, None])
    return np.asarray(covariance @ whitening.T @ directions[..., -count:] / np.sqrt(values))


def _push_covariance(crossing: SlowCrossing, drift: float, rows: Array) -> Array:
    """Return the covariance of the mean push between the `rows`, with the shape (offsets, rows, rows)."""
    interval, top = crossing.interval, crossing.mass * crossing.halo.energy_range[1]
    unit, fading = np.sqrt(np.pi * drift), crossing.fading
    fastest = interval * (top + (crossing.ringing + FADE_X) * unit)
    nodes, shares = difference_rule(count := _MIN_NODES + int(_NODES_PER_RADIAN * fastest), crossing.averages)
    # Neighbouring rows share the nodes of an interval.
    intervals = np.arange(rows[0], rows[-1] + crossing.averages + 1)
    places = intervals - (np.arange(crossing.offsets)[:, None] + 0.5) / crossing.offsets
    times = interval * (places[..., None] + nodes[:count]).reshape(crossing.offsets, -1)
    detuning = drift * np.expm1(-fading * times) / fading  # ω − m, and its integral from the resonance on
    phase = -(drift * times + detuning) / fading
    outside = np.maximum(detuning - top, -detuning) / unit - crossing.ringing
    fade = np.cos(np.pi / 2 * (outside / FADE_X).clip(0, 1)) ** 2
    drives = shares * sliding_window_view(fade * np.exp(1j * phase), len(nodes), axis=1)[:, ::count]

    lags = interval * np.abs(rows[:, None] - rows)
    covariance = np.zeros((crossing.offsets, *lags.shape))
    for waves, weights, reach in _waves(crossing, interval * len(rows)):
        pushes = drives @ (np.exp(-1j * interval * np.outer(nodes, waves)) * np.sqrt(weights))
        pushes *= np.vander(np.exp(-1j * interval * waves), len(rows), increasing=True).T
        covariance += (lags <= reach) * (pushes.view(float) @ pushes.view(float).mT)
    return covariance


def _waves(crossing: SlowCrossing, duration: float) -> Iterator[tuple[Array, Array, float]]:
    """Yield sets of evenly spaced waves that make up the line in a window of this `duration` (s).

    Each has its frequencies above the mass in rad/s, their weights, and the lag in s up to which it counts. Only the
    line's sharp lower edge stays coherent for long, and needs close waves. The rest is parted from it by an error
    function of the width δ, and so forgets its phase as exp(−δ²τ²/4). A few of its waves give those short lags.
    """
    for part in crossing.halo.line:
        low, high = crossing.mass * np.array(part.energy_range)
        coherence = _RECURRENCE_WIDTHS / (crossing.mass * part.energy_spread)
        spacing = 2 * np.pi / (duration + coherence)
        waves = np.arange(low + spacing / 2, high, spacing)
        weights = part.density(waves / crossing.mass)
        weights *= part.strength / weights.sum()
        width = np.sqrt(2 * (high - low) / duration)  # which needs the fewest waves in all
        reach = 2 * _EDGE_WIDTHS / width + coherence + (crossing.averages + 1) * crossing.interval
        if (every := int(np.pi / (reach * spacing))) > 1:
            edge = scipy.special.erfc((waves - low) / width - _EDGE_WIDTHS) / 2
            yield waves[::every], every * (weights * (1 - edge))[::every], reach
            waves = waves[waves < low + 2 * _EDGE_WIDTHS * width]
            weights = (weights * edge)[: len(waves)]
        yield waves, weights, np.inf


@lru_cache(maxsize=64)
def _whitening(log_noise: tuple[float, ...], size: int) -> Array:
    """Return a matrix R for which RᵀR is about B⁻¹ of so many rows, under this noise."""
    cycles = np.arange(size + 1) / (2 * size)
    weights = np.exp(-np.interp(np.log(cycles + SPECTRUM_CYCLES[0] / 2), np.log(SPECTRUM_CYCLES), log_noise))
    return np.asarray(
        scipy.linalg.cholesky(scipy.linalg.toeplitz(scipy.fft.irfft(weights + _MIN_WEIGHT)[:size]))
    )
