"""How B⁻¹ weights each frequency of a push, for any spectrum of the noise.

The differences between samples have the noise spectrum N(ν), at ν cycles a sample. A push of that frequency reaches
them through sincᵖ(ν), where p − 1 is the number of averages in a sample. Its weight is W(ν) = sinc²ᵖ(ν) / N(ν), on the
whole axis, with N periodic. W is tabulated on one fixed set of cells.

A line in the noise may be far narrower than any grid in ν. The power of the aliases is therefore integrated over each
of 4,096 bands. W is built from averages of 1/N, so a strong line removes only the band that it falls in. A scan of
length T sees nothing slower than 1/2T, so below that N is held constant.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Array, Number
from ..physics.noise import Noise

_SLOWEST = 1e-11  # cycles a sample, which is under one cycle in the longest scan
# The width of the cells up to ½ cycle, relative and in cycles. Integrals are then good to 0.1%.
_GROWTH, _WIDEST = 0.14, 1 / 48
# Beyond so many cycles lies under 3% of W, which is averaged over its period there.
_LAST_RESOLVED, _CELLS_PER_CYCLE = 4, 16
_TAIL_GROWTH, _FASTEST = 1.25, 1e5
_POINTS_FOR_LINES = 24  # in each cell; hitting or missing a narrow line then moves an integral by under 0.15%
_JOINED = 0.01  # entries of B⁻¹ below this fraction of its diagonal change the information by under 0.3%
_PROBED_LAGS = np.unique(np.geomspace(1, 1e10, 93).round())


@cache
def _frequencies(per_cell: int) -> Array:
    """Return frequencies up to ½ cycle that cut each cell into so many parts: geometric at first, and even at last."""
    knee = _WIDEST / _GROWTH
    first, last = np.log(np.expm1(np.array([_SLOWEST, 0.5]) / knee))
    return knee * np.logaddexp(0, np.linspace(first, last, int((last - first) / _GROWTH) * per_cell + 1))


BASE_EDGES = np.concatenate([[0], _frequencies(1)[1:-1], [0.5]])
"""The edges of the cells from 0 to ½ cycle a sample."""

_WIDTHS, _MIDDLES = np.diff(BASE_EDGES), (BASE_EDGES[1:] + BASE_EDGES[:-1]) / 2
_IMAGES = np.arange(_CELLS_PER_CYCLE / 2, _CELLS_PER_CYCLE * _LAST_RESOLVED + 1) / _CELLS_PER_CYCLE
_TAIL = _LAST_RESOLVED * _TAIL_GROWTH ** np.arange(np.log(_FASTEST / _LAST_RESOLVED) / np.log(_TAIL_GROWTH))

EDGES = np.concatenate([BASE_EDGES, _IMAGES[1:], _TAIL[1:]])
"""The edges of the cells on the whole positive axis of ν."""


@cache
def _unfolding(order: int) -> Array:
    """Return the matrix from 1/N on the cells up to ½ cycle to the integral of W over every cell, for p = `order`."""
    blocks = [np.diag(_WIDTHS * np.sinc(_MIDDLES) ** (2 * order))]
    for low, high in itertools.pairwise(_IMAGES):
        whole = np.round((low + high) / 2)
        folded = np.clip(BASE_EDGES, *sorted(np.abs([low - whole, high - whole])))
        cycles = whole + np.sign(high + low - 2 * whole) * (folded[1:] + folded[:-1]) / 2
        blocks.append((np.diff(folded) * np.sinc(cycles) ** (2 * order))[:, None])
    envelope = -np.diff(_TAIL ** (1.0 - 2 * order)) / ((2 * order - 1) * np.pi ** (2 * order))
    return np.hstack([*blocks, np.outer(2 * _WIDTHS * np.sin(np.pi * _MIDDLES) ** (2 * order), envelope)])


def _cosines(lags: Array) -> Array:
    """Return 2 ∫ cos(2πν lag) dν over each cell up to ½ cycle, of shape (cells, lags)."""
    return np.diff(2 * BASE_EDGES[:, None] * np.sinc(2 * np.outer(BASE_EDGES, lags)), axis=0)


_PROBES = _cosines(np.append(0, _PROBED_LAGS))
_first_cosines = cache(lambda count: _cosines(np.arange(count)))


@dataclass(frozen=True)
class Weighting:
    """The weight W(ν) of one noise. `inverse` is the mean of 1/N in each cell up to ½ cycle, and `order` is p."""

    inverse: Array
    order: int

    @classmethod
    def from_noise(cls, noise: Noise, scan_duration: float) -> "Weighting":
        """Tabulate the weight of a `noise` whose settings are single numbers, in a scan of so many seconds.

        A scan sees nothing slower than half a wave, so N is held constant below that. Flicker and measured spectra
        would else let it fall toward zero, and promise information that no scan can collect.
        """
        points = _POINTS_FOR_LINES if noise.has_lines else 1
        cycles, slowest = _frequencies(2 * points)[1::2], min(noise.sampling.interval / scan_duration, 1) / 2
        seen = noise.spectrum(np.append(slowest, cycles[cycles > slowest]))
        spectrum = np.append(np.full(len(cycles) - len(seen), seen[0]), seen)
        widths = np.diff(_frequencies(points)).reshape(-1, points)
        inverse = (widths / spectrum.reshape(-1, points)).sum(axis=1) / widths.sum(axis=1)
        return cls(inverse, noise.sampling.averages + 1)

    def precisions(self, count: int) -> Array:
        """Return the elements of B⁻¹ at its first `count` lags, far from the ends of the scan."""
        return self.inverse @ _first_cosines(1 << (count - 1).bit_length())[:, :count]

    @cached_property
    def correlation_length(self) -> float:
        """Return ℓ in samples, the sum of squares along a row of B⁻¹ over the square of its diagonal.

        It is at least 1, and is the length in exp(−j/ℓ) if the elements fall so.
        """
        return float(self.inverse**2 @ _WIDTHS / (2 * (self.inverse @ _WIDTHS) ** 2))

    def correlation_beyond(self, lag: float) -> float:
        """Return the largest element of B⁻¹ from about this `lag` on, over its diagonal."""
        diagonal, *others = np.abs(self.inverse @ _PROBES)
        return float(max(others[max(np.searchsorted(_PROBED_LAGS, lag, "right") - 1, 0) :]) / diagonal)

    @cached_property
    def longest_correlation(self) -> float:
        """Return the lag in samples, at least 1, from which the elements of B⁻¹ are negligible."""
        diagonal, *others = np.abs(self.inverse @ _PROBES)
        return float(_PROBED_LAGS[np.array(others) > _JOINED * diagonal].max(initial=0) + 1)

    @cached_property
    def cumulative(self) -> Array:
        """Return ∫ W dν from 0 to each of the `EDGES`."""
        return np.append(0, np.cumsum(self.inverse @ _unfolding(self.order)))

    def up_to(self, cycles: Number) -> Array:
        """Return ∫ W dν from 0 to `cycles`, which may be negative."""
        return np.sign(cycles) * np.interp(np.abs(cycles), EDGES, self.cumulative)

    def quantile(self, fraction: float) -> float:
        """Return the frequency in cycles a sample below which this `fraction` of W lies."""
        return float(np.interp(fraction * self.cumulative[-1], self.cumulative, EDGES))
