"""The paper's equations by brute force. Nothing here comes from hpdwind."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import constants

GAMMA = constants.value("shielded helion gyromag. ratio")
legendre = cache(np.polynomial.legendre.leggauss)
GEV = constants.giga * constants.e


@dataclass(frozen=True)
class Benchmark:
    """The paper's benchmark, in a cell 10 cm high. Units are SI, and the mass is in rad/s."""

    mass: float = 73e-9 * constants.e / constants.hbar
    gradient: float = 100.0
    field: float = 0.05
    relaxation_time: float = 1000.0
    volume: float = 1e-4
    dispersion: float = 155e3
    wind: tuple = (230e3, 0, 0)

    @property
    def height(self):
        """Return the height of the wall at the resonance, in m."""
        return (self.mass / (GAMMA * self.field) - 1) / self.gradient

    @property
    def shift_per_wall_shift(self):
        """Return αγB0 z0, times the factor (1 + αz0) / (1 + 2αz0) of the wall's equation."""
        alpha_z = self.gradient * self.height
        return GAMMA * self.field * alpha_z * (1 + alpha_z) / (1 + 2 * alpha_z)

    def correlation(self, lag):
        """Return ⟨v⊥² exp(i m v² τ / 2)⟩ in units of c², at a `lag` τ in s."""
        sigma, wind = self.dispersion / constants.c, np.array(self.wind) / constants.c
        q = 1 / (1 - 1j * self.mass * sigma**2 * lag)
        phase = np.exp(0.5j * self.mass * lag * (wind @ wind) * q)
        return q**1.5 * phase * (2 * sigma**2 * q + q**2 * (wind[0] ** 2 + wind[1] ** 2))

    @cache  # noqa: B019
    def correlation_blocks(self, half, size, nodes):
        """Return, for each k, the correlation between the nodes of two intervals k apart.

        The intervals are 2 × `half` seconds long. The result does not depend on the sample offset.
        """
        points = np.polynomial.legendre.leggauss(nodes)[0]
        return {
            k: self.correlation(2 * half * k + half * (points[:, None] - points)) for k in range(-size, size)
        }

    def signal(self, times, nodes):
        """Return S at g = 1/GeV for samples at `times` from the resonance, by the double time integral."""
        drift = self.shift_per_wall_shift / self.relaxation_time
        points, weights = legendre(nodes)
        half = (times[1] - times[0]) / 2
        grid = times[:-1, None] + half * (points + 1)
        chirp = half * weights * np.exp(0.5j * drift * grid**2)
        size = len(grid)
        blocks = self.correlation_blocks(round(half, 12), size, nodes)
        integrals = [[chirp[i] @ blocks[i - j] @ chirp[j].conj() for j in range(size)] for i in range(size)]
        density = 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3  # GeV⁴
        return (
            15 * self.shift_per_wall_shift**2 * density * (GEV / constants.hbar) ** 2 * np.real(integrals) / 4
        )

    def background(self, size, interval, qubits=100, clock=3.6e-31, white_readout=False):
        """Return B of `size` differences, built for the samples themselves and then differenced."""
        moment = 1e-7 * self.mass / GAMMA * self.volume * self.height / 0.1 / constants.mu_0
        magnons = 1.25 * moment / (constants.hbar * GAMMA)
        steps = np.arange(size + 1)
        walk = np.minimum.outer(steps, steps)
        slope_error = np.sqrt(5) * np.pi / (2e7 * np.pi * interval**2.5 * np.sqrt(1e-3 * 4 * qubits))
        covariance = self.shift_per_wall_shift**2 / (magnons * self.relaxation_time) * interval * walk
        covariance += (slope_error * interval) ** 2 * (np.eye(size + 1) if white_readout else walk)
        covariance += clock / interval * self.mass**2 * np.eye(size + 1)
        return np.diff(np.diff(covariance, axis=0), axis=1)

    def information(self, interval, side, offsets, nodes, **noise):
        """Return Eq. 58 for `side` samples on each side of the resonance, averaged over `offsets`."""
        background, total = self.background(2 * side - 1, interval, **noise), 0
        for offset in (np.arange(offsets) + 0.5) / offsets:
            ratio = np.linalg.solve(
                background, self.signal((np.arange(-side, side) + offset) * interval, nodes)
            )
            total += np.trace(ratio @ ratio) / 2 / offsets
        return total
