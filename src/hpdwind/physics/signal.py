"""The axion's push on the precession frequency, and its covariance S (Secs. III B and IV B).

Near the resonance the natural variable is x = (t − t_r) √(ω̇/π). A wave of
speed v resonates earlier, at x = −m v² / (2 √(π ω̇)), and moves ω along a Fresnel integral of x.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads its parts on first use, which programs that only plan or merge never max_x

from ..arrays import Array, Number
from .cell import Cell
from .constants import GIGA_ELECTRON_VOLT, HBAR, SPEED_OF_LIGHT, TAN_SQUARED_TIP_ANGLE
from .halo import MAX_GAUSS_SPEEDS, Halo
from .sampling import Sampling

FULL_STEP = (1 + 1j) / 2
"""The Fresnel integral at x = +∞. The whole step, from x = −∞, is twice this."""

RINGING_STEPS = 70
"""The ringing beyond |x| = RINGING_STEPS / (the spacing of the samples in x) holds 0.3% of the signal."""

_MAX_RESOLVED_X = 1000  # beats further out are not resolved; the ringing there is 0.05% of the step
# `signal_factor` is the reference for faster methods, so by default it takes far more speeds than they do.
_REFERENCE_RESOLUTION, _MIN_REFERENCE_SPEEDS = 8, 24

_SERIES_FROM_X = 10  # four terms of the asymptotic series are good to 1e-6 there
_RINGING_SERIES = {1: (1, 3, 15, 105), 2: (1, 6, 45, 420)}  # by `order`, in powers of 1/(iπx²)
_AT_INSTANTS = Sampling(0.0)


def fresnel_step(x: Number) -> Array:
    """∫ exp(iπx²/2) dx from 0 to `x`."""
    step = np.empty(np.shape(x), complex)
    scipy.special.fresnel(x, out=(step.imag, step.real))
    return step


def sampled_step(x: Array, spacing: Number, averages: int) -> Array:
    """The Fresnel integral after so many running `averages` over one `step`: differences of its own integrals."""
    if not averages:
        return fresnel_step(x)
    if averages == 1:
        settled = np.clip(2 * x / spacing, -1, 1)
        return FULL_STEP * settled + (_ringing(x + spacing / 2, 1) - _ringing(x - spacing / 2, 1)) / spacing
    ramp = np.clip(x / spacing, -1, 1)
    bend = sum(weight * _ringing(x + shift * spacing, 2) for shift, weight in ((-1, 1), (0, -2), (1, 1)))
    return FULL_STEP * ramp * (2 - np.abs(ramp)) + bend / spacing**2


def _ringing(x: Array, order: int) -> Array:
    """F integrated so many `times`, less the same integral of a sharp step. With e = exp(iπx²/2),

    ∫F = xF + ie/π, and ∫∫F = (x²/2 + i/2π) F + ixe/2π.

    Far out these cancel against the step's, and their asymptotic series takes over.
    """
    chirp, far = np.exp(0.5j * np.pi * x**2), np.abs(x) > _SERIES_FROM_X
    ringing = np.empty(x.shape, complex)
    series = np.polynomial.polynomial.polyval(-1j / (np.pi * x[far] ** 2), _RINGING_SERIES[order])
    ringing[far] = chirp[far] * series * (-1j / (np.pi * x[far])) ** (order + 1)
    near = x[~far]
    unsettled, wave = fresnel_step(near) - np.sign(near) * FULL_STEP, 1j / np.pi * chirp[~far]
    ringing[~far] = (
        near * unsettled + wave if order == 1 else ((near**2 + 1j / np.pi) * unsettled + near * wave) / 2
    )
    return ringing if order == 1 else ringing + 0.5j / np.pi * FULL_STEP * np.sign(x)


def speed_count(width: Number, max_x: Number, fineness: float = 1) -> Array:
    """How many speeds of one component of the halo give its S. Each caller rounds this up.

    The line has the rms `width` in x. Two speeds Δ apart drift out of phase as π Δ x, so following the
    ringing out to x = `max_x` takes speeds in proportion to both. The other terms suit the Gauss rule for
    the step itself. At a `fineness` of 1 the information is good to 0.3%, and at ½ to about 1%.
    """
    count = 1 + fineness * (0.5 + 4 * np.sqrt(width) + width * max_x)
    return np.where(count > MAX_GAUSS_SPEEDS, 2 * count, count)  # evenly spaced ones are half as efficient


@dataclass(frozen=True)
class Resonance:
    """The crossing of one axion mass (rad/s), or of an array of them. `amplitude` is 1 in the paper's normalisation."""

    cell: Cell
    mass: Number
    amplitude: float = 1.0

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
        response = self.amplitude * self.cell.response(self.mass)
        return TAN_SQUARED_TIP_ANGLE * response**2 * drive / (2 * self.fresnel_rate**2)

    def signal_factor(
        self, halo: Halo, times: Array, speeds: int | None = None, sampling: Sampling = _AT_INSTANTS
    ) -> Array:
        """U, such that U Uᵀ is the covariance at g = 1/GeV of ω at `times` from the resonance.

        The shape is (*times.shape, columns), with two columns a speed; the shift starts from 0 at
        t = −∞. The covariance of the differences between samples follows from differences of U.
        By default there are enough `speeds` to resolve every beat within `times`.
        """
        x = times * self.fresnel_rate
        if speeds is None:
            max_x = min(np.abs(x).max() + self.lead * halo.energy_range[1], _MAX_RESOLVED_X)
            needed = speed_count(self.lead * halo.widest_spread, max_x, _REFERENCE_RESOLUTION)
            speeds = max(int(needed), _MIN_REFERENCE_SPEEDS)
        energies, weights = halo.nodes(speeds)
        spacing = sampling.interval * self.fresnel_rate
        steps = sampled_step(x[..., None] + self.lead * energies, spacing, sampling.averages) + FULL_STEP
        steps *= np.sqrt(weights * self.step_variance(halo) / 2)
        return np.concatenate([steps.real, steps.imag], axis=-1)
