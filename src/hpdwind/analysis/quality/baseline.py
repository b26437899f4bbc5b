"""The mean of a stretch, and what is left once it is fitted.

The mean is a nuisance: as many smooth shapes as the data need, and a sinusoid for each line. It assumes
nothing of the starting height, T1 or α, and takes up slow drifts too. Fitting the columns X turns B⁻¹ into
B⁻¹ − B⁻¹X (XᵀB⁻¹X)⁻¹ XᵀB⁻¹, which allows for all the noise and the signal that the fit takes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg

from ...arrays import Array
from ...physics.cell import Cell
from ..likelihood.covariance import Background, SampleMask

MIN_SAMPLES = 24
"""Three for each term of the first polynomial that is tried."""

_SIGNIFICANT = 4.5  # σ; noise raises a stretch's degree once in 10,000 stretches
_DEGREES_AT_A_TIME, _HIGHEST_DEGREE = 8, 24  # 24 follows a stretch of 1.5 T1 to double precision
_MAD_PER_SIGMA = 0.6745  # the median of |x| for a unit Gaussian
_RIDGE = 1e-13  # keeps columns apart that coincide, as those of a line at half the cadence do


_MIN_DEGREE, _DEGREES_PER_ROOT = 8, 8  # the first try has more, by the root of the stretch's length in T1
_WALL_TERMS = 6


class Shapes(NamedTuple):
    """`first` gives so many of them. `usual` is how many to try."""

    first: Callable[[int], Array]
    usual: int


def polynomials(size: int, places: Array | None, span: float) -> Shapes:
    """Of the time. The samples lie at the `places`, or evenly, over a `span` in units of T1."""
    return Shapes(
        lambda degree: _even_polynomials(size, degree) if places is None else _polynomials(places, degree),
        _MIN_DEGREE + int(_DEGREES_PER_ROOT * np.sqrt(span)),
    )


def _centred(values: Array) -> Array:
    return 2 * (values - values[0]) / (values[-1] - values[0]) - 1


def _polynomials(places: Array, degree: int) -> Array:
    return np.ascontiguousarray(np.diff(legvander(_centred(places), degree)[:, 1:], axis=0))


@lru_cache(maxsize=8)
def _even_polynomials(size: int, degree: int) -> Array:
    return _polynomials(np.arange(size + 1.0), degree)


def wall_shapes(cell: Cell, frequencies: Array, interval: float) -> Shapes:
    """By Eq. 25 the fall in one interval depends on the frequency alone. The first shape is the `cell`'s own fall.

    The others are powers of the frequency, and allow for a B0 or a gradient that differs. With a constant, the
    first shape already stands for the first power.
    """
    fall = cell.wall_height(cell.crossing_time(frequencies) + interval) - cell.wall_height_at(frequencies)

    def first(count: int) -> Array:
        powers = np.delete(legvander(_centred(frequencies), max(count - 1, 1)), 1, axis=1)
        # In a short scan the fall is nearly constant, and the fit could not tell the first two apart.
        return np.asarray(np.linalg.qr(np.column_stack([fall, powers])[:, :count])[0])

    return Shapes(first, _WALL_TERMS)


def robust_scatter(values: Array) -> float:
    """The width of a Gaussian around 0, whatever its outliers."""
    middle = len(values) // 2
    return float(np.partition(np.abs(values), middle)[middle] / _MAD_PER_SIGMA)


@dataclass(frozen=True)
class Baseline:
    """Over the differences, in rad/s. The `trend` is the smooth part of the `mean`.

    `whitened` is the residual and `weighted` is B⁻¹ times it. The `modes` G, for which B⁻¹ − G Gᵀ allows for the
    fit, have a column for each fitted parameter.
    """

    background: Background
    trend: Array
    mean: Array
    whitened: Array
    weighted: Array
    modes: Array

    def precision(self, max_lag: int, whole: bool = True) -> Array:
        """The bands of B⁻¹ − G Gᵀ. Unless they fill a `whole` window, B⁻¹ is scaled instead, to stay positive."""
        bands, size = self.background.precision(max_lag), len(self.modes)
        kept = np.ones(0) if whole else np.sqrt(np.maximum(1 - self._taken / bands[:, 0], 0))
        for lag in range(min(max_lag + 1, size)):
            if not whole:
                bands[: size - lag, lag] *= kept[: size - lag] * kept[lag:]
            elif lag:
                bands[: size - lag, lag] -= np.einsum("ij,ij->i", self.modes[: size - lag], self.modes[lag:])
            else:
                bands[:, 0] -= self._taken
        return bands

    @cached_property
    def _taken(self) -> Array:
        return np.asarray(np.einsum("ij,ij->i", self.modes, self.modes))


def fit_baseline(
    differences: Array, shapes: Shapes, lines: tuple[float, ...], cuts: SampleMask, background: Background
) -> Baseline:
    """With as many of the `shapes` as are significant, and one more. The `lines` are in cycles a sample."""
    size, informative = len(differences), cuts.informative
    waves = _waves(size, lines)
    room = min(_HIGHEST_DEGREE, max((int(informative.sum()) - waves.shape[1]) // 2, 1))
    highest = shapes.usual
    while True:
        highest = min(highest, room)
        basis = shapes.first(highest)
        # The drift is 1e7 times the noise, so most of it goes before the fit.
        rough = basis[:, 0] * (np.median(differences[:: 1 + size // 64]) / basis[:, 0].mean())
        whitened = background.whiten(cuts.bridged(np.column_stack([waves, basis, differences - rough])))
        gram = whitened.T @ whitened
        ridge = _RIDGE * np.diag(
            np.repeat([gram.diagonal()[: waves.shape[1]].max(initial=0), 0], [waves.shape[1], highest])
        )
        unmixing = linalg.lapack.dtrtri(np.linalg.cholesky(gram[:-1, :-1] + ridge).T)[0]
        projections = unmixing.T @ gram[:-1, -1]
        residual = whitened @ np.append(-unmixing @ projections, 1)
        projections += unmixing.T @ (residual @ whitened)[:-1]  # what rounding has left
        scatter = robust_scatter(residual[informative]) / np.sqrt(1 - len(projections) / informative.sum())
        needed = 1 + np.flatnonzero(np.abs(projections[waves.shape[1] :]) > _SIGNIFICANT * scatter).max(
            initial=0
        )
        if needed <= highest - 2 or highest == room:
            break
        highest += _DEGREES_AT_A_TIME

    used = unmixing[:, : waves.shape[1] + min(needed + 1, highest)]
    coefficients = used @ projections[: used.shape[1]]
    # Orthonormal modes, and the residual in the last column.
    mixing = np.block([[used, -coefficients[:, None]], [np.zeros((1, used.shape[1])), np.ones((1, 1))]])
    columns = whitened @ mixing
    residual, weighted = columns[:, -1].copy(), background.weigh(columns)
    trend = rough + basis @ coefficients[waves.shape[1] :]
    mean = trend + waves @ coefficients[: waves.shape[1]]
    return Baseline(background, trend, mean, residual, weighted[:, -1].copy(), weighted[:, :-1])


def _waves(size: int, lines: tuple[float, ...]) -> Array:
    """Four columns a line. Its amplitudes may change steadily, which also mends a small error of its frequency."""
    phases, slope = 2 * np.pi * np.outer(np.arange(size), lines), np.linspace(-1, 1, size)[:, None]
    steady = np.hstack([np.cos(phases), np.sin(phases)])
    return np.hstack([steady, slope * steady])
