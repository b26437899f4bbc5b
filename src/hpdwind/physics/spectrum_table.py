"""A measured density S_y(f), and what sampling folds it into.

Between its rows the table is a power law, and beyond its ends it is constant. A difference of samples that
were averaged a times sees it through 4 sin²(πν) sinc²ᵃ(ν), at ν = fΔt cycles a sample. All ν that differ by a
whole number, or by their sign, are aliases of one another. A line may be far narrower than any grid in ν, so
the aliases are folded by their integrated power, and never by their value at a point.
"""

import base64
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, Number

# To integrate it, the density is cut into pieces and taken as constant on each. They end at the table's rows,
# at these frequencies in Hz, 1% apart, and wherever the density has changed by _MAX_FACTOR.
_BASE_EDGES = np.geomspace(1e-10, 1e12, 5000)
_MAX_FACTOR = 2
_ALIAS_BANDS = 4096  # a strong line blinds the band that it falls in, which costs 0.01% in the limit
_MIN_DENSITY = 1e-80  # stands for a density of zero, which has no logarithm


@dataclass(frozen=True, eq=False)
class SpectrumTable:
    """A measured spectrum: ascending `frequencies` in Hz, and the `densities` S_y in 1/Hz."""

    frequencies: Array
    densities: Array

    def pack(self) -> str:
        """Return the table as base64 text, which can be hashed and stored as one value without loss."""
        return base64.b64encode(np.array([self.frequencies, self.densities], "<f8").tobytes()).decode()

    @staticmethod
    @lru_cache(maxsize=8)
    def unpack(text: str) -> "SpectrumTable":
        """Return the table that `pack` turned into this `text`."""
        return SpectrumTable(*np.frombuffer(base64.b64decode(text), "<f8").reshape(2, -1))

    def density(self, frequency: Number) -> Array:
        """Return S_y in 1/Hz at a `frequency` in Hz, interpolated as a power law between the rows."""
        return np.exp(np.interp(np.log(frequency), *self._logarithms))

    def spectrum(self, cycles: Number, intervals: Number, averages: int) -> Array:
        """Return the spectrum of the differences between samples, with all aliases folded in.

        Parameters
        ----------
        cycles : float or array
            The frequency in cycles a sample, above 0 and up to ½.
        intervals : float or array
            The time Δt between samples, in s. It broadcasts against `cycles`.
        averages : int
            The number of running averages in a sample, at least 1.
        """
        distinct, which = np.unique(intervals, return_inverse=True)
        folded = np.array([self._aliases(_ALIAS_BANDS, interval, averages) for interval in distinct.tolist()])
        band = np.minimum(np.multiply(cycles, 2 * _ALIAS_BANDS).astype(int), _ALIAS_BANDS - 1)
        direct = self.density(np.divide.outer(np.ravel(cycles), distinct))
        flat_index = np.arange(np.size(cycles)).reshape(np.shape(cycles))
        which = which.reshape(np.shape(intervals))
        return _through_sampling(direct[flat_index, which], folded[which, band], cycles, intervals, averages)

    def band_means(self, bands: int, interval: float, averages: int) -> Array:
        """Return the mean of `spectrum` in each of so many equal `bands` from 0 to ½ cycle a sample.

        The density is integrated over each band, so a line counts in full however narrow it is.
        """
        edges, densities = self._pieces
        power = np.append(0, np.cumsum(densities * np.diff(edges)))
        limits = np.linspace(0, 0.5, bands + 1)
        direct = np.diff(np.interp(limits / interval, edges, power)).clip(0) * (2 * bands * interval)
        cycles = (limits[1:] + limits[:-1]) / 2
        return _through_sampling(direct, self._fold(bands, interval, averages), cycles, interval, averages)

    @cached_property
    def _logarithms(self) -> tuple[Array, Array]:
        return np.log(self.frequencies), np.log(np.maximum(self.densities, _MIN_DENSITY))

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Return the edges of the pieces in Hz, and the exact mean density on each."""
        log_frequency, log_density = self._logarithms
        changes = np.append(0, np.cumsum(np.abs(np.diff(log_density))))
        flanks = np.interp(np.arange(0, changes[-1], np.log(_MAX_FACTOR)), changes, log_frequency)
        edges = np.unique([*_BASE_EDGES, *self.frequencies, *np.exp(flanks)])
        widths, per_log = np.log1p(np.diff(edges) / edges[:-1]), self.density(edges) * edges
        growth = np.diff(np.log(per_log))
        mean = per_log[:-1] * np.divide(np.expm1(growth), growth, np.ones_like(growth), where=growth != 0)
        return edges, mean * widths / np.diff(edges)

    @lru_cache(maxsize=512)  # noqa: B019
    def _aliases(self, bands: int, interval: float, averages: int) -> Array:
        return self._fold(bands, interval, averages)

    def _fold(self, bands: int, interval: float, averages: int) -> Array:
        """Return Σ S_y / (πν)²ᵃ over the aliases with ν > ½, as a mean over each of the `bands`.

        A piece from ν = a to b covers a point θ of the unit circle ⌊b⌋ − ⌊a⌋ + [θ ≥ a mod 1] − [θ ≥ b mod 1] times.
        The sum over all pieces is therefore a constant plus one jump at each edge.
        """
        edges, densities = self._pieces
        first = max(int(np.searchsorted(edges, 0.5 / interval)) - 1, 0)
        cycles = np.maximum(edges[first:] * interval, 0.5)
        weights = densities[first:] / (np.pi**2 * cycles[1:] * cycles[:-1]) ** averages
        turns, angles = np.divmod(cycles, 1)
        jumps = np.diff(weights, prepend=0, append=0)
        band, past = np.divmod(angles * 2 * bands, 1)
        within = np.bincount(band.astype(int), jumps * (1 - past), 2 * bands + 1)
        after = np.bincount(band.astype(int) + 1, jumps * past, 2 * bands + 1)
        circle = weights @ np.diff(turns) + np.cumsum(within + after)[:-1]
        return (circle[:bands] + circle[: bands - 1 : -1]).clip(0)


def _through_sampling(
    direct: Array, aliases: Array, cycles: Number, interval: Number, averages: int
) -> Array:
    """Return the spectrum of the differences, from S_y at `cycles` (`direct`) and its folded `aliases`."""
    sine_squared, angle_squared = np.sin(np.pi * cycles) ** 2, (np.pi * cycles) ** 2
    return 2 / interval * sine_squared * sine_squared**averages * (direct / angle_squared**averages + aliases)
