"""From the stacked likelihood to the sums that limits are set from.

Two things are corrected. A strong axion is itself a jump in every scan, so the glitches that it may have made go back
in. And the noise is scaled so that the significance is 0 ± 1 over the masses (see null.py).

The glitches may stay cut although the other scans allow steps with twice the noise's variance. An axion may then have
lost its largest steps, so the limit is the weaker of those with and without the glitches. The coupling of a candidate
can be too low in that case. It can be too high where a stray jump went back with an axion's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from ...arrays import Array, Number
from ..likelihood import columns
from ..likelihood.stack import StackedLikelihood, add_rows
from ..quality import thresholds
from ..settings import SearchSettings
from .efficiency import NOT_MEASURED, Efficiency
from .limits import EigenvalueQuadrature, local_significance
from .null import NullMoments, estimate_noise_scale

SCAN_PROPERTIES = [
    f"scan_{name}" for name in ("variance", "freedom", "injected", "returned", "returned_variance", "lost")
]
"""All that the calibration reads of the scan table."""

_ROWS_AT_A_TIME = 20_000  # which bounds the memory
_MIN_SQUARE = 1e-40  # Σλ² below which only cut samples cross a mass
# The columns that are quadratic in the data, besides those of Θ.
_SCORES = [columns.SCORE, columns.TOP_SCORE, columns.WIND, *range(columns.PERIODS, columns.TOP_SCORE, 3)]


@dataclass(frozen=True)
class CalibratedStack:
    """A stacked likelihood with its corrections. Each array has one entry for each row of the `stacked` sums.

    Attributes
    ----------
    restored : array of bool
        Where the glitch cuts are undone.
    maybe_clipped : array of bool
        Where they stay, but an axion may have lost its largest steps to them. The limit is there the weaker of those
        with and without the cuts.
    noise_scale : array of float
        The true variance of the noise over the assumed one, s.
    significance_std
        The standard deviation w that the significances have after the correction by s, or 1 if that is within chance.
    efficiency
        The share of g² that came back of the search's own injections.
    """

    stacked: StackedLikelihood
    restored: Array
    maybe_clipped: Array
    noise_scale: Array
    significance_std: float
    efficiency: Efficiency = NOT_MEASURED

    @classmethod
    def from_stack(
        cls, stacked: StackedLikelihood, settings: SearchSettings, share: float
    ) -> "CalibratedStack":
        """Return the stack with the corrections that its own sums call for. With `noise: model`, s and w stay 1.

        The stack has this `share` of the search's masses.
        """
        count, efficiency = len(stacked.sums.indices), Efficiency.from_scan_table(stacked.scan_table)
        calibrated = cls(
            stacked, np.zeros(count, bool), np.zeros(count, bool), np.ones(count), 1.0, efficiency
        )
        if settings.noise != "model":
            calibrated = replace(
                calibrated, noise_scale=estimate_noise_scale(stacked.sums.values, stacked.scan_table)
            )
            _, significances = calibrated.local_significances(np.arange(count))
            width = NullMoments.from_significances(significances).width_correction
            calibrated = replace(calibrated, significance_std=width)
        restored, maybe_clipped = _judge_glitches(stacked, calibrated.noise_scale, share)
        return replace(calibrated, restored=restored, maybe_clipped=maybe_clipped)

    def batches(self, rows: Array) -> list[Array]:
        """Return those of the `rows` at which any sample has weight, in batches that fit the memory."""
        rows = rows[(self.stacked.sums.values[rows, columns.SQUARE] > _MIN_SQUARE) | self.restored[rows]]
        return np.array_split(rows, 1 + len(rows) // _ROWS_AT_A_TIME)

    def sums(self, rows: Array, with_glitches: Array | None = None) -> Array:
        """Return the stacked sums, calibrated to the observed noise.

        Add back what the glitch cuts removed, divide the terms of the data by s, and divide all sums by w².

        Parameters
        ----------
        rows : array of int
            Rows of the stack; one for each axion mass.
        with_glitches : array of bool, optional
            Over all rows: where to undo the cuts. By default it is `restored`.

        Returns
        -------
        array of shape (len(rows), COLUMNS)
            Its amplitudes A have no dimension: g² in 1/GeV² is A × `unit(rows)`.
        """
        sums, glitches = self.stacked.sums.values[rows], self.stacked.jump_sums
        undo = (self.restored if with_glitches is None else with_glitches)[rows]
        glitch_rows = glitches.find_rows(self.stacked.sums.indices[rows[undo]])
        sums[undo] = add_rows(sums[undo], glitches.values[glitch_rows])
        if ((scale := self.noise_scale[rows, None]) != 1).any():
            _divide_data_terms(sums, scale)
        # A wider null is that of fewer scans. The counts of scans and their signed steps stay as they are.
        sums[:, : columns.SCANS] /= self.significance_std**2
        sums[:, columns.RESPONSE : columns.TOP_SCAN] /= self.significance_std**2
        return sums

    def local_significances(self, rows: Array) -> tuple[Array, Array]:
        """Return those of the `rows` at which any sample has weight, and the local significance in σ at each."""
        batches = self.batches(rows)
        significances = [local_significance(self.sums(batch)) for batch in batches]
        return np.concatenate(batches), np.concatenate(significances)

    def response_ratio(self, rows: Array) -> Array:
        """Return the response dω/dlnN that the measured drift × T1 gives at these `rows`, over the geometry's."""
        sums = self.stacked.sums.values
        return np.sqrt(sums[rows, columns.RESPONSE] / np.maximum(sums[rows, columns.TRACE], 1e-300))

    def unit(self, rows: Array) -> Array:
        """Return the g², in 1/GeV², that the amplitude A = 1 stands for at these `rows`.

        It grows with the noise's scale s, and with a loss of efficiency. Where scans have not measured their response,
        it takes the weaker of the two that the config gives.
        """
        response = np.minimum(self.response_ratio(rows), 1)
        return self.noise_scale[rows] / (
            self.stacked.grid.reference * response**2 * self.efficiency.correction
        )


def _divide_data_terms(sums: Array, scale: Array) -> None:
    """Make the `sums` those of data whose variance is lower by the factor `scale`, of shape (masses, 1), in place."""
    # Θ is a term of the data, which the scale divides, less a determinant, which it does not.
    values, counts = EigenvalueQuadrature.from_sums(sums)
    determinant = np.einsum("rk,rkn->rn", counts, np.log1p(values[..., None] * columns.AMPLITUDES))
    sums[:, : columns.NODES] = (sums[:, : columns.NODES] + determinant) / scale - determinant
    sums[:, columns.WIND] += sums[:, columns.TRACE]  # which leaves nearly its term of the data alone
    sums[:, _SCORES] /= scale
    sums[:, columns.WIND] -= sums[:, columns.TRACE]


def _judge_glitches(stacked: StackedLikelihood, noise_scale: Array, share: float) -> tuple[Array, Array]:
    """Return the masks `restored` and `maybe_clipped` of a `CalibratedStack`.

    Glitches go back in two cases: many scans have one at the same mass, as a strong axion makes; or they are no larger
    than the steps of an axion that the other scans allow. docs/search.md, "Glitches and strong axions", has examples.
    """
    count, rows = len(stacked.sums.indices), stacked.sums.find_rows(stacked.jump_sums.indices)
    restored, maybe_clipped = np.zeros((2, count), bool)
    if not rows.size:
        return restored, maybe_clipped

    def maximum_nearby(values: Array, half_width: int) -> Array:
        at_all_rows = np.zeros(count, values.dtype)
        at_all_rows[rows] = values
        return np.asarray(ndimage.maximum_filter1d(at_all_rows, 2 * half_width + 1)[rows])

    cleaned, taken = stacked.sums.values, stacked.jump_sums.values
    glitched = taken[:, columns.JUMPED]
    others = cleaned[rows, columns.SCANS] - glitched
    score_bound = _bound_mean_score(cleaned, rows, others)
    # A glitch counts with its whole size, also at a mass that sees only a part of it.
    glitch_score = maximum_nearby(
        taken[:, columns.SCORE] / np.maximum(glitched, 1), 2 * thresholds.PEAK_HALF_WIDTH
    )
    fits_an_axion = (others == 0) | (glitch_score < thresholds.MAX_AXION_STEP_SQUARE * score_bound)
    piles_up = maximum_nearby(_piles_up(cleaned, rows, glitched, share), thresholds.PEAK_HALF_WIDTH)
    noise_score = noise_scale[rows] * cleaned[rows, columns.TRACE]
    may_be_strong = score_bound * others > thresholds.MIN_CLIPPED_VARIANCE * noise_score

    restored[rows] = piles_up | ((glitched > 0) & fits_an_axion)
    maybe_clipped[rows] = (glitched > 0) & may_be_strong & ~restored[rows]
    return restored, maybe_clipped


def _piles_up(cleaned: Array, rows: Array, glitched: Array, share: float) -> Array:
    """Mark the `rows` at which more scans are `glitched` than stray glitches would explain anywhere in the search."""
    rate = glitched.sum() / cleaned[:, columns.SCANS].sum()
    chance = chance_of_at_least(glitched, cleaned[rows, columns.SCANS], rate)
    trials = len(cleaned) / share / thresholds.MASSES_PER_FLUCTUATION
    return np.asarray((glitched > 1) & (chance * trials < thresholds.PILE_UP_CHANCE))


def chance_of_at_least(count: Number, tries: Number, chance: Number) -> Array:
    """Return the binomial chance that at least `count` of so many `tries` succeed, each with this `chance`."""
    return np.where(count > 0, special.betainc(np.maximum(count, 1), tries - count + 1, chance), 1)


def _bound_mean_score(cleaned: Array, rows: Array, others: Array) -> Array:
    """Return an upper bound on the mean score of one scan at these `rows`, from the `others` that have no glitch.

    Their summed score is its mean times χ²/ν, where ν is their effective number of degrees of freedom. A scan has at
    most about two, the two phases of the axion's field.
    """
    score, trace, square = (
        cleaned[rows, column] for column in (columns.SCORE, columns.TRACE, columns.SQUARE)
    )
    dof = np.maximum(np.minimum(trace**2 / np.maximum(square, 1e-300), 2 * others), 1)
    return np.asarray(
        score / np.maximum(others, 1) * dof / special.chdtri(dof, 1 - thresholds.VARIANCE_BOUND_CHANCE)
    )
