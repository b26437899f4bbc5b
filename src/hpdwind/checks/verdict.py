"""The pass or fail part of a cross-check's Dataset."""

import numpy as np
import xarray as xr
from scipy import stats

from ..variables import variable

FALSE_ALARM = 1e-3
"""At most this often does one statistical criterion fail although all is right."""


def max_standard_errors(comparisons: int, realisations: int) -> float:
    """The largest of `comparisons` deviations that chance allows, in Monte Carlo errors (Bonferroni)."""
    return float(stats.t.isf(FALSE_ALARM / (2 * comparisons), realisations - 1))


def verdict(criteria: dict[str, tuple[float, float]]) -> xr.Dataset:
    """From each criterion's measured deviation and the most that it may be."""
    measured, allowed = np.array(list(criteria.values())).T
    return xr.Dataset(
        {
            "deviation": variable("criterion", measured, "1", "measured deviation"),
            "allowed": variable("criterion", allowed, "1", "largest deviation that passes"),
            "passed": variable("criterion", measured <= allowed, "1", "whether the criterion is met"),
        },
        coords={"criterion": variable("criterion", list(criteria), "1", "what is compared")},
    )


def describe(result: xr.Dataset) -> str:
    rows = zip(
        result.criterion.values,
        result.deviation.values,
        result.allowed.values,
        result.passed.values,
        strict=True,
    )
    return "\n".join(
        f"{'passed' if passed else 'FAILED'}  {name}: {measured:.3g} (at most {allowed:.3g})"
        for name, measured, allowed, passed in rows
    )
