"""The decay of the domain along one scan: its frequency, its response to a push, and its magnon noise.

The decay depends on the number of magnons N alone. A small push that changes lnN by x therefore only moves the domain
along its own curve, by the time x × response / drift. What the push does to ω at any later time is that shift of time,
times the drift then. So a step in ω fades as the drift does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Number
from .cell import Cell


class Decay(ABC):
    """How a domain decays from the start of a scan. Each `time` is in s, and each frequency in rad/s."""

    @property
    def valid_times(self) -> tuple[float, float]:
        """Return the first and the last time that may be asked for. A decay that is tabulated must narrow them."""
        return -np.inf, np.inf

    @property
    @abstractmethod
    def lifetime(self) -> Number:
        """Return N / (−dN/dt) at the start, in s. For an exponential decay it is T1."""

    @abstractmethod
    def frequency(self, time: Number) -> Array:
        """Return the precession frequency ω."""

    @abstractmethod
    def phase(self, time: Number, reference: float) -> Array:
        """Return ∫ (ω − `reference`) dt in rad, up to a constant."""

    @abstractmethod
    def crossing_time(self, frequency: Number) -> Array:
        """Return when ω passes the `frequency`. That is negative if it is before the scan, and infinite if never."""

    @abstractmethod
    def drift(self, time: Number) -> Array:
        """Return −dω/dt in rad/s², which is positive."""

    @abstractmethod
    def response(self, time: Number) -> Array:
        """Return dω/dlnN in rad/s, the step in ω for a relative change in the number of magnons."""

    @abstractmethod
    def magnon_noise(self, time: Number) -> Array:
        """Return the variance that the random loss of magnons adds to lnN each second."""

    @abstractmethod
    def magnon_diffusion(self, frequency: Number) -> Array:
        """Return the variance that the same loss adds to ω each second, in rad²/s³, as ω passes this `frequency`."""

    @abstractmethod
    def remaining(self, frequency: Number) -> Array:
        """Return N/N0, the fraction of the magnons that is left as ω passes this `frequency`."""

    @abstractmethod
    def drive(self, time: Number) -> Array:
        """Return the amplitude of the axion's push on lnN, relative to the one of `push_variance`."""


@dataclass(frozen=True)
class ExponentialDecay(Decay):
    """The paper's decay of the domain in a `cell`: N = N0 exp(−t/T1) (Eq. 21)."""

    cell: Cell

    @property
    def lifetime(self) -> Number:
        """Return the cell's T1."""
        return self.cell.relaxation_time

    @cached_property
    def _first_magnons(self) -> Array:
        return self.cell.magnon_count(self.cell.frequency(0.0))

    def _alpha_z(self, time: Number) -> Array:
        return self.cell.gradient * self.cell.wall_height(time)

    def frequency(self, time: Number) -> Array:
        """Return ω = γB0 (1 + αz) at the wall (Eq. 24)."""
        return self.cell.frequency(time)

    def phase(self, time: Number, reference: float) -> Array:
        """Return ∫ (ω − `reference`) dt in closed form.

        With u = αz, dt = −T1 (1 + 2u) du / u(1 + u), so ∫u dt = T1 [ln(1 + u) − 2u].
        """
        alpha_z, bottom = self._alpha_z(time), self.cell.bottom_frequency
        above_bottom = bottom * self.cell.relaxation_time * (np.log1p(alpha_z) - 2 * alpha_z)
        return above_bottom + (bottom - reference) * time

    def crossing_time(self, frequency: Number) -> Array:
        """Return the time at which the wall reaches the height where γB is this `frequency`."""
        return self.cell.crossing_time(frequency)

    def drift(self, time: Number) -> Array:
        """Return the response over T1 (Eq. 25)."""
        return self.response(time) / self.cell.relaxation_time

    def response(self, time: Number) -> Array:
        """Return ω αz / (1 + 2αz). It is taken from the wall's height, since ω keeps few digits of a small αz."""
        alpha_z = self._alpha_z(time)
        return self.cell.bottom_frequency * (1 + alpha_z) * alpha_z / (1 + 2 * alpha_z)

    def magnon_noise(self, time: Number) -> Array:
        """Return coth(ħω/2kT) / (T1 N) (Eq. 38)."""
        cell = self.cell
        magnons = self._first_magnons * np.exp(-time / cell.relaxation_time)
        return cell.thermal_factor(self.frequency(time)) / (cell.relaxation_time * magnons)

    def magnon_diffusion(self, frequency: Number) -> Array:
        """Return the cell's own (Eqs. 38, 49)."""
        return self.cell.magnon_diffusion(frequency)

    def remaining(self, frequency: Number) -> Array:
        """Return the ratio of the cell's counts of magnons (Eq. 35)."""
        return self.cell.magnon_count(frequency) / self._first_magnons

    def drive(self, time: Number) -> Array:
        """Return 1, since the whole domain keeps the paper's tip angle and precesses in phase."""
        return np.ones(np.shape(time))


@dataclass(frozen=True)
class RetimedDecay(Decay):
    """An `original` decay that is joined `delay` seconds after its start, and takes `stretch` times as long.

    For the exponential decay these are a lower starting height and another T1.
    """

    original: Decay
    delay: float
    stretch: float

    @property
    def lifetime(self) -> Number:
        """Return the original's lifetime, times the `stretch`."""
        return self.original.lifetime * self.stretch

    def _original_time(self, time: Number) -> Number:
        return self.delay + time / self.stretch

    @property
    def valid_times(self) -> tuple[float, float]:
        """Return the original's valid times on this decay's clock."""
        first, last = self.original.valid_times
        return (first - self.delay) * self.stretch, (last - self.delay) * self.stretch

    def frequency(self, time: Number) -> Array:
        """Return the original's ω."""
        return self.original.frequency(self._original_time(time))

    def phase(self, time: Number, reference: float) -> Array:
        """Return the original's phase, which has had `stretch` times as long to build up."""
        return self.stretch * self.original.phase(self._original_time(time), reference)

    def crossing_time(self, frequency: Number) -> Array:
        """Return the original's crossing on this decay's clock."""
        return (self.original.crossing_time(frequency) - self.delay) * self.stretch

    def drift(self, time: Number) -> Array:
        """Return the original's drift over the `stretch`."""
        return self.original.drift(self._original_time(time)) / self.stretch

    def response(self, time: Number) -> Array:
        """Return the original's response, which depends on the wall's height alone."""
        return self.original.response(self._original_time(time))

    def magnon_noise(self, time: Number) -> Array:
        """Return the original's noise over the `stretch`, since it goes with the rate of loss."""
        return self.original.magnon_noise(self._original_time(time)) / self.stretch

    def magnon_diffusion(self, frequency: Number) -> Array:
        """Return the original's diffusion over the `stretch`."""
        return self.original.magnon_diffusion(frequency) / self.stretch

    def remaining(self, frequency: Number) -> Array:
        """Return the fraction of the full domain's magnons."""
        return self.original.remaining(frequency)

    def drive(self, time: Number) -> Array:
        """Return the original's drive."""
        return self.original.drive(self._original_time(time))
