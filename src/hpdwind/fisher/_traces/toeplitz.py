"""B⁻¹ of a finite run of differences, for any noise."""

import numpy as np
import scipy

from ...arrays import Array
from ...physics.noise import Noise
from ...physics.sampling import PHASE_AVERAGED

_MAX_FOR_A_DENSE_SOLVE = 200


def solve_within(noise: Noise, earlier: int, values: Array, later: int) -> Array:
    """Return B⁻¹ times the real matrix `values`, whose rows are successive differences.

    B also covers so many `earlier` and `later` differences, where the values are taken as zero. The result leaves
    those rows out, and has the shape of `values`.
    """
    if values.shape[1] > len(values):
        return solve_within(noise, earlier, np.eye(len(values)), later) @ values
    size = earlier + len(values) + later
    padded = np.pad(values, ((earlier, later), (0, 0)))
    if np.isfinite(noise.bandwidth):
        bands = np.outer(
            noise.covariance(np.arange(min(noise.bandwidth + 1, size), dtype=int)), np.ones(size)
        )
        solved = scipy.linalg.solveh_banded(bands, padded, lower=True, check_finite=False)
    elif size <= _MAX_FOR_A_DENSE_SOLVE or noise.sampling.averages == PHASE_AVERAGED:
        # A coil's B is too ill-conditioned for the quicker way.
        matrix = scipy.linalg.toeplitz(noise.covariance(np.arange(size)))
        solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix.T, overwrite_a=True), padded)
    else:
        solved = _by_first_column(
            scipy.linalg.solve_toeplitz(noise.covariance(np.arange(size)), np.eye(size, 1)[:, 0]), padded
        )
    return solved[earlier : size - later]


def _by_first_column(first: Array, values: Array) -> Array:
    """Return B⁻¹ times `values`, given the `first` column of B⁻¹.

    By Gohberg and Semencul, B⁻¹ = (L Lᵀ − M Mᵀ) / first[0], with triangular Toeplitz L and M from that column.
    """
    size = len(first)
    length = scipy.fft.next_fast_len(2 * size, real=True)
    spectra, total = scipy.fft.rfft(values.T, length), 0.0
    for sign, column in ((1, first), (-1, np.append(0, first[:0:-1]))):
        response = scipy.fft.rfft(column, length)
        halfway = scipy.fft.irfft(spectra * response.conj(), length)[:, :size]
        total = total + sign * response * scipy.fft.rfft(halfway, length)
    return scipy.fft.irfft(total, length)[:, :size].T / first[0]
