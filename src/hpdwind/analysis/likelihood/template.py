"""How much of a resonance the search looks at: the samples around it, and the speeds of the halo."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...physics.apparatus import Apparatus
from ...physics.halo import Halo
from ...physics.noise import Noise
from ...physics.signal import RINGING_STEPS, Resonance, speed_count

_FADED_STEPS = 10  # as RINGING_STEPS, for 2% of the signal
_FIRST_FRINGES = 6.0  # in x
_COHERENT_FRINGES, _COHERENT_WIDTHS = 4, 3  # ringing counts out to x = 4 + 3 / (the line's width in x)
_BEAT_WINDOWS, _BEAT_WIDTHS = 6, 40  # any two samples of a window beat within x = 6 × ringing + 40 × width
_BEAT_STEPS = (RINGING_STEPS, 16, 8)  # by the number of averages in a sample, each of which damps fast beats
_SPEED_SLACK = 0.2  # a count that is only this far above a whole number is rounded down
# B⁻¹ has fallen to 1e-5 after so many correlation lengths and samples.
_JOINED_LENGTHS, _JOINED_SAMPLES = 12, 8

# Cycles a sample, crowded toward zero, where B⁻¹ of a fast readout has all its weight.
_EDGES = 0.5 * np.linspace(0, 1, 513) ** 3
_CYCLES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, 2 * np.diff(_EDGES)


@dataclass(frozen=True)
class Template:
    """Of one `resonance`, under the stationary `noise` there. What it leaves out is about 2% of the signal."""

    resonance: Resonance
    noise: Noise
    halo: Halo

    @classmethod
    def from_apparatus(cls, apparatus: Apparatus, mass: float, interval: float, halo: Halo) -> "Template":
        return cls(apparatus.resonance(mass), apparatus.noise(mass, interval), halo)

    @cached_property
    def step(self) -> float:
        """From one sample to the next, in x."""
        return float(self.resonance.fresnel_rate * self.noise.sampling.interval)

    @cached_property
    def _weights(self) -> Array:
        return _WIDTHS / self.noise.spectrum(_CYCLES)

    def precisions(self, count: int) -> Array:
        """The entries of B⁻¹ at the first `count` lags."""
        lags = np.arange(min(count, self.max_lag + 1))[:, None]
        waves = np.cos(2 * np.pi * lags * _CYCLES) * np.sinc(lags * _WIDTHS / 2)
        return np.pad(waves @ self._weights, (0, count - len(lags)))

    @cached_property
    def correlation_length(self) -> float:
        """ℓ in samples, if the entries of B⁻¹ fall as exp(−lag/ℓ). It is at least 1."""
        return float((self._weights**2 / _WIDTHS).sum() / self._weights.sum() ** 2)

    @property
    def max_lag(self) -> int:
        """The last lag at which B⁻¹ counts."""
        return int(_JOINED_SAMPLES + _JOINED_LENGTHS * self.correlation_length)

    @property
    def trace(self) -> float:
        """Of B⁻¹S at g = 1/GeV. It is a little less for averaged samples."""
        return float(self.resonance.step_variance(self.halo) * self._weights.sum())

    @cached_property
    def _ringing(self) -> float:
        """How far in x it is followed. Beyond x it holds 1 / (5 x) of the signal, over the distance that B⁻¹ joins."""
        faded = _FADED_STEPS / (self.step * self.correlation_length)
        coherent = _COHERENT_FRINGES + _COHERENT_WIDTHS / float(self.resonance.lead * self.halo.energy_spread)
        return max(min(faded, coherent), min(_FIRST_FRINGES, _FADED_STEPS / self.step), self.step / 2)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The samples before and after the resonance that count."""
        low, high = float(self.resonance.lead) * np.array(self.halo.energy_range)
        smearing = self.noise.sampling.averages / 2
        return (self._ringing + high) / self.step + smearing, (self._ringing - low) / self.step + smearing

    @property
    def speeds(self) -> int:
        """Of each component of the halo."""
        width, averages = float(self.resonance.lead * self.halo.widest_spread), self.noise.sampling.averages
        resolved = self.step * (self.correlation_length if averages else 1)
        max_lag = min(_BEAT_STEPS[averages] / resolved, _BEAT_WINDOWS * self._ringing + _BEAT_WIDTHS * width)
        return int(np.ceil(speed_count(width, max_lag, fineness=0.5) - _SPEED_SLACK))

    @property
    def size(self) -> int:
        """The differences in a window, wherever the resonance falls between two samples."""
        return int(np.ceil(sum(self.extent))) + 1
