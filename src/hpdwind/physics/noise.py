"""Noise as a sum of sources, and the background covariance B that they make (Secs. IV A and V A).

The data are the differences between successive samples. Each source gives their covariance and their
spectrum, and the forecast, the simulator and the search know nothing else of it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from .records import Record
from .sampling import Sampling
from .tridiagonal import Tridiagonal


class Source(Record, ABC):
    """Stationary noise of the fractional frequency δω/ω."""

    @abstractmethod
    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        """Of two differences that are `lags` ≥ 0 samples apart."""

    @abstractmethod
    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        """The Fourier series of the covariance, at `cycles` per sample."""


@dataclass(frozen=True)
class RandomWalk(Source):
    """It gains the variance `rate` each second, as the loss of magnons does (Eq. 38)."""

    rate: Number

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        return self.rate * sampling.interval * (lags == 0)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        return self.rate * sampling.interval * np.ones_like(cycles)


@dataclass(frozen=True)
class SampleError(Source):
    """An independent error of this `variance` on each sample, or on each difference if it is `accumulating`."""

    variance: Number
    accumulating: bool = False

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        return self.variance * ((lags == 0) if self.accumulating else 2.0 * (lags == 0) - (lags == 1))

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        return self.variance * (
            np.ones_like(cycles) if self.accumulating else 4 * np.sin(np.pi * cycles) ** 2
        )


@dataclass(frozen=True)
class White(Source):
    """White frequency noise, whose mean over one second has `variance_at_1s` (Eq. 64)."""

    variance_at_1s: Number

    def covariance(self, lags: Array, sampling: Sampling) -> Array:
        return SampleError(self.variance_at_1s / sampling.interval).covariance(lags, sampling)

    def spectrum(self, cycles: Number, sampling: Sampling) -> Array:
        return SampleError(self.variance_at_1s / sampling.interval).spectrum(cycles, sampling)


SOURCES = (RandomWalk, White)
"""Those that a job file can hold."""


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

    def matrix(self, differences: int) -> Array:
        """B (Eq. 49) of that many successive differences, at one point."""
        places = np.arange(differences)
        return self.covariance(places)[np.abs(places[:, None] - places)]

    def tridiagonal(self) -> Tridiagonal:
        """For the fast paths, which rest on B having no entries beyond neighbours."""
        return Tridiagonal(per_difference=self.spectrum(0.0), per_sample=np.abs(self.covariance(np.array(1))))
