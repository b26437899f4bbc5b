"""How B⁻¹ weights each frequency of the signal, for any spectrum of the noise.

The differences have the noise spectrum N(ν), at ν cycles a sample. A push of that frequency reaches them
through sincᵖ(ν), where p − 1 is the number of averages in a sample. Its weight is W(ν) = sinc²ᵖ(ν) / N(ν), on the
whole axis, with N periodic. All integrals over ν use one set of cells, so a batch of points shares the geometry.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy

from ..arrays import Array
from ..physics.noise import Noise
from ..physics.signal import fresnel_step

LAST_RESOLVED = 4
"""The frequency, in cycles a sample, beyond which W is averaged over its period. Under 3% of it lies there."""

_SLOWEST = 1e-10  # cycles a sample: one cycle in a hundred of the longest scans
# Of the cells up to ½ cycle, relative and in cycles; integrals are good to 0.1%.
_GROWTH, _WIDEST = 0.14, 1 / 48
_IMAGE_CELLS = 8  # in each further half period
_TAIL_GROWTH, _FASTEST = 1.25, 1e5
_POINTS_FOR_LINES = 16  # in each cell; hitting or missing a narrow line then moves an integral by under 0.2%
_JOINED = 0.01  # entries of B⁻¹ below this share of its diagonal change the information by under 0.3%
_PROBED_LAGS = np.unique(np.geomspace(1, 1e9, 84).round())


class _Cells:
    """The base cells, from 0 to ½ cycle. They grow geometrically at first, and are equally wide at the end."""

    def __init__(self, points: int) -> None:
        knee = _WIDEST / _GROWTH
        first, last = np.log(np.expm1(np.array([_SLOWEST, 0.5]) / knee))
        count = int((last - first) / _GROWTH)
        places = np.linspace(first, last, 2 * count * points + 1)
        self.edges = np.append(0, knee * np.logaddexp(0, places[2 * points :: 2 * points]))
        self.edges[-1] = 0.5
        self.points = (knee * np.logaddexp(0, places[1::2])).reshape(count, points)
        self.widths = np.diff(self.edges)
        # The midpoint rule in the stretched variable, which power laws suit better than that in ν.
        slopes = 1 / (1 + np.exp(-places[1::2].reshape(count, points)))
        self.weights = slopes / slopes.sum(axis=1, keepdims=True)
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2

    def cosines(self, lags: Array) -> Array:
        """Return 2 ∫ cos(2πν lag) dν over each cell, of shape (cells, lags)."""
        phases = 2 * np.pi * np.outer(self.middles, lags)
        return 2 * self.widths[:, None] * np.sinc(np.outer(self.widths, lags)) * np.cos(phases)


_cells = cache(_Cells)
_BASE = _cells(1)
_PROBES = _BASE.cosines(np.append(0, _PROBED_LAGS))
_TAIL_MEAN = 2 * _BASE.widths * np.sin(np.pi * _BASE.middles) ** 2 / np.pi**2
_IMAGES = np.linspace(0.5, LAST_RESOLVED, (2 * LAST_RESOLVED - 1) * _IMAGE_CELLS + 1)
_TAIL = LAST_RESOLVED * _TAIL_GROWTH ** np.arange(1, np.log(_FASTEST / LAST_RESOLVED) / np.log(_TAIL_GROWTH))

EDGES = np.concatenate([_BASE.edges, _IMAGES[1:], _TAIL])
"""The edges of the cells on the whole positive axis of ν, in cycles a sample."""

RESOLVED_CELLS = len(EDGES) - len(_TAIL) - 1


def tail_integrals(order: int) -> Array:
    """Return ∫ (πν)⁻²ᵖ dν over each cell beyond `LAST_RESOLVED`, for p = `order`."""
    return -np.diff(EDGES[RESOLVED_CELLS:] ** (1.0 - 2 * order)) / ((2 * order - 1) * np.pi ** (2 * order))


@cache
def _unfolding(order: int, tail_sines: int) -> Array:
    """Return the matrix from a periodic function on the base cells to its integrals, times sinc²ᵖ, on all cells.

    In the tail, `tail_sines` powers of sin(πν) stand in the place of the 2p that the sinc has.
    """
    blocks = [np.diag(_BASE.widths * np.sinc(_BASE.middles) ** (2 * order))]
    for low, high in itertools.pairwise(_IMAGES):
        whole = np.round((low + high) / 2)
        folded = np.clip(_BASE.edges, *sorted(np.abs([low - whole, high - whole])))
        cycles = whole + np.sign(high + low - 2 * whole) * (folded[1:] + folded[:-1]) / 2
        blocks.append((np.diff(folded) * np.sinc(cycles) ** (2 * order))[:, None])
    blocks.append(
        np.outer(2 * _BASE.widths * np.sin(np.pi * _BASE.middles) ** tail_sines, tail_integrals(order))
    )
    return np.hstack(blocks)


@cache
def _cosines(count: int) -> Array:
    return _BASE.cosines(np.arange(count))


@dataclass(frozen=True)
class Weighting:
    """The weight W(ν) for a row of points.

    `inverse` and `inverse_squared` are the means of 1/N and 1/N² over each base cell, of shape (points, cells).
    `order` is p.
    """

    inverse: Array
    inverse_squared: Array
    order: int

    @classmethod
    def from_noise(cls, noise: Noise) -> "Weighting":
        """Tabulate the weight of a `noise` whose arrays have the shape (points,)."""
        cells = _cells(_POINTS_FOR_LINES if noise.has_lines else 1)
        inverse = 1 / noise.map(lambda values: values[:, None, None]).spectrum(cells.points[None])
        weighted = inverse * cells.weights
        return cls(weighted.sum(axis=-1), (weighted * inverse).sum(axis=-1), noise.sampling.averages + 1)

    def __getitem__(self, rows: Array | slice) -> "Weighting":
        return Weighting(self.inverse[rows], self.inverse_squared[rows], self.order)

    def precisions(self, count: int) -> Array:
        """Return B⁻¹ at its first `count` lags, far from the ends of the scan, of shape (points, count)."""
        return self.inverse @ _cosines(1 << (count - 1).bit_length())[:, :count]

    @cached_property
    def _correlations(self) -> Array:
        probes = self.inverse @ _PROBES
        return probes[:, 1:] / probes[:, :1]

    @property
    def neighbour_correlation(self) -> Array:
        """Return the first off-diagonal element of B⁻¹ over its diagonal, for each point.

        It is near 1 where the samples are much closer than anything that the noise lets one resolve.
        """
        return self._correlations[:, 0]

    @cached_property
    def correlation_length(self) -> Array:
        """Return the lag in samples, at least 1, from which B⁻¹ is under 1% of its diagonal.

        It is 4.6 ℓ if the elements fall as exp(−j/ℓ).
        """
        return np.max(np.where(np.abs(self._correlations) > _JOINED, _PROBED_LAGS, 0), axis=1) + 1

    @property
    def peak_width(self) -> Array:
        """Return the sum of squares along a row of B⁻¹, over the square of its diagonal.

        That is a width in samples. It is about ℓ if the elements fall as exp(−j/ℓ), and at least 1.
        """
        return self.inverse_squared @ _BASE.widths / (2 * (self.inverse @ _BASE.widths) ** 2)

    @cached_property
    def cumulative(self) -> Array:
        """Return ∫ W dν from 0 to each of the `EDGES`, of shape (points, edges)."""
        cells = self.inverse @ _unfolding(self.order, 2 * self.order)
        return np.column_stack([np.zeros(len(cells)), np.cumsum(cells, axis=1)])

    def squared(self) -> Array:
        """Return ∫ W/N dν over each cell, of shape (points, cells).

        In the tail it includes a factor sin²ᵖ(πν), which belongs to the weight of the other speed of a pair.
        """
        return self.inverse_squared @ _unfolding(self.order, 4 * self.order)

    def up_to(self, cycles: Array) -> Array:
        """Return ∫ W dν from 0 to `cycles`, which has a row for each point and may be negative."""
        size = np.minimum(np.abs(cycles), EDGES[-1])
        cell = np.clip(np.searchsorted(EDGES, size) - 1, 0, len(EDGES) - 2)
        rows = np.arange(len(cell))[:, None]
        low, high = self.cumulative[rows, cell], self.cumulative[rows, cell + 1]
        return np.sign(cycles) * (low + (high - low) * (size - EDGES[cell]) / (EDGES[cell + 1] - EDGES[cell]))

    def quantile(self, fraction: float, slowest: Array | None = None) -> Array:
        """Return, for each point, the first of the `EDGES` below which this `fraction` of W lies.

        Frequencies below each point's `slowest`, in cycles a sample, do not count.
        """
        cumulative = self.cumulative if slowest is None else self.cumulative - self.up_to(slowest[:, None])
        return EDGES[np.argmax(cumulative >= fraction * cumulative[:, -1:], axis=1)]

    @cached_property
    def _bulk(self) -> tuple[Array, Array]:
        return self.quantile(0.005), self.quantile(0.9995)

    def steps(self, low: Array, high: Array, count: int) -> tuple[Array, Array]:
        """Cut W from 0 ≤ `low` to `high` into `count` pieces, and return their edges and their integrals.

        The pieces are runs of cells, placed where the weight is. The first and the last take in the rest.
        """
        bulk = np.maximum(low, self._bulk[0]), np.minimum(high, np.maximum(self._bulk[1], 100 * low))
        first, last = (np.searchsorted(EDGES, limit).clip(max=len(EDGES) - 1) for limit in bulk)
        inner = EDGES[
            first[:, None] + np.outer(np.maximum(last - first, 0), np.arange(count - 1)) // (count - 2)
        ]
        edges = np.clip(np.column_stack([low, inner, high]), low[:, None], np.maximum(low, high)[:, None])
        return edges, np.diff(self.up_to(edges), axis=1)

    def transform(self, low: Array, high: Array, lags: Array, count: int) -> Array:
        """Return ∫ W(ν) exp(2πiν lag) dν from 0 ≤ `low` to `high`, with W constant on `count` pieces.

        The `lags`, in samples, and the result have a row for each point.
        """
        edges, integrals = self.steps(low, high, count)
        # Single precision is ample for these waves, and its sines are ten times as fast.
        turns = (np.pi * lags[..., None]).astype(np.float32)
        across = turns * np.diff(edges).astype(np.float32)[:, None] + np.float32(1e-20)
        phases = turns * (edges[:, 1:] + edges[:, :-1]).astype(np.float32)[:, None]
        weighted = integrals[:, None] * (np.sin(across) / across)
        return (weighted * np.cos(phases)).sum(axis=-1) + 1j * (weighted * np.sin(phases)).sum(axis=-1)

    def chirped_transform(self, low: Array, high: Array, step: Array, lags: Array, count: int) -> Array:
        """Return ∫ W exp(2πifΔ − 4πif²) dν from `low` to `high`, for f = ν/`step`.

        The `lags` Δ are in x. W is taken as constant on `count` pieces, each of which gives a Fresnel integral.
        """
        edges, integrals = self.steps(low, high, count)
        edges = edges / step[:, None]
        densities = integrals / np.maximum(np.diff(edges), np.finfo(float).tiny)
        chirps = np.diff(fresnel_step(np.sqrt(8) * (edges[:, None] - lags[..., None] / 4))).conj()
        return np.einsum("ck,clk->cl", densities, chirps) * np.exp(0.25j * np.pi * lags**2) / np.sqrt(8)

    def tail_transform(self, low: Array, high: Array, lags: Array) -> Array:
        """Return `transform` in closed form, for a `low` beyond `LAST_RESOLVED`.

        There W = ⟨sin²/N⟩ / (πν)² for instant samples, and it is negligible for averaged ones.
        """
        if self.order > 1:
            return np.zeros(lags.shape, complex)

        def beyond(cycles: Array) -> Array:
            phase = 2 * np.pi * np.abs(lags) * cycles[:, None]
            sine, cosine = scipy.special.sici(np.maximum(phase, 1e-300))
            wave = np.exp(1j * phase) - phase * (np.pi / 2 - sine + 1j * cosine)
            return np.where(lags < 0, wave.conj(), wave) / cycles[:, None]

        return (self.inverse @ _TAIL_MEAN)[:, None] * (beyond(low) - beyond(np.maximum(low, high)))
