"""From a tally to the sums that limits are set from: with the jumps that an axion may have made, and a true null."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...arrays import Array
from ..likelihood import columns
from ..likelihood.stack import StackedLikelihood, added_rows
from ..settings import SearchSettings
from .limits import EigenvalueQuadrature, significances
from .null import NullMoments, null_level

BLOCK = 20_000
"""Masses at a time, which bounds the memory."""

_CHANCE_PILE_UP = 0.01  # that unrelated jumps meet often enough anywhere in a search to be put back
_PLACES_PER_MASS = 1 / 8  # at which they could meet
_LARGEST_SQUARE = 16  # of a Gaussian step over its variance, which an axion reaches once in 16,000 scans
_ALLOWED = 0.05  # the chance at which the other scans' variance is bounded
_TRUNCATED = 2  # times the noise; from this variance on, the cuts would lower an axion's g² by over 0.3%
_PEAK_REACH = 12  # masses on either side, which belong to the same peak
_SCORES = [columns.SCORE, columns.TOP_SCORE, columns.WIND, *range(columns.PERIODS, columns.TOP_SCORE, 3)]
_MIN_SQUARE = 1e-40  # Σλ² of a mass that only cut samples cross


@dataclass(frozen=True)
class CalibratedStack:
    """A `stacked` whose `restored` rows have their jumps back. `noise_scale` and `significance_std` are those
    of its null.

    In the `maybe_clipped` rows an axion may have lost its largest steps to the cuts, so the limit alone takes
    them back.
    """

    stacked: StackedLikelihood
    restored: Array
    maybe_clipped: Array
    noise_scale: Array
    significance_std: float

    @classmethod
    def from_stack(cls, stacked: StackedLikelihood, settings: SearchSettings) -> "CalibratedStack":
        cut, count = stacked.sums.values, len(stacked.sums.indices)
        noise_scale = np.ones(count) if settings.noise == "model" else null_level(cut)
        significance_std = 1.0
        if settings.noise != "model":
            plain = cls(stacked, np.zeros(count, bool), np.zeros(count, bool), noise_scale, 1.0)
            local = [local_significance(plain.sums(rows)) for rows in plain.blocks(np.arange(count))]
            significance_std = NullMoments.from_significances(np.concatenate(local)).width_correction
        return cls(stacked, *_restored(stacked, noise_scale), noise_scale, significance_std)

    def blocks(self, rows: Array) -> list[Array]:
        """Of those `rows` at which some sample has any weight."""
        rows = rows[(self.stacked.sums.values[rows, columns.SQUARE] > _MIN_SQUARE) | self.restored[rows]]
        return np.array_split(rows, 1 + len(rows) // BLOCK)

    def sums(self, rows: Array, with_jumps: Array | None = None) -> Array:
        """As if the noise had been known. A of these sums is g² over the `unit`.

        `with_jumps` is a mask in the place of `restored`.
        """
        sums, jumps, noise_scale = (
            self.stacked.sums.values[rows],
            self.stacked.jump_sums,
            self.noise_scale[rows, None],
        )
        back = (self.restored if with_jumps is None else with_jumps)[rows]
        sums[back] = added_rows(
            sums[back], jumps.values[jumps.find_rows(self.stacked.sums.indices[rows[back]])]
        )
        if (noise_scale != 1).any():
            # Θ is a term of the data, which the level divides, less a determinant, which it does not.
            values, counts = EigenvalueQuadrature.from_sums(sums)
            determinant = np.einsum("rk,rkn->rn", counts, np.log1p(values[..., None] * columns.AMPLITUDES))
            sums[:, : columns.NODES] = (sums[:, : columns.NODES] + determinant) / noise_scale - determinant
            sums[:, columns.WIND] += sums[:, columns.TRACE]  # nearly Σ λ z² / w
            sums[:, _SCORES] /= noise_scale
            sums[:, columns.WIND] -= sums[:, columns.TRACE]
        # A wider null is that of fewer scans.
        sums[:, : columns.SCANS] /= self.significance_std**2
        sums[:, columns.RESPONSE : columns.TOP_SCAN] /= self.significance_std**2
        return sums

    def response(self, rows: Array) -> Array:
        """Drift × T1 over the geometry's response, as the scans of each mass weight it."""
        sums = self.stacked.sums.values
        return np.sqrt(sums[rows, columns.RESPONSE] / np.maximum(sums[rows, columns.TRACE], 1e-300))

    def unit(self, rows: Array) -> Array:
        """Of g², in 1/GeV². It takes the weaker of the two responses."""
        return self.noise_scale[rows] / (
            self.stacked.grid.reference * np.minimum(self.response(rows), 1) ** 2
        )


def local_significance(sums: Array) -> Array:
    return np.asarray(significances(sums[:, columns.SCORE].copy(), *EigenvalueQuadrature.from_sums(sums)))


def _restored(stacked: StackedLikelihood, noise_scale: Array) -> tuple[Array, Array]:
    """Jumps go back where they meet beyond chance, or where an axion that the other scans allow could make them."""
    rows, taken = stacked.sums.find_rows(stacked.jump_sums.indices), stacked.jump_sums.values
    restored, maybe_clipped = np.zeros((2, len(stacked.sums.indices)), bool)
    if not rows.size:
        return restored, maybe_clipped
    jumped = taken[:, columns.JUMPED]
    scans, score, trace, square = stacked.sums.values[
        :, [columns.SCANS, columns.SCORE, columns.TRACE, columns.SQUARE]
    ][rows].T
    rate = jumped.sum() / stacked.sums.values[:, columns.SCANS].sum()
    chance = special.betainc(np.maximum(jumped, 1), scans - jumped + 1, rate)
    pile_up = (jumped > 1) & (chance * len(restored) * _PLACES_PER_MASS < _CHANCE_PILE_UP)

    others = scans - jumped
    degrees_of_freedom = np.maximum(np.minimum(trace**2 / np.maximum(square, 1e-300), 2 * others), 1)
    variance = (
        score / np.maximum(others, 1) * degrees_of_freedom / special.chdtri(degrees_of_freedom, 1 - _ALLOWED)
    )
    # A jump counts with its whole size, also at a mass that sees only a part of it.
    squares = np.zeros(len(restored))
    squares[rows] = taken[:, columns.SCORE] / np.maximum(jumped, 1)
    squares = ndimage.maximum_filter1d(squares, 4 * _PEAK_REACH + 1)[rows]
    allowed = (others == 0) | (squares < _LARGEST_SQUARE * variance)
    restored[rows] = pile_up
    restored[rows] = ndimage.maximum_filter1d(restored, 2 * _PEAK_REACH + 1)[rows] | (allowed & (jumped > 0))
    maybe_clipped[rows] = (jumped > 0) & (variance * others > _TRUNCATED * noise_scale[rows] * trace)
    return restored, maybe_clipped & ~restored
