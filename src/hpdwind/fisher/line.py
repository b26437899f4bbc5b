"""The axion's line as the forecast integrates over it: the weights of single speeds, and of pairs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, Number
from ..physics.halo import Halo, Winds
from ..physics.quadrature import gauss_rule

_LAG_CELLS = 400  # spaced geometrically, from 1e-3 of the narrowest component's width to the whole line
_THINNING = 4  # so many tabulated speeds are merged where pairs of speeds are counted
_NEGLECTED_PAIRS = 1e-4  # the fraction of the pairs whose lag is beyond `longest_lag`


@dataclass(frozen=True, eq=False)
class Distribution:
    """A probability distribution of v²/2, or of a difference of two such values, as a histogram.

    `cumulative` is the probability below each of the `edges`.
    """

    edges: Array
    cumulative: Array

    def below(self, energies: Number) -> Array:
        """Return the probability below each of these `energies`."""
        return np.asarray(np.interp(energies, self.edges, self.cumulative))

    def density(self, energies: Number) -> Array:
        """Return the probability per unit of v²/2 at these `energies`. It is 0 outside the histogram."""
        return np.asarray(np.interp(energies, *self._densities, left=0, right=0))

    @cached_property
    def _densities(self) -> tuple[Array, Array]:
        return (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.cumulative) / np.diff(self.edges)


@lru_cache(maxsize=256)
def speed_distribution(halo: Halo) -> Distribution:
    """Return the distribution of v²/2 over the whole line of a `halo`, weighted by v⊥²."""
    edges = np.unique([part.edges for part in halo.line])
    return Distribution(edges, np.sum([part.weight_below(edges) for part in halo.line], axis=0))


@dataclass(frozen=True, eq=False)
class Line:
    """The axion's line, averaged over the `winds` of a campaign.

    Far from the ends of a scan, a pair of speeds counts only through the difference of their v²/2, which is called
    their lag. One distribution of the lag then stands for all winds at once.
    """

    winds: Winds

    @staticmethod
    @lru_cache(maxsize=256)
    def from_winds(winds: Winds) -> "Line":
        """Return the line of these `winds`. It is cached, so that its tables are computed only once."""
        return Line(winds)

    @property
    def reference(self) -> Halo:
        """Return the first wind's halo. The variance of its step is the unit of the dimensionless problem."""
        return self.winds[0][1]

    @cached_property
    def strengths(self) -> Array:
        """Return the variance of each wind's step, relative to the `reference`."""
        drives = np.array([halo.density * halo.transverse_mean_square for _, halo in self.winds])
        return drives / drives[0]

    @cached_property
    def time_fractions(self) -> Array:
        """Return the fraction of the campaign's time that each wind stands for."""
        return np.array([fraction for fraction, _ in self.winds])

    @cached_property
    def energy_range(self) -> tuple[float, float]:
        """Return the lowest and the highest v²/2 that matter in any wind."""
        return self.component_ranges[:, 0].min(), self.component_ranges[:, 1].max()

    @cached_property
    def component_ranges(self) -> Array:
        """Return the lowest and highest v²/2 of each component in any wind, and its least standard deviation."""
        parts = (halo.line for _, halo in self.winds)
        each = np.array([[(*part.energy_range, part.energy_spread) for part in own] for own in parts])
        return np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0), each[..., 2].min(axis=0)])

    def energy_grid(self, cells: int) -> Array:
        """Return the edges in v²/2 of so many `cells` across each component. They are evenly spaced in the speed."""
        slowest, fastest, _ = np.sqrt(self.component_ranges.T)
        return np.linspace(slowest, fastest, cells + 1).ravel() ** 2

    @cached_property
    def mean_energy(self) -> float:
        """Return the mean of v²/2 over the line and the winds."""
        return sum(fraction * halo.mean_energy for fraction, halo in self.winds)

    @cached_property
    def narrowest(self) -> float:
        """Return the standard deviation of v²/2 in the narrowest component of any wind."""
        return min(halo.narrowest_spread for _, halo in self.winds)

    @cached_property
    def spread(self) -> float:
        """Return the standard deviation of v²/2 in the wind with the widest line."""
        return max(halo.energy_spread for _, halo in self.winds)

    @cached_property
    def lags(self) -> Distribution:
        """Return the distribution of the lag over all pairs of speeds.

        Each wind is weighted as it is in the information: by its time, and by the square of its strength.
        """
        extent = self.energy_range[1] - self.energy_range[0]
        edges = np.geomspace(1e-3 * self.narrowest, extent, _LAG_CELLS)
        within = np.zeros(_LAG_CELLS)
        for weight, (_, halo) in zip(self.time_fractions * self.strengths**2, self.winds, strict=True):
            partners = speed_distribution(halo)
            for part in halo.line:
                energies = part.energies.reshape(-1, _THINNING).mean(axis=1)[:, None]
                weights = part.weights.reshape(-1, _THINNING).sum(axis=1)
                near = partners.below(energies + edges) - partners.below(energies - edges)
                within += weight * weights @ near
        within /= 2 * within[-1]
        return Distribution(np.append(-edges[::-1], edges), 0.5 + np.append(-within[::-1], within))

    @cached_property
    def longest_lag(self) -> float:
        """Return the |lag|, in v²/2, that only a negligible fraction of the pairs exceeds."""
        return float(np.interp(1 - _NEGLECTED_PAIRS / 2, self.lags.cumulative, self.lags.edges))

    @lru_cache(maxsize=1024)  # noqa: B019
    def lag_rule(self, count: int, octave: int) -> tuple[Array, Array]:
        """Return `count` values of |lag|, in v²/2, and their weights, for a mean over all pairs of speeds.

        The rule suits an integrand whose peak at lag 0 has a width of 2^`octave` times the line's `spread`. It is a
        Gauss rule in asinh √(lag / width), since that peak is a cusp, and may have long wings.
        """
        width = self.spread * 2.0**octave
        edges = np.append(0, self.lags.edges[_LAG_CELLS:]).clip(max=self.longest_lag)
        middles, weights = (edges[1:] + edges[:-1]) / 2, np.diff(self.lags.below(edges))
        nodes, weights = gauss_rule(np.arcsinh(np.sqrt(middles / width)), weights / weights.sum(), count)
        return width * np.sinh(nodes) ** 2, weights
