"""The diagnostics of a search, on one page."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..variables import SPECTRUM_BANDS, TIME_BINS
from .selection import select_from_search
from .style import colour, literal

_MAX_CANDIDATE_PANELS = 6
_STEP_PANEL_HALF_WIDTH = 16
"""The range of masses that a candidate's panel covers on each side, in steps of the mass grid.

Searches that were combined each kept their steps at their own peak, which lies a few masses from the joint one.
"""
_MAX_VECTOR_POINTS = 5000  # more cuts than this are drawn as an image, to keep a PDF small
_MAX_LEVEL_SCANS = 100_000  # from which the quantiles of the noise level are taken
_SAME_CADENCE = 0.01  # the relative spread up to which all scans share one frequency axis in Hz

# The variables that the panels read, by their dimensions.
_NEEDED: dict[tuple[str, ...], list[str]] = {
    (): ["null_mean", "null_width"],
    ("mass",): ["mass", "local_significance"],
    ("scan",): ["scan_cadence", "scan_noise_ratio", "scan_start_time"],
    ("scan", "phase"): ["scan_level"],
    ("band",): ["spectrum_weight", "spectrum_over_model", "spectrum_over_fit"],
    ("cut",): ["cut_reason", "cut_scan", "cut_time", "cut_samples"],
    ("region",): ["region_mass", "region_mean", "region_width"],
    ("candidate",): ["candidate_mass", "candidate_local_significance", "candidate_veto"],
}
_NEEDED_FOR_CANDIDATES: dict[tuple[str, ...], list[str]] = {
    (): ["lattice_step"],
    ("step",): ["step_mass", "step_scan", "step_size"],
}
_EFFICIENCY = ("efficiency", "efficiency_error", "efficiency_correction")  # older results lack them
# These dimensions are stored without a coordinate, so a part of one could not be placed on its axis.
_WHOLE_SIZES = {"band": SPECTRUM_BANDS, "phase": TIME_BINS}


def select(result: xr.Dataset) -> xr.Dataset:
    """Return what the figure "diagnostics" needs from a selection, or raise an InputError that says what it lacks."""
    tables = [_NEEDED, _NEEDED_FOR_CANDIDATES] if result.sizes.get("candidate", 1) else [_NEEDED]
    shapes = {name: shape for table in tables for shape, names in table.items() for name in names}
    not_all_nan = ["local_significance", "scan_cadence", "scan_noise_ratio", "scan_level"]
    selection = select_from_search(result, "diagnostics", shapes, "samples", not_all_nan)
    for name, size in _WHOLE_SIZES.items():
        if selection.sizes[name] != size:
            raise InputError(
                f"the figure 'diagnostics' needs all {size} values of {name}, not {selection.sizes[name]}"
            )
    return selection.assign({name: result[name] for name in _EFFICIENCY if name in result})


def diagnostics(result: xr.Dataset, figure: Figure) -> None:
    """Draw whether the data of a search are what the likelihood takes them for.

    Six panels show the spectrum of the residuals, the noise level over the run and along a scan, the cuts, and the
    distribution of the significance over all masses and by region. Below them, up to six candidates show their step
    in each scan, those that survive the vetoes first.
    """
    panels = (_spectrum, _level_by_scan, _level_along_scan, _cuts, _histogram, _regions)
    candidates = np.argsort(result.candidate_veto.values != "", kind="stable")[:_MAX_CANDIDATE_PANELS]
    rows = math.ceil((len(panels) + len(candidates)) / 3)
    figure.set_size_inches(13, 3.3 * rows)
    unused_axes = iter(figure.subplots(rows, 3).ravel())
    for draw in panels:
        draw(result, next(unused_axes))
    for number in candidates:
        _steps(result, result.isel(candidate=number), next(unused_axes))
    for axes in unused_axes:
        axes.set_axis_off()
    title = f"Diagnostics of {result.sizes['scan']:,} scans, searched as {result.samples} samples"
    figure.suptitle(title + _efficiency(result))


def _efficiency(result: xr.Dataset) -> str:
    """Return a line on the share of g² that came back of the search's own injections, if the result has one."""
    if not set(_EFFICIENCY) <= set(result) or result.efficiency.isnull():
        return ""
    weakening = result.efficiency_correction.item() ** -0.5
    effect = (
        f"the limits are weakened by a factor {weakening:.3g}"
        if weakening > 1
        else "the limits are left as they are"
    )
    share, error = result.efficiency.item(), result.efficiency_error.item()
    return f"\nEfficiency for injected axions: {share:.3f} ± {error:.3f}; {effect}"


def _spectrum(result: xr.Dataset, axes: Axes) -> None:
    """Draw the spectrum of the residuals over that of the config's noise, and over that of the noise that was used."""
    cadences = result.scan_cadence.dropna("scan").values
    one_cadence = np.ptp(cadences) < _SAME_CADENCE * cadences[0]
    positions = (
        (np.arange(result.sizes["band"]) + 0.5)
        / (2 * result.sizes["band"])
        * (cadences[0] if one_cadence else 1)
    )
    filled = result.spectrum_weight.values > 0
    for name, label, shade in (
        ("model", "the config's noise", colour(1)),
        ("fit", "the noise that was used", colour(0)),
    ):
        ratio = result[f"spectrum_over_{name}"].values[filled] / result.spectrum_weight.values[filled]
        axes.semilogy(positions[filled], ratio, color=shade, linewidth=1, label=f"over {label}")
    axes.axhline(1, color="black", linewidth=0.6)
    low, high = axes.get_ylim()
    axes.set(
        xlabel="Frequency [Hz]" if one_cadence else "Frequency [cycles a sample]",
        ylabel="Ratio of the spectra",
        title="Residual spectrum",
        ylim=(min(low, 0.5), max(high, 2)),
    )
    axes.legend(frameon=False, fontsize=8)


def _level_by_scan(result: xr.Dataset, axes: Axes) -> None:
    """Draw each scan's noise variance over the model's, against the hours since the first scan began.

    The scan's number stands in for the time unless every scan that is drawn has a start of its own. Some files
    state none, and older results give all scans of one log the same.
    """
    ratios, starts = result.scan_noise_ratio.values, result.scan_start_time.values
    drawn_starts = starts[np.isfinite(ratios)]
    is_timed = np.isfinite(drawn_starts).all() and len(np.unique(drawn_starts)) == len(drawn_starts)
    positions = (starts - np.nanmin(starts)) / 3600 if is_timed else np.arange(len(ratios))
    axes.plot(positions, ratios, ".", color=colour(0), markersize=3)
    axes.axhline(1, color="black", linewidth=0.6)
    xlabel = "Time [h]" if is_timed else "Scan"
    axes.set(xlabel=xlabel, ylabel="Variance over the model's", title="Level over the run")
    if np.nanmax(ratios) > 10 * np.nanmin(ratios):
        axes.set_yscale("log")


def _level_along_scan(result: xr.Dataset, axes: Axes) -> None:
    """Draw the noise variance over the model's from the start of a scan to its end: the median and 68% of the scans."""
    even_choice = slice(None, None, 1 + result.sizes["scan"] // _MAX_LEVEL_SCANS)
    levels = result.scan_level.isel(scan=even_choice).compute().dropna("scan", how="all")
    positions = (np.arange(result.sizes["phase"]) + 0.5) / result.sizes["phase"]
    low, middle, high = levels.quantile([0.16, 0.5, 0.84], "scan")
    axes.fill_between(positions, low, high, color=colour(0), alpha=0.2, linewidth=0, label="68% of the scans")
    axes.plot(positions, middle, color=colour(0), label="median")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set(xlabel="Share of the scan", ylabel="Variance over the model's", title="Level along a scan")
    axes.legend(frameon=False, fontsize=8)


def _cuts(result: xr.Dataset, axes: Axes) -> None:
    """Draw the scan and the time of each cut, with a colour for each reason. A scan that is left out is a line."""
    reasons = np.array([reason.split(":")[0] for reason in result.cut_reason.values], str)
    for number, reason in enumerate(np.unique(reasons)):
        cuts = result[["cut_scan", "cut_time", "cut_samples"]].compute().isel(cut=reasons == reason)
        label = (
            f"{'whole scan' if reason == 'scan' else reason}: {cuts.cut_samples.sum().item():,.0f} samples"
        )
        style: dict[str, Any] = {
            "color": colour(number),
            "label": label,
            "rasterized": cuts.sizes["cut"] > _MAX_VECTOR_POINTS,
        }
        if reason == "scan":
            axes.vlines(cuts.cut_scan, 0, 1, transform=axes.get_xaxis_transform(), linewidth=1, **style)
        else:
            axes.plot(
                cuts.cut_scan, cuts.cut_time, ".", markersize=2 if cuts.sizes["cut"] > 100 else 6, **style
            )
    axes.set(xlabel="Scan", ylabel="Time in the scan [s]", title="Cuts", xlim=(-1, result.sizes["scan"]))
    if reasons.size:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.12 * (1 + len(np.unique(reasons))) * (high - low))  # room for the legend
        axes.legend(fontsize=8, loc="upper right", framealpha=0.9)
    else:
        axes.text(0.5, 0.5, "Nothing is cut", ha="center", transform=axes.transAxes)
        axes.set_yticks([])


def _histogram(result: xr.Dataset, axes: Axes) -> None:
    """Draw the distribution of the local significance over the masses, beside the standard normal one."""
    edges = np.linspace(-6, 6, 49)
    counts, _ = np.histogram(result.local_significance.values, [-np.inf, *edges[1:-1], np.inf])
    axes.stairs(counts, edges, fill=True, color="0.75", label="the outer bins hold all beyond")
    expected = counts.sum() * (edges[1] - edges[0]) * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(edges, expected, color=colour(1), label="0 ± 1")
    axes.set(
        yscale="log",
        ylim=(0.5, 12 * expected.max()),
        xlabel=r"Local significance [$\sigma$]",
        ylabel="Masses",
        title=f"Null: {result.null_mean.item():.2f} ± {result.null_width.item():.2f}",
    )
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _regions(result: xr.Dataset, axes: Axes) -> None:
    """Draw the mean and the width of the local significance in each region of masses. They should be 0 and 1."""
    axes.errorbar(
        1e9 * result.region_mass, result.region_mean, result.region_width, fmt="o", color=colour(0), capsize=3
    )
    for level in (-1, 0, 1):
        axes.axhline(level, color="black", linewidth=0.6, linestyle=":" if level else "-")
    axes.set(xlabel="Axion mass [neV]", ylabel=r"Mean and width [$\sigma$]", title="Null by region")
    axes.locator_params("x", nbins=5)


def _steps(result: xr.Dataset, candidate: xr.Dataset, axes: Axes) -> None:
    """Draw the step at one `candidate`'s mass in each scan, in standard deviations."""
    distances = np.abs(np.log(result.step_mass.values / candidate.candidate_mass.item()))
    steps = result.isel(step=distances < _STEP_PANEL_HALF_WIDTH * result.lattice_step.item())
    axes.axhspan(-1, 1, color="0.9", linewidth=0)
    axes.plot(steps.step_scan, steps.step_size, ".", color=colour(0), markersize=4)
    if not steps.sizes["step"]:
        axes.text(
            0.5, 0.5, "The result holds no steps of this candidate", ha="center", transform=axes.transAxes
        )
    verdict = candidate.candidate_veto.item() or "no veto takes it"
    axes.set(xlabel="Scan", ylabel=r"Step [$\sigma$]")
    axes.set_title(
        f"{candidate.candidate_mass.item() * 1e9:.6f} neV, {candidate.candidate_local_significance.item():.1f}σ:\n"
        + literal(textwrap.fill(verdict, 55)),
        fontsize=9,
    )
