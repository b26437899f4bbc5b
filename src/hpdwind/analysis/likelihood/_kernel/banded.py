"""Compiled algebra of symmetric banded matrices. Row i of the `bands` holds the entries (i, i), (i, i + 1), ..."""

import math

import numpy as np

from ....arrays import Array
from ....compiled import fast


@fast
def factorise(bands: Array) -> None:
    """Replace the `bands` by those of R, for the matrix RᵀR (Cholesky)."""
    size, width = bands.shape
    for i in range(size):
        inverse, reach = 1 / math.sqrt(bands[i, 0]), min(width, size - i)
        for lag in range(width):
            bands[i, lag] *= inverse if lag < reach else 0.0
        for lag in range(1, reach):
            for further in range(lag, reach):
                bands[i + lag, further - lag] -= bands[i, lag] * bands[i, further]


@fast
def substitute(factor: Array, columns: Array, direction: int) -> None:
    """Replace the `columns` by R⁻ᵀ times them if the `direction` is 1, or by R⁻¹ times them if it is −1."""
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
def inverse_bands(factor: Array, taps: Array, reach: int) -> Array:
    """The bands of Aᵀ (RᵀR)⁻¹ A up to the lag `reach`, for the filter (A x)ᵢ = Σₖ taps[i, k] xᵢ₋ₖ.

    The inverse Z follows from its last row up, by R Z = R⁻ᵀ (Takahashi's recurrence).
    """
    (size, width), order = factor.shape, taps.shape[1] - 1
    inverse = np.zeros((size + width + order, max(reach + order + 1, width)))
    for i in range(size - 1, -1, -1):
        scale = 1 / factor[i, 0]
        for lag in range(inverse.shape[1] - 1, -1, -1):
            total = scale if lag == 0 else 0.0
            for k in range(1, width):
                total -= factor[i, k] * inverse[i + min(k, lag), abs(lag - k)]
            inverse[i, lag] = total * scale
    if order == 0:
        return inverse[:size, : reach + 1].copy()
    bands, row = np.zeros((size, reach + 1)), np.empty(reach + order + 1)
    for i in range(size):
        for lag in range(len(row)):
            row[lag] = 0.0
            for k in range(min(order + 1, size - i)):
                row[lag] += taps[i + k, k] * inverse[i + min(k, lag), abs(lag - k)]
        for lag in range(reach + 1):
            for k in range(min(order + 1, size - i - lag)):
                bands[i, lag] += row[lag + k] * taps[i + lag + k, k]
    return bands
