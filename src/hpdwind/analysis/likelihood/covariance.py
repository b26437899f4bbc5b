"""The background covariance B (Eq. 49) of the differences between a segment's samples, for any noise and any cuts.

B = A⁻¹ C A⁻ᵀ. C is banded, and holds the config's noise sources at the measured level. The autoregressive filter A
whitens whatever colour the data have beyond that. A sample or jump that is cut gets so large a variance that it has
no weight.

A has up to 32 taps, from Burg's method. One Cholesky factor of C then gives B⁻¹r, and the bands of B⁻¹ near its
diagonal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import fast
from ...physics.noise import Noise
from ._kernel import banded

CUT_VARIANCE = 1e6
"""The variance of what is cut, over that of the noise. It leaves a cut no weight, and the arithmetic ten digits."""

_MAX_LAG = 64  # samples; the covariance of flicker or of a measured spectrum is tapered to end there
_NO_FILTER = np.ones((1, 1))


@dataclass(frozen=True)
class SampleMask:
    """What is cut from a segment of n differences.

    `missing` marks samples that are absent or false, with the shape (n + 1,). `jumps` marks the differences across
    which the frequency jumps and stays, with the shape (n,).
    """

    missing: Array
    jumps: Array

    def bridged(self, differences: Array) -> Array:
        """Return the `differences`, shape (n,) or (n, columns), with harmless values where they are cut.

        The change across a run of missing samples is spread evenly over it, and a jump becomes zero. Cut values have
        almost no weight, but a huge one would still leak into the fit. Without any cut, the input itself is returned.
        """
        if self.is_whole:
            return differences
        starts = np.flatnonzero(~self.missing)[:-1]
        lengths = np.diff(starts, append=len(differences))
        fractions = ~np.logical_or.reduceat(self.jumps, starts) / lengths
        return np.repeat((np.add.reduceat(differences, starts).T * fractions).T, lengths, axis=0)

    @cached_property
    def informative(self) -> Array:
        """Return a mask of the differences that measure the noise, with the shape (n,).

        It leaves out the jumps, and all but the last of the differences across a run of missing samples.
        """
        return ~(self.missing[1:] | self.jumps)

    @cached_property
    def uncut(self) -> int:
        """Return the number of `informative` differences."""
        return int(np.count_nonzero(self.informative))

    @property
    def is_whole(self) -> bool:
        """Return whether nothing is cut."""
        return self.uncut == len(self.jumps)


class NoiseBands(NamedTuple):
    """The config's noise along a scan, source by source. The magnons come first, and the readout second.

    Each source has fixed `correlations`, shape (sources, lags), and a standard deviation that changes along the scan.
    That keeps C positive, however steep the spectrum. These `spreads` are in rad/s, with the shape (sources, places).
    """

    correlations: Array
    spreads: Array

    @classmethod
    def from_noise(cls, noise: Noise) -> "NoiseBands":
        """Return the bands of a `noise` whose settings are arrays over the places."""
        lags = np.arange(int(max(min(noise.bandwidth, _MAX_LAG) + 1, 2)))
        covariances = np.array(
            [noise.scale * each.covariance(lags[:, None], noise.sampling) for each in noise.sources]
        )
        typical = covariances[..., covariances.shape[-1] // 2]
        correlations = np.divide(
            typical, typical[:, :1], out=np.zeros_like(typical), where=typical[:, :1] > 0
        )
        correlations[[each.bandwidth(noise.sampling) == np.inf for each in noise.sources]] *= _parzen(
            lags / len(lags)
        )
        return cls(correlations, np.sqrt(covariances[:, 0]))


@fast
def model_bands(correlations: Array, spreads: Array, rounding: float) -> Array:
    """Return the banded covariance C in (rad/s)² of differences whose `NoiseBands` have one place each.

    The readings' resolution adds the variance `rounding` to each sample. The entry [i, lag] is C at (i, i + lag).
    """
    size = spreads.shape[1]
    bands = np.zeros((size, min(correlations.shape[1], size)))
    for i in range(size):
        bands[i, 0], bands[i, 1] = 2 * rounding, -rounding
        for source, spread in enumerate(spreads):
            for lag in range(bands.shape[1]):
                bands[i, lag] += correlations[source, lag] * spread[i] * spread[min(i + lag, size - 1)]
    return bands


def _parzen(lags: Array) -> Array:
    """Return the Parzen window, which falls to zero at a lag of 1. Its spectrum is nowhere negative."""
    return np.where(lags < 0.5, 1 - 6 * lags**2 * (1 - lags), 2 * (1 - lags) ** 3)


@dataclass(frozen=True)
class Background:
    """The covariance B = A⁻¹ C A⁻ᵀ of a segment's n differences, in a form that is quick to solve with.

    `factor` holds the bands of the Cholesky factor R of C = RᵀR, with the shape (n, bands). `taps` holds the filter,
    (A x)ᵢ = Σₖ taps[i, k] xᵢ₋ₖ, with the shape (n, order + 1). A filter of order 0 is taken to be 1.
    """

    factor: Array
    taps: Array

    @classmethod
    def from_model(
        cls, model: Array, cuts: SampleMask, noise_scale: Array | None = None, filters: Array | None = None
    ) -> "Background":
        """Return the covariance of the `model`, with the measured level and colour of the noise and with the `cuts`.

        Parameters
        ----------
        model
            The bands of C, from `model_bands`.
        cuts
            The samples and jumps that get no weight.
        noise_scale
            A factor on the model's variance at each difference, shape (n,). Default: 1.
        filters
            The taps of A. Row k serves difference k, and the last row serves all later ones. Default: no filter.
        """
        size, filters = len(model), _NO_FILTER if filters is None else filters
        taps = filters.take(np.arange(size), axis=0, mode="clip")
        spreads = np.ones(size) if noise_scale is None else np.sqrt(noise_scale)
        banded.factorise(factor := _bands_with_cuts(model, spreads, taps, cuts.missing, cuts.jumps))
        return cls(factor, taps)

    @classmethod
    def after_a_run_in(
        cls, model: Array, cuts: SampleMask, noise_scale: Array | None, filters: Array
    ) -> "Background":
        """Return what `from_model` does, for noise that has run unseen for as long as the `filters` reach.

        They are fitted to whitened residuals, but applied before the whitening. The two orders agree only once both
        have settled. The unseen differences are cut, and count as 0, so they drop out of the triangular R⁻ᵀ A.
        """
        samples = np.arange(-len(filters), len(model) + 1)
        nearest = np.maximum(samples, 0)
        cuts = SampleMask(cuts.missing[nearest], cuts.jumps[nearest[:-1]] | (samples[:-1] < 0))
        scale = None if noise_scale is None else noise_scale[nearest[:-1]]
        longer = cls.from_model(model[nearest[:-1]], cuts, scale, filters)
        return cls(longer.factor[len(filters) :], longer.taps[len(filters) :])

    def whiten(self, columns: Array) -> Array:
        """Return R⁻ᵀ A times the `columns`, shape (n, any), which turns noise of covariance B into unit white noise.

        The input may be overwritten.
        """
        filtered = columns * self.taps[:, :1] if self.taps.shape[1] > 1 else np.ascontiguousarray(columns)
        for lag in range(1, self.taps.shape[1]):
            filtered[lag:] += columns[:-lag] * self.taps[lag:, lag, None]
        banded.substitute(self.factor, filtered, 1)
        return filtered

    def weigh(self, whitened: Array) -> Array:
        """Return B⁻¹ x, given the `whitened` columns that `whiten(x)` returned. The input is overwritten."""
        banded.substitute(self.factor, whitened, -1)
        if self.taps.shape[1] == 1:
            return whitened
        weighted = whitened * self.taps[:, :1]
        for lag in range(1, self.taps.shape[1]):
            weighted[:-lag] += whitened[lag:] * self.taps[lag:, lag, None]
        return weighted

    def spectrum(self, cycles: Array) -> Array:
        """Return the noise's spectrum at these frequencies, in `cycles` a sample, in a typical part of the segment."""
        typical = self.factor[np.argsort(self.factor[:, 0])[len(self.factor) // 2]]
        turns = np.exp(2j * np.pi * cycles)[:, None]
        powers = (turns ** np.arange(len(each)) @ each for each in (typical, self.taps[-1]))
        return np.asarray(np.abs(np.divide(*powers)) ** 2)

    def precision(self, max_lag: int) -> Array:
        """Return the bands of B⁻¹, shape (n, max_lag + 1). The entry [i, lag] is B⁻¹ at (i, i + lag)."""
        return np.asarray(banded.inverse_bands(self.factor, self.taps, max_lag))


@fast
def _bands_with_cuts(model: Array, spreads: Array, taps: Array, missing: Array, jumps: Array) -> Array:
    """Return the bands of C: the `model`'s times the `spreads` on both sides, and a large variance for each cut."""
    size = len(model)
    bands = np.zeros((size, max(model.shape[1], taps.shape[1] + 1)))
    for i in range(size):
        for lag in range(model.shape[1]):
            bands[i, lag] = model[i, lag] * spreads[i] * spreads[min(i + lag, size - 1)]
    for i, variance in enumerate(CUT_VARIANCE * bands[:, 0]):
        if jumps[i]:
            _add_cut(bands[i:], taps[i:], 0.0, variance)
        if missing[i + 1]:
            _add_cut(bands[i:], taps[i:], -1.0, variance)
    return bands


@fast
def _add_cut(bands: Array, taps: Array, following: float, variance: float) -> None:
    """Add the `variance` times (A v)(A v)ᵀ to the `bands` of C, which begin at the cut as the `taps` of A do.

    v is what the cut thing does to the differences: 1 at its place, and `following` at the next. That is 0 for a
    jump, and −1 for a false sample.
    """
    moves = np.zeros(min(taps.shape[1] + 1, len(taps)))
    for i in range(len(moves)):
        moves[i] = (taps[i, i] if i < taps.shape[1] else 0.0) + (following * taps[i, i - 1] if i else 0.0)
    for i in range(len(moves)):
        for j in range(i, len(moves)):
            bands[i, j - i] += variance * moves[i] * moves[j]
