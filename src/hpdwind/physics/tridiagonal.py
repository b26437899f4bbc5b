"""Closed forms and the Kalman recursion for a tridiagonal B: a random walk, seen through white noise."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from .records import Record

_SHORTEST_CORRELATION = 1e-3  # samples; exp(−1/ℓ) underflows to zero here, and ℓ = 0 would divide by it


@dataclass(frozen=True)
class Tridiagonal(Record):
    """The variance of ω that each interval adds for good, and that each sample carries alone."""

    per_difference: Array
    per_sample: Array

    @property
    def correlation_length(self) -> Array:
        """ℓ: the entries of B⁻¹ fall by a factor e every ℓ samples from the diagonal."""
        with np.errstate(divide="ignore"):
            return 0.5 / np.arcsinh(0.5 * np.sqrt(self.per_difference / self.per_sample))

    @property
    def precision(self) -> Array:
        """The diagonal of B⁻¹ far from the ends of the scan."""
        return 1 / np.sqrt(self.per_difference * (self.per_difference + 4 * self.per_sample))

    def pooled_variance(self, samples: Number) -> Array:
        """How well a run of one or more signal-free `samples` fixes ω at its first."""
        decay = -1 / np.maximum(self.correlation_length, _SHORTEST_CORRELATION)
        ends = (1 + np.exp((2 * samples - 1) * decay)) / np.expm1(2 * samples * decay)
        return self.per_sample * np.expm1(decay) * ends


def kalman_step(
    uncertainty: Number, per_difference: Number, per_sample: Number
) -> tuple[Number, Number, Number]:
    """Advance the estimate of ω, whose variance is `uncertainty`, by one interval and one sample.

    Returns the gain, the variance of the innovation (the sample less the estimate), and the new uncertainty.
    The estimate grows by gain × innovation. The innovations over their roots are L⁻¹ times the differences,
    for B = L Lᵀ. Plain arithmetic, so that NumPy can run it on arrays and Numba can compile it.
    """
    predicted = uncertainty + per_difference
    gain = predicted / (predicted + per_sample)
    return gain, predicted + per_sample, gain * per_sample
