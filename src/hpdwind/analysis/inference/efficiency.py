"""The share of g² that the search gives back of the axions that `self_check.py` has added to the scans."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..quality import thresholds


class Efficiency(NamedTuple):
    """The `share` of g² that comes back, and its standard `error`. Both are NaN if no scan was salted."""

    share: float
    error: float

    @classmethod
    def from_scan_table(cls, table: xr.Dataset) -> "Efficiency":
        """Return what the cleaning leaves, unless the whole rise of the score shows a loss that this does not."""
        salted = table[["scan_injected", "scan_returned", "scan_lost"]].compute()
        salted = salted.isel(scan=salted.scan_injected.values > 0)
        if not (count := salted.sizes["scan"]):
            return NOT_MEASURED
        total, lost = salted.scan_injected.sum().item(), salted.scan_lost.values
        # The loss goes with the signal that was drawn, unless the noise has made that rise too small to divide by.
        drawn = salted.scan_returned.values + lost
        drawn = drawn if drawn.sum() > total / 2 else salted.scan_injected.values
        # The error is the jackknife's, since one scan may hold most of what was drawn and of what was lost.
        error = (
            np.std((lost.sum() - lost) / (drawn.sum() - drawn)) * np.sqrt(count - 1) if count > 1 else np.inf
        )
        cleaning = cls(1 - lost.sum() / drawn.sum(), error)
        whole = cls(
            table.scan_returned.sum().item() / total, table.scan_returned_variance.sum().item() ** 0.5 / total
        )
        return whole if whole.is_below(cleaning.correction, thresholds.WHOLE_RISE_SIGMAS) else cleaning

    def is_below(self, value: float, sigmas: float) -> bool:
        """Return whether the share is under this `value` by more than a negligible loss and so many standard errors."""
        return self.share < value - thresholds.NEGLIGIBLE_LOSS - sigmas * self.error

    @property
    def correction(self) -> float:
        """The factor by which g² is divided: the share where it is clearly under 1, and else 1."""
        return (
            max(self.share, thresholds.MIN_EFFICIENCY)
            if self.is_below(1, thresholds.EFFICIENCY_SIGMAS)
            else 1.0
        )


NOT_MEASURED = Efficiency(np.nan, np.nan)
"""The efficiency of sums that were made without any salted scan."""
