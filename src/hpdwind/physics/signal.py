"""The axion's push on the precession frequency, and its covariance S (Secs. III B and IV B).

Near the resonance at the time t_r, the natural variable is x = (t − t_r) √(ω̇/π). A wave of speed v resonates
earlier, at x = −m v² / (2 √(π ω̇)), and moves ω along a Fresnel integral of x. That is a step, with ringing before
and after it. The ringing is the beat between the wave and the precession.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads its parts on first use, so programs that only plan or merge start quickly

from ..arrays import Array, Number
from .cell import Cell
from .constants import GIGA_ELECTRON_VOLT, HBAR, SPEED_OF_LIGHT, TAN_SQUARED_TIP_ANGLE
from .halo import MAX_GAUSS_SPEEDS, Halo
from .sampling import Sampling

FULL_STEP = (1 + 1j) / 2
"""The Fresnel integral at x = +∞. The whole step, from x = −∞, is twice this."""

RINGING_X_TIMES_SPACING = 70
"""The ringing beyond |x| = this / (the spacing of the samples in x) holds 0.3% of the signal."""

_MAX_RESOLVED_X = 1000  # beats further out are not resolved; the ringing there is 0.05% of the step
# `signal_factor` is the reference for faster methods, so by default it takes far more speeds than they do.
_REFERENCE_RESOLUTION, _MIN_REFERENCE_SPEEDS = 8, 24

_SERIES_FROM_X = 10  # four terms of the asymptotic series are good to 1e-6 there
_RINGING_SERIES = {1: (1, 3, 15, 105), 2: (1, 6, 45, 420)}  # by `order`, in powers of 1/(iπx²)
_AT_INSTANTS = Sampling(0.0)


def fresnel_step(x: Number) -> Array:
    """Return the complex Fresnel integral F(x) = ∫ exp(iπu²/2) du, from 0 to `x`."""
    step = np.empty(np.shape(x), complex)
    scipy.special.fresnel(x, out=(step.imag, step.real))
    return step


def sampled_step(x: Array, spacing: Number, averages: int) -> Array:
    """Return the Fresnel integral F(x) as a sample sees it.

    Parameters
    ----------
    x : array
        The middle of each sample. The result is complex, and has this shape.
    spacing : float or array
        The distance between samples, in x.
    averages : int
        How many running averages over one `spacing` a sample is: 0, 1 or 2. They are exact, as differences of the
        integrals of F.
    """
    if not averages:
        return fresnel_step(x)
    if averages == 1:
        settled = np.clip(2 * x / spacing, -1, 1)
        return FULL_STEP * settled + (_ringing(x + spacing / 2, 1) - _ringing(x - spacing / 2, 1)) / spacing
    ramp = np.clip(x / spacing, -1, 1)
    bend = sum(weight * _ringing(x + shift * spacing, 2) for shift, weight in ((-1, 1), (0, -2), (1, 1)))
    return FULL_STEP * ramp * (2 - np.abs(ramp)) + bend / spacing**2


def _ringing(x: Array, order: int) -> Array:
    """Return F integrated `order` times (1 or 2), less the same integral of a sharp step.

    With e = exp(iπx²/2), ∫F = xF + ie/π, and ∫∫F = (x²/2 + i/2π) F + ixe/2π. At large |x| these cancel against the
    step's, so an asymptotic series takes over.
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


def speed_count(width: Number, max_x: Number, resolution: float = 1) -> Array:
    """Return how many speeds of one component of the halo are needed to compute S. It is not rounded.

    Two speeds that are Δ apart in x drift out of phase as π Δ x, so the number grows as width × max_x. The other
    terms are what a Gauss rule needs for the step itself.

    Parameters
    ----------
    width : float or array
        The rms width of the component's line, in x.
    max_x : float or array
        How far from the resonance the ringing is followed.
    resolution : float
        Scales the number. At 1 the information is good to 0.3%, and at ½ to about 1%.
    """
    count = 1 + resolution * (0.5 + 4 * np.sqrt(width) + width * max_x)
    return np.where(count > MAX_GAUSS_SPEEDS, 2 * count, count)  # evenly spaced ones are half as efficient


def push_variance(halo: Halo) -> float:
    """Return ¼ tan²β0 ρ ⟨v⊥²⟩ in 1/s², the variance of the axion's d lnN/dt at g = 1/GeV (Eq. 27)."""
    density = halo.density * HBAR * SPEED_OF_LIGHT**3 / GIGA_ELECTRON_VOLT**2
    return TAN_SQUARED_TIP_ANGLE * density * halo.transverse_mean_square / 4


@dataclass(frozen=True)
class Resonance:
    """The passage of a `cell`'s precession frequency through an axion `mass`, in rad/s, or an array of them.

    The `amplitude` is the signal relative to the paper's; see `Normalisation`.
    """

    cell: Cell
    mass: Number
    amplitude: Number = 1.0

    @cached_property
    def fresnel_rate(self) -> Array:
        """Return dx/dt = √(ω̇/π) in 1/s. Its inverse is the time scale of the resonance."""
        return np.sqrt(self.cell.drift(self.mass) / np.pi)

    @property
    def lead(self) -> Array:
        """Return the factor that turns v²/2 into x: a wave of speed v resonates at x = −lead × v²/2."""
        return self.mass / (np.pi * self.fresnel_rate)

    def step_variance(self, halo: Halo) -> Array:
        """Return the variance of the whole step in ω, in (rad/s)², at g = 1/GeV.

        It is tan²β0 (ωs)² ρ ⟨v⊥²⟩ π / (2ω̇), from Eq. 27, times the square of `amplitude`.
        """
        response = self.amplitude * self.cell.response(self.mass)
        return 2 * push_variance(halo) * response**2 / self.fresnel_rate**2

    def signal_factor(
        self, halo: Halo, times: Array, speeds: int | None = None, sampling: Sampling = _AT_INSTANTS
    ) -> Array:
        """Return U, such that U Uᵀ is the covariance of the axion's shift of ω at g = 1/GeV.

        The shift is counted from t = −∞. For S, the covariance of the differences, take the differences of U's rows.

        Parameters
        ----------
        halo : Halo
            The dark matter during the crossing.
        times : array
            The times of the samples, in s from the resonance.
        speeds : int, optional
            The number of speeds for each component. The default resolves the beats within `times`.
        sampling : Sampling, optional
            How each sample is averaged. By default it is an instant.

        Returns
        -------
        array, shape (*times.shape, columns)
            In rad/s, with two columns for each speed.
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
