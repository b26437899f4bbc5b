"""The criteria of a check, and whether it has passed them."""

import numpy as np
import xarray as xr
from scipy import stats

from ..variables import variable

FALSE_ALARM = 1e-3
"""The highest chance with which a statistical criterion may fail although the code is right."""

NUMERICAL_TOLERANCE = 0.01
"""The relative deviation that a cross-check allows where chance plays no part: the accuracy asked of a forecast."""

Criteria = dict[str, tuple[float, float]]
"""For the description of each criterion, the deviation that was measured and the largest that passes."""

Comparison = tuple[dict[str, xr.Variable], Criteria]
"""One part of a check: the variables that its figure shows, and its criteria."""


def max_standard_errors(comparisons: int, realisations: int) -> float:
    """Return how many Monte Carlo errors the largest of so many `comparisons` may be off by chance.

    Each error is estimated from so many `realisations`, so the deviations follow Student's t. Chance exceeds the
    result with a probability of at most `FALSE_ALARM`, however the comparisons are correlated (Bonferroni).
    """
    return float(stats.t.isf(FALSE_ALARM / (2 * comparisons), realisations - 1))


def verdict(criteria: Criteria) -> xr.Dataset:
    """Return a Dataset of `deviation`, `allowed` and `passed` for each of the `criteria`. A NaN does not pass."""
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
    """Return a line for each criterion of a check's `result`: its verdict, its deviation and the most allowed."""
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
