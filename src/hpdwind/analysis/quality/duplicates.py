"""Recognising a scan that is given twice, whatever its digits, unit or length. Counted twice, it fakes a signal.

A scan leaves marks at its start, and where it passes round values of ln f. A mark is the frequency of that
sample, and the signs of the noise that follows it. Rounding changes neither by much.
"""

import numpy as np

from ...arrays import Array

MAX_FINGERPRINTS = 17
"""The most that a scan leaves. A copy is recognised if it has the same start, or an eighth of the scan."""

_MAX_SIGNS, _MIN_SIGNS = 62, 23
_SAME_FREQUENCY = 2e-13  # relative; twice the coarsest rounding that is accepted
_MAX_FLIPPED = 1 / 8  # of the signs; 62 unrelated ones agree that well once in 1e10


def take_fingerprints(frequencies: Array, noise: Array) -> tuple[Array, Array]:
    """From the falling `frequencies`, and the whitened `noise` between them. A highest bit ends each mark's signs."""
    logarithms = -np.log(frequencies)
    spacing = 2.0 ** np.ceil(np.log2((logarithms[-1] - logarithms[0]) / (MAX_FINGERPRINTS - 1)))
    levels = spacing * np.arange(np.ceil(logarithms[0] / spacing), logarithms[-1] / spacing)
    samples = np.unique(np.append(0, np.searchsorted(logarithms, levels)))
    samples = samples[(samples == 0) | (samples + _MAX_SIGNS <= len(noise))][:MAX_FINGERPRINTS]
    count = min(_MAX_SIGNS, len(noise))
    values, signs = np.full(MAX_FINGERPRINTS, np.nan), np.zeros(MAX_FINGERPRINTS, np.int64)
    values[: len(samples)] = frequencies[samples]
    signs[: len(samples)] = (noise[samples[:, None] + np.arange(count)] > 0) @ (1 << np.arange(count)) + (
        1 << count
    )
    return values, signs


def find_duplicate(values: Array, signs: Array) -> tuple[int, int] | None:
    """The numbers of two scans that share a mark. The arrays have a row for each scan."""
    scans, fingerprints = np.nonzero(np.isfinite(values))
    order = np.argsort(values[scans, fingerprints], kind="stable")
    scans, values, signs = scans[order], values[scans, fingerprints][order], signs[scans, fingerprints][order]
    counts = np.minimum(np.log2(signs).astype(np.int64), _MAX_SIGNS)
    close = np.arange(len(scans))
    for distance in range(1, len(scans)):
        close = close[close + distance < len(scans)]
        close = close[values[close + distance] / values[close] - 1 < _SAME_FREQUENCY]
        if not close.size:
            break
        shared = np.minimum(counts[close], counts[close + distance])
        flipped = np.bitwise_count((signs[close] ^ signs[close + distance]) & ((1 << shared) - 1))
        # Few signs agree by chance too often, unless nearly all do.
        allowed = _MAX_FLIPPED * shared * (shared - _MIN_SIGNS + 8) / (_MAX_SIGNS - _MIN_SIGNS + 8)
        for mark in close[(flipped <= allowed) & (scans[close] != scans[close + distance])][:1]:
            one, other = sorted((int(scans[mark]), int(scans[mark + distance])))
            return one, other
    return None
