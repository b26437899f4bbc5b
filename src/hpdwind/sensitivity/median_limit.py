"""The median limit that the search would expect, for any number of scans, once it has fitted N0 and T1 in each.

Two sums over the eigenvalues of B⁻¹S fix it if they are all equal, and nearly so if they are many. For a few
scans, the search's own statistic is applied to the eigenvalues themselves.
"""

import numpy as np

from ..arrays import Array
from ..fisher.eigenvalues import scan_eigenvalues
from ..fisher.limit import equal_eigenvalue_limit
from ..fisher.line import Line
from ..fisher.points import Points
from .grid import ParameterGrid

FEW_DEGREES_OF_FREEDOM = 12
"""With more degrees of freedom in all scans together, taking the eigenvalues as equal is good to 3%."""

_CAMPAIGNS = 96  # over which the median is taken; each draws the sample offsets of its scans


def median_limit(grid: ParameterGrid, results: Array, scans: Array) -> Array:
    """Return the median limit on g in 1/GeV, of shape (experiment, scenario, *swept settings, mass).

    Where the scans are few, the spread of the eigenvalues is taken from the field with the most information. See
    docs/model.md, "The limit".

    Parameters
    ----------
    grid : ParameterGrid
        The points of the config.
    results : array of `RESULT`, shape (experiment, field, scenario, *swept settings, mass)
        For one scan.
    scans : array
        The number of scans at each field. It broadcasts against `results`.
    """
    each_field = results["fitted_information"] * scans
    information = each_field.sum(axis=1)
    signal_to_noise = (results["fitted_signal_to_noise"] * scans).sum(axis=1)
    limits = equal_eigenvalue_limit(signal_to_noise, information, grid.swept.confidence)
    few = (information > 0) & (signal_to_noise**2 < 2 * information * FEW_DEGREES_OF_FREEDOM)
    confidence = np.broadcast_to(grid.swept.confidence, grid.shape)
    for block in grid.blocks() if few.any() else ():
        experiment, field_number, scenario = block.position
        leads = each_field[experiment, :, scenario].argmax(axis=0) == field_number
        for index in map(tuple, np.argwhere(few[experiment, scenario] & leads)):
            own, line = (
                results[block.position][index],
                Line.from_winds(block.skies[block.sky_index[index]].winds()),
            )
            count = information[experiment, scenario][index] / own["fitted_information"]
            limits[experiment, scenario][index] *= unequal_eigenvalue_factor(
                block.point(index), 1 / own["cadence"], line, count, confidence[index]
            )
    return limits


def unequal_eigenvalue_factor(
    point: Points, interval: float, line: Line, scans: float, confidence: float
) -> float:
    """Return the true median limit over `equal_eigenvalue_limit`, for a few scans.

    Parameters
    ----------
    point : Points
        A row of one.
    interval : float
        The time Δt between samples, in s.
    line : Line
        The axion's line.
    scans : float
        The number of scans. Between whole numbers, the factor is interpolated.
    confidence : float
        The level of the limit, such as 0.95.
    """
    from ..analysis.inference.limits import EigenvalueQuadrature, expected_limit
    from ..analysis.likelihood.columns import POWERS

    eigenvalues = scan_eigenvalues(point, interval, line)
    powers = (eigenvalues[..., None] ** np.arange(1, POWERS + 1)).sum(axis=1)
    random = np.random.default_rng(0)
    counts, factors = sorted({max(int(np.floor(scans)), 1), max(int(np.ceil(scans)), 1)}), []
    for count in counts:
        drawn = [random.permutation(_CAMPAIGNS) % len(powers) for _ in range(count)]
        sums: Array = powers[drawn].sum(axis=0)
        medians = expected_limit(EigenvalueQuadrature.from_power_sums(sums), 0, confidence)
        first, second = count * powers[:, :2].mean(axis=0)[:, None]
        factors.append(np.sqrt(np.median(medians)) / equal_eigenvalue_limit(first, second / 2, confidence)[0])
    return float(np.interp(scans, counts, factors))
