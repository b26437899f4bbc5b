"""Closed forms for a tridiagonal B: a random walk, seen through white noise."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .records import Record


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
