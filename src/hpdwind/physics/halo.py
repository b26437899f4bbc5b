"""The dark matter's velocity distribution in the laboratory, and the spectral line that it makes (Sec. II).

A wave of speed v, in units of c, has the frequency m (1 + v²/2). Its "energy" here is always that v²/2. Only the
gradient across the field drives the spins, so each velocity is weighted by its v⊥².
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from .constants import SPEED_OF_LIGHT
from .quadrature import gauss_legendre, gauss_rule
from .records import Record

Vector = tuple[float, float, float]

_TABULATED_SPEEDS = 1024  # at which the line of each component is tabulated
_CUTOFF_DISPERSIONS = 6.5  # dispersions from the mean speed; less than 1e-7 of the weight lies beyond
_NEGLECTED_TAIL = 1e-5  # the fraction of the weight, at the fastest speeds, that `energy_range` leaves out
_MAX_INTEGRAL_ERROR = 1e-4  # relative, of the tabulated F⊥ against the exact ⟨v⊥²⟩
_TYPICAL_SPEED = 300e3  # m/s, the paper's value for the coherence time

MAX_GAUSS_SPEEDS = 16
"""Up to this many speeds form a Gauss rule, which suits a narrow line. More are evenly spaced, to resolve beats."""


@dataclass(frozen=True)
class Component(Record):
    """One Gaussian of the velocity distribution (Eq. 60), which holds a `fraction` of the density.

    The `mean` is in m/s and the `covariance` in m²/s², in the laboratory's frame with z along the field. They are
    tuples, so that a halo can be the key of a cache.
    """

    fraction: float
    mean: Vector
    covariance: tuple[Vector, Vector, Vector]

    @classmethod
    def from_gaussian(cls, fraction: float, mean: Array, covariance: Array) -> "Component":
        """Build a component from arrays: a `mean` of shape (3,) and a `covariance` of shape (3, 3)."""
        x, y, z = ((float(a), float(b), float(c)) for a, b, c in covariance)
        return cls(float(fraction), (float(mean[0]), float(mean[1]), float(mean[2])), (x, y, z))

    @property
    def transverse_mean_square(self) -> float:
        """Return ⟨v⊥²⟩, the mean square velocity across the field, in units of c²."""
        total = sum(self.mean[i] ** 2 + self.covariance[i][i] for i in (0, 1))
        return total / SPEED_OF_LIGHT**2

    def transverse_weight(self, speeds: Array) -> Array:
        """Return F⊥ = Fxx + Fyy (Eq. 10) at `speeds` in units of c. Its integral is ⟨v⊥²⟩."""
        mean = np.array(self.mean) / SPEED_OF_LIGHT
        covariance = np.array(self.covariance) / SPEED_OF_LIGHT**2
        variances = np.linalg.eigvalsh(covariance)
        if variances[-1] - variances[0] < 1e-12 * variances[-1]:
            return _isotropic_weight(speeds, mean, variances[-1])
        return _anisotropic_weight(speeds, mean, covariance)


def _isotropic_weight(speeds: Array, mean: Array, variance: float) -> Array:
    """Return F⊥ of a round Gaussian, from the modified spherical Bessel functions i0 and i1."""
    mean_speed = np.linalg.norm(mean)
    along_field = (mean[2] / mean_speed) ** 2 if mean_speed else 0.0
    argument = np.maximum(speeds * mean_speed / variance, 1e-30)
    # exp(−x) i0(x) and exp(−x) i1(x)/x; the closed form of the second cancels at small x.
    zeroth = -np.expm1(-2 * argument) / (2 * argument)
    first = np.where(
        argument < 1e-2,
        np.exp(-argument) * (1 / 3 + argument**2 / 30),
        (1 - argument * zeroth - zeroth) / argument**2,
    )
    angular = (1 - along_field) * zeroth + (3 * along_field - 1) * first
    radial = speeds**4 * np.exp(-((speeds - mean_speed) ** 2) / (2 * variance))
    return 4 * np.pi * radial * angular / (2 * np.pi * variance) ** 1.5


def _anisotropic_weight(speeds: Array, mean: Array, covariance: Array) -> Array:
    """Return F⊥ of any Gaussian, by quadrature over the cone of directions that holds it."""
    spreads = np.sqrt(np.linalg.eigvalsh(covariance))
    mean_speed = np.linalg.norm(mean)
    opening = (
        np.arcsin(_CUTOFF_DISPERSIONS * spreads[-1] / mean_speed)
        if mean_speed > _CUTOFF_DISPERSIONS * spreads[-1]
        else np.pi
    )
    # Enough rings and spokes for the narrowest axis of the Gaussian; `_line_part` checks the outcome.
    rings = int(16 + 1.2 * opening * (mean_speed + 3 * spreads[-1]) / spreads[0])
    spokes = int(24 + 14 * spreads[-1] / spreads[0])
    polar, polar_weights = gauss_legendre(rings, np.array([0, opening]))
    azimuth = 2 * np.pi * np.arange(spokes) / spokes
    axis, across, other = np.linalg.svd(mean[None])[2]
    axis = axis if axis @ mean >= 0 else -axis
    ring = np.outer(np.cos(azimuth), across) + np.outer(np.sin(azimuth), other)
    directions = (np.cos(polar)[:, None, None] * axis + np.sin(polar)[:, None, None] * ring).reshape(-1, 3)
    solid_angle = np.repeat(polar_weights * np.sin(polar), spokes) * 2 * np.pi / spokes
    transverse = solid_angle * (1 - directions[:, 2] ** 2)

    precision = np.linalg.inv(covariance)
    quadratic = np.einsum("di,ij,dj->d", directions, precision, directions) / 2
    linear = directions @ precision @ mean
    constant = mean @ precision @ mean / 2
    angular = np.array([np.exp((linear - quadratic * v) * v - constant) @ transverse for v in speeds])
    return speeds**4 * angular / ((2 * np.pi) ** 1.5 * spreads.prod())


@dataclass(frozen=True, eq=False)
class LinePart:
    """One component's part of the axion's line, as a table over equally spaced `speeds` in units of c.

    The `weights` are F⊥ dv, times the component's fraction of the density, over the whole halo's ⟨v⊥²⟩.
    """

    speeds: Array
    weights: Array

    @cached_property
    def strength(self) -> float:
        """Return the fraction of the whole line that is in this part, which is the sum of its weights."""
        return float(self.weights.sum())

    @cached_property
    def energies(self) -> Array:
        """Return v²/2 of each speed, the fraction of the mass by which its frequency lies above the mass."""
        return self.speeds**2 / 2

    @cached_property
    def mean_energy(self) -> float:
        """Return the weighted mean of v²/2."""
        return float(self.weights @ self.energies / self.strength)

    @cached_property
    def energy_spread(self) -> float:
        """Return the standard deviation of v²/2, which is this part's width relative to the mass."""
        return float(np.sqrt(self.weights @ (self.energies - self.mean_energy) ** 2 / self.strength))

    @cached_property
    def energy_range(self) -> tuple[float, float]:
        """Return the lowest and the highest v²/2 that matter.

        A negligible tail of fast speeds is left out. All slow ones stay, because a scan that starts inside the line
        sees only those.
        """
        cumulative = np.cumsum(self.weights) / self.strength
        return float(self.energies[0]), float(np.interp(1 - _NEGLECTED_TAIL, cumulative, self.energies))

    @cached_property
    def edges(self) -> Array:
        """Return v²/2 at the edges of the cells whose middles are the `speeds`."""
        half_cell = (self.speeds[1] - self.speeds[0]) / 2
        return np.append(self.speeds[0] - half_cell, self.speeds + half_cell) ** 2 / 2

    def weight_below(self, energies: Array) -> Array:
        """Return the weight of the speeds whose v²/2 is below each of these `energies`."""
        return np.interp(energies, self.edges, np.append(0, np.cumsum(self.weights)))

    def density(self, energies: Array) -> Array:
        """Return the weight per unit of v²/2 at these `energies`. It is 0 outside the table."""
        per_energy = self.weights / (self.speeds * (self.speeds[1] - self.speeds[0]))
        return np.interp(energies, self.energies, per_energy, left=0, right=0)

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Return `count` values of v²/2 and their weights, for integrals over this part of the line.

        The weights sum to `strength`.
        """
        return _nodes(self, count)


@lru_cache(maxsize=512)
def _nodes(part: LinePart, count: int) -> tuple[Array, Array]:
    if count <= MAX_GAUSS_SPEEDS:
        # Built in the speed, the rule puts its nodes closer together where the weight is.
        speeds, weights = gauss_rule(part.speeds, part.weights, count)
        return speeds**2 / 2, weights
    slowest, fastest = np.sqrt(2 * np.array(part.energy_range))
    edges = np.linspace(slowest, fastest, count + 1)
    speeds = (edges[1:] + edges[:-1]) / 2
    weights = part.density(speeds**2 / 2) * speeds
    return speeds**2 / 2, weights * part.strength / weights.sum()


@dataclass(frozen=True)
class Halo(Record):
    """The dark matter at the laboratory at one moment.

    The `density` is in J/m³. The fractions of the velocity `components` sum to 1.
    """

    density: float
    components: tuple[Component, ...]

    def __hash__(self) -> int:
        return hash((self.density, self.transverse_mean_square))  # far quicker than that of all components

    @cached_property
    def transverse_mean_square(self) -> float:
        """Return ⟨v⊥²⟩ over all components, in units of c²."""
        return sum(part.fraction * part.transverse_mean_square for part in self.components)

    @cached_property
    def line(self) -> tuple[LinePart, ...]:
        """Return the line shape F⊥ / ⟨v⊥²⟩, as one table for each component. All their weights sum to 1."""
        return tuple(_line_part(component, self.transverse_mean_square) for component in self.components)

    @property
    def mean_energy(self) -> float:
        """Return the mean of v²/2 over the line, the fraction by which its centre lies above the mass."""
        return sum(part.strength * part.mean_energy for part in self.line)

    @property
    def energy_spread(self) -> float:
        """Return the standard deviation of v²/2 over the whole line, its width relative to the mass."""
        mean = self.mean_energy
        return sum(p.strength * (p.energy_spread**2 + (p.mean_energy - mean) ** 2) for p in self.line) ** 0.5

    @property
    def narrowest_spread(self) -> float:
        """Return the standard deviation of v²/2 in the narrowest component."""
        return min(part.energy_spread for part in self.line)

    @property
    def widest_spread(self) -> float:
        """Return the standard deviation of v²/2 in the widest component."""
        return max(part.energy_spread for part in self.line)

    @cached_property
    def energy_range(self) -> tuple[float, float]:
        """Return the lowest and the highest v²/2 that matter in any component."""
        lows, highs = zip(*(part.energy_range for part in self.line), strict=True)
        return min(lows), max(highs)

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Return values of v²/2 and their weights, for integrals over the whole line.

        Each component gives `count` of them, and the weights sum to 1.
        """
        energies, weights = zip(*(part.nodes(count) for part in self.line), strict=True)
        return np.concatenate(energies), np.concatenate(weights)


def _line_part(component: Component, total: float) -> LinePart:
    """Tabulate the line of one `component`, in a halo whose ⟨v⊥²⟩ is `total`."""
    mean_speed = np.linalg.norm(component.mean) / SPEED_OF_LIGHT
    half_width = _CUTOFF_DISPERSIONS * np.sqrt(np.linalg.eigvalsh(component.covariance)[-1]) / SPEED_OF_LIGHT
    edges = np.linspace(max(mean_speed - half_width, 0), mean_speed + half_width, _TABULATED_SPEEDS + 1)
    speeds = (edges[1:] + edges[:-1]) / 2
    weights = component.transverse_weight(speeds) * (edges[1] - edges[0])
    error = weights.sum() / component.transverse_mean_square - 1
    if abs(error) > _MAX_INTEGRAL_ERROR:
        raise ArithmeticError(f"the integral over the velocities of {component} is off by {error:.1e}")
    return LinePart(speeds, weights * component.fraction / total)


def coherence_time(mass: float) -> float:
    """Return τ = 2π / (m v²) in s for a `mass` in rad/s, at the paper's typical speed (Eq. 11)."""
    return 2 * np.pi / (mass * (_TYPICAL_SPEED / SPEED_OF_LIGHT) ** 2)


Winds = tuple[tuple[float, Halo], ...]
"""The halo as the laboratory sees it over a campaign: pairs of a fraction of the time and the halo then."""
