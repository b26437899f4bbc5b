"""A qubit under H = A sin(ωt + ω̇t²/2) σz / 2, with π pulses at the antinodes (Appendix C, Eq. C1)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_PI_PULSE = np.array([[0, -1j], [-1j, 0]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class ChirpedQubit:
    modulation: float
    frequency: float
    drift: float

    def fisher_information(self, start: float, end: float, pulsed: bool) -> float:
        """On ω̇, from the distance between the final states at two nearby drifts (Eq. C10). The pulses stay put."""
        change = 1e-3 / (self.modulation * end**2 * ((end - start) if pulsed else 1 / self.frequency))
        edges = self._antinodes(start, end)
        first, second = (self._final_state(edges, sign * change / 2, pulsed) for sign in (1, -1))
        # The part of one state orthogonal to the other is √(1 − overlap²), without its cancellation.
        orthogonal = abs(first[0] * second[1] - first[1] * second[0])
        return float((2 * np.arcsin(orthogonal) / change) ** 2)

    def _antinodes(self, start: float, end: float) -> Array:
        low, high = (self.frequency * time + self.drift * time**2 / 2 for time in (start, end))
        phases = np.pi * (np.arange(np.ceil(low / np.pi - 0.5), high / np.pi - 0.5) + 0.5)
        times = 2 * phases / (self.frequency + np.sqrt(self.frequency**2 + 2 * self.drift * phases))
        return np.concatenate([[start], times, [end]])

    def _final_state(self, edges: Array, extra_drift: float, pulsed: bool) -> Array:
        half = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half * (_NODES + 1)
        phase, extra = self.frequency * times + self.drift * times**2 / 2, extra_drift * times**2 / 2
        splitting = self.modulation * (np.sin(phase) * np.cos(extra) + np.cos(phase) * np.sin(extra))
        angles = (half * splitting) @ _WEIGHTS
        steps = np.zeros((len(angles), 2, 2), complex)
        steps[:, 0, 0], steps[:, 1, 1] = np.exp(-0.5j * angles), np.exp(0.5j * angles)
        if pulsed:
            steps[:-1] = _PI_PULSE @ steps[:-1]
        while len(steps) > 1:
            paired = len(steps) // 2 * 2
            steps = np.concatenate([steps[1:paired:2] @ steps[0:paired:2], steps[paired:]])
        return np.asarray(steps[0] @ np.array([1, 1]) / np.sqrt(2))
