"""Superfluid ³He-B at a pressure and a temperature, from published fits.

We use the fits as V. Zavjalov collects them in he3lib.

- Tc, the molar volume V_m, and Γ = C/RT: Greywall 1986.
- the Landau parameter F = F0a: Hensley and others.
- the gap Δ: an interpolation of the BCS gap, times a strong-coupling factor that holds at 0.5 Tc.
- the dipole coupling g_D: the ROTA group's fit.
- the A-B field: Hahn's fit.

With the Yosida function Y, χ_B = μ0 (γħ/2)² (3ΓN_A / π²kV_m) (2 + Y)/(3 + F(2 + Y)) at low fields, and the Leggett
frequency is Ω_B = γΔ √(15 μ0 g_D/χ_B).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from ..arrays import Array, Number
from .constants import AVOGADRO, BOLTZMANN, GYROMAGNETIC_RATIO, HBAR, VACUUM_PERMEABILITY
from .quadrature import gauss_legendre

MELTING_PRESSURE = 34.338
"""The pressure in bar at which ³He solidifies, and at which the fits end."""

# Polynomials in the pressure in bar, with ascending powers.
_MOLAR_VOLUME = (36.837231, -1.1803474, 8.3421417e-2, -3.8859562e-3, 9.475978e-5, -9.1253577e-7)  # cm³
_HEAT_CAPACITY = (2.7840464, 6.9575243e-2, -1.4738303e-3, 4.6153498e-5, -5.3785385e-7)  # C/RT in 1/K
_CRITICAL_TEMPERATURE = (  # mK
    0.92938375,
    0.13867188,
    -6.9302185e-3,
    2.5685169e-4,
    -5.7248644e-6,
    5.3010918e-8,
)
_LANDAU_PARAMETER = (-0.69863, -1.2308e-2, 1.695e-3, -1.3904e-4, 6.0659e-6, -1.3033e-7, 1.0891e-9)  # F0a
_DIPOLE_COUPLING = (0.27733e45, 5.8087e41, 2.515e41)  # g_D in 1/(J m³)
_STRONG_COUPLING = polyfit([0, 10, 20, 30], [1.006, 1.043, 1.060, 1.071], 3)  # a factor on the gap

_BCS_GAP = 1.764  # Δ/kTc at zero temperature
_ENERGIES, _ENERGY_WEIGHTS = gauss_legendre(8, np.linspace(0, 16, 5))  # ξ/2kT; Y is then good to 1e-6


@dataclass(frozen=True)
class Helium:
    """The liquid at a `pressure` in bar, as the fits have it, and a `temperature` in K. Both may be arrays.

    All that depends on the gap is defined only below the critical temperature.
    """

    pressure: Number
    temperature: Number

    @cached_property
    def critical_temperature(self) -> Array:
        """Return Tc in K, below which the liquid is superfluid (Greywall's fit)."""
        return 1e-3 * polyval(self.pressure, _CRITICAL_TEMPERATURE)

    @property
    def reduced_temperature(self) -> Array:
        """Return T/Tc."""
        return self.temperature / self.critical_temperature

    @cached_property
    def landau_parameter(self) -> Array:
        """Return F0a, the Fermi liquid's exchange interaction."""
        return polyval(self.pressure, _LANDAU_PARAMETER)

    @property
    def fermi_speed(self) -> Array:
        """Return the Fermi speed π²k/Γp in m/s, from the normal liquid's heat capacity and density (Greywall 1986)."""
        momentum = HBAR * (3 * np.pi**2 * AVOGADRO / (1e-6 * polyval(self.pressure, _MOLAR_VOLUME))) ** (
            1 / 3
        )
        return np.pi**2 * BOLTZMANN / (polyval(self.pressure, _HEAT_CAPACITY) * momentum)

    @cached_property
    def gap(self) -> Array:
        """Return the energy gap Δ in J: an interpolation of the BCS gap, times a strong-coupling factor."""
        reduced = self.reduced_temperature
        below = 1 - reduced
        root = np.sqrt(0.9507 * below / reduced * polyval(below, (1, 0.1916, 0.2065)))
        weak = _BCS_GAP * np.tanh(np.pi / _BCS_GAP * root) * BOLTZMANN * self.critical_temperature
        return weak * polyval(self.pressure, _STRONG_COUPLING)

    @cached_property
    def yosida(self) -> Array:
        """Return the Yosida function, which rises from 0 at T = 0 to 1 at Tc.

        It is Y = ∫ sech²(E/2kT) dξ/2kT over ξ > 0, with E² = ξ² + Δ².
        """
        gap = np.asarray(self.gap / (2 * BOLTZMANN * self.temperature))
        decay = np.exp(-2 * np.hypot(_ENERGIES, gap[..., None]))
        return np.asarray(4 * decay / (1 + decay) ** 2 @ _ENERGY_WEIGHTS)

    @property
    def susceptibility(self) -> Array:
        """Return χ_B, the susceptibility of the B phase at low fields, in SI."""
        landau, yosida = self.landau_parameter, self.yosida
        atoms = AVOGADRO / (1e-6 * polyval(self.pressure, _MOLAR_VOLUME))
        states = 3 * polyval(self.pressure, _HEAT_CAPACITY) * atoms / (np.pi**2 * BOLTZMANN)
        pauli = VACUUM_PERMEABILITY * (GYROMAGNETIC_RATIO * HBAR / 2) ** 2 * states
        return pauli * (2 + yosida) / (3 + landau * (2 + yosida))

    @cached_property
    def leggett_frequency(self) -> Array:
        """Return Ω_B = γΔ √(15 μ0 g_D/χ_B) in rad/s, which measures the dipole torque."""
        dipole = 15 * VACUUM_PERMEABILITY * polyval(self.pressure, _DIPOLE_COUPLING)
        return GYROMAGNETIC_RATIO * self.gap * np.sqrt(dipole / self.susceptibility)

    @property
    def transition_field(self) -> Array:
        """Return B_AB in T, above which the B phase gives way to the A phase (Hahn's fit).

        It is 0 where there is no B phase at any field.
        """
        pressure, squared = self.pressure / MELTING_PRESSURE, self.reduced_temperature**2
        coldest = polyval(pressure, (0.3391, 2.15, -0.849)) / (1 + 2.098 * pressure)
        f3, f4 = 1.41, -0.29 - 0.41 * pressure
        f5 = polyval(pressure, (0.04187, 5.417531, -10.044312, 7.639438, -2.379517)) / (
            1 - 0.537422 * pressure
        )
        scale = 1970 * self.critical_temperature * (1 + self.landau_parameter) / coldest
        f2 = scale**2 / 4 * polyval(pressure, (0.616, -1.174, 0.301)) * (1 + f5) - (1 + 2 * f3 + 3 * f4)
        f1 = 1 + f5 - f2 - f3 - f4
        shape = squared * (f1 + squared * (f2 + squared * (f3 + squared * f4))) / (1 + f5 * squared)
        return np.where(squared < 1, coldest * np.sqrt(np.maximum(1 - shape**2, 0)), 0)
