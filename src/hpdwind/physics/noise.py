"""Magnon, readout, clock and magnet noise, and the background covariance B that they make."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from .cell import Cell


@dataclass(frozen=True)
class Readout:
    """`count` qubits (N_q, infinite for a perfect readout) with coherence time T_q and modulation A.

    A `reference_magnetisation` above zero is the M̃0 at which A holds; A then scales with M̃0.
    The error sits on each difference of samples if it is `accumulating`, else on each sample.
    """

    count: Number
    coherence_time: Number
    modulation: Number
    reference_magnetisation: Number = 0.0
    accumulating: bool | Array = True

    def drift_variance(self, interval: Number, magnetisation: Number) -> Array:
        """δω̇² of one interval: the paper's two expressions, on either side of Δt = T_q."""
        scales = np.asarray(self.reference_magnetisation) > 0
        reference = np.where(scales, self.reference_magnetisation, magnetisation)
        modulation = self.modulation * magnetisation / reference
        shape = np.where(interval <= self.coherence_time, 9 / interval, 5 / self.coherence_time)
        return np.pi**2 * shape / (4 * self.count * modulation**2 * interval**5)


@dataclass(frozen=True)
class Stability:
    """Fractional frequency noise of the clock and the magnet together.

    `white` is the variance of a 1 s average; `random_walk` is the variance gained in 1 s.
    """

    white: Number
    random_walk: Number = 0.0


@dataclass(frozen=True)
class Noise:
    """The variance of ω that each interval adds for good, and that each sample carries alone."""

    per_difference: Array
    per_sample: Array

    def covariance(self, differences: int) -> Array:
        """B of successive differences at one point, shape (differences, differences)."""
        neighbours = np.eye(differences, k=1) + np.eye(differences, k=-1)
        diagonal = self.per_difference + 2 * self.per_sample
        return diagonal * np.eye(differences) - self.per_sample * neighbours

    @property
    def memory(self) -> Array:
        """ℓ: the entries of B⁻¹ fall by a factor e every ℓ samples from the diagonal."""
        with np.errstate(divide="ignore"):
            return 0.5 / np.arcsinh(0.5 * np.sqrt(self.per_difference / self.per_sample))

    @property
    def precision(self) -> Array:
        """The diagonal of B⁻¹ far from the ends of the scan."""
        return 1 / np.sqrt(self.per_difference * (self.per_difference + 4 * self.per_sample))

    def spectrum(self, cycles_per_sample: Array) -> Array:
        return self.per_difference + 4 * self.per_sample * np.sin(np.pi * cycles_per_sample) ** 2

    def pooled_variance(self, samples: Number) -> Array:
        """How well a run of one or more signal-free `samples` fixes ω at its first."""
        decay = -1 / np.maximum(self.memory, 1e-3)
        ends = (1 + np.exp((2 * samples - 1) * decay)) / np.expm1(2 * samples * decay)
        return self.per_sample * np.expm1(decay) * ends


def noise_at(
    cell: Cell, readout: Readout, stability: Stability, frequency: Number, interval: Number
) -> Noise:
    """All noise where the precession has `frequency`, for samples `interval` (Δt) apart."""
    readout_variance = readout.drift_variance(interval, cell.magnetisation(frequency)) * interval**2
    walk = (cell.magnon_diffusion(frequency) + stability.random_walk * frequency**2) * interval
    white = stability.white * frequency**2 / interval
    return Noise(
        per_difference=walk + np.where(readout.accumulating, readout_variance, 0),
        per_sample=white + np.where(readout.accumulating, 0, readout_variance),
    )
