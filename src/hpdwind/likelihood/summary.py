"""A search's result in a few lines."""

import numpy as np
import xarray as xr

from ..errors import mass_text
from ..physics.normalisation import CORRECTED, PAPER
from ..variables import limit_name, stored_normalisation
from .survey import pooled

_MAX_LISTED = 10


def describe_search(result: xr.Dataset) -> str:
    median, normalisation = result.coupling_limit.median().item(), stored_normalisation(result)
    cut = result.scan_cut_samples.sum().item()
    lines = [
        f"{result.sizes['scan']:,} scans of {result.samples} samples; "
        f"{result.mass.size:,} masses from {mass_text(result.mass.values[0], result.mass.values[-1], 6)}",
        f"Cut: {cut:,.0f} samples, or {cut / result.scan_samples.sum().item():.2%}",
        f"Noise variance over the model's: {result.noise_ratio.item():.4f}; "
        f"the measured noise is used for {pooled(result, 'measured'):.0%} of the data",
        f"Drift × T1 over the geometry's response: {result.response_ratio.item():.3f}; the limits take the weaker",
        f"Significance over the masses: {result.null_mean.item():.2f} ± {result.null_width.item():.2f}",
        f"Median {limit_name(result)}: {median:.3g} /GeV "
        f"(expected {result.expected_limit.median().item():.3g}), in {normalisation.label}",
    ]
    if normalisation is PAPER:
        lines.append(f"In the corrected normalisation it is {median / CORRECTED.amplitude:.3g} /GeV")
    lines.append(f"Candidates: {result.sizes['candidate']}")
    surviving_first = np.argsort(result.candidate_veto.values != "", kind="stable")
    return "\n".join(lines + [_candidate(result, number) for number in surviving_first[:_MAX_LISTED]])


def _candidate(result: xr.Dataset, number: int) -> str:
    row = result.isel(candidate=number)
    line = (
        f"  {row.candidate_mass.item() * 1e9:.6f} neV, g = {row.candidate_coupling.item():.3g} /GeV, "
        f"{row.candidate_local_significance.item():.1f} sigma local, "
        f"{row.candidate_global_significance.item():.1f} sigma global"
    )
    if np.isfinite(row.candidate_modulation):
        share, error = row.candidate_modulation.item(), row.candidate_modulation_error.item()
        line += f", of which {share:.2f} ± {error:.2f} follows the wind"
    if row.candidate_veto.item():
        line += f"; VETOED: {row.candidate_veto.item()}"
    if row.candidate_glitch:
        line += f"; GLITCH in {result.scan_name.values[row.candidate_top_scan.item()]}"
    return line
