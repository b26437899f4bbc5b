"""How much of a resonance the search models: which samples around it, and how many speeds of the halo."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ...arrays import Array
from ...physics.apparatus import Apparatus
from ...physics.halo import Halo
from ...physics.noise import FilteredWhite, Noise, Source, power_response
from ...physics.records import shared
from ...physics.sampling import Sampling
from ...physics.signal import RINGING_X_TIMES_SPACING, Resonance, speed_count

# x is the argument of the Fresnel integral, as in `physics.signal`, and Δx is the spacing of the samples in x.
_FADED_STEPS = 10  # the ringing beyond x = 10 / Δx holds 2% of the signal in white noise
_FIRST_FRINGES = 6.0  # in x; the ringing is followed this far even where the noise is correlated
_COHERENT_FRINGES, _COHERENT_WIDTHS = 4, 3  # ringing counts out to x = 4 + 3 / (the line's width in x)
_BEAT_WINDOWS, _BEAT_WIDTHS = 6, 40  # any two samples of a window beat within x = 6 × ringing + 40 × width
# Beats count out to x = this / Δx, with 0, 1 or 2 averages in a sample.
_BEAT_STEPS = RINGING_X_TIMES_SPACING, 16, 8
_SPEED_SLACK = 0.2  # a count that is only this far above a whole number is rounded down
# The entries of B⁻¹ have fallen to 1e-5 at a lag of 12 correlation lengths plus 8 samples.
_MAX_LAG_LENGTHS, _MAX_LAG_SAMPLES = 12, 8

SHARP_WINDOW = 4
"""A signal in so few samples is a sharp step, which no fitted spectrum can follow."""

SLOW_CROSSING = 0.03
"""The time, in T1, to cross a line and its first fringes, up to which freezing the cell moves a limit by 1%."""

# Bins of frequency, in cycles per sample. They crowd toward zero, where B⁻¹ of a fast readout has all its weight.
_EDGES = 0.5 * np.linspace(0, 1, 513) ** 3
_CYCLES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, 2 * np.diff(_EDGES)
_power_response = cache(partial(power_response, _CYCLES))
_whole_spectrum = shared(lambda source, sampling: source.spectrum(_CYCLES, sampling))


def _spectrum(source: Source, sampling: Sampling) -> Array:
    """Return a source's spectrum in the bins. From scan to scan, at most its strength changes."""
    if not isinstance(source, FilteredWhite):
        return _whole_spectrum(source, sampling)
    variance, averages, differences = source.filter(sampling)
    return variance * _power_response(averages, differences)


@dataclass(frozen=True)
class Template:
    """The window and the speeds that hold all but about 2% of the signal of one `resonance`.

    The `noise` is that at the resonance, and is taken as stationary. x is the argument of the Fresnel integral, as in
    `physics.signal`, and B is the covariance of the differences between samples.
    """

    resonance: Resonance
    noise: Noise
    halo: Halo

    @classmethod
    def from_apparatus(cls, apparatus: Apparatus, mass: float, interval: float, halo: Halo) -> "Template":
        """Return the template at the axion `mass` (rad/s), for samples that are `interval` seconds apart."""
        return cls(apparatus.resonance(mass), apparatus.noise(mass, interval), halo)

    @cached_property
    def step(self) -> float:
        """Return the spacing of the samples in x, Δx. Far above 1, the whole resonance falls between two samples."""
        return float(self.resonance.fresnel_rate * self.noise.sampling.interval)

    @cached_property
    def _weights(self) -> Array:
        """Return the inverse of the noise's spectrum times the width of each bin. Their sum is the diagonal of B⁻¹."""
        noise = self.noise
        return _WIDTHS / (noise.scale * sum(_spectrum(source, noise.sampling) for source in noise.sources))

    def precisions(self, count: int) -> Array:
        """Return the entries of B⁻¹ at the lags 0 to `count` − 1, in (rad/s)⁻². Beyond `max_lag` they are zero."""
        lags = np.arange(min(count, self.max_lag + 1))[:, None]
        waves = np.cos(2 * np.pi * lags * _CYCLES) * np.sinc(lags * _WIDTHS / 2)
        return np.pad(waves @ self._weights, (0, count - len(lags)))

    @cached_property
    def correlation_length(self) -> float:
        """Return the number of samples over which B⁻¹ couples the differences. It is at least 1.

        If the entries of B⁻¹ fall as exp(−lag/ℓ), it tends to ℓ for a large ℓ.
        """
        return float(self._weights @ (self._weights / _WIDTHS) / self._weights.sum() ** 2)

    @property
    def max_lag(self) -> int:
        """Return the largest lag, in samples, at which the entries of B⁻¹ are not negligible."""
        return int(_MAX_LAG_SAMPLES + _MAX_LAG_LENGTHS * self.correlation_length)

    @property
    def trace(self) -> float:
        """Return an estimate of Tr B⁻¹S at g = 1/GeV, which treats the signal as one sharp jump of ω.

        The true value is a little lower for averaged samples.
        """
        return float(self.resonance.step_variance(self.halo) * self._weights.sum())

    @cached_property
    def is_slow(self) -> bool:
        """Return whether the cell changes so much during the crossing that the signal needs the true sweep."""
        width = 2 * _FIRST_FRINGES + self.resonance.lead * self.halo.energy_range[1]
        return bool(width / self.resonance.fresnel_rate > SLOW_CROSSING * self.resonance.cell.relaxation_time)

    @cached_property
    def ringing(self) -> float:
        """Return how far from the resonance, in x, the window follows the ringing of the Fresnel integral.

        The ringing beyond x holds the fraction 1 / (5 x Δx ℓ) of the signal, where ℓ is the `correlation_length`. It
        is followed until that is 2%, or until the halo's spread of speeds has washed it out. The first fringes are
        kept if the samples resolve them, and so is half a sample's spacing in any case.
        """
        faded = _FADED_STEPS / (self.step * self.correlation_length)
        coherent = _COHERENT_FRINGES + _COHERENT_WIDTHS / float(self.resonance.lead * self.halo.energy_spread)
        return max(min(faded, coherent), min(_FIRST_FRINGES, _FADED_STEPS / self.step), self.step / 2)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Return how many samples the window spans before the resonance, and how many after it, not rounded."""
        low, high = (float(self.resonance.lead) * energy for energy in self.halo.energy_range)
        smearing = self.noise.sampling.averages / 2
        return (self.ringing + high) / self.step + smearing, (self.ringing - low) / self.step + smearing

    @cached_property
    def speeds(self) -> int:
        """Return how many speeds are needed to sum the signal over each component of the halo."""
        width, averages = float(self.resonance.lead * self.halo.widest_spread), self.noise.sampling.averages
        resolved = self.step * (self.correlation_length if averages else 1)
        farthest = min(_BEAT_STEPS[averages] / resolved, _BEAT_WINDOWS * self.ringing + _BEAT_WIDTHS * width)
        return int(np.ceil(speed_count(width, farthest, resolution=0.5) - _SPEED_SLACK))

    @cached_property
    def size(self) -> int:
        """Return the number of differences in a window that covers `extent`, wherever the resonance falls."""
        return math.ceil(sum(self.extent)) + 1
