"""How spin moves and relaxes in superfluid ³He-B. What is marked as ours is neither published nor reviewed.

Units are SI, frequencies are angular, and the pressure P is in bar. Tc, V_m, Γ, F, Δ, Y, χ_B and Ω_B are those of
helium.py. Published formulas and data are cited as V. Zavjalov's he3lib gives them.

- Susceptibility factors: χ0 = (2 + Y)/3, Z = 1 + Fχ0.
- Fermi speed: v = π²k/(Γp), with p = ħ(3π²N_A/V_m)^⅓. Greywall 1986.
- Time between collisions, also taken as the transport time: 1/τ = (2.21 + 0.2186P − 0.00283P²)(T/Tc) Y (Tc/mK)² per
  µs. Our fit to Einzel, JLTP 84 (1991), and Einzel, Wölfle and Hirschfeld, JLTP 80 (1990).
- Landau parameter F1a: F1 = −0.598 − 0.00214P. Zavjalov 2015.
- Stiffness: c0² = v²(Z/χ0)(1 − Y)(3 + F1)/(45 + 3F1(2 + 3Y)), δ = F1(1 − Y)/(3 + F1Y). Cross, JLTP 21 (1975).
- Spin-wave speeds: c² = (4 + δ)c0² for the wall, c_t² = (22 + 3δ)c0²/8 for a twist. Fomin 1980.
- Abbreviations: θ = τ/(1 − iωτ), s = ωθ/Z, E² = ξ² + Δ², r = ξ²/E², a = 1 + s²r, b = s²(1 − r), w = (1 + r)/2 − isr.
- Means over directions and energies: m_n = ∫₀¹ x²ⁿ dx/(a + bx²), ⟨f⟩ = ∫₀^∞ f sech²(E/2kT) dξ/2kT.
- Transverse spin diffusion: D = v²(Z/χ0) Re[θ⟨w m1 + (1 − r)(½ − is) m2⟩]. Bunkov et al., PRL 65, 867 (1990); Einzel
  1991; Markelov and Mukharsky, Physica B 178 (1992).
- Response to a rotating field: X = χ0[1 + iωQ/(χ0 − Q/τ)], with Q = θ⟨w m0 + ½(1 − r)(b m1 − b m2 − m1)⟩. Ours.
- Leggett–Takagi time: τ_LT = (Z/χ0ω) Im[X/(1 + FX)]. Ours.

D and Q solve one kinetic equation. A quasiparticle whose direction has the cosine x to the spin precesses at
(ω/Z)√(r + (1 − r)x²), and relaxes in the time τ. That gives the denominator a + bx². Weighting its response by its
spin current gives D, and by its spin Q. The term Q/τ makes collisions conserve spin. The limits are:

- Δ = 0: D = ⅓v²Zτ/(1 + (ωτF/Z)²), the normal liquid's, with the Leggett–Rice effect.
- ωτ ≪ 1: D = v²(Z/χ0)τ⟨4 + r⟩/15. τ_LT = (τ/Z) χ_q/(χ0 − χ_q), with χ_q = ⟨1 + 2r⟩/3, which is Leggett and Takagi's
  time.
- ωτ ≫ 1: Only quasiparticles that precess at ω absorb, so τ drops out. Both D and τ_LT fall as 1/ω.
"""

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
    this module's docstring.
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
