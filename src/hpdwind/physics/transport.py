"""How spin moves and relaxes in superfluid ³He-B. docs/lifetime.md gives the sources, and says which part is ours."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..arrays import Array, Number
from .constants import BOLTZMANN
from .helium import Helium
from .quadrature import gauss_legendre
from .records import shared

_COLLISION_RATE = (2.21e12, 0.2186e12, -0.00283e12)  # 1/(s K²), by powers of the pressure in bar
_LANDAU_F1A = (-0.598, -0.00214)  # the same (Zavjalov 2015)
_NODES, _WEIGHTS = gauss_legendre(32, np.array([0.0, 1.0]))  # on each side of ξ*; the sums are good to 1e-4
_HIGHEST_ENERGY = 16  # in kT above ξ*
_SLOW = 1e-3  # a value of ωτ that stands for the limit of low frequencies


@shared
def quasiparticle_lifetime(helium: Helium) -> Array:
    """Return τ in s, the time between two collisions of a thermal quasiparticle."""
    rate = polyval(helium.pressure, _COLLISION_RATE) * helium.critical_temperature**2
    return 1 / (rate * helium.reduced_temperature * helium.yosida)


@shared
def spin_wave_speeds(helium: Helium) -> tuple[Array, Array]:
    """Return the speeds in m/s that set the stiffness of the domain's wall, and that of a twist (Fomin 1980)."""
    landau, yosida = polyval(helium.pressure, _LANDAU_F1A), helium.yosida
    stiffness = (1 - yosida) * (3 + landau) / (45 + 3 * landau * (2 + 3 * yosida))
    squared = _mean_square_speed(helium) * stiffness
    anisotropy = landau * (1 - yosida) / (3 + landau * yosida)
    return np.sqrt((4 + anisotropy) * squared), np.sqrt((22 + 3 * anisotropy) * squared / 8)


@shared
def spin_relaxation(helium: Helium, frequency: Number) -> tuple[Array, Array]:
    """Return the transverse spin diffusion D in m²/s and the Leggett–Takagi time in s, at a `frequency` in rad/s.

    Both solve the quasiparticles' kinetic equation in a rotating frame, at any ωτ. The symbols are those of
    docs/lifetime.md, "The liquid".
    """
    tau, chi0, landau = quasiparticle_lifetime(helium), (2 + helium.yosida) / 3, helium.landau_parameter
    exchange = 1 + landau * chi0
    theta = tau / (1 - 1j * frequency * tau)
    r, weights = _energies(helium, exchange)
    s = np.asarray(frequency * theta / exchange)[..., None]
    a, b, w = 1 + s**2 * r, s**2 * (1 - r), (1 + r) / 2 - 1j * s * r
    root = np.sqrt(b / a)
    m0 = np.arctan(root) / (a * root)
    # The closed forms of m1 and m2 cancel at a small b/a, where their series takes over.
    is_small = np.abs(root) < 0.03
    m1 = np.where(is_small, (1 / 3 - b / a / 5) / a, (1 - a * m0) / b)
    m2 = np.where(is_small, (1 / 5 - b / a / 7) / a, (1 / 3 - a * m1) / b)
    current = theta * np.sum(weights * (w * m1 + (1 - r) * (0.5 - 1j * s) * m2), axis=-1)
    lag = theta * np.sum(weights * (w * m0 + (1 - r) * (b * m1 - b * m2 - m1) / 2), axis=-1)
    response = chi0 * (1 + 1j * frequency * lag / (chi0 - lag / tau))
    time = exchange / (chi0 * frequency) * np.imag(response / (1 + landau * response))
    return _mean_square_speed(helium) * current.real, time


@shared
def slow_leggett_takagi_time(helium: Helium) -> Array:
    """Return the textbook's Leggett–Takagi time in s, which holds where ωτ is far below 1."""
    return spin_relaxation(helium, _SLOW / quasiparticle_lifetime(helium))[1]


@shared
def _mean_square_speed(helium: Helium) -> Array:
    """Return v² Z/χ0 in m²/s², the square of the Fermi speed with the Fermi liquid's correction."""
    return helium.fermi_speed**2 * (3 / (2 + helium.yosida) + helium.landau_parameter)


@shared
def _energies(helium: Helium, exchange: Array) -> tuple[Array, Array]:
    """Return ξ²/E² and the weights of a sum over the quasiparticles' energies, along a last axis. They add up to Y.

    The integrands are nearly singular at ξ* = ΔZ/√(1 − Z²), so the nodes crowd there from both sides.
    """
    gap = np.asarray(helium.gap / (BOLTZMANN * helium.temperature))[..., None]
    singular = gap * np.asarray(exchange / np.sqrt(1 - exchange**2))[..., None]
    spans = np.concatenate(np.broadcast_arrays(-singular + 0 * _NODES, _HIGHEST_ENERGY), axis=-1)
    kinetic = singular + spans * np.tile(_NODES, 2) ** 2
    energy = np.hypot(kinetic, gap)
    return (kinetic / energy) ** 2, np.abs(spans) * np.tile(_NODES * _WEIGHTS, 2) / np.cosh(energy / 2) ** 2
