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
from .halo import MOST_GAUSS_SPEEDS, Halo

FULL_STEP = (1 + 1j) / 2
"""The Fresnel integral at x = +∞."""

RINGING_STEPS = 70
"""Ringing beyond x = RINGING_STEPS / (the step between samples, in x) holds 0.3% of the signal."""

_FARTHEST_BEAT = 1000  # in x; here the ringing is 0.05% of the step


def fresnel_step(x: Number) -> Array:
    """∫ exp(iπx²/2) dx from 0 to `x`."""
    sine, cosine = scipy.special.fresnel(x)
    return cosine + 1j * sine


def speed_count(width: Number, reach: Number, fineness: float = 1) -> Array:
    """How many speeds of one component of the halo give its S. Each caller rounds this up.

    The line has the rms `width` in x. Two speeds Δ apart drift out of phase as π Δ x, so following the
    ringing out to x = `reach` takes speeds in proportion to both. The other terms suit the Gauss rule for
    the step itself. At a `fineness` of 1 the information is good to 0.3%, and at ½ to about 1%.
    """
    count = 1 + fineness * (0.5 + 4 * np.sqrt(width) + width * reach)
    return np.where(count > MOST_GAUSS_SPEEDS, 2 * count, count)  # evenly spaced ones are half as efficient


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
            reach = np.abs(x).max() + self.lead * halo.energy_range[1]
            speeds = max(int(speed_count(self.lead * halo.widest_spread, min(reach, _FARTHEST_BEAT), 8)), 24)
        energies, weights = halo.nodes(speeds)
        steps = fresnel_step(x[..., None] + self.lead * energies) + FULL_STEP
        steps *= np.sqrt(weights * self.step_variance(halo) / 2)
        return np.concatenate([steps.real, steps.imag], axis=-1)
