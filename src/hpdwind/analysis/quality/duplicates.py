"""Recognising a scan that is given twice, whatever its digits, unit or length. Counted twice, it fakes a signal.

A scan has a fingerprint at its start, and wherever it passes a round value of ln ω. A fingerprint is the frequency of
that sample, and the signs of the noise that follows it. Rounding changes neither by much. Results store them as
`scan_mark_frequency` and `scan_mark_signs`.
"""

import itertools

import numpy as np
import xarray as xr

from ...arrays import Array
from ...compiled import compiled
from . import thresholds

MAX_FINGERPRINTS = 17
"""Fingerprints of one scan. A copy is recognised if it has the same start, or an eighth of the scan."""

_SCANS_AT_A_TIME = 50_000  # which bounds the memory
_MAX_SIGNS = 62  # in a fingerprint, which then fits a 64-bit integer
_EXACT_SIGNS = 15  # the number of signs at which the allowed fraction of flipped ones falls to zero


@compiled()
def take_fingerprints(frequencies: Array, whitened: Array) -> tuple[Array, Array]:
    """Return the frequencies and the signs of a scan's fingerprints, both of shape (MAX_FINGERPRINTS,).

    The scan has the falling `frequencies` (rad/s), each followed by a `whitened` residual. The signs are the bits of
    an integer, in which one further bit marks their end. Entries that are not used are NaN and 0.
    """
    logarithms = -np.log(frequencies)
    spacing = 2.0 ** np.ceil(np.log2((logarithms[-1] - logarithms[0]) / (MAX_FINGERPRINTS - 1)))
    values, signs = np.full(MAX_FINGERPRINTS, np.nan), np.zeros(MAX_FINGERPRINTS, np.int64)
    count, taken, round_value = min(_MAX_SIGNS, len(whitened)), 0, -np.inf
    for sample in range(len(whitened) - count + 1):
        if logarithms[sample] >= round_value and taken < MAX_FINGERPRINTS:
            values[taken], signs[taken] = frequencies[sample], 1 << count
            for bit in range(count):
                signs[taken] += (whitened[sample + bit] > 0) << bit
            taken, round_value = taken + 1, spacing * (np.floor(logarithms[sample] / spacing) + 1)
    return values, signs


def find_duplicate(frequencies: xr.Variable, signs: xr.Variable) -> tuple[int, int] | None:
    """Return the numbers of two scans that share a fingerprint, or None if no two do.

    Both variables have the shape (scans, MAX_FINGERPRINTS), with a row from `take_fingerprints` for each scan. They
    may stay on the disk: the fingerprints are compared in bands of frequency, which are collected one at a time.
    """
    starts = range(0, len(frequencies), _SCANS_AT_A_TIME)
    firsts = np.concatenate([frequencies[start : start + _SCANS_AT_A_TIME].values[:, 0] for start in starts])
    edges = [0, *np.sort(firsts[np.isfinite(firsts)])[_SCANS_AT_A_TIME::_SCANS_AT_A_TIME], np.inf]
    for lowest, highest in itertools.pairwise(edges):
        band = []
        for start in starts:
            values, bits = (each[start : start + _SCANS_AT_A_TIME].values for each in (frequencies, signs))
            inside = (lowest <= values) & (values <= highest * (1 + thresholds.DUPLICATE_FREQUENCY_TOLERANCE))
            band.append((start + np.nonzero(inside)[0], values[inside], bits[inside]))
        if pair := _find_shared(*map(np.concatenate, zip(*band, strict=True))):
            return pair
    return None


def _find_shared(scans: Array, frequencies: Array, signs: Array) -> tuple[int, int] | None:
    """Return the numbers of two `scans` whose fingerprints agree. The arrays have one entry for each fingerprint."""
    order = np.argsort(frequencies, kind="stable")
    scans, frequencies, signs = scans[order], frequencies[order], signs[order]
    # Each fingerprint is compared with the next in frequency, then with the next but one, while any are that close.
    lower = np.arange(len(scans))
    for distance in range(1, len(scans)):
        lower = lower[lower + distance < len(scans)]
        apart = frequencies[lower + distance] / frequencies[lower] - 1
        lower = lower[apart < thresholds.DUPLICATE_FREQUENCY_TOLERANCE]
        if not lower.size:
            break
        upper = lower + distance
        matches = lower[_signs_agree(signs[lower], signs[upper]) & (scans[lower] != scans[upper])]
        if matches.size:
            one, other = sorted((int(scans[matches[0]]), int(scans[matches[0] + distance])))
            return one, other
    return None


def _signs_agree(one: Array, other: Array) -> Array:
    """Mark the pairs of fingerprints that agree beyond chance. The fewer signs they share, the fewer may differ."""
    shared = np.minimum(np.log2(np.minimum(one, other)).astype(np.int64), _MAX_SIGNS)
    flipped = np.bitwise_count((one ^ other) & ((1 << shared) - 1))
    allowed = thresholds.MAX_FLIPPED_FRACTION * shared * (shared - _EXACT_SIGNS) / (_MAX_SIGNS - _EXACT_SIGNS)
    return np.asarray(flipped <= allowed)
