"""The result of a search as an xarray Dataset, with its candidates."""

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ..arrays import Array
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.normalisation import CORRECTED, PAPER
from ..variables import limit_name, mass_coordinates, normalisation_of, percent, variable, with_warnings
from .kernel import AMPLITUDES, POWER_SUMS, SCANS, SCORE, TOP_SCAN, TOP_SCORE, TOP_TRACE
from .statistics import BANDS, Spectrum, best_fits, likelihood_curve, significance, significances_and_limits
from .sums import MassGrid

_SAME_PEAK = 40  # masses of the grid; a peak and its side lobes span about this many
_GLITCH_REST = 3.0  # σ; below this, the other scans give no evidence of their own
_STRONG = 30  # times the noise variance, in one scan
_BLOCK = 50_000  # masses; it bounds the memory


def per_mass(sums: Array, grid: MassGrid, confidence: float) -> xr.Dataset:
    """All that is known of each mass on its own. It is NaN where no scan crosses."""
    crossed = np.flatnonzero(sums[:, POWER_SUMS + 1] > 1e-60)
    amplitude, statistic, local, limit, linear, error, degrees_of_freedom = np.full((7, len(sums)), np.nan)
    bands = np.full((len(BANDS), len(sums)), np.nan)
    for rows in np.array_split(crossed, 1 + len(crossed) // _BLOCK):
        block = sums[rows]
        amplitude[rows], statistic[rows] = best_fits(likelihood_curve(block))
        local[rows], limit[rows], bands[:, rows] = significances_and_limits(
            block[:, SCORE].copy(), *Spectrum.of(block), ndtri(confidence)
        )
        linear[rows] = (block[:, SCORE] - block[:, POWER_SUMS]) / block[:, POWER_SUMS + 1]
        degrees_of_freedom[rows] = block[:, POWER_SUMS] ** 2 / block[:, POWER_SUMS + 1]
        error[rows] = np.sqrt(2 / block[:, POWER_SUMS + 1])
    beyond = amplitude > 0.99 * AMPLITUDES[-1]
    too_strong = (
        f"at {beyond.sum()} masses the signal is over 1,000 times the noise; "
        "test_statistic is a lower bound there"
    )
    # Far above the noise, the likelihood is ruled by the little that the mass misses the grid by.
    strong = linear * sums[:, POWER_SUMS + 1] > _STRONG * sums[:, POWER_SUMS]
    amplitude[strong] = linear[strong]

    def coupling(values: Array, long_name: str) -> xr.Variable:
        return variable(
            ("sigma", "mass")[-values.ndim :], np.sqrt(values / grid.reference), "1/GeV", long_name
        )

    result = xr.Dataset(
        {
            "test_statistic": variable(
                "mass", statistic, "1", "2 ln of the likelihood ratio at the best coupling"
            ),
            "local_significance": variable("mass", local, "1", "one-sided, in standard deviations"),
            "coupling_fit": coupling(amplitude, "maximum-likelihood g_aNN"),
            "coupling_squared": variable(
                "mass", linear / grid.reference, "1/GeV^2", "unbiased estimate of g^2"
            ),
            "coupling_squared_error": variable(
                "mass", error / grid.reference, "1/GeV^2", "its scatter without an axion"
            ),
            "coupling_limit": coupling(limit, f"observed {percent(confidence)} upper limit on g_aNN"),
            "expected_limit": coupling(bands[BANDS.index(0)], "median limit without an axion"),
            "expected_band": coupling(bands, "quantiles of the limit without an axion"),
            "freedom": variable("mass", degrees_of_freedom, "1", "effective degrees of freedom of all scans"),
            "scans_crossing": variable("mass", sums[:, SCANS].astype(int), "1", "scans that cross the mass"),
        },
        coords=mass_coordinates(grid.masses / RADIANS_PER_SECOND_PER_EV)
        | {"sigma": variable("sigma", BANDS, "1", "standard deviations from the median")},
        attrs={
            "confidence": confidence,
            "limit_method": f"power-constrained {percent(confidence)} upper limit, "
            "from the exact distribution of the score",
        },
    )
    return with_warnings(result, [too_strong] if beyond.any() else [])


def global_significance(local: Array, everywhere: Array) -> Array:
    """Allowing for the whole grid, by the upcrossings of 1σ (Gross and Vitells, arXiv:1005.1891). At least 0."""
    upcrossings = max(int(np.sum((everywhere[:-1] < 1) & (everywhere[1:] >= 1))), 1)
    expected = np.logaddexp(log_ndtr(-local), np.log(upcrossings) - (local**2 - 1) / 2)
    expected = np.minimum(expected, log_ndtr(-local) + np.log(np.isfinite(everywhere).sum()))
    chance = np.where(expected < -30, expected, np.log(-np.expm1(-np.exp(np.maximum(expected, -30)))))
    return np.asarray(np.maximum(-ndtri_exp(chance), 0))


def candidates(result: xr.Dataset, sums: Array, threshold: float) -> xr.Dataset:
    """One for each cluster of masses above the `threshold`, the most significant first."""
    local, statistic = result.local_significance.values, result.test_statistic.values
    above = np.flatnonzero(local >= threshold)
    clusters = np.split(above, 1 + np.flatnonzero(np.diff(above) > _SAME_PEAK)) if above.size else []
    peaks = np.array(
        sorted((rows[statistic[rows].argmax()] for rows in clusters), key=lambda row: -local[row]), int
    )

    top = sums[peaks]
    excess, top_excess = top[:, SCORE] - top[:, POWER_SUMS], top[:, TOP_SCORE] - top[:, TOP_TRACE]
    others = np.maximum(1 - top[:, TOP_TRACE] / top[:, POWER_SUMS], 0)
    rest = [
        significance(score, values, counts * share, 0.0) if share > 1e-6 else 0.0
        for score, values, counts, share in zip(
            top[:, SCORE] - top[:, TOP_SCORE], *Spectrum.of(top), others, strict=True
        )
    ]
    columns = {
        "mass": (result.mass.values[peaks], "eV", "axion mass"),
        "test_statistic": (statistic[peaks], "1", "test statistic"),
        "coupling": (result.coupling_fit.values[peaks], "1/GeV", "maximum-likelihood g_aNN"),
        "local_significance": (local[peaks], "1", "in standard deviations"),
        "global_significance": (
            global_significance(local[peaks], local),
            "1",
            "allowing for all masses searched",
        ),
        "top_scan": (top[:, TOP_SCAN].astype(int), "1", "the scan that contributes most"),
        "top_scan_share": (top_excess / excess, "1", "that scan's share of the excess"),
        "glitch": (
            (top_excess > excess / 2) & (np.array(rest) < _GLITCH_REST),
            "1",
            "one scan carries most of the excess, and the others show under 3 sigma",
        ),
    }
    return xr.Dataset(
        {f"candidate_{name}": variable("candidate", *column) for name, column in columns.items()}
    )


def describe(result: xr.Dataset, most: int = 10) -> str:
    median, normalisation = result.coupling_limit.median().item(), normalisation_of(result)
    lines = [
        f"{result.sizes['scan']} scans; {result.mass.size:,} masses from {result.mass[0].item() * 1e9:.6g} to "
        f"{result.mass[-1].item() * 1e9:.6g} neV",
        f"Noise variance over the model's: {result.noise_ratio.item():.4f}",
        f"Significance over the masses: {result.null_mean.item():.2f} ± {result.null_width.item():.2f}",
        f"Median {limit_name(result)}: {median:.3g} /GeV "
        f"(expected {result.expected_limit.median().item():.3g}), in {normalisation.label}",
        *(
            [f"In the corrected normalisation it is {median / CORRECTED.amplitude:.3g} /GeV"]
            if normalisation is PAPER
            else []
        ),
        f"Candidates: {result.sizes['candidate']}",
    ]
    for index in range(min(result.sizes["candidate"], most)):
        row = result.isel(candidate=index)
        glitch = (
            f"; GLITCH in {result.scan_name.values[row.candidate_top_scan.item()]}"
            if row.candidate_glitch
            else ""
        )
        lines.append(
            f"  {row.candidate_mass.item() * 1e9:.6f} neV, g = {row.candidate_coupling.item():.3g} /GeV, "
            f"{row.candidate_local_significance.item():.1f} sigma local, "
            f"{row.candidate_global_significance.item():.1f} sigma global{glitch}"
        )
    return "\n".join(lines)
