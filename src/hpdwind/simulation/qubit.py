"""A qubit under H = A sin(ωt + ω̇t²/2) σz / 2, with π pulses at the antinodes (Appendix C, Eq. C1)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_PI_PULSE = np.array([[0, -1j], [-1j, 0]])
# Gauss's rule serves for the half period between two antinodes.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_PHASE_DIFFERENCE = 1e-3
"""About how many radians the two compared states end apart: small enough to be linear, and far above rounding."""


@dataclass(frozen=True)
class ChirpedQubit:
    """A qubit whose splitting is modulated by a precession of drifting frequency.

    The `modulation` A and the `frequency` ω are in rad/s, and the `drift` ω̇ is in rad/s².
    """

    modulation: float
    frequency: float
    drift: float

    def fisher_information(self, start: float, end: float, pulsed: bool) -> float:
        """Return the quantum Fisher information on ω̇, in s⁴, of one coherent evolution from `start` to `end` (s).

        It comes from the distance between the final states at two nearby drifts (Eq. C10). If the qubit is `pulsed`,
        both states get their π pulses at the antinodes of the drift midway between them.
        """
        change = _PHASE_DIFFERENCE / (
            self.modulation * end**2 * ((end - start) if pulsed else 1 / self.frequency)
        )
        edges = self._antinodes(start, end)
        first, second = (self._final_state(edges, sign * change / 2, pulsed) for sign in (1, -1))
        # The part of one state orthogonal to the other is √(1 − overlap²), without its cancellation.
        orthogonal = abs(first[0] * second[1] - first[1] * second[0])
        return float((2 * np.arcsin(orthogonal) / change) ** 2)

    def _antinodes(self, start: float, end: float) -> Array:
        """Return `start`, the times at which the modulation is largest in either direction, and `end`."""
        low, high = (self.frequency * time + self.drift * time**2 / 2 for time in (start, end))
        phases = np.pi * (np.arange(np.ceil(low / np.pi - 0.5), high / np.pi - 0.5) + 0.5)
        times = 2 * phases / (self.frequency + np.sqrt(self.frequency**2 + 2 * self.drift * phases))
        return np.concatenate([[start], times, [end]])

    def _final_state(self, edges: Array, extra_drift: float, pulsed: bool) -> Array:
        """Return what (|0⟩ + |1⟩)/√2 becomes at the drift ω̇ + `extra_drift`, with any pulses at the inner `edges`."""
        half = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half * (_NODES + 1)
        phase, extra = self.frequency * times + self.drift * times**2 / 2, extra_drift * times**2 / 2
        splitting = self.modulation * (np.sin(phase) * np.cos(extra) + np.cos(phase) * np.sin(extra))
        angles = (half * splitting) @ _WEIGHTS
        unitaries = np.zeros((len(angles), 2, 2), complex)
        unitaries[:, 0, 0], unitaries[:, 1, 1] = np.exp(-0.5j * angles), np.exp(0.5j * angles)
        if pulsed:
            unitaries[:-1] = _PI_PULSE @ unitaries[:-1]
        # Multiply neighbours in pairs, which takes log₂ n array operations instead of n.
        while len(unitaries) > 1:
            paired = len(unitaries) // 2 * 2
            unitaries = np.concatenate([unitaries[1:paired:2] @ unitaries[0:paired:2], unitaries[paired:]])
        return np.asarray(unitaries[0] @ np.array([1, 1]) / np.sqrt(2))
