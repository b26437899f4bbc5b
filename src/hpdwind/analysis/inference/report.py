"""What a search's result says of all its masses and scans together, as variables and in a few lines of text."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...errors import InputError, mass_text
from ...io.large_results import concatenate
from ...physics.apparatus import Fields
from ...physics.constants import HERTZ_PER_EV
from ...physics.normalisation import CORRECTED, PAPER
from ...physics.sampling import SAMPLE_KINDS
from ...variables import limit_name, stored_normalisation, variable, with_warnings
from ..likelihood.stack import stored_grid
from ..quality.cuts import JUMP, SPIKE
from ..quality.scan_table import mean_over_scans, scan_name
from ..settings import SearchSettings
from .candidates import rank_candidates, surviving_first
from .data_warnings import data_warnings, refuse_if_unsound
from .efficiency import Efficiency
from .tails import tail_warnings

LARGE_DIMENSIONS = ("mass", "sums_row", "jump_sums_row", "scan", "cut")
"""The dimensions of a result that grow with the campaign, and along which its parts are joined."""

SMALL_DIMENSIONS = ("candidate", "region", "range", "restored")
"""The dimensions of those variables of `infer_range` that `summarise_search` turns into the result's."""

_MAX_LISTED = 10  # candidates in a summary


def summarise_search(
    joined: xr.Dataset, parts: Sequence[xr.Dataset], fields: Fields, settings: SearchSettings
) -> xr.Dataset:
    """Return what a result says of the search as a whole: its candidates, its single numbers and its warnings.

    Raise InputError if the scans are unsound, or cross none of the wanted masses.

    Parameters
    ----------
    joined
        The scan table, the grid, and the variables over `mass` of all the `parts`. It may stay on the disk, since
        only a few of its variables are read at a time.
    parts
        What `infer_range` has made of each range of masses.
    fields, settings
        The apparatus at each field that the scans were taken at, and the user's choices.
    """
    refuse_if_unsound(joined)
    if not parts:
        crossed = mass_text(joined.scan_lowest_mass.min().item(), joined.scan_highest_mass.max().item())
        raise InputError(
            f"search.masses: the scans cross only {crossed}, in steps of {float(joined.lattice_step):.2g} of the mass"
        )
    small = concatenate(
        [part.drop_dims(LARGE_DIMENSIONS, errors="ignore") for part in parts], SMALL_DIMENSIONS
    )
    candidates = small[[name for name in small if "candidate" in small[name].dims]]
    summary = (
        rank_candidates(candidates, joined.local_significance.values, stored_grid(joined))
        .assign(small[["region_mass", "region_mean", "region_width"]])
        .assign(_single_numbers(joined, small))
    )
    kinds = np.unique(joined.scan_averages.dropna("scan")).astype(int)
    summary.attrs = parts[0].attrs | {"samples": " and ".join(SAMPLE_KINDS[kind] for kind in kinds)}
    saturated = (
        f"at {small.saturated.sum():.0f} masses the signal is several hundred times the noise; "
        "test_statistic is a lower bound there"
    )
    warnings = [
        *[saturated] * bool(small.saturated.any()),
        *data_warnings(joined.assign(summary), fields, settings),
        *[warning for warning in small.null_warning.values if warning][:1],
        *tail_warnings(summary),
    ]
    return with_warnings(summary, warnings)


def _single_numbers(joined: xr.Dataset, ranges: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the variables of a result that have no dimension, from its scans and from its `ranges` of masses."""
    efficiency, shares = Efficiency.from_scan_table(joined), ranges.share.values
    null_mean = shares @ ranges.null_mean.values
    null_variance = shares @ (ranges.null_width**2 + (ranges.null_mean - null_mean) ** 2).values
    glitches = joined.cut_frequency.values[np.isin(joined.cut_reason.values, [JUMP, SPIKE])]
    glitch_indices = np.ceil(stored_grid(joined).fractional_index(glitches / HERTZ_PER_EV))
    numbers = {
        "null_mean": (null_mean, "mean of the local significance over the masses"),
        "null_width": (np.sqrt(null_variance), "its width, which should be 1"),
        "null_scale": (ranges.null_scale.max(), "width that the significances had before their correction"),
        "noise_ratio": (mean_over_scans(joined, "noise_ratio"), "variance of the noise, over the model's"),
        "response_ratio": (ranges.response_ratio.median(), "drift × T1 over the geometry's response"),
        "outlier_rate": (ranges.outlier_rate.max(), "per scan and mass; 0 unless the tails are heavy"),
        "efficiency": (efficiency.share, "share of g^2 that came back of the search's own injections"),
        "efficiency_error": (efficiency.error, "its standard error"),
        "efficiency_correction": (efficiency.correction, "factor by which every g^2 is divided for it"),
        "restored_jumps": (
            np.isin(glitch_indices, ranges.restored_index.values).sum(),
            "cuts that are undone, as an axion could make them",
        ),
    }
    return {name: variable((), value, "1", text) for name, (value, text) in numbers.items()}


def describe_search(result: xr.Dataset) -> str:
    """Return the summary of a search's `result` that the commands print: its data, its limit and its candidates."""
    median, normalisation = result.coupling_limit.median().item(), stored_normalisation(result)
    cut = result.scan_cut_samples.sum().item()
    lines = [
        f"{result.sizes['scan']:,} scans of {result.samples} samples; "
        f"{result.mass.size:,} masses from {mass_text(float(result.mass[0]), float(result.mass[-1]), 6)}",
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
    row = result[[name for name in result if "candidate" in result[name].dims]].isel(candidate=number).load()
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
        line += f"; mostly in {scan_name(result, row.candidate_top_scan.item())}"
    if row.candidate_untested.item() and not row.candidate_veto.item():
        line += f"; vetoes without power: {row.candidate_untested.item()}"
    return line
