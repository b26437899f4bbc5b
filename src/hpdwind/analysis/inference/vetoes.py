"""Why a candidate is no axion. A true one fails any of these tests about once in 1,000 times."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...arrays import Array
from ..likelihood import columns
from ..likelihood.columns import GROUPS, SCORE, SQUARE, TRACE
from .calibration import local_significance
from .limits import EigenvalueQuadrature, significance

_NO_EVIDENCE = 3.0  # σ; below this, some of the scans give no evidence of their own
_FEW = 1 / 4  # of the scans
_MEAN_STEP_SIGMAS = 3.5
_ABSENT_CHANCE, _ABSENT_SHARE = 1e-4, 1 / 4  # how unlikely, and how small, the excess of a part has to be
_LINE_REACH = 12  # masses of the lattice, within which a candidate lies on a known line


def is_glitch(row: Array) -> bool:
    """Whether one scan carries most of the excess, and the others give no evidence."""
    others = 1 - row[columns.TOP_TRACE] / row[TRACE]
    (values,), (counts,) = EigenvalueQuadrature.from_sums(row[None])
    rest = (
        significance(row[SCORE] - row[columns.TOP_SCORE], values, counts * others, 0.0)
        if others > 1e-6
        else 0
    )
    return bool(top_scan_fraction(row) > 0.5 and rest < _NO_EVIDENCE)


def top_scan_fraction(row: Array) -> float:
    return float((row[columns.TOP_SCORE] - row[columns.TOP_TRACE]) / (row[SCORE] - row[TRACE]))


def vetoes(row: Array, cut: Array, on_known_line: bool) -> Iterator[str]:
    """From a candidate's `row` of the sums, and the same with its jumps `cut`."""
    if is_glitch(row):
        yield "one scan carries it"
    elif _few_scans_carry(row, cut):
        yield "few scans carry it"
    total, squares = row[columns.STEPS : columns.STEPS + 2]
    if abs(total) > _MEAN_STEP_SIGMAS * np.sqrt(squares):
        yield f"its mean step is {total / row[columns.SCANS]:+.2g} sigma, and an axion's is zero"
    if _is_absent_in_some(row[columns.FIELDS : columns.TOP_SCORE]):
        yield "it is absent at another field"
    if _is_absent_in_some(row[columns.PERIODS : columns.FIELDS]):
        yield "it is absent in part of the run"
    if on_known_line:
        yield "it is on a known line"


def is_on_a_line(mass: float, step: float, lines: tuple[tuple[float, float], ...]) -> bool:
    margin = np.exp(_LINE_REACH * step)
    return any(low / margin <= mass <= high * margin for low, high in lines)


def _few_scans_carry(row: Array, cut: Array) -> bool:
    """Gaussian steps of any size have Σs⁴ = 3 (Σs²)² / n, which so counts the scans that carry them."""
    scans = min(row[columns.SCANS], row[TRACE] ** 2 / row[SQUARE])
    if row[columns.JUMPED]:
        # A stray jump at the same place would spoil that count, but the other scans show a true axion too.
        return bool(row[columns.JUMPED] < _FEW * scans and local_significance(cut[None])[0] < _NO_EVIDENCE)
    squares, fourth_powers = row[columns.STEPS + 1 : columns.STEPS + 3]
    return bool(3 * squares**2 / fourth_powers < _FEW * scans)


def _is_absent_in_some(groups: Array) -> bool:
    """Whether some groups show no excess, where the others' would be plain: an F test of the two sides' scores."""
    table = groups.reshape(GROUPS, 3)
    for chosen in map(np.array, itertools.product((False, True), repeat=GROUPS)):
        (score, trace, square), (rest_score, rest_trace, rest_square) = (
            table[chosen].sum(0),
            table[~chosen].sum(0),
        )
        if not (square > 0 and rest_square > 0):
            continue
        excess, expected = score - trace, (rest_score - rest_trace) / rest_square * square
        if excess < min(_ABSENT_SHARE * expected, _NO_EVIDENCE * np.sqrt(2 * square)) and expected > 0:
            chance = special.fdtr(trace**2 / square, rest_trace**2 / rest_square, score / (trace + expected))
            if chance < _ABSENT_CHANCE:
                return True
    return False


def modulation(row: Array) -> tuple[float, float]:
    """The share of the excess that follows the wind's strength w, and its error: 1 for an axion, 0 if it is steady.

    Each scan's excess is fitted by Σλ² (a + b / w), and the share is a / (a + b). It is NaN if w never changes.
    """
    excess, (steady_excess, mixed, steady) = row[SCORE] - row[TRACE], row[columns.WIND : columns.PERIODS]
    determinant = row[SQUARE] * steady - mixed**2
    if determinant < 1e-6 * mixed**2:
        return np.nan, np.nan
    covariance = np.array([[steady, -mixed], [-mixed, row[SQUARE]]]) / determinant
    following, constant = covariance @ [excess, steady_excess]
    gradient = np.array([constant, -following]) / (following + constant) ** 2
    # The candidate's own signal scatters too, and raises each scan's noise by the mean score over the trace.
    error = np.sqrt(2 * gradient @ covariance @ gradient) * row[SCORE] / row[TRACE]
    return float(following / (following + constant)), float(error)
