"""The tails of the null hypothesis: outliers of single scans, which the cleaning left or put back.

A few of them may meet at one mass, far more often than Gaussian noise makes such a score. Where the search shows that
it has outliers, their measured rate enters the global significance. See docs/candidates.md, "The global significance".

The search first asks whether one scan carries more of its peaks than noise or axions would explain. Gaussian noise
passes that test, even with a hundred axions in it, and nothing changes. Otherwise the search warns that the tails are
heavy, and stores the `outlier_rate` per scan and mass. A candidate then has two pieces of evidence, and the chance of
each is measured at the other masses:

- Its score with all glitches cut. Outliers that were too small to be cut, or that a cut has left, add to that.
- The number of its scans that have a glitch, if these went back. Their size says nothing, since a glitch may have any.

The product p of two independent chances is that small with the chance p (1 − ln p), as in Fisher's method.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, special

from ...arrays import Array, Number
from ..likelihood import columns
from ..likelihood.columns import JUMPED, SCANS, SCORE, SQUARE, TOP_SCORE, TOP_TRACE, TRACE
from ..quality import thresholds
from .calibration import CalibratedStack, chance_of_at_least
from .limits import EigenvalueQuadrature, local_significance, significances
from .vetoes import AxionHypothesis

_MAX_PEAKS = 300  # that are tested, the highest first, which bounds the time
_MAX_MEETING, _SIZES = 30, 24  # the most outliers that are tried at one mass, and how many sizes of them
_TESTS = 2  # that a mass may pass by chance: with its glitches, and without them


class Outliers(NamedTuple):
    """The outliers at the `rows` of a search's sums, and whether its tails `are_heavy`.

    So many `scans` cross each row, of which so many have `jumped` there. `sizes` is the top scan's score over the mean
    Σλ of the scans, or 0 where it is no outlier.
    """

    rows: Array
    sizes: Array
    scans: Array
    jumped: Array
    are_heavy: bool

    @classmethod
    def measure(cls, calibrated: CalibratedStack, with_glitches: Array) -> "Outliers":
        """Return the outliers, with the cuts undone at the rows `with_glitches`."""
        batches = calibrated.batches(np.arange(len(with_glitches)))
        rows = np.concatenate(batches)
        excess, *by_row = np.hstack([_describe(calibrated.sums(each, with_glitches)) for each in batches])
        highest = ndimage.maximum_filter1d(excess, 2 * thresholds.MIN_CANDIDATE_GAP + 1)
        peaks = np.flatnonzero((excess == highest) & (excess > thresholds.MIN_TAIL_EXCESS))
        peaks = peaks[np.argsort(-excess[peaks])[:_MAX_PEAKS]]
        sizes, scans, jumped = by_row
        return cls(rows, sizes, scans, jumped, are_heavy(calibrated.sums(rows[peaks], with_glitches)))

    def _elsewhere(self, values: Array, place: int) -> Array:
        """Return those `values` of all rows that are not 0, and lie beyond the peak at the row `place`."""
        return values[(values > 0) & (np.abs(self.rows - place) > thresholds.MIN_CANDIDATE_GAP)]

    def _rate(self, seen: Number) -> Array:
        """Return the rate per scan and mass of what was `seen` so often. Once more is added, so that it is never 0."""
        return np.minimum((seen + thresholds.MASSES_PER_FLUCTUATION) / self.scans.sum(), 1)

    def log_chance_of_glitches(self, place: int, row: Array) -> float:
        """Return ln of the chance that so many scans have a glitch as in the sums `row`, which lie at `place`."""
        rate = self._rate(self._elsewhere(self.jumped, place).sum())
        return float(_log_at_least(row[JUMPED], row[SCANS], rate))

    def log_chance_of_score(self, place: int, row: Array) -> float:
        """Return ln of the chance that outliers make the score of the sums `row`, which lie at `place`.

        One outlier is the top scan. Suppose that k − 1 more have the size x or above, and that Gaussian noise gives the
        remaining score. The chance is that of k scans at the rate of that size, times that of the noise. Each k counts
        with its likeliest x.
        """
        size, scans = row[TOP_SCORE] / row[TRACE] * row[SCANS], row[SCANS]
        if size < (smallest := self.sizes[self.sizes > 0].min(initial=np.inf)):
            return -np.inf
        sizes = np.geomspace(size, smallest, _SIZES)
        rates = self._rate(np.sum(self._elsewhere(self.sizes, place) >= sizes[:, None], axis=1))
        meeting = np.arange(1, np.clip(scans, 1, _MAX_MEETING) + 1)[:, None]
        left = row[SCORE] - row[TOP_SCORE] - (meeting - 1) * (sizes - 1) * row[TRACE] / scans
        values, counts = (each.repeat(left.size, 0) for each in EigenvalueQuadrature.from_sums(row[None]))
        others = max(1 - row[TOP_TRACE] / row[TRACE], 1 / scans)
        noise = significances(left.ravel(), values, counts * others).reshape(left.shape)
        log_meet = _log_at_least(meeting, scans, np.where(meeting > 1, rates, rates[0]))
        return float(special.logsumexp((log_meet + special.log_ndtr(-noise)).max(axis=1)))


def _log_at_least(count: Number, scans: float, rate: Number) -> Array:
    """Return ln of the binomial chance that at least `count` of so many `scans` have what comes at this `rate`."""
    return np.log(np.maximum(chance_of_at_least(count, scans, rate), np.finfo(float).tiny))


def _describe(sums: Array) -> Array:
    """Return the excess of the score in its standard deviations, and the `sizes`, `scans` and `jumped`."""
    last = columns.POWER_SUMS + columns.POWERS - 1
    # A scan's tail is heaviest if all of its Σλ is in the largest eigenvalues.
    largest = np.minimum(sums[:, last] / sums[:, last - 1], sums[:, TOP_TRACE])
    chance = sums[:, SCANS] * special.chdtrc(sums[:, TOP_TRACE] / largest, sums[:, TOP_SCORE] / largest)
    sizes = np.where(
        chance < thresholds.OUTLIER_CHANCE, sums[:, TOP_SCORE] / sums[:, TRACE] * sums[:, SCANS], 0
    )
    excess = (sums[:, SCORE] - sums[:, TRACE]) / np.sqrt(2 * sums[:, SQUARE])
    return np.array([excess, sizes, sums[:, SCANS], sums[:, JUMPED]])


def are_heavy(peaks: Array) -> bool:
    """Return whether one scan carries too many of the `peaks`, which are sums of shape (peaks, COLUMNS).

    The chance of the top scan's share is about uniform, or larger, for noise and for axions of any strength alike.
    The number of chances under a bound is then binomial. The first few are left out, as they give no rate.
    """
    chances = np.sort([AxionHypothesis(row).top_scan_chance for row in peaks])
    ranks = np.arange(thresholds.CHANCE_GLITCHES, len(peaks))
    so_small = chance_of_at_least(
        ranks + 1, len(peaks), np.minimum(thresholds.SELECTION_FACTOR * chances[ranks], 1)
    )
    return bool(np.any(so_small * len(ranks) < thresholds.HEAVY_TAILS_CHANCE))


def expected_from_outliers(calibrated: CalibratedStack, rows: Array) -> tuple[Array, float]:
    """Return ln of the number of excesses that outliers make anywhere, for the candidates at these `rows`.

    The rate of outliers per scan and mass is returned too. There are none unless the tails are heavy.
    """
    stacked, nowhere = calibrated.stacked, np.zeros_like(calibrated.restored)
    left = uncut = Outliers.measure(calibrated, nowhere)
    if rows.size and stacked.jump_sums.indices.size:
        uncut = Outliers.measure(calibrated, np.isin(stacked.sums.indices, stacked.jump_sums.indices))
    if not (left.are_heavy or uncut.are_heavy):
        return np.full(len(rows), -np.inf), 0.0
    log_chances = []
    for place, row, cleaned in zip(rows, calibrated.sums(rows), calibrated.sums(rows, nowhere), strict=True):
        log_chance = left.log_chance_of_score(place, cleaned)
        if calibrated.restored[place]:
            by_noise = special.log_ndtr(-local_significance(cleaned[None])[0])
            log_both = min(np.logaddexp(log_chance, by_noise), 0) + uncut.log_chance_of_glitches(place, row)
            log_chance = log_both + np.log1p(-log_both)
        log_chances.append(log_chance)
    rate = max(np.count_nonzero(each.sizes) / each.scans.sum() for each in (left, uncut))
    trials = _TESTS * len(left.rows) / thresholds.MASSES_PER_FLUCTUATION
    return np.array(log_chances) + np.log(trials), rate


def tail_warnings(result: xr.Dataset) -> list[str]:
    """Return a list with a warning if the tails of a search's `result` are heavy."""
    warning = (
        f"the tails are heavy: a scan has an outlier at {result.outlier_rate.item():.2%} of its masses, as bursts or "
        "pulses make. The global significances allow for them, but the local ones are too high"
    )
    return [warning] if result.outlier_rate else []
