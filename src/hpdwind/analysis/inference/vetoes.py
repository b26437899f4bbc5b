"""Why a candidate is no axion. A veto marks a candidate, and never changes a limit.

Each veto finds the chance that an axion with the candidate's total score would look as unlike one as the candidate
does, and takes it if that chance is below the veto's false rate. docs/candidates.md lists these rates.

A `row` is a candidate's row of the calibrated sums, of shape (COLUMNS,).

Take the axion whose mean score is the candidate's. The score of any set of scans is then nearly a scaled χ², so the
ratio of two sets has an F distribution. For equal eigenvalues that holds at any coupling and above any threshold. The
chance is multiplied by the number of sets that could have been chosen. The mean step has Student's t test, and uneven
steps are judged by Σs⁴/(Σs²)².
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array
from ..likelihood import columns
from ..likelihood.columns import GROUPS, SCANS, SCORE, SQUARE, TOP_SCORE, TOP_TRACE, TRACE
from ..quality import thresholds
from .limits import EigenvalueQuadrature, local_significance, significance

_NEGLIGIBLE = 1e-6  # a fraction that the rounding of the sums can make of zero


class _Verdict(NamedTuple):
    """A veto's `chance` under an axion, and the `least` that the fault it looks for would typically give."""

    reason: str
    chance: float
    least: float


class AxionHypothesis:
    """The axion whose mean score is the total of a `row`, and the chances of how it shares that among the scans.

    A set of scans has the score Σ λ (1 + A λ) z², which is taken as a χ² with that mean and variance. The ratio of two
    such scores has an F distribution. For equal λ it depends neither on A nor on the total, so on no threshold either.
    """

    def __init__(self, row: Array) -> None:
        quadrature = EigenvalueQuadrature.from_sums(row[None])
        self.row, self.values, self.counts = row, quadrature.values[0], quadrature.counts[0]
        self.amplitude = max(row[SCORE] - row[TRACE], 0) / row[SQUARE]
        self.top_scan_chance = self.chance_in_scans(1, row[TOP_TRACE], row[TOP_SCORE])

    def chance_in_scans(self, scans: float, trace: float, score: float) -> float:
        """Return a bound on the chance that any so many `scans`, whose Σλ is `trace`, reach this `score`."""
        others = self.row[SCANS] - scans
        if others < 1 or not _NEGLIGIBLE < trace / self.row[TRACE] < 1 - _NEGLIGIBLE:
            return 1.0
        log_choices = -special.betaln(scans + 1, others + 1) - np.log1p(self.row[SCANS])
        # Each choice of scans gets a part of the false rate in proportion to its Σλ.
        weight = trace / scans * self.row[SCANS] / self.row[TRACE]
        chance = max(
            self._chance(score, self.row[SCORE] - score, *self._split_off(trace)) / weight,
            np.finfo(float).tiny,
        )
        return float(np.exp(min(log_choices + np.log(chance), 0)))

    def chance_in_group(self, trace: float, square: float, score: float, other_score: float) -> float:
        """Return the chance that scans with this Σλ and Σλ² have so low a `score`, against the `other_score`.

        Their eigenvalues, and those of the others, are those of all scans, scaled in size and number to these sums.
        """
        traces, squares = (
            np.array([[1 - part], [part]]) for part in [trace, square] / self.row[[TRACE, SQUARE]]
        )
        return self._chance(
            other_score, score, self.values * squares / traces, self.counts * traces**2 / squares
        )

    def carrying_scans(self) -> float:
        """Return how many equal scans would carry this axion as evenly as the true ones do, at the least."""
        means, variances = self._moments(*self._split_off(self.row[TOP_TRACE]))
        return float(min(self.row[SCANS], means.sum() / means[0], 2 * means.sum() ** 2 / variances.sum()))

    def _split_off(self, trace: float) -> tuple[Array, Array]:
        """Return the eigenvalues and their counts, of shape (2, 4), of scans whose Σλ is `trace` and of the others.

        The sums do not say which eigenvalues are theirs. They get the largest, which makes a high score likeliest.
        """
        traces = self.values * self.counts
        own = np.clip(trace - (traces.sum() - traces.cumsum()), 0, traces)
        values = np.array([np.minimum(self.values, trace), self.values])
        return values, np.array([own, traces - own]) / values

    def _moments(self, values: Array, counts: Array) -> tuple[Array, Array]:
        """Return the means and the variances of the scores of two sets of scans, each of shape (2,)."""
        weights = values * (1 + self.amplitude * values)
        return np.sum(counts * weights, axis=1), 2 * np.sum(counts * weights**2, axis=1)

    def _chance(self, score: float, other_score: float, values: Array, counts: Array) -> float:
        """Return the chance that the first of two sets of scans has so high a `score`, against the `other_score`."""
        means, variances = self._moments(values, counts)
        own, others = 2 * means**2 / variances
        ratio = max(other_score, 0) / means[1] * means[0] / max(score, _NEGLIGIBLE * means[0])
        return float(special.fdtr(others, own, ratio))


def apply_vetoes(row: Array, cleaned_row: Array, on_known_line: bool) -> tuple[list[str], list[str]]:
    """Return each reason why a candidate is no axion, and the names of the vetoes that have no power there.

    A veto has none if it would typically miss its own fault at this score. The `cleaned_row` has all glitches cut.
    """
    axion = AxionHypothesis(row)
    verdicts = {
        "one scan": _one_scan(axion),
        "few scans": _few_scans(axion, cleaned_row),
        "mean step": _mean_step(row),
        "fields": _absence(axion, row[columns.FIELDS : TOP_SCORE], "it is absent at another field"),
        "periods": _absence(axion, row[columns.PERIODS : columns.FIELDS], "it is absent in part of the run"),
    }
    reasons = {
        name: each.reason for name, each in verdicts.items() if each.chance < thresholds.FALSE_RATES[name]
    }
    if "one scan" in reasons:  # which says it more exactly
        reasons.pop("few scans", None)
    untested = [
        name
        for name, each in verdicts.items()
        if min(each.chance, each.least) >= thresholds.FALSE_RATES[name]
    ]
    return [*reasons.values(), *["it is on a known line"] * on_known_line], untested


def _one_scan(axion: AxionHypothesis) -> _Verdict:
    """Test whether the scan with the largest score has too much of the total, while the others show nothing."""
    row = axion.row
    least = axion.chance_in_scans(1, row[TOP_TRACE], row[TOP_TRACE] + row[SCORE] - row[TRACE])
    return _Verdict("one scan carries it", axion.top_scan_chance if is_glitch(row) else 1.0, least)


def _few_scans(axion: AxionHypothesis, cleaned_row: Array) -> _Verdict:
    """Test whether the scans with a glitch have too much of the score, or else whether the steps are too uneven."""
    row, reason = axion.row, "few scans carry it"
    if jumped := row[columns.JUMPED]:
        trace, score = (row - cleaned_row)[[TRACE, SCORE]]
        least = axion.chance_in_scans(jumped, trace, row[SCORE] - cleaned_row[TRACE])
        # A stray jump may go back with an axion's, but the other scans then show the axion too.
        if least == 1 or local_significance(cleaned_row[None])[0] >= thresholds.EVIDENCE_SIGMAS:
            return _Verdict(reason, 1.0, least)
        return _Verdict(reason, axion.chance_in_scans(jumped, trace, score), least)
    scans, (squares, fourth_powers) = axion.carrying_scans(), row[columns.STEPS + 1 : columns.STEPS + 3]
    in_two = max(1 - (row[SCANS] - 2) / squares, 0) ** 2 / 2  # if two scans had all but the others' noise
    return _Verdict(
        reason, *(_chance_of_kurtosis(each, scans) for each in (fourth_powers / squares**2, in_two))
    )


def _chance_of_kurtosis(ratio: float, scans: float) -> float:
    """Return the chance that the Gaussian steps s of so many equal `scans` reach this `ratio` Σs⁴ / (Σs²)².

    Its mean is about 3 / n for n scans. The likeliest way to far more is one step with the share √(ratio − 3 / n) of
    Σs², and that share has a beta distribution.
    """
    if ratio * thresholds.MAX_CARRYING_FRACTION * scans < 3:
        return 1.0
    return float(scans * special.betainc((scans - 1) / 2, 0.5, 1 - np.sqrt(ratio - 3 / scans)))


def _mean_step(row: Array) -> _Verdict:
    """Test by Student's t whether the signed steps have a mean. Unequal variances only lower its false rate."""
    scans, (total, squares) = row[SCANS], row[columns.STEPS : columns.STEPS + 2]
    # The scatter about the mean, as a fraction of Σs²: the measured one, and that of noise alone.
    scatters = np.clip([1 - total**2 / scans / squares, (scans - 1) / squares], 0, 1)
    chances = special.betainc((scans - 1) / 2, 0.5, scatters) if scans > 1 else (1.0, 1.0)
    return _Verdict(f"its mean step is {total / scans:+.2g} sigma, and an axion's is zero", *chances)


def _absence(axion: AxionHypothesis, groups: Array, reason: str) -> _Verdict:
    """Test whether some `groups` of scans lack the excess that the others predict.

    `groups` holds the score, Σλ and Σλ² of each quarter of the run, or of each set of fields.
    """
    row, table, chance, least = axion.row, groups.reshape(GROUPS, 3), 1.0, 1.0
    table = table[table[:, 2] > _NEGLIGIBLE * row[SQUARE]]
    choices = list(itertools.product((False, True), repeat=len(table)))[1:-1]
    # A stray glitch on top of an axion would predict an excess that no other scan has.
    is_carried = top_scan_fraction(row) > thresholds.MAX_TOP_SCAN_FRACTION
    stray = (row[TOP_SCORE] - row[TOP_TRACE]) * (
        is_carried and axion.top_scan_chance < thresholds.FALSE_RATES["one scan"]
    )
    for chosen in choices:
        score, trace, square = table[list(chosen)].sum(axis=0)
        least = min(least, len(choices) * axion.chance_in_group(trace, square, trace, row[SCORE] - trace))
        other_score = row[SCORE] - score - stray
        predicted = (other_score - row[TRACE] + trace) / (row[SQUARE] - square) * square
        no_evidence = thresholds.EVIDENCE_SIGMAS * np.sqrt(2 * square)
        if score - trace < min(thresholds.ABSENT_FRACTION * predicted, no_evidence):
            chance = min(chance, len(choices) * axion.chance_in_group(trace, square, score, other_score))
    return _Verdict(reason, chance, least)


def is_glitch(row: Array) -> bool:
    """Return whether one scan carries most of a candidate's excess, while the others give no evidence for it."""
    others_fraction, others_significance = 1 - row[TOP_TRACE] / row[TRACE], 0.0
    if others_fraction > _NEGLIGIBLE:
        (values,), (counts,) = EigenvalueQuadrature.from_sums(row[None])
        others_score = row[SCORE] - row[TOP_SCORE]
        others_significance = significance(others_score, values, counts * others_fraction, 0.0)
    is_carried = top_scan_fraction(row) > thresholds.MAX_TOP_SCAN_FRACTION
    return bool(is_carried and others_significance < thresholds.EVIDENCE_SIGMAS)


def top_scan_fraction(row: Array) -> float:
    """Return the fraction of a candidate's excess of the score that comes from the scan with the largest score."""
    return float((row[TOP_SCORE] - row[TOP_TRACE]) / (row[SCORE] - row[TRACE]))


def is_on_a_line(mass_ev: float, grid_step: float, lines: tuple[tuple[float, float], ...]) -> bool:
    """Return whether a peak at this mass overlaps one of the `lines`, each a lowest and a highest mass in eV."""
    margin = np.exp(thresholds.PEAK_HALF_WIDTH * grid_step)
    return any(low / margin <= mass_ev <= high * margin for low, high in lines)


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
