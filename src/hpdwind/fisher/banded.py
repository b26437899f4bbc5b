"""The triangular factor of a banded covariance, found without forming that covariance.

A coil's B spans the sixth power of the number of samples. Its smallest eigenvalues, which hold most of the information,
would be lost to rounding from about 600 samples on. B = A Aᵀ is therefore never formed: a QR decomposition of Aᵀ gives
the same factor, and loses only half as many digits.
"""

import numpy as np
import scipy

from ..arrays import Array

_BLOCK_ROWS = 24  # with fewer, Python's overhead dominates, and with more, the work on zeros


def factor_from_taps(taps: Array) -> Array:
    """Return the lower triangular L for which L Lᵀ is the covariance of a filtered series of independent unit values.

    Value i of the result of the filter is the sum over k and p of taps[i, k, p] times the independent value (i + k, p).
    Row k of the returned array is the k-th band below the diagonal, as LAPACK stores it.
    """
    size, width, _ = taps.shape
    bands, carried = np.zeros((width, size)), np.empty((0, 0))
    for start in range(0, size, _BLOCK_ROWS):
        # A block of A, with the later rows that share independent values with it.
        own = taps[start : start + _BLOCK_ROWS + width - 1]
        rows = np.arange(len(own))[:, None]
        block = np.zeros((len(own), len(own) + width - 1, taps.shape[2]))
        block[rows, rows + np.arange(width)] = own
        # The block before has used the first few values, and has left what they add to these rows in `carried`.
        fresh = block[:, width - 1 if start else 0 : _BLOCK_ROWS + width - 1].reshape(len(own), -1)
        earlier = np.zeros((len(carried), len(own)))
        earlier[:, : len(carried)] = carried
        upper = scipy.linalg.lapack.dgeqrf(np.vstack([earlier, fresh.T]))[0][: len(own)]
        for lag in range(width):
            band = upper.diagonal(lag)[:_BLOCK_ROWS]
            bands[lag, start : start + len(band)] = band
        carried = np.triu(upper[_BLOCK_ROWS:, _BLOCK_ROWS:])
    return bands


def solve_banded(bands: Array, columns: Array) -> Array:
    """Return L⁻¹ times the `columns`, for the `bands` of L that `factor_from_taps` gives."""
    return np.asarray(scipy.linalg.lapack.dtbtrs(bands, columns, uplo="L")[0])
