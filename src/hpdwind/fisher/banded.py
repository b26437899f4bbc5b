"""The triangular factor of a banded covariance, found without forming that covariance.

A coil's B spans the sixth power of the number of samples. Its smallest eigenvalues, which hold most of the information,
would be lost to rounding from about 600 samples on. B = A Aᵀ is therefore never formed: a QR decomposition of Aᵀ gives
the same factor, and loses only half as many digits.
"""

import numpy as np
import scipy

from ..arrays import Array

_BLOCK_ROWS = 12  # with fewer, Python's overhead dominates, and with more, the work on zeros


def factor_from_taps(taps: Array) -> Array:
    """Return the lower triangular L for which L Lᵀ is the covariance of a filtered series of independent unit values.

    Value i of the result of the filter is the sum over k and p of taps[i, k, p] times the independent value (i + k, p).
    Row k of the returned array is the k-th band below the diagonal, as LAPACK stores it.
    """
    size, width, depth = taps.shape
    count, shared = -(-size // _BLOCK_ROWS), width - 1
    padded, rows = np.zeros((count * _BLOCK_ROWS + shared, width, depth)), np.arange(_BLOCK_ROWS + shared)
    padded[:size] = taps
    # Each block of A also holds the later rows that share independent values with it.
    blocks = np.zeros((count, len(rows), len(rows) + shared, depth))
    firsts = _BLOCK_ROWS * np.arange(count)[:, None]
    blocks[:, rows[:, None], rows[:, None] + np.arange(width)] = padded[firsts + rows]
    blocks = blocks[:, :, : len(rows)].reshape(count, len(rows), -1)
    uppers, triangle = np.empty((count, len(rows), len(rows))), np.triu(np.ones((shared, shared)))
    for number, block in enumerate(blocks):
        if number:  # the block before has used the first few values, and has left what they add to these rows
            block[:, : shared * depth] = 0
            block[:shared, :shared] = (uppers[number - 1, _BLOCK_ROWS:, _BLOCK_ROWS:] * triangle).T
        uppers[number] = scipy.linalg.lapack.dgeqrf(block.T, overwrite_a=True)[0][: len(rows)]
    return np.array([uppers.diagonal(lag, 1, 2)[:, :_BLOCK_ROWS].ravel()[:size] for lag in range(width)])


def solve_banded(bands: Array, columns: Array, transposed: bool = False) -> Array:
    """Return L⁻¹, or its transpose, times the `columns`, for the `bands` of L that `factor_from_taps` gives."""
    return np.asarray(scipy.linalg.lapack.dtbtrs(bands, columns, uplo="L", trans="NT"[transposed])[0])
