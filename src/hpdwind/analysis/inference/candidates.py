"""The excesses of a search, and what is known of each: the variables `candidate_…` and `step_…` of a result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri_exp

from ...arrays import Array, Number
from ...physics.apparatus import Fields
from ...physics.low_pass import LowPass
from ...scan import Scan
from ...variables import texts, variable
from ..likelihood import columns
from ..likelihood.accumulate import sums_at
from ..likelihood.mass_grid import MassGrid
from ..likelihood.stack import stored_grid
from ..quality import thresholds
from ..quality.cleaning import clean_scans, split_into_groups
from ..settings import SearchSettings
from . import tails, vetoes
from .calibration import CalibratedStack

_MAX_FOLLOWED, _MAX_SCANS = 6, 200  # candidates whose steps are kept, and scans that are read again for them
_RARE = -30  # ln of an expected number of excesses so small that it is the chance of one, to double precision

_LABELS = {
    "mass": ("eV", "axion mass"),
    "test_statistic": ("1", "test statistic"),
    "coupling": ("1/GeV", "g_aNN at the top of the peak"),
    "local_significance": ("1", "in standard deviations"),
    "log_by_outliers": ("1", "ln of the number of such excesses that outliers of single scans make"),
    "top_scan": ("1", "the scan that contributes most"),
    "top_scan_share": ("1", "that scan's share of the excess"),
    "glitch": ("1", "one scan carries most of the excess, and the others show under 3 sigma"),
    "veto": ("1", "why it is no axion; empty if it survives"),
    "untested": ("1", "the vetoes that have no power there"),
    "modulation": ("1", "share of the excess that follows the wind: 1 for an axion"),
    "modulation_error": ("1", "its standard error"),
}


def global_significance(local: Array, everywhere: Array, log_by_outliers: Number = -np.inf) -> Array:
    """Return the significance in σ of excesses with these `local` ones, allowing for all masses that were searched.

    `everywhere` is the local significance at each of those masses. Its N upcrossings of 1σ predict N exp[(1 − z²)/2]
    excesses above z (Gross and Vitells, arXiv:1005.1891), though no more than independent masses would give.
    `log_by_outliers` is ln of the number that outliers of single scans add. The result is 0 where such an excess is
    expected anyway.
    """
    upcrossings = max(int(np.sum((everywhere[:-1] < 1) & (everywhere[1:] >= 1))), 1)
    log_expected = np.logaddexp(log_ndtr(-local), np.log(upcrossings) - (local**2 - 1) / 2)
    log_expected = np.minimum(log_expected, log_ndtr(-local) + np.log(np.isfinite(everywhere).sum()))
    log_expected = np.logaddexp(log_expected, log_by_outliers)
    log_chance = np.log(-np.expm1(-np.exp(np.maximum(log_expected, _RARE))))
    return np.asarray(np.maximum(-ndtri_exp(np.where(log_expected < _RARE, log_expected, log_chance)), 0))


def find_candidates(
    result: xr.Dataset, calibrated: CalibratedStack, settings: SearchSettings, share: float
) -> tuple[xr.Dataset, float]:
    """Return the candidates in a `result` of `compute_limits`, for `rank_candidates`, and the rate of outliers.

    A candidate is a cluster of masses whose local significance reaches the threshold of the `settings`. The result
    has this `share` of the search's masses.
    """
    local, grid = result.local_significance.values, calibrated.stacked.grid
    indices = np.rint(grid.fractional_index(result.mass.values)).astype(np.int64)
    peaks = _find_peaks(indices, local, settings.threshold)
    masses, rows = result.mass.values[peaks], calibrated.stacked.sums.find_rows(indices[peaks])
    sums, cleaned = calibrated.sums(rows), calibrated.sums(rows, np.zeros_like(calibrated.restored))
    on_lines = [vetoes.is_on_a_line(mass, grid.step, settings.known_lines) for mass in masses]
    verdicts = list(map(vetoes.apply_vetoes, sums, cleaned, on_lines))
    log_by_outliers, outlier_rate = tails.expected_from_outliers(calibrated, rows)
    modulation, modulation_error = np.reshape([vetoes.modulated_fraction(row) for row in sums], (-1, 2)).T
    table = {
        "mass": masses,
        "test_statistic": result.test_statistic.values[peaks],
        "coupling": result.coupling_fit.values[peaks] * _rise_to_top(result.coupling_squared.values, peaks),
        "local_significance": local[peaks],
        "log_by_outliers": log_by_outliers - np.log(share),
        "top_scan": sums[:, columns.TOP_SCAN].astype(int),
        "top_scan_share": np.array([vetoes.top_scan_fraction(row) for row in sums]),
        "glitch": np.array([vetoes.is_glitch(row) for row in sums], bool),
        "veto": texts("; ".join(reasons) for reasons, _ in verdicts),
        "untested": texts(", ".join(untested) for _, untested in verdicts),
        "modulation": modulation,
        "modulation_error": modulation_error,
    }
    variables = {
        f"candidate_{name}": variable("candidate", each, *_LABELS[name]) for name, each in table.items()
    }
    return xr.Dataset(variables), outlier_rate


def rank_candidates(found: xr.Dataset, everywhere: Array, grid: MassGrid) -> xr.Dataset:
    """Return the table of the candidates that were `found` in all ranges of masses, the most significant first.

    `everywhere` is the local significance at each mass of the search. A peak that two ranges share is listed once.
    """
    indices = np.rint(grid.fractional_index(found.candidate_mass.values))
    order = np.argsort(indices)
    peaks = _find_peaks(indices[order], found.candidate_local_significance.values[order], -np.inf)
    table = found.isel(candidate=order[peaks])
    overall = global_significance(
        table.candidate_local_significance.values, everywhere, table.candidate_log_by_outliers.values
    )
    long_name = "allowing for all masses searched, and for outliers of single scans"
    return table.drop_vars("candidate_log_by_outliers").assign(
        candidate_global_significance=variable("candidate", overall, "1", long_name)
    )


def _find_peaks(indices: Array, local: Array, threshold: float) -> Array:
    """Return where each cluster of `local` significances above the `threshold` is highest, the highest first."""
    above = np.flatnonzero(local >= threshold)
    gaps = 1 + np.flatnonzero(np.diff(indices[above]) > thresholds.MIN_CANDIDATE_GAP)
    peaks = [cluster[local[cluster].argmax()] for cluster in np.split(above, gaps) if cluster.size]
    return np.array(sorted(peaks, key=lambda peak: -local[peak]), int)


def _rise_to_top(squares: Array, peaks: Array) -> Array:
    """Return the factor by which g rises from each of the `peaks` to its top between two masses.

    It follows from a parabola through three of the `squares` g², and is 1 where these have no top in the middle.
    """
    left, middle, right = np.pad(squares, 1, constant_values=np.nan)[peaks + np.arange(3)[:, None]]
    is_top = (middle > left) & (middle > right)
    gain = np.divide(
        (right - left) ** 2, 8 * middle * (2 * middle - left - right), np.zeros(len(peaks)), where=is_top
    )
    return np.sqrt(1 + gain)


def surviving_first(result: xr.Dataset) -> Array:
    """Return the numbers of a result's candidates: those without a veto first, and else by their significance."""
    return np.argsort(result.candidate_veto.values != "", kind="stable")


def candidate_steps(
    result: xr.Dataset, scans: Sequence[Scan], fields: Fields, settings: SearchSettings
) -> xr.Dataset:
    """Return the `step_table` of the first candidates of a `result`, for the figure of the diagnostics.

    A step is the signed jump of ω at the candidate's mass in one scan, in σ, with the glitches left in. They are taken
    from an even choice of the `scans` that cross these masses, and from each candidate's top scan.
    """
    grid = stored_grid(result)
    followed = surviving_first(result)[:_MAX_FOLLOWED]
    masses = result.candidate_mass.values[followed]
    lowest, highest = result.scan_lowest_mass.values[:, None], result.scan_highest_mass.values[:, None]
    crosses = (lowest < masses) & (masses < highest)
    crossing = np.flatnonzero(crosses.any(axis=1))
    chosen = np.union1d(
        crossing[:: 1 + len(crossing) // _MAX_SCANS], result.candidate_top_scan.values[followed]
    )
    steps, indices = list[Sequence[float]](), np.rint(grid.fractional_index(masses)).astype(np.int64)
    settings = _as_searched(result, settings)
    for group in split_into_groups(len(chosen), result.scan_samples.max().item()):
        numbers = chosen[group].astype(int).tolist()
        for number, fits in zip(
            numbers, clean_scans([scans[n] for n in numbers], fields, settings), strict=True
        ):
            if isinstance(fits, list):
                sums = np.sum(
                    [sums_at(fit, fit.baseline_with_glitches(), grid, indices) for fit in fits], axis=0
                )
                crossed = sums[:, columns.SCANS] > 0
                steps += zip(masses[crossed], repeat(number), sums[crossed, columns.STEPS])
    return step_table(steps)


def _as_searched(result: xr.Dataset, settings: SearchSettings) -> SearchSettings:
    """Return the `settings` with the averaging and the filter that the search of this `result` found in most scans."""
    time_constant, order = (
        result.scan_filter_time_constant.median().item(),
        result.scan_filter_order.median().item(),
    )
    low_pass = LowPass(time_constant, int(order)) if np.isfinite(order) else None
    return replace(settings, averaged=bool(result.scan_averages.median()), low_pass=low_pass)


def step_table(steps: Iterable[Sequence[float]]) -> xr.Dataset:
    """Return the variables `step_…` from rows of a candidate's mass in eV, a scan's number, and its step in σ."""
    masses, numbers, sizes = np.array(list(steps), float).reshape(-1, 3).T
    return xr.Dataset(
        {
            "step_mass": variable("step", masses, "eV", "mass of a candidate"),
            "step_scan": variable("step", numbers.astype(int), "1", "number of a scan that crosses it"),
            "step_size": variable("step", sizes, "1", "that scan's step there, in standard deviations"),
        }
    )
