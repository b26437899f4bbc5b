"""The excesses of a search, and what is known of each."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri_exp

from ...arrays import Array
from ...physics.apparatus import Fields
from ...scan import Scan
from ...variables import texts, variable
from ..likelihood import columns
from ..likelihood._kernel.kernel import ScanLabels
from ..likelihood.accumulate import MASSES_PER_BLOCK, build_tasks
from ..likelihood.mass_grid import MassGrid
from ..quality.glitches import fit_scan
from ..settings import SearchSettings
from . import vetoes
from .calibration import CalibratedStack

_SAME_PEAK = 64  # masses of the lattice; a peak and its side lobes span up to this many
# Candidates whose steps are kept, and scans that are read again for them.
_MAX_FOLLOWED, _MAX_SCANS = 6, 200


def global_significance(local: Array, everywhere: Array) -> Array:
    """Allowing for all masses, by the upcrossings of 1σ (Gross and Vitells, arXiv:1005.1891). At least 0."""
    upcrossings = max(int(np.sum((everywhere[:-1] < 1) & (everywhere[1:] >= 1))), 1)
    expected = np.logaddexp(log_ndtr(-local), np.log(upcrossings) - (local**2 - 1) / 2)
    expected = np.minimum(expected, log_ndtr(-local) + np.log(np.isfinite(everywhere).sum()))
    chance = np.where(expected < -30, expected, np.log(-np.expm1(-np.exp(np.maximum(expected, -30)))))
    return np.asarray(np.maximum(-ndtri_exp(chance), 0))


def candidates(result: xr.Dataset, calibrated: CalibratedStack, settings: SearchSettings) -> xr.Dataset:
    """One for each cluster of masses above the threshold, the most significant first."""
    local, statistic, grid = (
        result.local_significance.values,
        result.test_statistic.values,
        calibrated.stacked.grid,
    )
    indices = np.rint(grid.fractional_index(result.mass.values)).astype(np.int64)
    above = np.flatnonzero(local >= settings.threshold)
    clusters = np.split(above, 1 + np.flatnonzero(np.diff(indices[above]) > _SAME_PEAK)) if above.size else []
    peaks = np.array(
        sorted((rows[local[rows].argmax()] for rows in clusters), key=lambda row: -local[row]), int
    )
    masses, rows = result.mass.values[peaks], calibrated.stacked.sums.find_rows(indices[peaks])
    sums = calibrated.sums(rows)
    reasons = (
        "; ".join(vetoes.vetoes(row, cut, vetoes.is_on_a_line(mass, grid.step, settings.known_lines)))
        for row, cut, mass in zip(
            sums, calibrated.sums(rows, np.zeros_like(calibrated.restored)), masses, strict=True
        )
    )
    modulation = np.array([vetoes.modulation(row) for row in sums]).reshape(-1, 2).T
    table = {
        "mass": (masses, "eV", "axion mass"),
        "test_statistic": (statistic[peaks], "1", "test statistic"),
        "coupling": (
            result.coupling_fit.values[peaks] * _rise(result, peaks),
            "1/GeV",
            "g_aNN at the top of the peak",
        ),
        "local_significance": (local[peaks], "1", "in standard deviations"),
        "global_significance": (
            global_significance(local[peaks], local),
            "1",
            "allowing for all masses searched",
        ),
        "top_scan": (sums[:, columns.TOP_SCAN].astype(int), "1", "the scan that contributes most"),
        "top_scan_share": (
            np.array(list(map(vetoes.top_scan_fraction, sums))),
            "1",
            "that scan's share of the excess",
        ),
        "glitch": (
            np.array(list(map(vetoes.is_glitch, sums)), bool),
            "1",
            "one scan carries most of the excess, and the others show under 3 sigma",
        ),
        "veto": (texts(reasons), "1", "why it is no axion; empty if it survives"),
        "modulation": (modulation[0], "1", "share of the excess that follows the wind: 1 for an axion"),
        "modulation_error": (modulation[1], "1", "its standard error"),
    }
    return xr.Dataset({f"candidate_{name}": variable("candidate", *column) for name, column in table.items()})


def _rise(result: xr.Dataset, peaks: Array) -> Array:
    """Of g from each peak's highest mass to its top between two masses, by a parabola through three values of g²."""
    padded = np.pad(result.coupling_squared.values, 1, constant_values=np.nan)
    left, middle, right = padded[peaks + np.arange(3)[:, None]]
    is_top = (middle > left) & (middle > right)
    gain = np.divide(
        (right - left) ** 2, 8 * middle * (2 * middle - left - right), np.zeros(len(peaks)), where=is_top
    )
    return np.sqrt(1 + gain)


def candidate_steps(
    result: xr.Dataset, scans: Sequence[Scan], fields: Fields, settings: SearchSettings
) -> xr.Dataset:
    """The signed step of the first candidates in an even choice of the scans, with their jumps left in."""
    grid = MassGrid(result.lattice_step.item(), result.lattice_reference.item())
    # Those that survive come first.
    followed = np.argsort(result.candidate_veto.values != "", kind="stable")[:_MAX_FOLLOWED]
    masses = result.candidate_mass.values[followed]
    crosses = (result.scan_lowest_mass.values[:, None] < masses) & (
        masses < result.scan_highest_mass.values[:, None]
    )
    crossing = np.flatnonzero(crosses.any(axis=1))
    chosen = np.union1d(
        crossing[:: 1 + len(crossing) // _MAX_SCANS], result.candidate_top_scan.values[followed]
    )
    steps = []
    for number in chosen.astype(int).tolist():
        own = replace(settings, averaged=bool(result.scan_averages.values[number]))
        for fit in fit_scan(scans[number], fields, own):
            for mass in masses[crosses[number]]:
                index = round(float(grid.fractional_index(mass)))
                for part in build_tasks(fit, grid, (index, index)):
                    sums = part.alone(ScanLabels(number, 0, 0, 1.0), fit.with_outliers_back())
                    steps.append((mass, number, sums[0, columns.STEPS, index % MASSES_PER_BLOCK]))
    return step_table(steps)


def step_table(steps: Iterable[Sequence[float]]) -> xr.Dataset:
    """From rows of a mass, a scan's number and its step there."""
    masses, numbers, sizes = np.array(list(steps), float).reshape(-1, 3).T
    return xr.Dataset(
        {
            "step_mass": variable("step", masses, "eV", "mass of a candidate"),
            "step_scan": variable("step", numbers.astype(int), "1", "number of a scan that crosses it"),
            "step_size": variable("step", sizes, "1", "that scan's step there, in standard deviations"),
        }
    )
