"""The median limit that the search would expect, for any number of scans.

Two sums over the eigenvalues of B⁻¹S fix it if they are all equal, and nearly so if they are many. For a few
scans, the search's own statistic is applied to the eigenvalues themselves.
"""

import numpy as np
import scipy

from ..arrays import Array
from ..fisher.eigenvalues import scan_eigenvalues
from ..fisher.limit import equal_eigenvalue_limit
from ..fisher.line import Line
from ..fisher.points import Points

FEW_DEGREES_OF_FREEDOM = 12
"""With more in all scans together, taking the eigenvalues as equal is good to 3%."""

_CAMPAIGNS = 96  # each draws the offsets of its scans


def unequal_eigenvalue_factor(
    point: Points, interval: float, line: Line, scans: float, confidence: float
) -> float:
    """The median limit of so many `scans` at one `point`, over that for equal eigenvalues with the same two sums."""
    from ..likelihood.kernel import POWERS
    from ..likelihood.statistics import BANDS, Spectrum, significances_and_limits

    eigenvalues = scan_eigenvalues(point, interval, line)
    powers = (eigenvalues[..., None] ** np.arange(1, POWERS + 1)).sum(axis=1)
    random = np.random.default_rng(0)
    counts, factors = sorted({max(int(np.floor(scans)), 1), max(int(np.ceil(scans)), 1)}), []
    for count in counts:
        drawn = [random.permutation(_CAMPAIGNS) % len(powers) for _ in range(count)]
        sums: Array = powers[drawn].sum(axis=0)
        bands = significances_and_limits(
            sums[:, 0].copy(), *Spectrum.with_powers(sums), scipy.special.ndtri(confidence)
        )[2]
        first, second = count * powers[:, :2].mean(axis=0)[:, None]
        factors.append(
            np.sqrt(np.median(bands[BANDS.index(0)]))
            / equal_eigenvalue_limit(first, second / 2, confidence)[0]
        )
    return float(np.interp(scans, counts, factors))
