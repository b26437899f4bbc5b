"""Noise as a sum of sources, and the background covariance B that they make (Secs. IV A and V A).

The data are the differences between successive samples. Each source gives their covariance and their spectrum, and
the forecast, the simulator and the search know nothing else of it. S_y(f) is the
one-sided spectral density of the fractional frequency y = δω/ω, in 1/Hz.

A running average has the transfer function sinc(ν) at ν = fΔt cycles a sample, and a difference has 2 sin(πν). After
a averages, the differences therefore have the spectrum

    N(ν) = (2 sin²(πν) ω² / Δt) Σ_k S_y(|ν + k| / Δt) sinc²ᵃ(ν + k),

a sum over all aliases k. Where S_y is an even power of f, the sum is a short cosine series, so B is banded. For
example, take averaged samples of a random walk whose variance grows by D each second. A difference then has the
variance 2DΔt/3, and two neighbours have the covariance DΔt/6. For flicker the sum is a pair of Hurwitz zeta
functions. The tests check these conventions against AllanTools.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from ..arrays import Array, Number
from .records import Record
from .sampling import Sampling
from .spectrum_table import SpectrumTable

# The covariance of white noise after 1, 2 and 3 running averages, at lags of 0, 1 and 2 intervals.
_SPLINES = {1: (1.0,), 2: (2 / 3, 1 / 6), 3: (66 / 120, 26 / 120, 1 / 120)}


class Source(Record, ABC):
    """A source of stationary noise in the fractional frequency δω/ω.

    A new one is a frozen dataclass whose first field is its strength, with a `covariance` and a `spectrum`.
    """

    has_lines: ClassVar[bool] = False
    """Whether its spectrum may hold narrow features, which integrals over it then have to resolve."""

    @abstractmethod
    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Return the covariance of two differences of δω/ω that are `lags` samples apart.

        Parameters
        ----------
        lags : array of int
            Not negative. They broadcast against the arrays in the source and in `sampling`.
        sampling : Sampling
            The time between samples, and how each is averaged.
        """

    @abstractmethod
    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """Return the spectrum of the differences of δω/ω, at 0 < `cycles` ≤ ½ per sample.

        It is the Fourier series of `covariance`, so its mean over that range is the variance of one difference.
        """

    @property
    def is_silent(self) -> bool:
        """Return whether the source's strength, which is its first field, is zero at every point."""
        return bool(np.all(self.values()[0] == 0))

    def bandwidth(self, sampling: Sampling) -> float:
        """Return the largest lag, in samples, at which the covariance is not zero. It may be infinite."""
        return math.inf

    def continuous_equivalent(self, sampling: Sampling) -> "Source":
        """Return a source that has the same slow noise, and holds at any other sampling.

        Only noise that is defined per sample has to change. Samples can then be binned.
        """
        return self

    def band_means(self, bands: int, sampling: Sampling) -> Array:
        """Return the mean of `spectrum` in each of so many equal `bands` from 0 to ½ cycle a sample."""
        return self.spectrum((np.arange(bands) + 0.5) / (2 * bands), sampling)

    def draw(self, random: np.random.Generator, samples: int, sampling: Sampling) -> Array:
        """Return one realisation of δω/ω, of shape (samples,), up to an arbitrary constant.

        By default the differences are a sum of waves with random amplitudes. These repeat only after four times the
        record, so that the period does not show.
        """
        bands = scipy.fft.next_fast_len(2 * samples)
        real, imaginary = random.normal(size=(2, bands)) * np.sqrt(self.band_means(bands, sampling) / bands)
        waves = np.fft.fft(real + 1j * imaginary, 2 * bands)[:samples]
        return np.cumsum((waves * np.exp(-0.5j * np.pi * np.arange(samples) / bands)).real)


class Filter(NamedTuple):
    """A recipe for the differences of a source: white noise of this `variance`, passed through a filter.

    The filter is so many running `averages` over one interval, and then so many `differences` of neighbours.
    """

    variance: Number
    averages: int
    differences: int

    @property
    def taps(self) -> Array:
        """Return the weights with which successive values of the white noise add up to one difference."""
        return _taps(self.averages, self.differences)


class FilteredWhite(Source):
    """A source whose differences are white noise through a short filter, so that its B is banded."""

    @abstractmethod
    def filter(self, sampling: Sampling) -> Filter:
        """Return the white noise and the filter that give this source's differences under `sampling`."""

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Return the filter's autocorrelation at these `lags`, times the white noise's variance."""
        variance, averages, differences = self.filter(sampling)
        by_lag = _autocorrelation(averages, differences)
        return variance * by_lag[np.minimum(lags, len(by_lag) - 1)]

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """Return the filter's power response at `cycles` a sample, times the white noise's variance."""
        variance, averages, differences = self.filter(sampling)
        return variance * power_response(cycles, averages, differences)

    def bandwidth(self, sampling: Sampling) -> float:
        """Return the length of the filter less one, beyond which differences are independent."""
        _, averages, differences = self.filter(sampling)
        return averages - 1 + differences

    def draw(self, random: np.random.Generator, samples: int, sampling: Sampling) -> Array:
        """Return one realisation of δω/ω, by filtering white noise. Its variance may differ by sample."""
        variance, averages, differences = self.filter(sampling)
        lead_in = int(self.bandwidth(sampling))
        spread = np.sqrt(np.pad(np.broadcast_to(variance, samples), (lead_in, 0), "edge"))
        smoothed = np.convolve(spread * random.normal(size=len(spread)), _averaging_taps(averages), "valid")
        return np.cumsum(np.diff(smoothed, differences))


def power_response(cycles: Number, averages: int, differences: int) -> Array:
    """Return the spectrum at `cycles` a sample that a `Filter` of so many steps makes of noise of variance 1."""
    centre, *wings = _SPLINES[averages]
    smoothing = centre + sum(2 * wing * np.cos(2 * np.pi * lag * cycles) for lag, wing in enumerate(wings, 1))
    return smoothing * (2 * np.sin(np.pi * cycles)) ** (2 * differences)


@cache
def _autocorrelation(averages: int, differences: int) -> Array:
    """Return the covariance that such a filter makes, from the lag 0 to the first lag at which it is zero."""
    stencil = reduce(np.convolve, [np.array([-1, 2, -1])] * differences, _symmetric_spline(averages))
    return np.append(stencil[len(stencil) // 2 :], 0)


@cache
def _taps(averages: int, differences: int) -> Array:
    return np.diff(np.pad(_averaging_taps(averages), differences), differences)


@cache
def _averaging_taps(averages: int) -> Array:
    """Return a filter that gives independent values the covariance of white noise after so many `averages`."""
    roots = np.roots(_symmetric_spline(averages))
    taps = np.atleast_1d(np.poly(roots[np.abs(roots) < 1]).real)
    return taps / taps.sum()


def _symmetric_spline(averages: int) -> Array:
    """Return the covariance of white noise after so many `averages`, at negative and positive lags."""
    return np.array([*_SPLINES[averages][:0:-1], *_SPLINES[averages]])


@dataclass(frozen=True)
class RandomWalk(FilteredWhite):
    """A random walk of δω/ω, whose variance grows by `rate` each second. S_y = rate / (2π²f²).

    The loss of magnons is one (Eq. 38).
    """

    rate: Number

    def filter(self, sampling: Sampling) -> Filter:
        """Return the walk's increment over one interval, which is itself one more average of white noise."""
        return Filter(self.rate * sampling.interval, sampling.averages + 1, 0)


@dataclass(frozen=True)
class White(FilteredWhite):
    """White frequency noise, whose mean over one second has the variance `variance_at_1s` (Eq. 64).

    S_y is twice that variance, times 1 s.
    """

    variance_at_1s: Number

    def filter(self, sampling: Sampling) -> Filter:
        """Return the noise of one sample, which is always a mean over the interval, differenced once."""
        return Filter(self.variance_at_1s / sampling.interval, sampling.averaged().averages, 1)


@dataclass(frozen=True)
class SampleError(FilteredWhite):
    """A readout's independent error of this `variance` in δω/ω.

    It sits on each difference if it is `accumulating`, and otherwise on each sample.
    """

    variance: Number
    accumulating: bool = False

    def filter(self, sampling: Sampling) -> Filter:
        """Return independent errors, differenced once unless they sit on the differences already."""
        return Filter(self.variance, 1, 0 if self.accumulating else 1)

    def continuous_equivalent(self, sampling: Sampling) -> Source:
        """Return the random walk, or the white noise, that these errors add up to."""
        if self.accumulating:
            return RandomWalk(self.variance / sampling.interval)
        return White(self.variance * sampling.interval)


@dataclass(frozen=True)
class PhaseNoise(FilteredWhite):
    """White noise of the precession's phase, as a coil's amplifier adds it.

    The `density` is the phase's one-sided spectral density over ω², in s²/Hz. Samples must be `PHASE_AVERAGED`.
    """

    density: Number

    def filter(self, sampling: Sampling) -> Filter:
        """Return the noise of the mean phase, differenced twice: into a frequency, and into its change."""
        return Filter(self.density / (2 * sampling.interval**3), sampling.averages - 1, 2)


@dataclass(frozen=True)
class Flicker(Source):
    """Flicker frequency noise, S_y = h₋₁ / f. Its `allan_variance` is 2 ln2 h₋₁ at any averaging time."""

    allan_variance: Number

    # At this lag the closed form has lost 8 digits to cancellation, and its asymptotic series is good to 6.
    _SERIES_FROM_LAG: ClassVar[int] = 30

    @property
    def coefficient(self) -> Number:
        """Return h₋₁, the coefficient of 1/f in S_y."""
        return self.allan_variance / (2 * math.log(2))

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Return the covariance of two differences that are `lags` samples apart.

        The noise itself has the covariance −h₋₁ ln τ. That is integrated twice for each average, and differenced.
        """
        power = 2 * sampling.averaged().averages
        shifts = np.arange(power + 3) - power // 2 - 1
        signed = np.array([(-1) ** k * math.comb(power + 2, k) for k in range(power + 3)])
        shifted_lags = np.abs(np.minimum(lags, self._SERIES_FROM_LAG)[..., None] + shifts).astype(float)
        closed = scipy.special.xlogy(shifted_lags**power, shifted_lags) @ (signed / math.factorial(power))
        far = np.maximum(lags, 1.0)
        series = -1 / far**2 - (power + 2) / (4 * far**4)
        return self.coefficient * np.where(lags < self._SERIES_FROM_LAG, closed, series)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """Return the spectrum of the differences. Its sum over aliases is two Hurwitz zeta functions."""
        power = 2 * sampling.averaged().averages
        aliases = scipy.special.zeta(power + 1, cycles) + scipy.special.zeta(power + 1, 1 - cycles)
        return self.coefficient * (2 * np.sin(np.pi * cycles) ** (power + 2) * aliases / np.pi**power)


@dataclass(frozen=True)
class Measured(Source):
    """Noise with a measured S_y. The `table` is the text from `SpectrumTable.pack`."""

    table: str

    has_lines: ClassVar[bool] = True
    _BANDS_PER_LAG: ClassVar[int] = 16  # a line then keeps its phase to 0.1 rad out to the last lag
    _MIN_BANDS: ClassVar[int] = 4096  # so that the spectrum is resolved even if only a few lags are asked for

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Return the covariance at these `lags`, as the cosine transform of `band_means`."""
        bands = max(2 ** math.ceil(math.log2(self._BANDS_PER_LAG * (np.max(lags) + 1))), self._MIN_BANDS)
        intervals, which = np.unique(sampling.interval, return_inverse=True)
        means = [self.band_means(bands, replace(sampling, interval=interval)) for interval in intervals]
        return scipy.fft.dct(means)[which.reshape(np.shape(sampling.interval)), lags] / (2 * bands)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """Return the table's spectrum of the differences at `cycles` a sample, with all its aliases."""
        table = SpectrumTable.unpack(self.table)
        return table.spectrum(cycles, sampling.interval, sampling.averaged().averages)

    def band_means(self, bands: int, sampling: Sampling) -> Array:
        """Return the mean spectrum in each band, integrated so that no narrow line is missed."""
        table = SpectrumTable.unpack(self.table)
        return table.band_means(bands, float(sampling.interval), sampling.averaged().averages)


SOURCES = (RandomWalk, White, Flicker, Measured)
"""The sources that a config can ask for. A new one must be listed here, or job files cannot hold it."""


@dataclass(frozen=True)
class Noise(Record):
    """The sum of independent `sources` under one `sampling`.

    `scale` multiplies their fractional variances. With ω² there, the results are in (rad/s)².
    """

    sources: tuple[Source, ...]
    sampling: Sampling
    scale: Number

    def covariance(self, lags: Array) -> Array:
        """Return the elements of B that lie `lags` ≥ 0 samples from its diagonal, summed over the sources."""
        return np.asarray(self.scale * sum(source.covariance(lags, self.sampling) for source in self.sources))

    def spectrum(self, cycles: Number) -> Array:
        """Return N(ν), the spectrum of the differences at 0 < `cycles` ≤ ½ per sample."""
        return np.asarray(self.scale * sum(source.spectrum(cycles, self.sampling) for source in self.sources))

    @property
    def bandwidth(self) -> float:
        """Return the largest lag at which B is not zero. It is infinite for flicker or measured noise."""
        return max(source.bandwidth(self.sampling) for source in self.sources)

    @property
    def has_lines(self) -> bool:
        """Return whether any source's spectrum may hold narrow lines."""
        return any(source.has_lines for source in self.sources)

    def binned(self, interval: Number) -> "Noise":
        """Return the noise that is left when many samples are averaged into bins of this `interval` (s)."""
        sources = tuple(source.continuous_equivalent(self.sampling) for source in self.sources)
        return replace(self, sources=sources, sampling=replace(self.sampling.averaged(), interval=interval))

    def draw(self, random: np.random.Generator, samples: int) -> Array:
        """Return one realisation of the noise in the samples themselves, up to an arbitrary constant.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of random numbers.
        samples : int
            The length of the result. The settings may be arrays of this length, for noise that changes along a scan.
        """
        if self.bandwidth <= 1 and not self.sampling.averages:
            # B is tridiagonal, so all sources together are one random walk plus one white noise.
            per_difference, per_sample = self.spectrum(0.0), np.abs(self.covariance(np.array(1)))
            increments, errors = random.normal(size=(2, samples)) * np.sqrt([per_difference, per_sample])
            return np.cumsum(increments) - increments[0] + errors
        draws = (source.draw(random, samples, self.sampling) for source in self.sources)
        return np.sqrt(self.scale) * sum(draws)
