"""The samples of one whole scan on its true sweep: how a push moves them, and their background covariance B.

A push changes lnN. It comes from the axion or from a lost magnon, and within each interval between samples it is
gathered on a few Gauss points. The step that it leaves in ω fades with the drift, and so shows in all later
differences of samples. From each difference we therefore subtract the one before, scaled so that such a fading step
cancels. These *reduced differences* hold the same information, and a push moves only the few next to it, so B is a band
matrix unless the noise is coloured. docs/numerics.md, "The true sweep", has the derivation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array
from ..physics.apparatus import Apparatus
from ..physics.noise import FilteredWhite, Noise
from ..physics.quadrature import gauss_legendre, gauss_weights_to_end
from .banded import factor_from_taps, solve_banded

PUSH_POINTS = 4
"""Gauss points in each interval. A sample's response to a push is smooth there, and nearly a parabola."""

# In scans. A measured spectrum is resolved as finely as the farthest lag needs, and a coil that knows N0 feels it at
# periods far longer than the scan.
_FARTHEST_LAG = 16

_LONGEST_FILTER = 3  # taps, of any source that is filtered white

# Recent scans are kept up to so many numbers in all, which is 320 MB, but at least two. Small ones count for far more
# than they hold. With coloured noise, a scan also holds two full matrices.
_KEPT_ENTRIES, _MIN_KEPT, _ENTRIES_PER_SCAN, _ENTRIES_PER_INTERVAL = 4e7, 2, 3e5, 300

_NODES, _WEIGHTS = gauss_legendre(PUSH_POINTS, np.array([0.0, 1.0]))
_TO_THE_END = gauss_weights_to_end(PUSH_POINTS)
# The weight that a sample gives to ω in each interval that it spans, by its averages: none, a box or a triangle.
_SAMPLE_SHAPES = {
    0: np.empty((0, PUSH_POINTS)),
    1: np.ones((1, PUSH_POINTS)),
    2: np.array([_NODES, 1 - _NODES]),
}


@dataclass(frozen=True)
class FiniteScan:
    """One scan of an `apparatus`, whose settings are single numbers.

    It has so many whole `intervals` of the length `interval` (s), and the first begins at the time `start` (s). In the
    arrays over intervals, entry 0 is the time before `start`, whose pushes the samples see too.
    """

    apparatus: Apparatus
    interval: float
    start: float
    intervals: int

    @property
    def averages(self) -> int:
        """Return the number of running averages in a sample, which is also the number of intervals that it spans."""
        return self.apparatus.readout.sampling(self.interval).averages

    @property
    def size(self) -> int:
        """Return the number of differences between samples."""
        return self.intervals - self.averages

    @cached_property
    def edges(self) -> Array:
        """Return the times in s at which the intervals begin and end, from 0 on; shape (intervals + 2,)."""
        return np.append(0, self.start + self.interval * np.arange(self.intervals + 1))

    @cached_property
    def push_lengths(self) -> Array:
        """Return the time in s that each Gauss point stands for; shape (intervals + 1, 4)."""
        return np.diff(self.edges)[:, None] * _WEIGHTS

    @cached_property
    def push_times(self) -> Array:
        """Return the times in s of the Gauss points; shape (intervals + 1, 4)."""
        return self.edges[:-1, None] + np.diff(self.edges)[:, None] * _NODES

    @cached_property
    def _drift(self) -> Array:
        return self.apparatus.decay.drift(self.push_times)

    @cached_property
    def _drift_at_edges(self) -> Array:
        return self.apparatus.decay.drift(self.edges)

    def _sample(self, at_edges: Array, at_push_times: Array) -> Array:
        """Return the samples of a smooth curve, from its values at the `edges` and at the Gauss points."""
        if not self.averages:
            return at_edges[1:]
        shapes = enumerate(_SAMPLE_SHAPES[self.averages], 1)
        parts = [at_push_times[k : k + self.size + 1] @ (shape * _WEIGHTS) for k, shape in shapes]
        return np.sum(parts, axis=0)

    @cached_property
    def _sampled_drift(self) -> Array:
        return self._sample(self._drift_at_edges, self._drift)

    @cached_property
    def _fading(self) -> Array:
        """The factor by which a fading step's difference follows from the one before. It is 0 for the first."""
        changes = np.diff(self._sampled_drift)
        return np.append(0, changes[1:] / changes[:-1])

    def reduce(self, differences: Array) -> Array:
        """Return the reduced form of `differences`, a matrix with one row for each."""
        reduced = differences.copy(order="K")
        reduced[1:] -= self._fading[1:, None] * differences[:-1]
        return reduced

    def _reduce_taps(self, taps: Array) -> Array:
        """Return the taps of the reduced differences, which begin one entry earlier, from the differences' `taps`.

        Difference i is the sum over k of taps[i, k] times entry i + k of some series.
        """
        reduced = np.zeros((self.size, taps.shape[1] + 1, *taps.shape[2:]))
        reduced[:, 1:] = taps
        reduced[1:, :-1] -= (self._fading[1:] * taps[:-1].T).T
        return reduced

    @cached_property
    def response(self) -> Array:
        """Return how far each reduced difference moves, in rad/s, for a unit change of lnN at each Gauss point.

        The shape is (size, averages + 2, 4), and entry [i, k] belongs to the interval i + k. Others do not move it.
        """
        span, count = self.averages, self.size + 1
        # How sample i responds to a unit shift in time, made in the intervals i − 1 to i + span + 2.
        sample = np.zeros((count, span + 4, PUSH_POINTS))
        sample[:, :2] = self._sampled_drift[:, None, None]
        for k, shape in reversed(list(enumerate(_SAMPLE_SHAPES[span]))):
            weighted = self._drift[k + 1 : k + 1 + count] * shape
            sample[:, 2 + k] += weighted @ _TO_THE_END.T
            sample[:, 2 : 2 + k] += (weighted @ _WEIGHTS)[:, None, None]
        # Difference i in the intervals i to i + span + 2, and then less difference i − 1 in the same ones.
        difference = sample[1:, :-1] - sample[:-1, 1:]
        reduced = difference[:, :-1].copy()
        reduced[1:] -= self._fading[1:, None, None] * difference[:-1, 1:]
        return reduced * _windows(self.apparatus.decay.response(self.push_times) / self._drift, span + 2)

    @cached_property
    def banded_factor(self) -> Array:
        """The bands of L, where L Lᵀ is the part of B from the magnons and from all noise that is filtered white."""
        magnons = np.sqrt(self.apparatus.decay.magnon_noise(self.push_times) * self.push_lengths)
        pushes = self.response * _windows(magnons, self.averages + 2)
        # Each value of white noise takes the variance of its own time. These times are whole or half intervals.
        halves = (np.arange(2 * self.size + 2 * _LONGEST_FILTER) + self.averages + 2 - _LONGEST_FILTER) / 2
        noise = self._technical_noise(self.start + self.interval * halves)
        filters = [each.filter(noise.sampling) for each in noise.sources if isinstance(each, FilteredWhite)]
        width = max(self.averages + 2, *(len(each.taps) + 1 for each in filters))
        taps = np.zeros((self.size, width, PUSH_POINTS + len(filters)))
        taps[:, : self.averages + 2, :PUSH_POINTS] = pushes
        for column, each in enumerate(filters, PUSH_POINTS):
            length = len(each.taps)
            spreads = np.sqrt(noise.scale * each.variance)[_LONGEST_FILTER - length :: 2]
            own = each.taps * _windows(spreads, length)[: self.size]
            taps[:, : length + 1, column] = self._reduce_taps(own)
        return factor_from_taps(taps)

    def _technical_noise(self, time: Array) -> Noise:
        return self.apparatus.technical_noise(self.apparatus.decay.frequency(time), self.interval)

    def _coloured_noise(self) -> Array:
        """Return the part of B from flicker and measured spectra, which is a full matrix."""
        noise = self._technical_noise(self.edges[1 : self.size + 1] + (self.averages + 1) * self.interval / 2)
        coloured = [source for source in noise.sources if not isinstance(source, FilteredWhite)]
        lags = np.append(np.arange(self.size), _FARTHEST_LAG * self.size)
        covariance = np.sum([source.covariance(lags, noise.sampling) for source in coloured], axis=0)[:-1]
        matrix, frequencies = scipy.linalg.toeplitz(covariance), np.sqrt(noise.scale)
        matrix *= np.outer(frequencies, frequencies)
        return self.reduce(self.reduce(matrix).T).T

    @cached_property
    def _coloured_factor(self) -> Array:
        """The Cholesky factor of what is left of B once the `banded_factor` has been divided out on both sides."""
        from .band_loops import solve_rows

        half = solve_rows(self.banded_factor, self._coloured_noise())
        rest = solve_rows(self.banded_factor, half.T.copy()).T
        rest[np.diag_indices(self.size)] += 1
        return np.asarray(scipy.linalg.cholesky(rest, lower=True, overwrite_a=True, check_finite=False))

    def whiten(self, columns: Array, first: int = 0) -> Array:
        """Return L⁻¹ times `columns` of reduced differences, for B = L Lᵀ. Noise would give independent unit values.

        The columns begin at the difference `first`, and are zero before and after. The result runs from there on.
        """
        padded = np.zeros((self.size - first, columns.shape[1]), order="F")
        padded[: len(columns)] = columns
        whitened = solve_banded(self.banded_factor[:, first:], padded)
        if self.apparatus.has_banded_noise:
            return whitened
        factor = self._coloured_factor[first:, first:]
        return np.asarray(scipy.linalg.solve_triangular(factor, whitened, lower=True, check_finite=False))

    @cached_property
    def precision(self) -> Array:
        """Return B⁻¹ as a full matrix, for coloured noise."""
        bands = self.banded_factor
        banded = scipy.sparse.dia_array((bands, -np.arange(len(bands))), shape=(self.size, self.size))
        lower = scipy.linalg.lapack.dpotri((banded @ self._coloured_factor).T, overwrite_c=True)[0].T
        return np.asarray(lower + np.tril(lower, -1).T)

    @cached_property
    def fitted_shapes(self) -> Array:
        """Return the whitened shapes that a fit of N0 and T1 takes out of the data, as two orthonormal columns.

        Another N0 shifts the decay in time, and another T1 stretches it. These change ω by ω̇ and by t ω̇.
        """
        stretched = self._sample(self.edges * self._drift_at_edges, self.push_times * self._drift)
        shapes = self.reduce(np.diff([self._sampled_drift, stretched]).T)
        return np.asarray(np.linalg.qr(self.whiten(shapes))[0])

    @cached_property
    def fitted_weights(self) -> Array:
        """Return L⁻ᵀ times the `fitted_shapes`: the weights of the reduced differences in a fit of N0 and T1."""
        shapes = self.fitted_shapes
        if not self.apparatus.has_banded_noise:
            shapes = scipy.linalg.solve_triangular(self._coloured_factor, shapes, lower=True, trans="T")
        return np.ascontiguousarray(solve_banded(self.banded_factor, shapes, transposed=True))


_kept: dict[FiniteScan, tuple[FiniteScan, float]] = {}  # with their entries, from the longest unused


def shared_scan(scan: FiniteScan) -> FiniteScan:
    """Return a recent scan that equals this one, if there is any, so that the crossings in a scan share its B."""
    if known := _kept.pop(scan, None):
        _kept[known[0]] = known  # which makes it the latest
        return known[0]
    full = 2 * scan.intervals**2 * (not scan.apparatus.has_banded_noise)
    _kept[scan] = scan, _ENTRIES_PER_SCAN + _ENTRIES_PER_INTERVAL * scan.intervals + full
    while len(_kept) > _MIN_KEPT and sum(each for _, each in _kept.values()) > _KEPT_ENTRIES:
        del _kept[next(iter(_kept))]
    return scan


def _windows(values: Array, length: int) -> Array:
    """Return the array whose entry [i, k] is values[i + k], for k up to `length`."""
    return np.stack([values[k : len(values) - length + 1 + k] for k in range(length)], axis=1)
