"""A check of the null hypothesis. Almost no mass holds an axion, so over the masses the significance is 0 ± 1."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import Array
from ..errors import mass_text
from ..variables import variable

_LARGEST_MEAN, _LARGEST_WIDTH_ERROR = 0.25, 0.15  # that leave a 95% limit its coverage to a few percent
_CHANCE = 4.5  # standard errors; 32 comparisons pass it once in 4,000 searches
_MASSES_PER_FLUCTUATION = 4  # neighbours on the grid share most of their noise
_QUANTILE_ERROR = 1.25  # of the median and of the width, in units of 1/√(independent values)
_QUARTILES_APART = 1.349  # in a unit Gaussian
_MASSES_PER_REGION, _MOST_REGIONS = 500, 15


class _Spread(NamedTuple):
    """From the quartiles, which an axion and its side lobes do not move."""

    mean: float
    width: float
    error: float

    @classmethod
    def of(cls, significances: Array) -> "_Spread":
        if not significances.size:
            return cls(np.nan, np.nan, np.nan)
        low, middle, high = np.quantile(significances, [0.25, 0.5, 0.75])
        error = _QUANTILE_ERROR * np.sqrt(_MASSES_PER_FLUCTUATION / significances.size)
        return cls(middle, (high - low) / _QUARTILES_APART, error)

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
            return "There is more noise than assumed, such as jumps, flicker or a line, so candidates may be false"
        return "The noise's level may change along the scans, or it may not be Gaussian"


def check_null(result: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The mean and the width over all masses and by region, and a complaint if they fail."""
    crossed = np.isfinite(result.local_significance.values)
    masses, significances = result.mass.values[crossed], result.local_significance.values[crossed]
    count = int(np.clip(len(masses) // _MASSES_PER_REGION, 1, _MOST_REGIONS))
    regions = [rows for rows in np.array_split(np.arange(len(masses)), count) if rows.size]
    overall, spreads = _Spread.of(significances), [_Spread.of(significances[rows]) for rows in regions]
    check = xr.Dataset(
        {
            "null_mean": variable((), overall.mean, "1", "centre of the local significance over the masses"),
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
    complaints = [
        f"the limits and significances cannot be trusted: {place} the significance is "
        f"{spread.mean:.2f} ± {spread.width:.2f}, and not 0 ± 1. {spread.likely_cause}"
        for spread, place in places
        if spread.failure > 1
    ]
    return check, complaints[:1]
