"""The mean motion of the domain wall, and the magnons behind it (Secs. III A and IV A)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Number
from .constants import BOLTZMANN, GYROMAGNETIC_RATIO, HBAR, VACUUM_PERMEABILITY
from .records import Record


@dataclass(frozen=True)
class Cell(Record):
    """A cell in the field B(z) = B0 (1 + αz), with the wall at the top at time 0 (Eq. 14).

    `field` is B0 and `gradient` is α. Attributes and arguments may be arrays that broadcast.
    The paper leaves out thermal magnons, as a `temperature` of 0 does.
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
        return self.field * (1 + self.gradient * self.height)

    @property
    def bottom_frequency(self) -> Number:
        """The frequency that a scan approaches as the domain vanishes."""
        return GYROMAGNETIC_RATIO * self.field

    def wall_height(self, time: Number) -> Array:
        """The root z of z (1 + αz) = h (1 + αh) exp(−t/T1), which is Eq. 21."""
        content = self.height * (1 + self.gradient * self.height) * np.exp(-time / self.relaxation_time)
        return 2 * content / (1 + np.sqrt(1 + 4 * self.gradient * content))

    def frequency(self, time: Number) -> Array:
        """ω = γB at the wall (Eq. 24)."""
        return self.bottom_frequency * (1 + self.gradient * self.wall_height(time))

    def wall_height_at(self, frequency: Number) -> Array:
        return np.asarray((frequency / self.bottom_frequency - 1) / self.gradient)

    def crossing_time(self, frequency: Number) -> Array:
        """When the precession passes `frequency`: negative above the scan, infinite if never."""
        height = np.maximum(self.wall_height_at(frequency), 0)
        with np.errstate(divide="ignore"):
            return self.relaxation_time * np.log(self.height * self.top_field / self._content(height))

    def response(self, frequency: Number) -> Array:
        """dω/dlnN = ω s, with s = αz / (1 + 2αz)."""
        alpha_z = self.gradient * self.wall_height_at(frequency)
        return frequency * alpha_z / (1 + 2 * alpha_z)

    def drift(self, frequency: Number) -> Array:
        """ω̇, the rate at which the frequency falls (Eq. 25)."""
        return self.response(frequency) / self.relaxation_time

    def magnetisation(self, frequency: Number) -> Array:
        """M̃0 = χ B(z) z/h, in tesla (Eq. 16)."""
        return self.susceptibility * self._content(self.wall_height_at(frequency)) / self.height

    def magnon_count(self, frequency: Number) -> Array:
        """N = (5/4) M̃0 V / (μ0 ħ γ), which is Eq. 35 in SI."""
        moment = self.magnetisation(frequency) * self.volume / VACUUM_PERMEABILITY
        return 1.25 * moment / (HBAR * GYROMAGNETIC_RATIO)

    def magnon_diffusion(self, frequency: Number) -> Array:
        """D, the variance that random magnon loss adds to ω each second (Eqs. 38 and 49)."""
        loss = self.response(frequency) ** 2 / (self.relaxation_time * self.magnon_count(frequency))
        return loss * self.thermal_factor(frequency)

    def thermal_factor(self, frequency: Number) -> Number:
        """A bath with the occupation n takes magnons at the rate n + 1, and makes them at n: 2n + 1 = coth(ħω/2kT)."""
        if not np.any(self.temperature):
            return 1.0
        return 1 / np.tanh(HBAR * frequency / (2 * BOLTZMANN * self.temperature))

    @property
    def released_power(self) -> Array:
        """Nħω/T1 at the start of a scan, of which a coil can only take a part."""
        frequency = self.frequency(0.0)
        return self.magnon_count(frequency) * HBAR * frequency / self.relaxation_time

    def _content(self, wall_height: Array) -> Array:
        return self.field * (1 + self.gradient * wall_height) * wall_height
