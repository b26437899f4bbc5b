"""The information in one finite scan on its true sweep (Eq. 58), by plain linear algebra.

signal_columns gives U of S = U Uᵀ, and finite_scan gives L of B = L Lᵀ. With W = L⁻¹U, the matrix WᵀW has the
eigenvalues of S B⁻¹. Nothing is frozen at the resonance. See docs/numerics.md, "The true sweep".
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .finite_scan import FiniteScan
from .resolution import Resolution
from .signal_columns import Block, wave_blocks, white_blocks

_scan = lru_cache(maxsize=4)(FiniteScan)  # neighbouring masses share their B


class SignalToNoise(NamedTuple):
    """Square matrices with the eigenvalues of S B⁻¹ at g = 1/GeV, one for each of several sample offsets.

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
    total = np.zeros((2, 2))
    for weights, *matrices in signal_to_noise(resolution):
        total += [
            [np.einsum("oii->o", m) @ weights, np.einsum("oij,oji->o", m, m) @ weights] for m in matrices
        ]
    return total


@lru_cache(maxsize=1)  # the median limit of a few scans asks for them again
def signal_to_noise(resolution: Resolution) -> list[SignalToNoise]:
    """Return the matrices of the crossing, for each wind and each group of sample offsets that sees any signal."""
    scans = [
        _scan(resolution.apparatus, resolution.interval, float(starts @ weights / weights.sum()), intervals)
        for intervals, starts, weights in resolution.offsets
    ]
    by_stretch = [
        list((wave_blocks if stretch.detunings.size else white_blocks)(resolution, scans, stretch))
        for stretch in resolution.stretches
    ]
    return [
        SignalToNoise(fraction * group.weights, known, fitted)
        for scan, group, *blocks in zip(scans, resolution.offsets, *by_stretch, strict=True)
        if (seen := [block for block in blocks if block.columns.size])
        for fraction, known, fitted in _matrices(resolution, scan, seen)
    ]


def _matrices(
    resolution: Resolution, scan: FiniteScan, blocks: list[Block]
) -> Iterator[tuple[float, Array, Array]]:
    """Yield each wind's fraction of the time, and its two matrices: WᵀW, or B⁻¹S itself if that is smaller."""
    line, first = resolution.crossing.line, min(block.row for block in blocks)
    places = [slice(block.row - first, block.row - first + block.columns.shape[1]) for block in blocks]
    offsets, rows = len(blocks[0].columns), max(place.stop for place in places)
    has_few_rows = rows < sum(block.columns.shape[2] for block in blocks)
    precisions = _products(resolution, scan, np.eye(rows)[None], first) if has_few_rows else None
    for wind, fraction in enumerate(line.time_fractions):
        parts = [block.columns * block.amplitudes[wind] for block in blocks]
        if precisions is None:
            padded = [
                np.pad(u, ((0, 0), (at.start, rows - at.stop), (0, 0)))
                for at, u in zip(places, parts, strict=True)
            ]
            yield fraction, *_products(resolution, scan, np.concatenate(padded, axis=2), first)
        else:
            signal = np.zeros((offsets, rows, rows))
            for place, part in zip(places, parts, strict=True):
                signal[:, place, place] += part @ part.mT
            yield fraction, precisions[0] @ signal, precisions[1] @ signal


def _products(resolution: Resolution, scan: FiniteScan, columns: Array, first: int) -> tuple[Array, Array]:
    """Return Uᵀ B⁻¹ U without and with the fit of N0 and T1, for `columns` U of shape (offsets, rows, columns).

    The rows are the reduced differences from the `first` on.
    """
    whitened = scan.whiten(np.hstack(list(columns)), first).reshape(-1, *columns.shape[::2]).swapaxes(0, 1)
    known = whitened.mT @ whitened
    if not resolution.fits_kept_samples:
        return known, known * resolution.crossing.fitted_fraction
    absorbed = scan.fitted_shapes[first:].T @ whitened
    return known, (known - absorbed.mT @ absorbed) * (scan.size > absorbed.shape[1])
