"""The axion's push on the precession frequency, and its covariance S (Secs. III B and IV B).

Near the resonance the natural variable is x = (t − t_r) √(ω̇/π). A wave of
speed v resonates earlier, at x = −m v² / (2 √(π ω̇)), and moves ω along a Fresnel integral of x.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads its parts on first use, which programs that only plan or merge never reach

from ..arrays import Array, Number
from .cell import Cell
from .constants import GIGA_ELECTRON_VOLT, HBAR, SPEED_OF_LIGHT, TAN_SQUARED_TIP_ANGLE
from .halo import Halo

FULL_STEP = (1 + 1j) / 2
"""The Fresnel integral at x = +∞."""


def fresnel_step(x: Number) -> Array:
    """∫ exp(iπx²/2) dx from 0 to `x`."""
    sine, cosine = scipy.special.fresnel(x)
    return cosine + 1j * sine


@dataclass(frozen=True)
class Resonance:
    """The crossing of one axion mass (rad/s), or of an array of them."""

    cell: Cell
    mass: Number

    @cached_property
    def fresnel_rate(self) -> Array:
        """dx/dt = √(ω̇/π)."""
        return np.sqrt(self.cell.drift(self.mass) / np.pi)

    @property
    def lead(self) -> Array:
        """How far ahead in x a wave resonates, per unit of v²/2."""
        return self.mass / (np.pi * self.fresnel_rate)

    def step_variance(self, halo: Halo) -> Array:
        """The variance of the whole step in ω at g = 1/GeV: tan²β0 (ωs)² ρ ⟨v⊥²⟩ π / (2ω̇), from Eq. 27."""
        drive = halo.density * HBAR * SPEED_OF_LIGHT**3 / GIGA_ELECTRON_VOLT**2 * halo.transverse_mean_square
        return TAN_SQUARED_TIP_ANGLE * self.cell.response(self.mass) ** 2 * drive / (2 * self.fresnel_rate**2)

    def signal_factor(self, halo: Halo, times: Array, speeds: int | None = None) -> Array:
        """U, such that U Uᵀ is the covariance at g = 1/GeV of ω at `times` from the resonance.

        The shape is (*times.shape, columns), with two columns a speed; the shift starts from 0 at
        t = −∞. The covariance of the differences between samples follows from differences of U.
        By default there are enough `speeds` to resolve every beat within `times`.
        """
        x = times * self.fresnel_rate
        if speeds is None:
            low, high = np.array(halo.energy_range) * self.lead
            speeds = int(24 + 1.5 * (high - low) * min(np.abs(x).max() + high, 4 * high + 200))
        energies, weights = halo.nodes(speeds)
        steps = fresnel_step(x[..., None] + self.lead * energies) + FULL_STEP
        steps *= np.sqrt(weights * self.step_variance(halo) / 2)
        return np.concatenate([steps.real, steps.imag], axis=-1)
