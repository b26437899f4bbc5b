"""Why a candidate is no axion. A veto marks a candidate, and never changes a limit.

The vetoes have no calibrated false rate. Among few scans one of them often carries a true axion's excess, so check
with `hpdwind efficiency` how many axions they take from your own data. docs/search.md describes each.

A `row` is a candidate's row of the calibrated sums, of shape (COLUMNS,).
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...arrays import Array
from ..likelihood import columns
from ..likelihood.columns import GROUPS, SCORE, SQUARE, TRACE
from ..quality import thresholds
from .limits import EigenvalueQuadrature, local_significance, significance

_NEGLIGIBLE = 1e-6  # a fraction that the rounding of the sums can make of zero


def veto_reasons(row: Array, cleaned_row: Array, on_known_line: bool) -> Iterator[str]:
    """Yield each reason why a candidate is no axion. The `cleaned_row` is its `row` with all glitches cut."""
    if is_glitch(row):
        yield "one scan carries it"
    elif _few_scans_carry(row, cleaned_row):
        yield "few scans carry it"
    total, squares = row[columns.STEPS : columns.STEPS + 2]
    if abs(total) > thresholds.MEAN_STEP_SIGMAS * np.sqrt(squares):
        yield f"its mean step is {total / row[columns.SCANS]:+.2g} sigma, and an axion's is zero"
    if _is_absent_in_some(row[columns.FIELDS : columns.TOP_SCORE]):
        yield "it is absent at another field"
    if _is_absent_in_some(row[columns.PERIODS : columns.FIELDS]):
        yield "it is absent in part of the run"
    if on_known_line:
        yield "it is on a known line"


def is_glitch(row: Array) -> bool:
    """Return whether one scan carries most of a candidate's excess, while the others give no evidence for it."""
    others_fraction, others_significance = 1 - row[columns.TOP_TRACE] / row[TRACE], 0.0
    if others_fraction > _NEGLIGIBLE:
        (values,), (counts,) = EigenvalueQuadrature.from_sums(row[None])
        others_score = row[SCORE] - row[columns.TOP_SCORE]
        others_significance = significance(others_score, values, counts * others_fraction, 0.0)
    is_carried = top_scan_fraction(row) > thresholds.MAX_TOP_SCAN_FRACTION
    return bool(is_carried and others_significance < thresholds.EVIDENCE_SIGMAS)


def top_scan_fraction(row: Array) -> float:
    """Return the fraction of a candidate's excess of the score that comes from the scan with the largest score."""
    return float((row[columns.TOP_SCORE] - row[columns.TOP_TRACE]) / (row[SCORE] - row[TRACE]))


def is_on_a_line(mass_ev: float, grid_step: float, lines: tuple[tuple[float, float], ...]) -> bool:
    """Return whether a peak at this mass overlaps one of the `lines`, each a lowest and a highest mass in eV."""
    margin = np.exp(thresholds.PEAK_HALF_WIDTH * grid_step)
    return any(low / margin <= mass_ev <= high * margin for low, high in lines)


def _few_scans_carry(row: Array, cleaned_row: Array) -> bool:
    """Return whether far fewer scans carry a candidate than cross it.

    Gaussian steps s of any size in n scans have Σs⁴ = 3 (Σs²)² / n, which so counts the scans that carry them.
    """
    few = thresholds.MIN_CARRYING_FRACTION * min(row[columns.SCANS], row[TRACE] ** 2 / row[SQUARE])
    if row[columns.JUMPED]:
        # A stray jump at the same mass would spoil that count, but the other scans show a true axion too.
        return bool(
            row[columns.JUMPED] < few
            and local_significance(cleaned_row[None])[0] < thresholds.EVIDENCE_SIGMAS
        )
    squares, fourth_powers = row[columns.STEPS + 1 : columns.STEPS + 3]
    return bool(3 * squares**2 / fourth_powers < few)


def _is_absent_in_some(groups: Array) -> bool:
    """Return whether some groups of scans lack the excess that the others predict, by an F test of their scores.

    `groups` holds the score, Σλ and Σλ² of each quarter of the run, or of each set of fields.
    """
    table = groups.reshape(GROUPS, 3)
    for chosen in map(np.array, itertools.product((False, True), repeat=GROUPS)):
        score, trace, square = table[chosen].sum(axis=0)
        other_score, other_trace, other_square = table[~chosen].sum(axis=0)
        if not (square > 0 and other_square > 0):
            continue
        predicted = (other_score - other_trace) / other_square * square
        no_evidence = thresholds.EVIDENCE_SIGMAS * np.sqrt(2 * square)
        if predicted > 0 and score - trace < min(thresholds.ABSENT_FRACTION * predicted, no_evidence):
            chance = special.fdtr(
                trace**2 / square, other_trace**2 / other_square, score / (trace + predicted)
            )
            if chance < thresholds.ABSENT_CHANCE:
                return True
    return False


def modulated_fraction(row: Array) -> tuple[float, float]:
    """Return the fraction of a candidate's excess that follows the wind's strength w, and its standard error.

    Each scan's excess is fitted by Σλ² (a + b / w), and the fraction is a / (a + b): 1 for an axion, and 0 for a steady
    signal. Both numbers are NaN if w never changes. They veto nothing.
    """
    excess, (steady_excess, mixed, steady) = row[SCORE] - row[TRACE], row[columns.WIND : columns.PERIODS]
    determinant = row[SQUARE] * steady - mixed**2
    if determinant < _NEGLIGIBLE * mixed**2:
        return np.nan, np.nan
    covariance = np.array([[steady, -mixed], [-mixed, row[SQUARE]]]) / determinant
    following, constant = covariance @ [excess, steady_excess]
    gradient = np.array([constant, -following]) / (following + constant) ** 2
    # The candidate's own signal scatters too, and raises each scan's noise by the mean score over the trace.
    error = np.sqrt(2 * gradient @ covariance @ gradient) * row[SCORE] / row[TRACE]
    return float(following / (following + constant)), float(error)
