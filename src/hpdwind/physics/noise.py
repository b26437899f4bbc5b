"""Noise as a sum of sources, and the background covariance B that they make (Secs. IV A and V A).

The data are the differences between successive samples. Each source gives their covariance and their
spectrum, and the forecast, the simulator and the search know nothing else of it. docs/noise.md derives them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from ..arrays import Array, Number
from .records import Record
from .sampling import PHASE_AVERAGED, Sampling
from .spectrum_table import SpectrumTable

# The covariance of white noise after 1, 2 and 3 running averages, at lags of 0, 1 and 2 intervals.
_SPLINES = {1: (1.0,), 2: (2 / 3, 1 / 6), 3: (66 / 120, 26 / 120, 1 / 120)}


class Source(Record, ABC):
    """Stationary noise of the fractional frequency δω/ω."""

    has_lines: ClassVar[bool] = False
    """Whether its spectrum may hold narrow features, which integrals over it then have to resolve."""

    @abstractmethod
    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Of two differences that are `lags` ≥ 0 samples apart."""

    @abstractmethod
    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """The Fourier series of the covariance, at 0 < `cycles` ≤ ½ per sample."""

    @property
    def is_silent(self) -> bool:
        """Whether its strength, which is its first field, is zero throughout."""
        return bool(np.all(self.values()[0] == 0))

    def bandwidth(self, sampling: Sampling) -> float:
        """The largest lag with any covariance."""
        return math.inf

    def continuous_equivalent(self, sampling: Sampling) -> "Source":
        """The noise of a continuous record that gives these samples theirs, so that they can be binned."""
        return self

    def band_means(self, bands: int, sampling: Sampling) -> Array:
        """The mean spectrum in each of so many equal `bands` from 0 to ½ cycle a sample."""
        return self.spectrum((np.arange(bands) + 0.5) / (2 * bands), sampling)

    def draw(self, random: np.random.Generator, samples: int, sampling: Sampling) -> Array:
        """Its part of so many `samples`, as a sum of waves. Their period is long enough not to show."""
        bands = scipy.fft.next_fast_len(2 * samples)
        real, imaginary = random.normal(size=(2, bands)) * np.sqrt(self.band_means(bands, sampling) / bands)
        waves = np.fft.fft(real + 1j * imaginary, 2 * bands)[:samples]
        return np.cumsum((waves * np.exp(-0.5j * np.pi * np.arange(samples) / bands)).real)


class Filter(NamedTuple):
    """White noise of this `variance`, after so many running `averages` and then so many `differences`."""

    variance: Number
    averages: int
    differences: int


class FilteredWhite(Source):
    """A source whose differences are white noise through a short filter, so that its B is banded."""

    @abstractmethod
    def filter(self, sampling: Sampling) -> Filter: ...

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        variance, averages, differences = self.filter(sampling)
        stencil = _symmetric_spline(averages)
        for _ in range(differences):
            stencil = np.convolve(stencil, [-1, 2, -1])
        by_lag = np.append(stencil[len(stencil) // 2 :], 0)
        return variance * by_lag[np.minimum(lags, len(by_lag) - 1)]

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        variance, averages, differences = self.filter(sampling)
        centre, *wings = _SPLINES[averages]
        smoothing = centre + sum(
            2 * wing * np.cos(2 * np.pi * lag * cycles) for lag, wing in enumerate(wings, 1)
        )
        return variance * (smoothing * (2 * np.sin(np.pi * cycles)) ** (2 * differences))

    def bandwidth(self, sampling: Sampling) -> float:
        _, averages, differences = self.filter(sampling)
        return averages - 1 + differences

    def draw(self, random: np.random.Generator, samples: int, sampling: Sampling) -> Array:
        """The variance may change from sample to sample."""
        variance, averages, differences = self.filter(sampling)
        roots = np.roots(_symmetric_spline(averages))
        taps = np.atleast_1d(np.poly(roots[np.abs(roots) < 1]).real)  # their autocorrelation is the spline
        lead_in = int(self.bandwidth(sampling))
        spread = np.sqrt(np.pad(np.broadcast_to(variance, samples), (lead_in, 0), "edge"))
        smoothed = np.convolve(spread * random.normal(size=len(spread)), taps / taps.sum(), "valid")
        return np.cumsum(np.diff(smoothed, differences))


def _symmetric_spline(averages: int) -> Array:
    return np.array([*_SPLINES[averages][:0:-1], *_SPLINES[averages]])


@dataclass(frozen=True)
class RandomWalk(FilteredWhite):
    """It gains the variance `rate` each second, as the loss of magnons does (Eq. 38). S_y = rate / (2π²f²)."""

    rate: Number

    def filter(self, sampling: Sampling) -> Filter:
        return Filter(self.rate * sampling.interval, sampling.averages + 1, 0)


@dataclass(frozen=True)
class White(FilteredWhite):
    """White frequency noise, whose mean over one second has `variance_at_1s` (Eq. 64). S_y is twice that."""

    variance_at_1s: Number

    def filter(self, sampling: Sampling) -> Filter:
        return Filter(self.variance_at_1s / sampling.interval, sampling.averaged().averages, 1)


@dataclass(frozen=True)
class SampleError(FilteredWhite):
    """An independent error of this `variance` on each sample, or on each difference if it is `accumulating`."""

    variance: Number
    accumulating: bool = False

    def filter(self, sampling: Sampling) -> Filter:
        return Filter(self.variance, 1, 0 if self.accumulating else 1)

    def continuous_equivalent(self, sampling: Sampling) -> Source:
        if self.accumulating:
            return RandomWalk(self.variance / sampling.interval)
        return White(self.variance * sampling.interval)


@dataclass(frozen=True)
class PhaseNoise(FilteredWhite):
    """White noise of the phase over ω, of one-sided `density` in s²/Hz. Its samples are `PHASE_AVERAGED`."""

    density: Number

    def filter(self, sampling: Sampling) -> Filter:
        return Filter(self.density / (2 * sampling.interval**3), sampling.averages - 1, 2)


@dataclass(frozen=True)
class Flicker(Source):
    """S_y = h₋₁ / f, whose `allan_variance` is 2 ln2 h₋₁ at any averaging time."""

    allan_variance: Number

    # At this lag the closed form has lost 8 digits to cancellation, and its asymptotic series is good to 6.
    _SERIES_FROM_LAG: ClassVar[int] = 30

    @property
    def coefficient(self) -> Number:
        return self.allan_variance / (2 * math.log(2))

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """The covariance −h₋₁ ln τ, integrated twice for each average, and then differenced."""
        power = 2 * sampling.averaged().averages
        shifts = np.arange(power + 3) - power // 2 - 1
        stencil = np.array([(-1) ** k * math.comb(power + 2, k) for k in range(power + 3)]) / math.factorial(
            power
        )
        shifted_lags = np.abs(np.minimum(lags, self._SERIES_FROM_LAG)[..., None] + shifts).astype(float)
        closed = scipy.special.xlogy(shifted_lags**power, shifted_lags) @ stencil
        far = np.maximum(lags, 1.0)
        series = -1 / far**2 - (power + 2) / (4 * far**4)
        return self.coefficient * np.where(lags < self._SERIES_FROM_LAG, closed, series)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """The sum over all aliases is a pair of Hurwitz zeta functions."""
        power = 2 * sampling.averaged().averages
        aliases = scipy.special.zeta(power + 1, cycles) + scipy.special.zeta(power + 1, 1 - cycles)
        return self.coefficient * (2 * np.sin(np.pi * cycles) ** (power + 2) * aliases / np.pi**power)


@dataclass(frozen=True)
class Measured(Source):
    """The spectrum of a `table`, which is packed into text so that it travels as one value."""

    table: str

    has_lines: ClassVar[bool] = True
    _BANDS_PER_LAG: ClassVar[int] = 16  # a line then keeps its phase to 0.1 rad out to the last lag
    _MIN_BANDS: ClassVar[int] = 4096  # so that the spectrum is resolved even if only a few lags are asked for

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        bands = max(2 ** math.ceil(math.log2(self._BANDS_PER_LAG * (np.max(lags) + 1))), self._MIN_BANDS)
        intervals, which = np.unique(sampling.interval, return_inverse=True)
        means = [self.band_means(bands, replace(sampling, interval=interval)) for interval in intervals]
        return scipy.fft.dct(means)[which.reshape(np.shape(sampling.interval)), lags] / (2 * bands)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        return SpectrumTable.unpack(self.table).spectrum(
            cycles, sampling.interval, sampling.averaged().averages
        )

    def band_means(self, bands: int, sampling: Sampling) -> Array:
        table = SpectrumTable.unpack(self.table)
        return table.band_means(bands, float(sampling.interval), sampling.averaged().averages)


SOURCES = (RandomWalk, White, Flicker, Measured)
"""The sources that a config can ask for. A new one must be listed here, or job files cannot hold it."""


@dataclass(frozen=True)
class Noise(Record):
    """The sum of `sources` under one `sampling`. `scale` turns fractional variances into the unit wanted."""

    sources: tuple[Source, ...]
    sampling: Sampling
    scale: Number

    def covariance(self, lags: Array) -> Array:
        return np.asarray(self.scale * sum(source.covariance(lags, self.sampling) for source in self.sources))

    def spectrum(self, cycles: Number) -> Array:
        return np.asarray(self.scale * sum(source.spectrum(cycles, self.sampling) for source in self.sources))

    @property
    def bandwidth(self) -> float:
        return max(source.bandwidth(self.sampling) for source in self.sources)

    @property
    def has_lines(self) -> bool:
        return any(source.has_lines for source in self.sources)

    def matrix(self, differences: int) -> Array:
        """B (Eq. 49) of that many successive differences, at one point."""
        indices = np.arange(differences)
        return self.covariance(indices)[np.abs(indices[:, None] - indices)]

    def binned(self, interval: Number) -> "Noise":
        """Of the means of many samples, over each longer `interval`."""
        sources = tuple(source.continuous_equivalent(self.sampling) for source in self.sources)
        return Noise(sources, replace(self.sampling.averaged(), interval=interval), self.scale)

    def edge_loss(self) -> float:
        """How much of an interval phase-averaged samples waste at an end of a scan, beyond what phase noise does.

        Their weight rises linearly from the end. Under white noise that wastes 1/√12. Phase noise alone wastes
        √(r/12), where r is its ratio to the other sources at ½ cycle. The two add in quadrature.
        """
        phase = sum(
            source.spectrum(0.5, self.sampling) for source in self.sources if isinstance(source, PhaseNoise)
        )
        others = sum(
            source.spectrum(0.5, self.sampling)
            for source in self.sources
            if not isinstance(source, PhaseNoise)
        )
        ratio = float(phase / others)
        return (self.sampling.averages == PHASE_AVERAGED) / (
            math.sqrt(12 * (1 + ratio)) + math.sqrt(12 * ratio)
        )

    def draw(self, random: np.random.Generator, samples: int) -> Array:
        """One realisation of its part of so many `samples`. Its settings may hold a value for each."""
        if self.bandwidth <= 1 and not self.sampling.averages:
            # B is tridiagonal, so all sources together are one random walk plus one white noise.
            per_difference, per_sample = self.spectrum(0.0), np.abs(self.covariance(np.array(1)))
            increments, errors = random.normal(size=(2, samples)) * np.sqrt([per_difference, per_sample])
            return np.cumsum(increments) - increments[0] + errors
        return np.sqrt(self.scale) * sum(
            source.draw(random, samples, self.sampling) for source in self.sources
        )
