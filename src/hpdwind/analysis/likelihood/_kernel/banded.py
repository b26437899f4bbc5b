"""Compiled algebra of banded matrices. In an array of bands, the entry [i, lag] is the matrix's at (i, i + lag)."""

import math

import numpy as np

from ....arrays import Array
from ....compiled import fast

# SciPy's cholesky_banded and dtbtrs do what `factorise` and `substitute` do, but take longer on the two or three
# bands that most scans have.


@fast
def factorise(bands: Array) -> None:
    """Replace the `bands` of a positive definite matrix C by those of its upper Cholesky factor R, with C = RᵀR."""
    size, width = bands.shape
    for i in range(size):
        inverse, filled = 1 / math.sqrt(bands[i, 0]), min(width, size - i)
        for lag in range(width):
            bands[i, lag] *= inverse if lag < filled else 0.0
        for lag in range(1, filled):
            for further in range(lag, filled):
                bands[i + lag, further - lag] -= bands[i, lag] * bands[i, further]


@fast
def substitute(factor: Array, columns: Array, direction: int) -> None:
    """Solve with the triangular `factor` R in place, for `columns` of shape (rows of R, any).

    They become R⁻ᵀ times themselves if `direction` is 1 (forward), and R⁻¹ times themselves if it is −1 (backward).
    """
    size, width = factor.shape
    for count in range(size):
        i = count if direction > 0 else size - 1 - count
        row, inverse = columns[i], 1 / factor[i, 0]
        for lag in range(1, min(width, count + 1)):
            done = columns[i - direction * lag]
            entry = factor[i - lag, lag] if direction > 0 else factor[i, lag]
            for column in range(len(row)):
                row[column] -= entry * done[column]
        for column in range(len(row)):
            row[column] *= inverse


@fast
def inverse_bands(factor: Array, taps: Array, max_lag: int) -> Array:
    """Return the bands of Aᵀ (RᵀR)⁻¹ A, shape (rows of R, max_lag + 1), without forming the whole inverse.

    R is the `factor`, and A is the filter (A x)ᵢ = Σₖ taps[i, k] xᵢ₋ₖ, or 1 if there is only one tap. The inverse Z
    of RᵀR follows from its last row up, by R Z = R⁻ᵀ (Takahashi's recurrence).
    """
    (size, width), order = factor.shape, taps.shape[1] - 1
    inverse = np.zeros((size + width + order, max(max_lag + order + 1, width)))
    for i in range(size - 1, -1, -1):
        scale = 1 / factor[i, 0]
        for lag in range(inverse.shape[1] - 1, -1, -1):
            total = scale if lag == 0 else 0.0
            for k in range(1, width):
                total -= factor[i, k] * inverse[i + min(k, lag), abs(lag - k)]
            inverse[i, lag] = total * scale
    if order == 0:
        return inverse[:size, : max_lag + 1].copy()
    bands, row = np.zeros((size, max_lag + 1)), np.empty(max_lag + order + 1)
    for i in range(size):
        for lag in range(len(row)):
            row[lag] = 0.0
            for k in range(min(order + 1, size - i)):
                row[lag] += taps[i + k, k] * inverse[i + min(k, lag), abs(lag - k)]
        for lag in range(max_lag + 1):
            for k in range(min(order + 1, size - i - lag)):
                bands[i, lag] += row[lag + k] * taps[i + lag + k, k]
    return bands


@fast
def outer_bands(columns: Array, max_lag: int) -> Array:
    """Return the bands of G Gᵀ, shape (rows, max_lag + 1), for a matrix G of these `columns`."""
    bands = np.zeros((len(columns), max_lag + 1))
    for i in range(len(columns)):
        for lag in range(min(max_lag + 1, len(columns) - i)):
            total = 0.0
            for column in range(columns.shape[1]):
                total += columns[i, column] * columns[i + lag, column]
            bands[i, lag] = total
    return bands
