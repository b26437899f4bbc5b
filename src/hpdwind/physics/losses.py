"""The losses of a free domain, and the decay that they predict.

Much of this model is our own, and no measured free decay has been compared with it. transport.py gives D, τ_LT, c and
c_t.

The domain has the cross-section A, and reaches from the bottom to its wall at the height L. With G = γB0α, it
precesses at ω = γB0 + GL. At the depth d below the wall, the dipole shift makes up Gd. So cosβ falls linearly from −¼
to −¼ − ¾u, where u = ωGL/(0.8Ω_B²) is the share of the gradient's bound, taken as 1 at most. The mean of 1 − cosβ is
then q = 5/4 + 3u/8, and the domain holds N = χ_B ωALq/(μ0γ²ħ) magnons.

Each rate is a lost power over Nħω, and their sum is R = −dlnN/dt. The forms of the first two are known from Fomin's
theory of the domain. Their factors, and all that follows, are ours.

- Diffusion: R_D = 1.10 D/(qλL). The power goes with Dω² ∫(dŝ/dz)² dz, where ŝ is the spin's direction. Stiffness and
  gradient balance in a wall of thickness λ = (c²/ωG)^⅓. For the wall of least energy, the integral is 1.10/λ. With an
  isotropic stiffness it is 1.192/λ.
- Leggett–Takagi: R_LT = τ_LT (GL)² (5/16 − 3u/32 − 9u²/80)/q. The power goes with τ_LT times the square of the dipole
  torque, ωGd sinβ. The bracket is the mean of (d/L)² sin²β.
- Coil: R_C = W/(Nħω). W is `signal_power` times (N/N_start)², since the voltage goes with N. Qubits draw nothing.
- Surfaces: R_S = 1/`surface_relaxation_time`. This is your own number, and 0 by default.

The domain is twisted. Magnons are set free at the wall, and a spin current carries them to where they are lost. That
current needs a gradient of the phase, of ω/2c_t² times the loss rate integrated from the bottom. Integrating once more,
for a loss that goes with d² and for an even one, gives

    Θ = (ωL²/c_t²) (3R_LT/8 + (R_C + R_S)/4).

The signal's amplitude falls by half the variance of the phase, which is 0.048Θ² for the first shape and 0.044Θ² for
the second. We take the factor 1 − 0.045Θ², and bound Θ by 2 rad. Beyond that the code continues the factor as a
Gaussian of the same value and slope, down to 0.001. This only keeps the limit finite, and is no prediction.

R depends on L, so the decay is not exponential. D, τ_LT and λ keep their starting values.

- The wall: dL/dt = −ηRL, with η = (10 + 3u)/(10 + 6u). η = dlnL/dlnN, since N goes with qL and u with L. The change
  of ω, of order αh, is left out.
- The drift: −dω/dt = GηRL. ω is the Larmor frequency at the wall.
- The axion's push: dω/dt = GLK (1 − 0.045Θ²) γB1 sinφ. The torque goes with the mean of sinβ. K is that mean over
  d(qL)/dL.
- The drive factor: K = [g(¼ + ¾u) − g(¼)]/(¾u (5/4 + ¾u)). g(x) = ½(x√(1 − x²) + arcsin x). K falls from √(3/5) at
  u = 0 to 0.359 at u = 1.
- Variance of ω per second: (GLη)² Σ R_i coth(ħω/2kT_i)/N. Each channel is a thermal bath. T_i is the helium's
  temperature, or the coil's `load_temperature`. That defaults to the helium's, which is hopeful.

The model leaves out:

- Diffusion along the twist. We estimate that it adds Θ²λ/L of R_D: 4% at the bound for L = 100λ, but 40% for L = 10λ.
- The change of the twist's stiffness and shape with β. Θ is derived for a small u.
- The side walls, except through R_S, and the field's distortion of the gap.
- The time that a twist needs to cross the domain, about 0.6ωL/(c_tΩ_B). That is tenths of a second in 10 cm at 0.4 T.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..arrays import Array, Number
from .cell import Cell
from .constants import BOLTZMANN, GYROMAGNETIC_RATIO, HBAR, VACUUM_PERMEABILITY
from .decay import Decay
from .helium import Helium
from .quadrature import gauss_legendre
from .records import Record, shared
from .stability import MAX_DIPOLE_SHIFT, MAX_TWIST
from .transport import slow_leggett_takagi_time, spin_relaxation, spin_wave_speeds

CHANNELS = ("diffusion", "leggett_takagi", "coil", "surfaces")
"""The ways in which a domain loses magnons, in the order of `PredictedDecay.rates`."""

MIN_WALL_THICKNESSES = 3
"""A scan ends at the latest when the domain is only this many times as long as its wall is thick."""

_WALL_ENERGY = 1.10  # λ ∫(dŝ/dz)² dz for the wall of least energy
_TWIST_LOSS = 0.045  # the signal's amplitude falls by this times the square of the twist in rad
_MIN_AMPLITUDE = 1e-3  # of a domain that is twisted far beyond its bound, so that its limit stays a number
_UNTWISTED_DRIVE = 0.6**0.5  # the drive factor that the corrected `push_variance` has built in
_NODES, _WEIGHTS = gauss_legendre(24, np.array([0.0, 1.0]))  # in ln L, for the time to a height
_KNOTS, _FIRST_KNOT, _NEWTON_STEPS = 600, -0.2, 8  # of the table of L(t), which is then good to 1e-11
_helium = shared(Helium)  # so that all fields share its cached properties


@dataclass(frozen=True)
class Losses(Record):
    """What a predicted decay needs besides the cell, whose temperature is the helium's.

    Attributes
    ----------
    pressure : float or array
        In bar.
    surface_relaxation_time : float or array
        In s. It may be infinite.
    coil_power, load_temperature : float or array
        The power in W that a coil draws at the start, and the temperature in K of what absorbs it.
    longest_scan : float or array, optional
        In s. Without it, a scan ends when the wall has fallen to 1/e of the cell's height.
    low_frequency : bool or array
        Whether the Leggett–Takagi time is the textbook's, in place of ours for the precession's frequency.
    slowdown : float or array
        A factor by which all losses are smaller than predicted, as a scan's own drift may show.
    """

    pressure: Number
    surface_relaxation_time: Number
    coil_power: Number
    load_temperature: Number
    longest_scan: Number | None = None
    low_frequency: bool | Array = False
    slowdown: Number = 1.0


@dataclass(frozen=True)
class PredictedDecay(Decay):
    """The decay of the domain in a `cell` under these `losses`. The cell's own T1 is not used.

    The settings may be arrays. The properties of the liquid, and the wall's thickness, keep their starting values.
    """

    cell: Cell
    losses: Losses

    @cached_property
    def helium(self) -> Helium:
        """Return the liquid in the cell."""
        return _helium(self.losses.pressure, self.cell.temperature)

    @cached_property
    def _slope(self) -> Number:
        """G = dω/dL = γB0α in rad/(s m)."""
        return self.cell.bottom_frequency * self.cell.gradient

    @cached_property
    def _start(self) -> Number:
        return self.cell.bottom_frequency + self._slope * self.cell.height

    @property
    def _relaxation(self) -> tuple[Array, Array]:
        diffusion, time = spin_relaxation(self.helium, self._start)
        if np.count_nonzero(self.losses.low_frequency):
            time = np.where(self.losses.low_frequency, slow_leggett_takagi_time(self.helium), time)
        return diffusion, time

    @property
    def _speeds(self) -> tuple[Array, Array]:
        return spin_wave_speeds(self.helium)

    @cached_property
    def wall_thickness(self) -> Array:
        """Return λ = (c²/ωG)^⅓ in m."""
        return (self._speeds[0] ** 2 / (self._start * self._slope)) ** (1 / 3)

    def _tipping(self, height: Number) -> Array:
        """Return u, the share of the gradient's bound: cosβ runs from −¼ at the wall to −¼ − ¾u at the bottom."""
        per_height = self._slope / (MAX_DIPOLE_SHIFT * self.helium.leggett_frequency**2)
        return np.minimum((self.cell.bottom_frequency + self._slope * height) * height * per_height, 1)

    def _magnons(self, height: Number) -> Array:
        """Return N = χ ω A L q / (μ0 γ² ħ), where q = 5/4 + 3u/8 is the mean of 1 − cosβ."""
        cell, frequency = self.cell, self.cell.bottom_frequency + self._slope * height
        spin = cell.susceptibility * cell.volume / cell.height / GYROMAGNETIC_RATIO**2 * frequency * height
        return spin * (1.25 + 0.375 * self._tipping(height)) / (VACUUM_PERMEABILITY * HBAR)

    @cached_property
    def _first_magnons(self) -> Array:
        return self._magnons(self.cell.height)

    @cached_property
    def _strengths(self) -> tuple[Number, ...]:
        """The factor of each channel's rate that does not depend on the height of the wall."""
        losses, (diffusion, time) = self.losses, self._relaxation
        # The coil's power goes as N², so its rate goes as N/ω, which is as qL.
        first_rate = losses.coil_power / (self._first_magnons * HBAR * self._start)
        to_coil = first_rate / ((1.25 + 0.375 * self._tipping(self.cell.height)) * self.cell.height)
        through_wall, in_bulk = _WALL_ENERGY * diffusion / self.wall_thickness, time * self._slope**2
        predicted = through_wall, in_bulk, to_coil, 1 / losses.surface_relaxation_time
        return tuple(each / losses.slowdown for each in predicted)

    def rates(self, height: Number) -> Array:
        """Return each channel's share of −dlnN/dt in 1/s at a `height` of the wall (m), along a new first axis."""
        (through_wall, in_bulk, to_coil, to_surfaces), tipping = self._strengths, self._tipping(height)
        mean_loss = 1.25 + 0.375 * tipping
        in_bulk = in_bulk * height**2 * (5 / 16 - tipping * (3 / 32 + 9 / 80 * tipping)) / mean_loss
        channels = through_wall / (mean_loss * height), in_bulk, to_coil * mean_loss * height, to_surfaces
        rates = np.empty((len(channels), *np.broadcast(*channels).shape))
        rates[0], rates[1], rates[2], rates[3] = channels
        return rates

    def twist(self, height: Number) -> Array:
        """Return Θ in rad, by which the spin current that feeds the losses twists a domain of this `height` (m)."""
        _, in_bulk, to_coil, to_surfaces = self.rates(height)
        frequency, speed = self.cell.bottom_frequency + self._slope * height, self._speeds[1]
        return frequency * height**2 / speed**2 * (3 * in_bulk / 8 + (to_coil + to_surfaces) / 4)

    def drive_factor(self, height: Number) -> Array:
        """Return K, the mean of sinβ over d(qL)/dL. It is √(3/5) for a small gradient."""
        span = 0.75 * np.maximum(self._tipping(height), 1e-6)
        upper, lower = (x * np.sqrt(1 - x**2) + np.arcsin(x) for x in (0.25 + span, 0.25))
        return (upper - lower) / (2 * span * (1.25 + span))

    def _log_speed(self, height: Number) -> Array:
        """Return −dlnL/dt = ηR in 1/s."""
        return _shrinking(self._tipping(height)) * self.rates(height).sum(axis=0)

    def time_to(self, height: Number) -> Array:
        """Return the time in s at which the wall reaches a `height` (m), by integrating dt = −dlnL / ηR."""
        depth = np.log(self.cell.height / height) + 0 * self.lifetime
        heights = self.cell.height * np.exp(np.multiply.outer(-_NODES, depth))
        return depth * ((1 / self._log_speed(heights)).T @ _WEIGHTS).T

    @cached_property
    def lifetime(self) -> Array:
        """Return 1/R of the full domain, in s."""
        return 1 / self.rates(self.cell.height).sum(axis=0)

    @cached_property
    def last_height(self) -> Array:
        """Return the height of the wall in m at the end of a scan."""
        longest = self.losses.longest_scan
        planned = self.cell.height / np.e if longest is None else self.wall_height(longest)
        return np.maximum(planned, MIN_WALL_THICKNESSES * self.wall_thickness)

    @cached_property
    def scan_duration(self) -> Array:
        """Return the length of a scan in s. It is not positive if the cell is too short for a domain."""
        if (longest := self.losses.longest_scan) is None:
            return self.time_to(self.last_height)
        return np.minimum(longest, self.time_to(MIN_WALL_THICKNESSES * self.wall_thickness))

    @cached_property
    def _unslowed(self) -> "PredictedDecay":
        """The same decay without a slowdown, which only stretches the time. Its tables serve all slowdowns."""
        return _first_equal(replace(self, losses=replace(self.losses, slowdown=1.0)))

    @cached_property
    def _table(self) -> Any:
        """L(t) as a spline, from a little above the cell's top to the wall's own thickness. It needs single numbers."""
        deepest = max(float(np.log(self.cell.height / self.wall_thickness)), 1)
        depths = np.expm1(np.linspace(_FIRST_KNOT, np.log1p(deepest), _KNOTS))
        heights = self.cell.height * np.exp(-depths)
        speeds, middles = self._log_speed(heights), self._log_speed(np.sqrt(heights[1:] * heights[:-1]))
        # Simpson's rule between the knots is far more accurate than the spline.
        steps = np.diff(depths) * (1 / speeds[1:] + 4 / middles + 1 / speeds[:-1]) / 6
        return _spline(self.time_to(heights[0]) + np.append(0, steps.cumsum()), heights, -speeds * heights)

    @cached_property
    def _inverse(self) -> Any:
        times = self._table.x
        return _spline(self._table(times)[::-1].copy(), times[::-1], 1 / self._table(times, 1)[::-1])

    @cached_property
    def _integral(self) -> Any:
        return self._unslowed._table.antiderivative()

    @cached_property
    def valid_times(self) -> tuple[float, float]:
        """Return the times at which the wall is a little above the cell's top, and as low as it is thick."""
        return tuple((self.losses.slowdown * self._unslowed._table.x[[0, -1]]).tolist())

    def wall_height(self, time: Number) -> Array:
        """Return L in m. Beyond the `valid_times` the wall stands still."""
        if not np.ndim(self.lifetime):
            return self._unslowed._table(np.asarray(time).clip(*self.valid_times) / self.losses.slowdown)[()]
        height = self.cell.height + 0 * self.lifetime * time
        for _ in range(_NEWTON_STEPS if np.any(time) else 0):  # for arrays of settings
            change = (self.time_to(height) - time) * self._log_speed(height)
            height = np.maximum(height * np.exp(change.clip(-1, 1)), self.wall_thickness)
        return np.asarray(height)

    def frequency(self, time: Number) -> Array:
        """Return ω = γB0 + GL."""
        return self.cell.bottom_frequency + self._slope * self.wall_height(time)

    def phase(self, time: Number, reference: float) -> Array:
        """Return ∫ (ω − `reference`) dt, from the integral of the table of L."""
        integral = self.losses.slowdown * self._integral(time / self.losses.slowdown)
        return self._slope * integral + (self.cell.bottom_frequency - reference) * time

    def crossing_time(self, frequency: Number) -> Array:
        """Return the time at which the wall reaches the height where γB is this `frequency`.

        It is infinite where the wall would be above twice the cell's height, or below its own thickness.
        """
        height = self.cell.wall_height_at(frequency)
        within = np.minimum(np.maximum(height, self.wall_thickness), 2 * self.cell.height)
        if not np.ndim(self.lifetime) and (height < self._unslowed._inverse.x[-1]).all():
            times = self.losses.slowdown * self._unslowed._inverse(within)
        else:
            times = np.where(height > 2 * self.cell.height, -np.inf, self.time_to(within))
        return np.where(height < self.wall_thickness, np.inf, times)

    def drift(self, time: Number) -> Array:
        """Return ω̇ = GηRL."""
        height = self.wall_height(time)
        return self._slope * height * self._log_speed(height)

    def response(self, time: Number) -> Array:
        """Return GLη."""
        height = self.wall_height(time)
        return self._slope * height * _shrinking(self._tipping(height))

    def _noise_at(self, height: Number) -> Array:
        """Return Σ R coth(ħω/2kT) / N over the channels. A coil's temperature is that of its load."""
        rates = self.rates(height)
        frequency = self.cell.bottom_frequency + self._slope * height
        in_load = 1 / np.tanh(HBAR * frequency / (2 * BOLTZMANN * self.losses.load_temperature))
        to_coil = rates[CHANNELS.index("coil")]
        noise = (rates.sum(axis=0) - to_coil) * self.cell.thermal_factor(frequency) + to_coil * in_load
        return noise / self._magnons(height)

    def magnon_noise(self, time: Number) -> Array:
        """Return the noise of all channels, each at its own temperature."""
        return self._noise_at(self.wall_height(time))

    def magnon_diffusion(self, frequency: Number) -> Array:
        """Return the `magnon_noise` at this frequency, times the square of the response."""
        height = self.cell.wall_height_at(frequency)
        return (self._slope * height * _shrinking(self._tipping(height))) ** 2 * self._noise_at(height)

    def remaining(self, frequency: Number) -> Array:
        """Return N/N0, which is not quite the fraction of the height, since a taller domain is tipped further."""
        return self._magnons(self.cell.wall_height_at(frequency)) / self._first_magnons

    @cached_property
    def _drives(self) -> Array:
        return self._drive_at(self._unslowed._inverse.x[::-1])

    def drive(self, time: Number) -> Array:
        """Return K/η over its value for a small gradient, times what the twist leaves of the signal."""
        if np.ndim(self.lifetime) or not np.ndim(time):
            return self._drive_at(self.wall_height(time))
        return np.asarray(np.interp(time / self.losses.slowdown, self._unslowed._table.x, self._drives))

    def _drive_at(self, height: Array) -> Array:
        """Return the `drive` at a height. The twist leaves 1 − 0.045 Θ², and beyond its bound a Gaussian tail."""
        lost, bound = _TWIST_LOSS * self.twist(height) ** 2, _TWIST_LOSS * MAX_TWIST**2
        left = np.where(lost < bound, 1 - lost, (1 - bound) * np.exp((bound - lost) / (1 - bound)))
        untwisted = self.drive_factor(height) / _shrinking(self._tipping(height)) / _UNTWISTED_DRIVE
        return untwisted * left.clip(_MIN_AMPLITUDE)


@shared
def _first_equal(decay: PredictedDecay) -> PredictedDecay:
    """Return a recent decay that equals this one, and may have its tables already, or else this one."""
    return decay


def _shrinking(tipping: Array) -> Array:
    """Return η = dlnL/dlnN at this `tipping` u."""
    return (10 + 3 * tipping) / (10 + 6 * tipping)


def _spline(x: Array, y: Array, slopes: Array) -> Any:
    """Return SciPy's CubicHermiteSpline without its checks of the input, which take most of its time."""
    widths = x[1:] - x[:-1]
    chords = (y[1:] - y[:-1]) / widths
    bends = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
    powers = np.array([bends / widths, (chords - slopes[:-1]) / widths - bends, slopes[:-1], y[:-1]])
    return scipy.interpolate.PPoly.construct_fast(powers, x)
