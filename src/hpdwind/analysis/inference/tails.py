"""The tails of the null hypothesis: outliers of single scans, which the cleaning left or put back.

A few of them may meet at one mass, far more often than Gaussian noise makes such a score. Where the search shows that
it has outliers, their measured rate enters the global significance. See docs/candidates.md, "The global significance".

The search first asks whether one scan carries more of its peaks than noise or axions would explain. Gaussian noise
passes that test, even with a hundred axions in it, and nothing changes. Otherwise the search warns that the tails are
heavy, and stores the `outlier_rate` per scan and mass. It then adds the chance that k outliers meet anywhere and that
noise gives the rest of the score, for every k. The rate of each size is measured at the other masses.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, special

from ...arrays import Array
from ..likelihood import columns
from ..likelihood.columns import SCANS, SCORE, SQUARE, TOP_SCORE, TOP_TRACE, TRACE
from ..quality import thresholds
from .calibration import CalibratedStack
from .limits import EigenvalueQuadrature, significances
from .vetoes import AxionHypothesis

_MAX_PEAKS = 300  # that are tested, the highest first, which bounds the time
_MAX_MEETING, _SIZES = 30, 24  # the most outliers that are tried at one mass, and how many sizes of them


class Outliers(NamedTuple):
    """The outliers of a search, by mass.

    `sizes` is the top scan's score over the mean Σλ of the `scans` that cross the mass, or 0 where it is no outlier.
    """

    rows: Array
    sizes: Array
    scans: Array

    @classmethod
    def measure(cls, calibrated: CalibratedStack, with_glitches: Array) -> "Outliers":
        """Return the outliers, with the cuts undone `with_glitches`. There are none unless the tails are heavy."""
        batches = calibrated.batches(np.arange(len(with_glitches)))
        rows = np.concatenate(batches)
        excess, sizes, scans = np.hstack(
            [_describe(calibrated.sums(each, with_glitches)) for each in batches]
        )
        highest = ndimage.maximum_filter1d(excess, 2 * thresholds.MIN_CANDIDATE_GAP + 1)
        peaks = np.flatnonzero((excess == highest) & (excess > thresholds.MIN_TAIL_EXCESS))
        peaks = peaks[np.argsort(-excess[peaks])[:_MAX_PEAKS]]
        return cls(rows, sizes * are_heavy(calibrated.sums(rows[peaks], with_glitches)), scans)

    def log_expected(self, place: int, row: Array, most: float) -> float:
        """Return ln of the expected number of excesses like a candidate's, anywhere, that outliers make.

        The candidate has the sums `row`, at the row `place` of the stack. One outlier is its top scan. Suppose that
        k − 1 more have the size x or above, and that Gaussian noise gives the remaining score. The chance is that of
        k of its scans at the rate of that size, times that of the noise. If more than k scans have a glitch, the
        others have an outlier of any size. Each k up to the `most` counts with its likeliest x.
        """
        size, scans = row[TOP_SCORE] / row[TRACE] * row[SCANS], row[SCANS]
        is_outlier = self.sizes > 0
        if size < (smallest := self.sizes[is_outlier].min(initial=np.inf)):
            return -np.inf
        outliers = self.sizes[is_outlier & (np.abs(self.rows - place) > thresholds.MIN_CANDIDATE_GAP)]
        sizes = np.geomspace(size, smallest, _SIZES)
        # A size that was never seen is as common as if it had been seen once.
        seen = np.sum(outliers >= sizes[:, None], axis=1) + thresholds.MASSES_PER_FLUCTUATION
        rates = np.minimum(seen / self.scans.sum(), 1)
        jumped = max(row[columns.JUMPED], 1)
        fewest, most = max(jumped - _MAX_MEETING, 1), np.clip(most, jumped, jumped + _MAX_MEETING)
        meeting = np.arange(fewest, most + 1)[:, None]
        left = row[SCORE] - row[TOP_SCORE] - (meeting - 1) * (sizes - 1) * row[TRACE] / scans
        values, counts = (each.repeat(left.size, 0) for each in EigenvalueQuadrature.from_sums(row[None]))
        others = max(1 - row[TOP_TRACE] / row[TRACE], 1 / scans)
        noise = significances(left.ravel(), values, counts * others).reshape(left.shape)
        chances = special.betainc(meeting, scans - meeting + 1, np.where(meeting > 1, rates, rates[0]))
        smaller = jumped - meeting
        chances *= np.where(
            smaller > 0, special.betainc(np.maximum(smaller, 1), scans - jumped + 1, rates[-1]), 1
        )
        with np.errstate(divide="ignore"):
            log_chances = np.log(chances) + special.log_ndtr(-noise)
        trials = len(self.rows) / thresholds.MASSES_PER_FLUCTUATION
        return float(np.log(trials) + special.logsumexp(log_chances.max(axis=1)))


def _describe(sums: Array) -> Array:
    """Return the excess of the score in its standard deviations, and the `sizes` and `scans` of `Outliers`."""
    last = columns.POWER_SUMS + columns.POWERS - 1
    # A scan's tail is heaviest if all of its Σλ is in the largest eigenvalues.
    largest = np.minimum(sums[:, last] / sums[:, last - 1], sums[:, TOP_TRACE])
    chance = sums[:, SCANS] * special.chdtrc(sums[:, TOP_TRACE] / largest, sums[:, TOP_SCORE] / largest)
    sizes = np.where(
        chance < thresholds.OUTLIER_CHANCE, sums[:, TOP_SCORE] / sums[:, TRACE] * sums[:, SCANS], 0
    )
    return np.array([(sums[:, SCORE] - sums[:, TRACE]) / np.sqrt(2 * sums[:, SQUARE]), sizes, sums[:, SCANS]])


def are_heavy(peaks: Array) -> bool:
    """Return whether one scan carries too many of the `peaks`, which are sums of shape (peaks, COLUMNS).

    The chance of the top scan's share is about uniform, or larger, for noise and for axions of any strength alike.
    The j-th smallest of n uniform chances has a beta distribution. The first few are left out, as they give no rate.
    """
    chances = np.sort([AxionHypothesis(row).top_scan_chance for row in peaks])
    ranks = np.arange(thresholds.CHANCE_GLITCHES, len(peaks))
    so_small = special.betainc(
        ranks + 1, len(peaks) - ranks, np.minimum(thresholds.SELECTION_FACTOR * chances[ranks], 1)
    )
    return bool(np.any(so_small * len(ranks) < thresholds.HEAVY_TAILS_CHANCE))


def expected_from_outliers(calibrated: CalibratedStack, rows: Array) -> tuple[Array, float]:
    """Return `Outliers.log_expected` for the candidates at these `rows`, and the rate of outliers per scan and mass.

    Each candidate is also compared with all glitches. If its own went back, those that stay cut could have met too.
    And else its top scan may hold what a cut has left of a pulse, or one that was just too small to be cut.
    """
    stacked = calibrated.stacked
    left = with_cut = Outliers.measure(calibrated, calibrated.restored)
    if rows.size and stacked.jump_sums.indices.size:
        with_cut = Outliers.measure(calibrated, np.isin(stacked.sums.indices, stacked.jump_sums.indices))
    # Where the cleaning leaves no outliers, only the scans with a glitch can have one.
    most = SCANS if left.sizes.any() else columns.JUMPED
    log_expected = [
        with_cut.log_expected(place, row, row[most])
        if calibrated.restored[place]
        else max(left.log_expected(place, row, row[most]), with_cut.log_expected(place, row, 1))
        for place, row in zip(rows, calibrated.sums(rows), strict=True)
    ]
    rate = max(np.count_nonzero(each.sizes) / max(each.scans.sum(), 1) for each in (left, with_cut))
    return np.array(log_expected), rate


def tail_warnings(result: xr.Dataset) -> list[str]:
    """Return a list with a warning if the tails of a search's `result` are heavy."""
    warning = (
        f"the tails are heavy: a scan has an outlier at {result.outlier_rate.item():.2%} of its masses, as bursts or "
        "pulses make. The global significances allow for them, but the local ones are too high"
    )
    return [warning] if result.outlier_rate else []
