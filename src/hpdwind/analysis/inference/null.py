"""The null hypothesis. Almost no mass holds an axion, so over the masses the significance has to be 0 ± 1.

Pooling all scans shows errors of the noise that are too small for any one of them. Two numbers correct them.
The `level` is the mean score over the expected one, as a smooth function of the mass. The `width` is the
scatter of the significance that is then left, as noise that is not Gaussian causes.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.signal on first use, which the ranks never reach
import xarray as xr
from scipy import ndimage

from ...arrays import Array
from ...errors import mass_text
from ...variables import variable
from ..likelihood import columns
from ..quality.baseline import robust_scatter

_LARGEST_MEAN, _LARGEST_WIDTH_ERROR = 0.25, 0.15  # that leave a 95% limit its coverage to a few percent
_CHANCE = 4.5  # standard errors; 32 comparisons pass it once in 4,000 searches
_MASSES_PER_FLUCTUATION = 8  # neighbours on the lattice share most of their noise
_MASSES_PER_REGION, _MAX_REGIONS = 500, 15

_BIN = 64  # masses, which hold several peaks' widths
_MIN_BINS = 8  # for a level to be measured
_NARROWEST = 4  # bins: the least rms width over which the level is smoothed
_LEVEL_GAIN = 7  # in χ², that a finer description of the level has to bring
_PEAK = 4.0  # standard errors above its neighbours, from which a bin may hold a signal and is left out
_PEAK_BINS = 15  # the neighbours
_WIDTH_SIGMAS = 2.5  # from which the width is corrected
_CLIPPED = 4.0  # widths; significances beyond them do not count toward it
_SIDE_LOBES = 16  # masses on either side of those, which do not count either


class NullMoments(NamedTuple):
    """Of the significances, without the peaks."""

    mean: float
    width: float
    error: float

    @classmethod
    def from_significances(cls, significances: Array) -> "NullMoments":
        if significances.size < 2:
            return cls(np.nan, np.nan, np.nan)
        offsets = significances - np.median(significances)
        peaks = offsets > _CLIPPED * max(robust_scatter(offsets), 1)
        calm = significances[~ndimage.maximum_filter1d(peaks, 2 * _SIDE_LOBES + 1)]
        calm = calm if calm.size > 1 else significances
        return cls(calm.mean(), calm.std(), np.sqrt(_MASSES_PER_FLUCTUATION / calm.size))

    @property
    def width_correction(self) -> float:
        return self.width if abs(self.width - 1) > _WIDTH_SIGMAS * self.error / np.sqrt(2) else 1.0

    @property
    def failure(self) -> float:
        """Above 1, it is both too far from 0 ± 1 and beyond chance."""
        chance = _CHANCE * self.error
        return max(
            abs(self.mean) / max(_LARGEST_MEAN, chance),
            abs(self.width - 1) / max(_LARGEST_WIDTH_ERROR, chance),
        )

    @property
    def likely_cause(self) -> str:
        if self.mean < -_LARGEST_MEAN:
            return "There is less noise than assumed, so true axions are excluded too often"
        if self.mean > _LARGEST_MEAN:
            return "There is more noise than assumed, such as flicker or a line, so candidates may be false"
        return "The noise's level may change along the scans, or it may not be Gaussian"


def null_level(sums: Array) -> Array:
    """At each row: 1, a constant or a smooth curve, whichever first predicts each bin from the others."""
    bins, ones = len(sums) // _BIN, np.ones(len(sums))
    if bins < _MIN_BINS:
        return ones
    starts = np.linspace(0, len(sums), bins, endpoint=False).astype(int)
    trace = np.maximum(sums[:, columns.TRACE], 1e-300)
    precision = trace**2 / np.maximum(2 * sums[:, columns.SQUARE], 1e-300)
    weights = np.maximum(np.add.reduceat(precision, starts), 1e-300)
    levels = np.add.reduceat(precision * sums[:, columns.SCORE] / trace, starts) / weights

    typical = ndimage.median_filter(levels, _PEAK_BINS, mode="mirror")
    # Neighbouring masses are not independent, so the bins' own differences give their error.
    # A level that is low by chance must not shrink it: the limits would then be too strong.
    changes = np.diff(levels) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    weights = weights / max(
        robust_scatter(changes) ** 2, _MASSES_PER_FLUCTUATION * max(np.median(typical), 1) ** 2
    )
    peaks = (levels - typical) * np.sqrt(weights) > _PEAK
    weights[ndimage.maximum_filter1d(peaks, 3)] = 0
    if not weights.any():
        return ones

    def misfit(predicted: Array) -> float:
        return float(weights @ (levels - predicted) ** 2)

    best = np.ones(bins)
    widths = bins / 2.0 ** np.arange(np.log2(bins / _NARROWEST) + 1e-9)
    for trial in (
        np.full(bins, np.average(levels, weights=weights)),
        *(_smoothed(levels, weights, w) for w in widths),
    ):
        if misfit(trial) < misfit(best) - _LEVEL_GAIN and trial.min() > 0:
            best = trial
    return np.interp(np.arange(len(sums)), starts + _BIN / 2, best)


def _smoothed(levels: Array, weights: Array, width: float) -> Array:
    """At each bin, the straight line through the others under a Gaussian. A signal so cannot lower itself."""
    offsets = np.arange(-min(int(4 * width), len(levels)), min(int(4 * width), len(levels)) + 1)
    near = np.exp(-0.5 * (offsets / width) ** 2) * (np.abs(offsets) > 1)
    mean = np.average(levels, weights=weights)

    def moment(values: Array, power: int) -> Array:
        return np.asarray(scipy.signal.fftconvolve(values, near * (offsets / width) ** power, "same"))

    # One more unit of weight draws the line to the mean where there are no data.
    count, first, second = moment(weights, 0) + 1, moment(weights, 1), moment(weights, 2) + 1
    total, slope = (moment(weights * (levels - mean), power) for power in (0, 1))
    return mean + (second * total - first * slope) / (count * second - first**2)


def check_null(masses: Array, significances: Array) -> tuple[xr.Dataset, list[str]]:
    """The mean and the width over all masses and by region, and a complaint if they fail."""
    count = int(np.clip(len(masses) // _MASSES_PER_REGION, 1, _MAX_REGIONS))
    regions = [rows for rows in np.array_split(np.arange(len(masses)), count) if rows.size]
    overall, spreads = (
        NullMoments.from_significances(significances),
        [NullMoments.from_significances(significances[rows]) for rows in regions],
    )
    check = xr.Dataset(
        {
            "null_mean": variable((), overall.mean, "1", "mean of the local significance over the masses"),
            "null_width": variable((), overall.width, "1", "its width, which should be 1"),
            "region_mass": variable(
                "region", [np.median(masses[rows]) for rows in regions], "eV", "middle of a region"
            ),
            "region_mean": variable("region", [each.mean for each in spreads], "1", "null_mean in a region"),
            "region_width": variable(
                "region", [each.width for each in spreads], "1", "null_width in a region"
            ),
        }
    )
    places = [(overall, "over all masses")]
    places += [
        (spread, f"from {mass_text(*masses[rows[[0, -1]]])}")
        for spread, rows in zip(spreads, regions, strict=True)
    ]
    warnings = [
        f"the limits and significances cannot be trusted: {place} the significance is "
        f"{spread.mean:.2f} ± {spread.width:.2f}, and not 0 ± 1. {spread.likely_cause}"
        for spread, place in places
        if spread.failure > 1
    ]
    return check, warnings[:1]
