"""Compiled loops over band matrices. Of a symmetric one, entry [i, l] is the matrix element (i, i + l).

A user of the forecast need not read this fast algebra. It is imported only when needed, since Numba loads slowly.
"""

import numpy as np

from ..arrays import Array
from ..compiled import compiled

_BLOCK_ROWS = 24  # of a band matrix, which BLAS multiplies as a full block


@compiled(fastmath=True)
def through_response(response: Array, pushes: Array) -> Array:
    """Return the bands of the covariance of reduced differences that have this `response` to the pushes.

    Difference i moves by response[i, k, p] for a push on the Gauss point p of the interval i + k. That push has the
    covariance pushes[..., i + k, p, 4l + q] with later ones on the point q of the interval i + k + l. The two leading
    axes, for the wind and the sample offset, are kept.
    """
    (size, span, points), later = response.shape, pushes.shape[-1]
    reach = later // points + span - 1
    bands, with_push = np.zeros((*pushes.shape[:2], size, reach)), np.empty(reach * points)
    for wind, offset, i in np.ndindex(bands.shape[:3]):
        with_push[:] = 0  # the covariance of difference i with each later push, from the interval i on
        for k, p in np.ndindex(span, points):
            weight, own, shifted = response[i, k, p], pushes[wind, offset, i + k, p], with_push[k * points :]
            for q in range(later):
                shifted[q] += weight * own[q]
        for j in range(max(i - span + 1, 0), min(i + reach, size)):
            total = 0.0
            for k in range(max(i - j, 0), min(span, reach + i - j)):
                for q in range(points):
                    total += response[j, k, q] * with_push[(j - i + k) * points + q]
            total *= 1 + (i == j)  # either push may be the earlier
            bands[wind, offset, min(i, j), abs(j - i)] += total
    return bands


@compiled(fastmath=True)
def product(bands: Array, columns: Array) -> Array:
    """Return the matrix with these `bands` times the `columns`."""
    (size, reach), result = bands.shape, np.empty(columns.shape)
    for top in range(0, size, _BLOCK_ROWS):
        end, left = min(top + _BLOCK_ROWS, size), max(top - reach + 1, 0)
        block = np.zeros((end - top, min(end + reach - 1, size) - left))
        for i in range(top, end):
            for j in range(max(i - reach + 1, 0), min(i + reach, size)):
                block[i - top, j - left] = bands[min(i, j), abs(j - i)]
        np.dot(block, columns[left : left + block.shape[1]], result[top:end])
    return result


@compiled(fastmath=True)
def solve_rows(factor: Array, matrix: Array) -> Array:
    """Return L⁻¹ times a full `matrix`, which is overwritten. `factor`[l, i] is L[i + l, i].

    LAPACK solves for one column after the other, which is many times slower.
    """
    for i, row in enumerate(matrix):
        for k in range(1, min(len(factor), i + 1)):
            element, earlier = factor[k, i - k], matrix[i - k]
            for column in range(len(row)):
                row[column] -= element * earlier[column]
        row /= factor[0, i]
    return matrix


@compiled()
def whitened_traces(factor: Array, signal: Array) -> tuple[float, float]:
    """Return Tr[M] and Tr[M²] for M = L⁻¹ S L⁻ᵀ, in a time that grows only as the length of the scan.

    `factor`[l, i] is L[i + l, i], and `signal` has at least as many bands. The values are whitened one by one, which
    changes S only within its band. So does it change Q, the sum of c cᵀ over the covariances c of the values that are
    done with those that are left. Once a value is whitened, its diagonal element of Q is the sum of its M² so far.
    """
    (size, reach), first, second = signal.shape, 0.0, 0.0
    both = np.zeros((2, size + reach, reach))  # S and Q
    both[0, :size] = signal
    for i in range(size):
        for matrix in both:
            row = matrix[i]
            row /= factor[0, i]
            row[0] /= factor[0, i]
            for k in range(1, len(factor)):  # the whitened value is subtracted from the next few
                for lag in range(k, reach):
                    matrix[i + k, lag - k] -= factor[k, i] * row[lag]
                row[k] -= factor[k, i] * row[0]
                for lag in range(k, len(factor)):
                    matrix[i + k, lag - k] -= factor[lag, i] * row[k]
        row = both[0, i]
        first, second = first + row[0], second + row[0] ** 2 + 2 * both[1, i, 0]
        for k in range(1, reach):
            for lag in range(k, reach):
                both[1, i + k, lag - k] += row[k] * row[lag]
    return first, second
