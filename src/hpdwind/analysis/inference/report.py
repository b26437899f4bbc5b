"""The result of a search as an xarray Dataset, and its summary in a few lines."""

import numpy as np
import xarray as xr

from ...arrays import Array
from ...errors import InputError, mass_text
from ...physics.apparatus import Fields
from ...physics.constants import HERTZ_PER_EV
from ...physics.normalisation import CORRECTED, PAPER
from ...physics.sampling import SAMPLE_KINDS
from ...variables import limit_name, stored_normalisation, variable, with_warnings
from ..likelihood.mass_grid import Indices, wanted_indices
from ..likelihood.stack import StackedLikelihood
from ..quality.cuts import JUMP, SPIKE
from ..quality.scan_table import mean_over_scans
from ..settings import SearchSettings
from .calibration import CalibratedStack
from .candidates import find_candidates, surviving_first
from .data_warnings import data_warnings, missing_scan_warnings, refuse_if_unsound
from .mass_table import compute_limits
from .null import check_null
from .tails import tail_warnings

_MAX_LISTED = 10  # candidates in a summary


def build_result(stacked: StackedLikelihood, fields: Fields, settings: SearchSettings) -> xr.Dataset:
    """Return the limits, the candidates and the warnings that follow from the `stacked` sums, with those sums.

    The scans were taken at these `fields`. Raise InputError if they are unsound, or cross none of the wanted masses.
    """
    refuse_if_unsound(stacked.scan_table)
    wanted = wanted_indices(stacked.grid, settings.mass_range, 0)
    rows = _wanted_rows(stacked, wanted)
    calibrated = CalibratedStack.from_stack(stacked, settings)
    result = compute_limits(calibrated, rows, settings)
    null, null_warnings = check_null(*_all_significances(result, calibrated, rows))
    result = (
        result.assign(find_candidates(result, calibrated, settings)).assign(null).assign(stacked.as_dataset())
    )
    overall = {
        "noise_ratio": (mean_over_scans(result, "noise_ratio"), "variance of the noise, over the model's"),
        "null_scale": (
            calibrated.significance_std,
            "width that the significances had before their correction",
        ),
        "response_ratio": (
            np.median(calibrated.response_ratio(rows)),
            "drift × T1 over the geometry's response",
        ),
        "efficiency": (
            calibrated.efficiency.share,
            "share of g^2 that came back of the search's own injections",
        ),
        "efficiency_error": (calibrated.efficiency.error, "its standard error"),
        "efficiency_correction": (
            calibrated.efficiency.correction,
            "factor by which every g^2 is divided for it",
        ),
        "restored_jumps": (_count_restored(calibrated), "cuts that are undone, as an axion could make them"),
    }
    result = result.assign({name: variable((), value, "1", text) for name, (value, text) in overall.items()})
    kinds = np.unique(result.scan_averages.dropna("scan")).astype(int)
    result.attrs["samples"] = " and ".join(SAMPLE_KINDS[kind] for kind in kinds)
    warnings = [
        *data_warnings(result, fields, settings),
        *missing_scan_warnings(stacked, wanted),
        *null_warnings,
        *tail_warnings(result),
    ]
    return with_warnings(result, warnings)


def _wanted_rows(stacked: StackedLikelihood, wanted: Indices) -> Array:
    """Return the rows of the sums that lie within the `wanted` indices of the grid."""
    lowest, highest = wanted
    rows = np.flatnonzero((stacked.sums.indices >= lowest) & (stacked.sums.indices <= highest))
    if not rows.size:
        table = stacked.scan_table
        crossed = mass_text(table.scan_lowest_mass.min().item(), table.scan_highest_mass.max().item())
        raise InputError(
            f"search.masses: the scans cross only {crossed}, in steps of {stacked.grid.step:.2g} of the mass"
        )
    return rows


def _all_significances(result: xr.Dataset, calibrated: CalibratedStack, rows: Array) -> tuple[Array, Array]:
    """Return every mass that was summed, in eV, and its local significance.

    The `result` has those of the wanted `rows`. The control masses beside them let a narrow search check its null.
    """
    sums, local = calibrated.stacked.sums, result.local_significance.dropna("mass")
    control, significances = calibrated.local_significances(np.setdiff1d(np.arange(len(sums.indices)), rows))
    masses = np.append(local.mass, calibrated.stacked.grid.masses_ev(sums.indices[control]))
    return np.sort(masses), np.append(local, significances)[np.argsort(masses)]


def _count_restored(calibrated: CalibratedStack) -> int:
    """Return the number of cut glitches that lie at masses where the cuts are undone."""
    table, grid = calibrated.stacked.scan_table, calibrated.stacked.grid
    frequencies = table.cut_frequency.values[np.isin(table.cut_reason.values, [JUMP, SPIKE])]
    rows = calibrated.stacked.sums.find_rows(grid.fractional_index(frequencies / HERTZ_PER_EV))
    return int(calibrated.restored[rows.clip(max=len(calibrated.restored) - 1)].sum())


def describe_search(result: xr.Dataset) -> str:
    """Return the summary of a search's `result` that the commands print: its data, its limit and its candidates."""
    median, normalisation = result.coupling_limit.median().item(), stored_normalisation(result)
    cut = result.scan_cut_samples.sum().item()
    lines = [
        f"{result.sizes['scan']:,} scans of {result.samples} samples; "
        f"{result.mass.size:,} masses from {mass_text(result.mass.values[0], result.mass.values[-1], 6)}",
        f"Cut: {cut:,.0f} samples, or {cut / result.scan_samples.sum().item():.2%}",
        f"Noise variance over the model's: {result.noise_ratio.item():.4f}; "
        f"the measured noise is used for {mean_over_scans(result, 'measured'):.0%} of the data",
        f"Drift × T1 over the geometry's response: {result.response_ratio.item():.3f}; the limits take the weaker",
        f"Efficiency for injected axions: {result.efficiency.item():.3f} ± {result.efficiency_error.item():.3f}",
        f"Significance over the masses: {result.null_mean.item():.2f} ± {result.null_width.item():.2f}",
        f"Median {limit_name(result)}: {median:.3g} /GeV "
        f"(expected {result.expected_limit.median().item():.3g}), in {normalisation.label}",
    ]
    if normalisation is PAPER:
        lines.append(f"In the corrected normalisation it is {median / CORRECTED.amplitude:.3g} /GeV")
    lines.append(f"Candidates: {result.sizes['candidate']}")
    lines += [_describe_candidate(result, number) for number in surviving_first(result)[:_MAX_LISTED]]
    return "\n".join(lines)


def _describe_candidate(result: xr.Dataset, number: int) -> str:
    row = result.isel(candidate=number)
    line = (
        f"  {row.candidate_mass.item() * 1e9:.6f} neV, g = {row.candidate_coupling.item():.3g} /GeV, "
        f"{row.candidate_local_significance.item():.1f} sigma local, "
        f"{row.candidate_global_significance.item():.1f} sigma global"
    )
    if np.isfinite(row.candidate_modulation):
        fraction, error = row.candidate_modulation.item(), row.candidate_modulation_error.item()
        line += f", of which {fraction:.2f} ± {error:.2f} follows the wind"
    if row.candidate_veto.item():
        line += f"; VETOED: {row.candidate_veto.item()}"
    if row.candidate_glitch:
        line += f"; mostly in {result.scan_name.values[row.candidate_top_scan.item()]}"
    if row.candidate_untested.item() and not row.candidate_veto.item():
        line += f"; vetoes without power: {row.candidate_untested.item()}"
    return line
