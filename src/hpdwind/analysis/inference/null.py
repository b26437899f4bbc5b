"""The null hypothesis. Almost no mass holds an axion, so over the masses the significance has to be 0 ± 1.

All scans together show errors of the noise that are too small for any one of them. Two numbers correct them. The
noise's scale s is the mean score over the expected one, as a smooth function of the mass. The width w is the scatter
of the significance that is then left, as noise that is not Gaussian causes.

Suppose that the true noise is s times the assumed one. Then the mean of V is s Σλ + g² Σλ². The signal's term does
not depend on s, or on the noise's shape. Dividing V by s, and multiplying the resulting g² by s, therefore restores
the null and leaves the response right. s is the mean of V/Σλ over neighbouring masses, without peaks and without the
mass itself. It is 1, a constant or a smooth curve, whichever predicts those masses best. If the significances still
scatter by w, all sums are divided by w², which gives the distribution of that many times fewer scans. A search of
over 262,144 masses measures s and w in ranges, each with 4,096 more masses on either side. Measuring w takes at least
128 masses, since one axion's peak could cover most of fewer.

Under 512 masses cannot measure s. They take the variance of all scans' residuals, if that is under 1 by 2.5 standard
errors.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from ...arrays import Array
from ...errors import mass_text
from ...variables import variable
from ..likelihood import columns
from ..quality import thresholds
from ..quality.baseline import robust_scatter

_MASSES_PER_REGION, _MAX_REGIONS = 500, 15  # in which the null is checked, besides over all masses
_MASSES_PER_BIN = thresholds.MIN_CANDIDATE_GAP  # in which the scale is measured; a bin holds a whole peak
_MIN_BINS = 8  # for a scale to be measured
_NEIGHBOUR_BINS = 15  # whose median a bin is compared with, to tell a signal from the scale
_MIN_SMOOTHING = 4  # bins: the least rms width over which the scale is smoothed
_SMOOTHING_CUTOFF = 4  # rms widths, at which the smoothing Gaussian ends


class NullMoments(NamedTuple):
    """The `mean` and the standard deviation `std` of the significances without their peaks, and the mean's `error`."""

    mean: float
    std: float
    error: float

    @classmethod
    def from_significances(cls, significances: Array) -> "NullMoments":
        """Return the moments of local `significances` at neighbouring masses. They are NaN for fewer than two."""
        if significances.size < 2:
            return cls(np.nan, np.nan, np.nan)
        offsets = significances - np.median(significances)
        is_peak = offsets > thresholds.NULL_PEAK_SIGMAS * max(robust_scatter(offsets), 1)
        kept = significances[~ndimage.maximum_filter1d(is_peak, 2 * thresholds.SIDE_LOBE_HALF_WIDTH + 1)]
        kept = kept if kept.size > 1 else significances
        return cls(kept.mean(), kept.std(), np.sqrt(thresholds.MASSES_PER_FLUCTUATION / kept.size))

    @property
    def width_correction(self) -> float:
        """The factor w by which the significances are to be divided: their `std`, or 1 if that is within chance.

        It is also 1 for so few masses that one axion's peak may cover most of them.
        """
        if self.error > np.sqrt(thresholds.MASSES_PER_FLUCTUATION / thresholds.MIN_NULL_MASSES):
            return 1.0
        return self.std if abs(self.std - 1) > thresholds.NULL_WIDTH_SIGMAS * self.error / np.sqrt(2) else 1.0

    @property
    def fails(self) -> bool:
        """Whether the moments are both too far from 0 ± 1 for a limit to hold, and beyond chance."""
        chance = thresholds.NULL_FAILURE_SIGMAS * self.error
        is_shifted = abs(self.mean) > max(thresholds.MAX_NULL_MEAN, chance)
        return is_shifted or abs(self.std - 1) > max(thresholds.MAX_NULL_WIDTH_ERROR, chance)

    @property
    def likely_cause(self) -> str:
        """A sentence on what makes a null fail in this way."""
        if self.mean < -thresholds.MAX_NULL_MEAN:
            return "There is less noise than assumed, so true axions are excluded too often"
        if self.mean > thresholds.MAX_NULL_MEAN:
            return "There is more noise than assumed, such as flicker or a line, so candidates may be false"
        return "The noise's level may change along the scans, or it may not be Gaussian"


def estimate_noise_scale(sums: Array, scan_table: xr.Dataset) -> Array:
    """Return the true variance of the noise over the assumed one at each row of the `sums`, of shape (masses,).

    It is 1, a constant, or a curve that is smooth over some width. Each is taken over the simpler ones only if it
    predicts every bin of masses from the other bins clearly better. Few masses cannot tell, and take the variance of
    all residuals in the `scan_table` if that is too low.
    """
    bins = len(sums) // _MASSES_PER_BIN
    if bins < _MIN_BINS:
        return np.full(len(sums), _residual_variance(scan_table))
    starts = np.linspace(0, len(sums), bins, endpoint=False).astype(int)
    scales, weights = _measure_bins(sums, starts)
    if not weights.any():
        return np.ones(len(sums))

    def chi_square(predicted: Array) -> float:
        return float(weights @ (scales - predicted) ** 2)

    best, constant = np.ones(bins), np.full(bins, np.average(scales, weights=weights))
    widths = bins / 2.0 ** np.arange(np.log2(bins / _MIN_SMOOTHING) + 1e-9)
    for trial in (constant, *(_smooth(scales, weights, width) for width in widths)):
        if chi_square(trial) < chi_square(best) - thresholds.MIN_NULL_SCALE_GAIN and trial.min() > 0:
            best = trial
    return np.interp(np.arange(len(sums)), starts + _MASSES_PER_BIN / 2, best)


def _residual_variance(scan_table: xr.Dataset) -> float:
    """Return the variance of all scans' residuals over the noise that they were searched with, if it is under 1.

    That would make limits too strong. A higher one only weakens them, and may be an axion's, so the result is then 1.
    """
    is_known = scan_table.scan_variance.notnull().values
    variances, freedom = scan_table.scan_variance.values[is_known], scan_table.scan_freedom.values[is_known]
    if not is_known.any():
        return 1.0
    variance = float(np.average(variances, weights=freedom))
    error = np.sqrt(2 / freedom.sum())
    return variance if variance < 1 - thresholds.NULL_WIDTH_SIGMAS * error else 1.0


def _measure_bins(sums: Array, starts: Array) -> tuple[Array, Array]:
    """Return the mean of the score over its expectation in each bin of rows, and one over that mean's variance.

    A bin that may hold a signal has no weight, and nor have its two neighbours.
    """
    trace = np.maximum(sums[:, columns.TRACE], 1e-300)
    precision = trace**2 / np.maximum(2 * sums[:, columns.SQUARE], 1e-300)
    weights = np.maximum(np.add.reduceat(precision, starts), 1e-300)
    scales = np.add.reduceat(precision * sums[:, columns.SCORE] / trace, starts) / weights

    typical = ndimage.median_filter(scales, _NEIGHBOUR_BINS, mode="mirror")
    # Neighbouring masses are not independent, so the bins' own differences give their error.
    # A scale that is low by chance must not shrink it: the limits would then be too strong.
    changes = np.diff(scales) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    min_variance = thresholds.MASSES_PER_FLUCTUATION * max(np.median(typical), 1) ** 2
    weights = weights / max(robust_scatter(changes) ** 2, min_variance)
    is_peak = (scales - typical) * np.sqrt(weights) > thresholds.NULL_PEAK_SIGMAS
    weights[ndimage.maximum_filter1d(is_peak, 3)] = 0
    return scales, weights


def _smooth(scales: Array, weights: Array, width: float) -> Array:
    """Predict each bin by a straight line through the other bins, weighted by a Gaussian of this rms `width`.

    The bin itself and its two neighbours are left out, so that a signal cannot raise its own noise.
    """
    cutoff = min(int(_SMOOTHING_CUTOFF * width), len(scales))
    offsets = np.arange(-cutoff, cutoff + 1)
    kernel = np.exp(-0.5 * (offsets / width) ** 2) * (np.abs(offsets) > 1)
    mean = np.average(scales, weights=weights)

    def moment(values: Array, power: int) -> Array:
        return np.convolve(values, kernel * (offsets / width) ** power)[cutoff : cutoff + len(values)]

    # One more unit of weight draws the line to the mean where there are no data.
    count, first, second = moment(weights, 0) + 1, moment(weights, 1), moment(weights, 2) + 1
    total, slope = (moment(weights * (scales - mean), power) for power in (0, 1))
    return mean + (second * total - first * slope) / (count * second - first**2)


def check_null(masses_ev: Array, significances: Array, share: float) -> tuple[xr.Dataset, NullMoments, str]:
    """Test that the local `significances` at these masses are 0 ± 1, over all of them and in regions.

    They are this `share` of the search's masses. Return the variables `region_…`, the moments over all these masses,
    and a warning that is empty unless the test fails.
    """
    count = max(int(min(len(masses_ev) // _MASSES_PER_REGION, _MAX_REGIONS * share)), 1)
    regions = [rows for rows in np.array_split(np.arange(len(masses_ev)), count) if rows.size]
    overall = NullMoments.from_significances(significances)
    regional = [NullMoments.from_significances(significances[rows]) for rows in regions]
    middles = [np.median(masses_ev[rows]) for rows in regions]
    table = xr.Dataset(
        {
            "region_mass": variable("region", middles, "eV", "middle of a region"),
            "region_mean": variable("region", [each.mean for each in regional], "1", "null_mean in a region"),
            "region_width": variable(
                "region", [each.std for each in regional], "1", "null_width in a region"
            ),
        }
    )
    places = [f"from {mass_text(*masses_ev[rows[[0, -1]]])}" for rows in regions]
    whole = "over all masses" if share == 1 else f"from {mass_text(*masses_ev[[0, -1]])}"
    warnings = (
        f"the limits and significances cannot be trusted: {place} the significance is "
        f"{moments.mean:.2f} ± {moments.std:.2f}, and not 0 ± 1. {moments.likely_cause}"
        for moments, place in zip([overall, *regional], [whole, *places], strict=True)
        if moments.fails
    )
    return table, overall, next(warnings, "")
