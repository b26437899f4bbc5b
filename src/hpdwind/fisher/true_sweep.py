"""The information in one finite scan on its true sweep (Eq. 58), by plain linear algebra.

finite_scan gives L of B = L Lᵀ. Each component of the halo adds to S either a band matrix (signal_bands) or U Uᵀ
(signal_columns). The matrix M = L⁻¹ S L⁻ᵀ has the eigenvalues of S B⁻¹, and so has (L⁻¹U)ᵀ(L⁻¹U) if U is all of S.
Nothing is frozen at the resonance. See docs/numerics.md, "The true sweep".
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .finite_scan import FiniteScan
from .resolution import Offsets, Resolution
from .signal_bands import signal_bands
from .signal_columns import signal_columns

_SPARE_ROWS = 50  # fewer rows of L⁻¹ than this are not worth removing


class SignalToNoise(NamedTuple):
    """Symmetric matrices with the eigenvalues of S B⁻¹ at g = 1/GeV, one for each of several sample offsets.

    In `known`, N0 and T1 are known, as in the paper. In `fitted` they are fitted, as a search has to do. The `weights`
    are those of the offsets, times the fraction of the time that their wind stands for.
    """

    weights: Array
    known: Array
    fitted: Array


def true_traces(resolution: Resolution) -> Array:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] at g = 1/GeV, averaged over the sample offsets and the winds.

    The result has the shape (2, 2). In its first row N0 and T1 are known, and in its second they are fitted.
    """
    total, time_fractions = np.zeros((2, 2)), resolution.crossing.line.time_fractions
    if resolution.in_columns:
        for weights, *both in signal_to_noise(resolution):
            traces = [[np.einsum("oii->o", each), np.einsum("oij,oij->o", each, each)] for each in both]
            total += traces @ weights
        return total
    for group, bands in zip(resolution.offsets, signal_bands(resolution), strict=True):
        for (wind, offset), weight in np.ndenumerate(np.outer(time_fractions, group.weights)):
            total += weight * _band_traces(resolution, group.scan, bands[wind, offset])
    return total


def _band_traces(resolution: Resolution, scan: FiniteScan, signal: Array) -> Array:
    """Return the `true_traces` of one `scan` from the bands of its S, without forming M.

    The fit turns M into (1 − F Fᵀ) M (1 − F Fᵀ), where F holds the two fitted shapes. So it needs only M F.
    """
    from .band_loops import product, whitened_traces

    if scan.apparatus.has_banded_noise:
        known = np.array(whitened_traces(scan.banded_factor, signal))
    else:
        ratio = product(signal, scan.precision)
        known = np.array([np.trace(ratio), np.einsum("ij,ji->", ratio, ratio)])
    if not resolution.fits_kept_samples:
        return np.array([known, known * resolution.crossing.fitted_fraction ** np.array([1, 2])])
    moved = scan.whiten(product(signal, scan.fitted_weights))
    absorbed = scan.fitted_shapes.T @ moved
    lost = [np.trace(absorbed), 2 * np.sum(moved**2) - np.sum(absorbed**2)]
    return np.array([known, (known - lost) * (scan.size > len(absorbed))])


@lru_cache(maxsize=1)  # the median limit of a few scans asks for them again
def signal_to_noise(resolution: Resolution) -> list[SignalToNoise]:
    """Return the matrices of the crossing, for each group of sample offsets and each wind."""
    columns = [signal_columns(resolution, component) for component in resolution.in_columns]
    fractions = resolution.crossing.line.time_fractions
    return [
        SignalToNoise(fraction * group.weights, *both)
        for group, bands, *parts in zip(resolution.offsets, signal_bands(resolution), *columns, strict=True)
        for fraction, both in zip(fractions, _matrices(resolution, group, bands, parts), strict=True)
    ]


def _matrices(
    resolution: Resolution, group: Offsets, bands: Array, parts: list[tuple[Array, Array]]
) -> Iterator[tuple[Array, Array]]:
    """Yield the two matrices of each wind: (L⁻¹U)ᵀ(L⁻¹U), or L⁻¹ S L⁻ᵀ if that is smaller or S has `bands`."""
    rows = group.rows.stop - group.rows.start
    if not resolution.in_bands and sum(columns.shape[2] for columns, _ in parts) <= rows:
        columns, amplitudes = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        whitened, shapes, left = _whitened(resolution, group, columns)
        known, absorbed = whitened.mT @ whitened, shapes.T @ whitened
        both = np.array([known, left * (known - absorbed.mT @ absorbed)])
        yield from (both * np.outer(each, each) for each in amplitudes)
        return
    (whitening,), shapes, left = _whitened(resolution, group, np.eye(rows)[None])
    if len(whitening) > rows + _SPARE_ROWS:
        # A rotation keeps the eigenvalues, and leaves few rows that are not 0.
        whitening, shapes = np.hsplit(np.linalg.qr(np.hstack([whitening, shapes]), mode="r"), [rows])
    for wind, in_wind in enumerate(bands):
        signal = np.zeros((len(in_wind), rows, rows))
        for lag in range(min(bands.shape[-1], rows)):
            i = np.arange(rows - lag)
            signal[:, i, i + lag] = signal[:, i + lag, i] = in_wind[:, group.rows.start + i, lag]
        for columns, amplitudes in parts:
            signal += (factor := columns * amplitudes[wind]) @ factor.mT
        known = whitening @ signal @ whitening.T
        half = known - shapes @ (shapes.T @ known)
        yield known, left * (half - half @ shapes @ shapes.T)


def _whitened(resolution: Resolution, group: Offsets, columns: Array) -> tuple[Array, Array, float]:
    """Return W = L⁻¹U for `columns` U of shape (offsets, rows, columns), and F and f for the fit of N0 and T1.

    The fit turns W into √f (W − F FᵀW). Where it is only estimated, F has no columns.
    """
    scan, first, (offsets, _, count) = group.scan, group.rows.start, columns.shape
    whitened = np.zeros((offsets, scan.size, count))
    whitened[:, first:] = (
        scan.whiten(np.hstack(list(columns)), first).reshape(-1, offsets, count).swapaxes(0, 1)
    )
    if not resolution.fits_kept_samples:
        return whitened, np.empty((scan.size, 0)), resolution.crossing.fitted_fraction
    return whitened, scan.fitted_shapes, scan.size > scan.fitted_shapes.shape[1]
