"""The mean motion of the domain wall, and the magnons behind it (Secs. III A and IV A)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from .constants import BOLTZMANN, GYROMAGNETIC_RATIO, HBAR, VACUUM_PERMEABILITY
from .records import Record


@dataclass(frozen=True)
class Cell(Record):
    """A cell in the field B(z) = B0 (1 + αz) (Eq. 14), whose domain wall starts at the top at time 0.

    Attributes and arguments may be arrays that broadcast. Every `time` is in s from the start of the scan. Every
    `frequency` is the precession frequency in rad/s, which fixes where the wall is.

    Attributes
    ----------
    height, volume : float or array
        h in m, and V in m³.
    relaxation_time : float or array
        T1 in s.
    gradient : float or array
        α in 1/m.
    field : float or array
        B0, the field at the bottom, in T.
    susceptibility : float or array
        χ in SI.
    temperature : float or array
        In K. The default of 0 leaves out thermal magnons, as the paper does.
    """

    height: Number
    volume: Number
    relaxation_time: Number
    gradient: Number
    field: Number
    susceptibility: Number
    temperature: Number = 0.0

    @property
    def top_field(self) -> Number:
        """Return the field at the top of the cell, B0 (1 + αh), in T."""
        return self.field * (1 + self.gradient * self.height)

    @property
    def bottom_frequency(self) -> Number:
        """Return γB0 in rad/s, the frequency that a scan approaches as the domain vanishes."""
        return GYROMAGNETIC_RATIO * self.field

    def wall_height(self, time: Number) -> Array:
        """Return the height z of the wall in m, the root of z (1 + αz) = h (1 + αh) exp(−t/T1) (Eq. 21)."""
        content = self.height * (1 + self.gradient * self.height) * np.exp(-time / self.relaxation_time)
        return 2 * content / (1 + np.sqrt(1 + 4 * self.gradient * content))

    def frequency(self, time: Number) -> Array:
        """Return the precession frequency ω = γB(z) at the wall, in rad/s (Eq. 24)."""
        return self.bottom_frequency * (1 + self.gradient * self.wall_height(time))

    def wall_height_at(self, frequency: Number) -> Array:
        """Return the height in m at which γB(z) equals `frequency`. It may lie outside the cell."""
        return np.divide(frequency / self.bottom_frequency - 1, self.gradient)

    def crossing_time(self, frequency: Number) -> Array:
        """Return the time in s at which the precession passes `frequency`.

        It is negative for a frequency above the start of the scan, and infinite for one at or below γB0.
        """
        height = np.maximum(self.wall_height_at(frequency), 0)
        with np.errstate(divide="ignore"):
            return self.relaxation_time * np.log(self.height * self.top_field / self._content(height))

    def response(self, frequency: Number) -> Array:
        """Return dω/dlnN = ω s in rad/s, the shift of ω for a relative change in the number of magnons.

        Here s = αz / (1 + 2αz), at the height z of the wall.
        """
        alpha_z = self.gradient * self.wall_height_at(frequency)
        return frequency * alpha_z / (1 + 2 * alpha_z)

    def drift(self, frequency: Number) -> Array:
        """Return ω̇ = ω s / T1 in rad/s², the positive rate at which the frequency falls (Eq. 25)."""
        return self.response(frequency) / self.relaxation_time

    def magnetisation(self, frequency: Number) -> Array:
        """Return M̃0 = χ B(z) z/h in T, the domain's magnetisation averaged over the cell (Eq. 16)."""
        return self.susceptibility * self._content(self.wall_height_at(frequency)) / self.height

    def magnon_count(self, frequency: Number) -> Array:
        """Return the number of magnons, N = (5/4) M̃0 V / (μ0 ħ γ), which is Eq. 35 in SI."""
        moment = self.magnetisation(frequency) * self.volume / VACUUM_PERMEABILITY
        return 1.25 * moment / (HBAR * GYROMAGNETIC_RATIO)

    def magnon_diffusion(self, frequency: Number) -> Array:
        """Return the variance that random magnon loss adds to ω each second, in rad²/s³ (Eqs. 38, 49).

        It is (ωs)² / (T1 N), times the `thermal_factor`.
        """
        loss = self.response(frequency) ** 2 / (self.relaxation_time * self.magnon_count(frequency))
        return loss * self.thermal_factor(frequency)

    def thermal_factor(self, frequency: Number) -> Number:
        """Return coth(ħω/2kT), the factor by which thermal magnons raise the variance of magnon loss.

        A bath with the occupation n takes magnons at a rate ∝ n + 1, and makes them at one ∝ n. The sum is 2n + 1.
        """
        if not np.count_nonzero(self.temperature):
            return 1.0
        return 1 / np.tanh(HBAR * frequency / (2 * BOLTZMANN * self.temperature))

    @property
    def released_power(self) -> Array:
        """Return Nħω/T1 in W, the power that the domain gives up at the start of a scan.

        No coil can draw more than this.
        """
        frequency = self.frequency(0.0)
        return self.magnon_count(frequency) * HBAR * frequency / self.relaxation_time

    def _content(self, wall_height: Array) -> Array:
        """Return B(z) z, which is proportional to the number of magnons, and so decays as exp(−t/T1)."""
        return self.field * (1 + self.gradient * wall_height) * wall_height
