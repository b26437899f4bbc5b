"""The covariance B of a stretch's differences (Eq. 49), for any noise and any cuts.

B = A⁻¹ C A⁻ᵀ. C is banded and holds the config's sources at the measured level, and the filter A takes out
whatever colour the data have beyond that. A cut gives what it cuts so large a variance that it has no weight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...physics.noise import Noise
from ._kernel import banded

CUT_VARIANCE = 1e6
"""Over the noise's. It leaves a cut no weight, and the arithmetic ten digits."""

_LONGEST_LAG = 64  # of flicker or a measured spectrum, which is tapered to end there
_NO_FILTER = np.ones((1, 1))


class SampleMask(NamedTuple):
    """Masks of a stretch's `missing` samples, and of the `jumps` among the differences between them."""

    missing: Array
    jumps: Array

    def bridged(self, differences: Array) -> Array:
        """With each gap's change spread evenly over it, and none at a jump. Cut values are then small."""
        if not self.missing.any():
            return (differences.T * ~self.jumps).T if self.jumps.any() else differences
        starts = np.flatnonzero(~self.missing)[:-1]
        lengths = np.diff(starts, append=len(differences))
        shares = ~np.logical_or.reduceat(self.jumps, starts) / lengths
        return np.repeat((np.add.reduceat(differences, starts).T * shares).T, lengths, axis=0)

    @property
    def informative(self) -> Array:
        """The differences whose innovations hold noise: one for each gap, and none at a jump."""
        return ~self.missing[1:] & ~self.jumps


def model_bands(noise: Noise, knots: Array, size: int, rounding: float) -> Array:
    """C at the level 1. The `noise` is given at the places `knots`, and each source's size is interpolated between.

    Scaling a source's stationary covariance from both sides keeps it positive, however steep its spectrum.
    """
    width = int(np.clip(min(noise.bandwidth, _LONGEST_LAG) + 1, 2, size))
    bands, lags, middle = np.zeros((width, size)), np.arange(width), len(knots) // 2
    places = np.arange(size + width, dtype=float)
    bands[:2] = rounding * np.array([[2], [-1]])
    for source, typical in zip(noise.sources, noise[middle].sources, strict=True):
        covariance = typical.covariance(lags, noise.sampling)
        if covariance[0] == 0:
            continue
        shape = covariance / covariance[0]
        if np.isinf(source.bandwidth(noise.sampling)):
            shape = shape * _parzen(lags / width)
        variance = noise.scale * source.covariance(lags[:1], noise.sampling)
        spread = np.interp(places, knots, np.sqrt(variance))
        for lag in np.flatnonzero(shape):
            bands[lag] += shape[lag] * spread[:size] * spread[lag : lag + size]
    return np.ascontiguousarray(bands.T)


def _parzen(lags: Array) -> Array:
    """A taper that ends at 1, and whose own spectrum is nowhere negative."""
    return np.where(lags < 0.5, 1 - 6 * lags**2 * (1 - lags), 2 * (1 - lags) ** 3)


@dataclass(frozen=True)
class Background:
    """The `factor` R of C = RᵀR, and the `taps` of A, as in `banded`."""

    factor: Array
    taps: Array

    @classmethod
    def from_model(
        cls, model: Array, cuts: SampleMask, noise_scale: Array | None = None, filters: Array | None = None
    ) -> "Background":
        """`noise_scale` scales the `model`'s variance at each difference. Row k of the `filters` serves
        difference k."""
        size, filters = len(model), _NO_FILTER if filters is None else filters
        taps = np.vstack([filters[:-1], filters[-1:].repeat(size + 1 - len(filters), axis=0)])
        width = taps.shape[1] + 1
        bands = np.zeros((size + width, max(model.shape[1], width)))
        bands[:size, : model.shape[1]] = model
        if noise_scale is not None:
            spread = np.sqrt(np.pad(noise_scale, (0, model.shape[1] - 1), "edge"))
            neighbours = np.lib.stride_tricks.sliding_window_view(spread, model.shape[1])
            bands[:size, : model.shape[1]] *= spread[:size, None] * neighbours
        variances = CUT_VARIANCE * bands[:size, 0]
        for places, pattern in ((np.flatnonzero(cuts.jumps), 0), (np.flatnonzero(cuts.missing) - 1, -1)):
            if places.size:
                _add_cuts(bands, taps, places, pattern, variances[places])
        banded.factorise(factor := bands[:size])
        return cls(factor, taps)

    def whiten(self, columns: Array) -> Array:
        """R⁻ᵀ A times the `columns`. It uses them up."""
        filtered = columns * self.taps[:, :1] if self.taps.shape[1] > 1 else np.ascontiguousarray(columns)
        for lag in range(1, self.taps.shape[1]):
            filtered[lag:] += columns[:-lag] * self.taps[lag:, lag, None]
        banded.substitute(self.factor, filtered, 1)
        return filtered

    def weigh(self, whitened: Array) -> Array:
        """B⁻¹ times the columns that these are the `whitened` form of. It uses them up."""
        banded.substitute(self.factor, whitened, -1)
        if self.taps.shape[1] == 1:
            return whitened
        weighted = whitened * self.taps[:, :1]
        for lag in range(1, self.taps.shape[1]):
            weighted[:-lag] += whitened[lag:] * self.taps[lag:, lag, None]
        return weighted

    def precision(self, max_lag: int) -> Array:
        """The bands of B⁻¹ up to that lag."""
        return np.asarray(banded.inverse_bands(self.factor, self.taps, max_lag))


def _add_cuts(bands: Array, taps: Array, places: Array, following: int, variances: Array) -> None:
    """Each cut moves the difference at its place by 1, and the next by `following`. C gains that, seen through A."""
    lags = np.arange(taps.shape[1])
    padded = np.pad(taps, ((0, len(lags)), (0, 0)))
    moves = np.zeros((len(places), len(lags) + 1))
    moves[:, :-1] += padded[places[:, None] + lags, lags]
    moves[:, 1:] += following * padded[places[:, None] + 1 + lags, lags]
    for lag in range(moves.shape[1]):
        bands[places + lag, : moves.shape[1] - lag] += (variances * moves[:, lag])[:, None] * moves[:, lag:]
