"""The low-pass filter of a lock-in, through which signal and noise pass before they are sampled."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number


@dataclass(frozen=True)
class LowPass:
    """A cascade of `order` first-order stages, each with this `time_constant` in s. One stage is 6 dB an octave."""

    time_constant: float
    order: int

    @property
    def delay(self) -> float:
        """Return the time in s by which the output lags behind a slow input."""
        return self.order * self.time_constant

    def gain(self, frequency: Number) -> Array:
        """Return the complex factor on a wave exp(2πi f t) of this `frequency` in Hz."""
        return np.asarray((1 + 2j * np.pi * frequency * self.time_constant) ** -self.order)
