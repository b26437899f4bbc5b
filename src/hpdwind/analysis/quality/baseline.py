"""The mean of a segment, and the residual that is left once it is fitted.

The mean is a nuisance: as many smooth shapes as the data need, and a sinusoid for each line. It assumes
nothing of the starting height, T1 or α, and takes up slow drifts too. Fitting the columns X turns B⁻¹ into
B⁻¹ − B⁻¹X (XᵀB⁻¹X)⁻¹ XᵀB⁻¹, which allows for all the noise and the signal that the fit absorbs.

A polynomial would take a large share of the signal in a short scan, or in a weak gradient. There the decay itself is
tried as well. It is shifted and stretched in time, and scaled in frequency, until it follows the scan. A further
shift and a further stretch are then two columns, which stand for N0 and T1. If they do not fit as well as the
polynomial, the fall in each interval times powers of the time is added. If that saves no columns, the polynomial
stays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from ...arrays import Array, median
from ...compiled import compiled
from ...physics.constants import GYROMAGNETIC_RATIO
from ...physics.quadrature import gauss_legendre
from ..likelihood._kernel import banded
from ..likelihood.covariance import Background, SampleMask
from . import thresholds
from .decay_table import DecayTable, crossings, rates_at

_MIN_DEGREE, _DEGREES_PER_ROOT_SPAN = 8, 8  # the first try has 8 + 8 √(duration / T1) terms
_DEGREE_INCREMENT = 8  # from one try to the next
_MAX_DEGREE = 40  # follows a settling that takes a fifteenth of the segment to double precision
_SPARE_DEGREES = 2  # that must be insignificant before a try is accepted, since odd or even terms may vanish
_DECAY_TERMS = 6  # in the first try of the decay's own shapes
_DECAY_ITERATIONS = 4  # of its fit; they take a B0 that is off by a tenth of the scan's span
_DECAY_CONVERGED = 1e-6  # of the duration; the next step would be the square of this one
_MIN_CURVATURE = 1e-26  # in its square; a straighter scan shows no B0
_FALL_NODES = 4  # Gauss points that integrate the drift over an interval to double precision
_SHARED_TERMS = 4  # of the decay; they take what scans differ by too faintly for it to be learnt
_MAX_SHARED_FRACTION = 1 / 3  # shapes for each scan that they are learnt from; each adds its noise
_BEND_DEGREES = 8  # of the polynomials along which the residuals of many scans are compared
_DRIFT_SAMPLES = 64  # whose median is the first, rough drift
_MAD_PER_SIGMA = 0.6745  # the median of |x| for a unit Gaussian
_RIDGE = 1e-13  # keeps columns apart that coincide, as those of a line at half the cadence do


def robust_scatter(values: Array) -> float:
    """Return the standard deviation of Gaussian `values` around 0. It is a median, which outliers do not move."""
    (sizes := np.abs(values)).partition(middle := len(values) // 2)
    return float(sizes[middle]) / _MAD_PER_SIGMA


@lru_cache(maxsize=1024)
def even_places(first: int, last: int, count: int, rounded: bool = False) -> Array:
    """Return `count` evenly spread whole numbers from `first` to `last`. They are `rounded`, or else rounded down."""
    places = np.linspace(first, last, count)
    return (places.round() if rounded else places).astype(int)


class Basis(NamedTuple):
    """The smooth shapes that a segment's mean may have, the most important first.

    `columns(count)` gives the first `count` of them, of shape (differences, count). The fit starts with `first_count`,
    and takes at most `max_count`. They are added to a known `curve` of differences in rad/s, if there is one.
    Unless it `is_fixed`, the last ones are left out if the data do not need them.
    """

    columns: Callable[[int], Array]
    first_count: int
    max_count: int = _MAX_DEGREE
    curve: Array | None = None
    is_fixed: bool = False

    @classmethod
    def from_columns(cls, columns: Array, curve: Array | None) -> "Basis":
        """Return the basis in which all of these `columns` are fitted."""
        return cls(lambda count: columns[:, :count], columns.shape[1], columns.shape[1], curve, is_fixed=True)


def polynomial_basis(size: int, times: Array | None, span: float) -> Basis:
    """Return the differences of Legendre polynomials in time, for `size` differences that last `span` times T1.

    The samples lie at the `times`, in any unit, or evenly if these are None.
    """
    columns = partial(_even_polynomials, size) if times is None else partial(_polynomials, times)
    return Basis(columns, _MIN_DEGREE + int(_DEGREES_PER_ROOT_SPAN * np.sqrt(span)))


def _polynomials(times: Array, degree: int) -> Array:
    centred = 2 * (times - times[0]) / (times[-1] - times[0]) - 1
    return np.ascontiguousarray(np.diff(legvander(centred, degree)[:, 1:], axis=0))


@lru_cache(maxsize=8)
def _even_polynomials(size: int, degree: int) -> Array:
    return _polynomials(np.arange(size + 1.0), degree)


@lru_cache(maxsize=32)
def _even_legendre(count: int) -> Array:
    return np.asarray(legvander(np.linspace(-1, 1, count), _MAX_DEGREE))


def shared_shapes(deviations: Array, decay: Basis, background: Background) -> Array | None:
    """Return the shapes that many scans' `deviations` from their decays, shape (scans, differences), have in common.

    They are the first few of one scan's `decay`, and the principal components of the rest under the `background`, as
    columns. Return None if the scans are too few to show them all.
    """
    smooth = decay.columns(_SHARED_TERMS)
    whitened_smooth, whitened = background.whiten(smooth.copy()), background.whiten(deviations.T.copy())
    fitted = np.linalg.lstsq(whitened_smooth, whitened)[0]
    shapes, sizes, scans = np.linalg.svd(whitened - whitened_smooth @ fitted, full_matrices=False)
    # Noise alone ends at the edge of Marchenko and Pastur's law, whose median is about √(1 − ratio/3).
    ratio = min(deviations.shape) / max(deviations.shape)
    edge = np.median(sizes) * (1 + np.sqrt(ratio)) / np.sqrt(1 - ratio / 3)
    at_start = np.square(shapes[: len(shapes) // 5]).sum(axis=0)
    is_shared = (sizes > thresholds.MIN_SHAPE_OVER_NOISE * edge) & (at_start > thresholds.MIN_SHAPE_AT_START)
    if not 0 < is_shared.sum() <= _MAX_SHARED_FRACTION * len(sizes):
        return None
    return np.hstack([(deviations.T - smooth @ fitted) @ (scans.T / sizes)[:, is_shared], smooth])


def share_a_bend(residuals: Sequence[Array]) -> bool:
    """Return whether the whitened `residuals` of several scans have a smooth shape in common, with the same sign.

    Student's t compares their mean along each of a few polynomials with their own scatter, which an axion may raise.
    """
    if len(residuals) < 2:
        return False
    sizes = np.array([each @ _even_legendre(len(each))[:, :_BEND_DEGREES] for each in residuals])
    bound = -scipy.special.stdtrit(len(sizes) - 1, thresholds.BEND_CHANCE / (2 * _BEND_DEGREES))
    return bool((np.abs(sizes.mean(axis=0)) > bound * sizes.std(axis=0, ddof=1) / np.sqrt(len(sizes))).any())


@lru_cache(maxsize=256)
def difference_rule(count: int, averages: int) -> tuple[Array, Array]:
    """Return the nodes and weights by which a rate of change adds up to the difference of two samples.

    The nodes are in intervals from the first sample, and each interval has `count`. With n `averages` in a sample, the
    weight is a B-spline over n + 1 intervals.
    """
    edges = np.arange(averages + 2.0) - averages / 2
    nodes, weights = gauss_legendre(count, edges)
    return nodes, weights * scipy.interpolate.BSpline.basis_element(edges)(nodes)


def decay_basis(table: DecayTable, frequencies: Array, averages: int) -> Basis | None:
    """Return the shapes of a mean near the decay of the `table` that best follows even, smooth `frequencies` (rad/s).

    It may be shifted and stretched in time, as by another N0 or T1, and scaled in frequency, as by another B0. The
    first two shapes are a further shift and stretch. If no such curve comes near the frequencies, return None.
    """
    size, line = len(frequencies) - 1, _even_legendre(len(frequencies))[:, 1].copy()
    field, middle, half = _fit_decay(table.path, table.field, frequencies, line)
    if table.configured.losses and np.isfinite(middle):  # their shares change with B0
        table = replace(table, field=field)
        field, middle, half = _fit_decay(table.path, field, frequencies, line)
    if not table.path[0, 0] < middle < table.path[0, -1]:
        return None
    falls, retimings = _follow_decay(
        table.path, field, middle, half, line, difference_rule(_FALL_NODES, averages)
    )

    def shapes(count: int) -> Array:
        if count <= len(retimings):
            return retimings.T[:, :count]
        return np.hstack([retimings.T, falls[:, None] * _even_legendre(size + 1)[1:, len(retimings) : count]])

    return Basis(shapes, _DECAY_TERMS, curve=falls)


@compiled()
def _follow_decay(
    path: Array, field: float, middle: float, half: float, line: Array, rule: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Return the differences of ω in rad/s along a decay that `_fit_decay` has found, and two rows of shapes.

    These are what a shift and a stretch in time add to them. The `rule` is the samples' `difference_rule`.
    """
    (nodes, weights), size, scale = rule, len(line) - 1, GYROMAGNETIC_RATIO * field
    # ω keeps too few digits of a small fall, so the drift is integrated. Neighbouring differences share their nodes.
    step, count = 2 * half / size, _FALL_NODES * (size - 1) + len(nodes)
    places = np.array([node // _FALL_NODES + nodes[node % _FALL_NODES] for node in range(count)])
    at_nodes, at_samples = rates_at(path, middle - half + step * places), rates_at(path, middle + half * line)
    falls, retimings = np.zeros(size), np.empty((2, size))
    for i in range(size):
        for node, weight in enumerate(weights):
            falls[i] += weight * at_nodes[_FALL_NODES * i + node]
        retimings[0, i] = scale * (at_samples[i + 1] - at_samples[i])
        retimings[1, i] = scale * (at_samples[i + 1] * line[i + 1] - at_samples[i] * line[i])
    shift, stretch = retimings[0], retimings[1]
    stretch -= shift * (shift @ stretch / (shift @ shift))
    return scale * step * falls, retimings


@compiled()
def _fit_decay(path: Array, field: float, frequencies: Array, line: Array) -> tuple[float, float, float]:
    """Return the B0 in T at which a `DecayTable.path` passes the `frequencies` at even times, by Newton's method.

    Those times are middle + half × `line`, which runs from −1 to 1. The middle and the half are returned too, in s.
    They are NaN if the decay never gets there.
    """
    middle, half = np.nan, np.nan
    for _ in range(_DECAY_ITERATIONS):
        scaled = frequencies / (GYROMAGNETIC_RATIO * field)
        times, slopes = crossings(path, scaled - 1)
        delays = -scaled * slopes  # of each crossing, for a rise of ln B0 by 1
        bent = delays - delays.mean() - line * (line @ delays / (line @ line))
        straight = times - times.mean() - line * (line @ times / (line @ line))
        change = -(bent @ straight) / (bent @ bent + _MIN_CURVATURE * (delays @ delays))
        times += change * delays
        field, middle, half = field * (1 + change), times.mean(), line @ times / (line @ line)
        if not 0 < GYROMAGNETIC_RATIO * field < frequencies.min():
            return field, np.nan, np.nan
        if abs(change * delays[0]) < _DECAY_CONVERGED * half:
            break
    return field, middle, half


@dataclass(frozen=True)
class Baseline:
    """The fitted mean of a segment's differences, and the residual r from it.

    Attributes
    ----------
    background
        The covariance B under which it was fitted.
    mean, trend : arrays of shape (differences,)
        The mean in rad/s, with its lines and without them.
    whitened, weighted : arrays of shape (differences,)
        The residual as independent values of variance 1, and B⁻¹r in s/rad.
    modes, whitened_modes : arrays of shape (differences, fitted parameters)
        The matrix G for which B⁻¹ − G Gᵀ allows for the fit, and the fitted shapes as orthonormal whitened ones.
    """

    background: Background
    trend: Array
    mean: Array
    whitened: Array
    weighted: Array
    modes: Array
    whitened_modes: Array

    @property
    def parameters(self) -> int:
        """The number of parameters that were fitted."""
        return int(self.modes.shape[1])

    def with_added(self, differences: Array) -> "Baseline":
        """Return the baseline whose `weighted` residual is that of the data plus these `differences` (rad/s)."""
        weighted = self.background.weigh(self.background.whiten(differences[:, None].copy()))[:, 0]
        return replace(self, weighted=self.weighted + weighted - self.modes @ (differences @ self.modes))

    def precision(self, max_lag: int) -> Array:
        """Return the bands of B⁻¹ − G Gᵀ in s²/rad², of shape (differences, max_lag + 1)."""
        return self.background.precision(max_lag) - np.asarray(banded.outer_bands(self.modes, max_lag))

    def scaled_precision(self, max_lag: int) -> Array:
        """Return the bands of B⁻¹, scaled from both sides so that its diagonal is that of `precision`.

        G Gᵀ reaches to all lags, so `precision` is not positive in a window that is wider than its bands. This is.
        """
        bands, size = self.background.precision(max_lag), len(self.modes)
        kept = np.sqrt(np.maximum(1 - banded.outer_bands(self.modes, 0)[:, 0] / bands[:, 0], 0))
        for lag in range(min(max_lag + 1, size)):
            bands[: size - lag, lag] *= kept[: size - lag] * kept[lag:]
        return bands


def fit_baseline(
    differences: Array,
    basis: Basis,
    lines: tuple[float, ...],
    cuts: SampleMask,
    background: Background,
    further_terms: int = 0,
) -> Baseline:
    """Fit the mean of a segment's `differences` (rad/s) by generalised least squares under the `background`.

    It has as many shapes of the `basis` as are significant, one more, and then the `further_terms`. It has a sinusoid
    for each of the `lines`, which are in cycles a sample. The `cuts` have no weight.
    """
    size, informative = len(differences), cuts.informative
    waves = _sinusoids(size, lines) if lines else np.empty((size, 0))
    wave_count, uncut = waves.shape[1], cuts.uncut
    max_count = min(basis.max_count, max((uncut - wave_count) // 2, 1))
    count = min(basis.first_count, max_count)
    while True:
        shapes = basis.columns(count)
        # The drift is 1e7 times the noise, so most of it goes before the fit.
        if (rough := basis.curve) is None:
            drift = median(differences[:: 1 + size // _DRIFT_SAMPLES])
            rough = shapes[:, 0] * (drift / shapes[:, 0].mean())
        columns = np.concatenate([waves, shapes, (differences - rough)[:, None]], axis=1)
        whitened = background.whiten(cuts.bridged(columns))
        orthonormaliser, projections, residual = _least_squares(whitened, wave_count)
        scatter = robust_scatter(residual[informative]) / np.sqrt(1 - np.divide(len(projections), uncut))
        is_significant = np.abs(projections[wave_count:]) > thresholds.BASELINE_SIGMAS * scatter
        needed = 1 + max((is_significant | basis.is_fixed).nonzero()[0].tolist(), default=0) + further_terms
        if needed <= count - _SPARE_DEGREES or count == max_count:
            break
        count = min(count + _DEGREE_INCREMENT, max_count)

    used = orthonormaliser[:, : wave_count + min(needed + 1, count)]
    coefficients = used @ projections[: used.shape[1]]
    # One product gives the orthonormal modes, and the residual in the last column.
    mixing = np.zeros((len(used) + 1, used.shape[1] + 1))
    mixing[:-1, :-1], mixing[:-1, -1], mixing[-1, -1] = used, -coefficients, 1
    columns = whitened @ mixing
    weighted = background.weigh(columns.copy())
    trend = rough + shapes @ coefficients[wave_count:]
    mean = trend + waves @ coefficients[:wave_count]
    residuals = columns[:, -1].copy(), weighted[:, -1].copy()
    return Baseline(background, trend, mean, *residuals, weighted[:, :-1], columns[:, :-1])


@compiled(nogil=True)
def _least_squares(whitened: Array, wave_count: int) -> tuple[Array, Array, Array]:
    """Fit the last of the `whitened` columns by the others, of which the first `wave_count` are sinusoids.

    Return the triangular matrix that makes those columns orthonormal, the data along each of them, and the residual.
    Raise `LinAlgError` if they are not independent.
    """
    shapes, data = whitened[:, :-1].copy(), whitened[:, -1].copy()
    gram = shapes.T @ shapes
    ridge = _RIDGE * max([gram[i, i] for i in range(wave_count)]) if wave_count else 0.0
    for i in range(wave_count):
        gram[i, i] += ridge
    orthonormaliser = np.linalg.inv(np.linalg.cholesky(gram).T)
    projections = data @ shapes @ orthonormaliser
    residual = data - shapes @ (orthonormaliser @ projections)
    projections += residual @ shapes @ orthonormaliser  # what rounding has left
    return orthonormaliser, projections, residual


def _sinusoids(size: int, lines: tuple[float, ...]) -> Array:
    """Return four columns a line. Its amplitudes may change steadily, which also mends a small error in frequency."""
    phases, slope = 2 * np.pi * np.outer(np.arange(size), lines), np.linspace(-1, 1, size)[:, None]
    steady = np.hstack([np.cos(phases), np.sin(phases)])
    return np.hstack([steady, slope * steady])
