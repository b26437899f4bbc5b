"""One page that shows whether a search's data are what it took them for."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from .selection import select_from_search
from .style import colour, literal

_SHOWN = 6  # candidates
_SAME_PEAK = 16  # masses of the lattice, within which the steps of a combined search belong to a candidate
_MAX_VECTOR_POINTS = 5000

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
# These dimensions are stored without a coordinate, so a part of one could not be placed on its axis.
_WHOLE_SIZES = {"band": 128, "phase": 16}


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
    return selection


def diagnostics(result: xr.Dataset, figure: Figure) -> None:
    surviving_first = np.argsort(result.candidate_veto.values != "", kind="stable")[:_SHOWN]
    rows = 2 + -(-len(surviving_first) // 3)
    figure.set_size_inches(13, 3.3 * rows)
    axes = figure.subplots(rows, 3).ravel()
    for draw, own in zip(
        (_spectrum, _level_by_scan, _level_along, _cuts, _histogram, _regions), axes, strict=False
    ):
        draw(result, own)
    for place, own in enumerate(axes[6:]):
        if place < len(surviving_first):
            _steps(result, result.isel(candidate=surviving_first[place]), own)
        else:
            own.set_axis_off()
    figure.suptitle(f"Diagnostics of {result.sizes['scan']:,} scans, searched as {result.samples} samples")


def _spectrum(result: xr.Dataset, axes: Axes) -> None:
    cadences = result.scan_cadence.dropna("scan").values
    one_cadence = np.ptp(cadences) < 0.01 * cadences[0]
    places = (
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
        axes.semilogy(places[filled], ratio, color=shade, linewidth=1, label=f"over {label}")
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


def _level_along(result: xr.Dataset, axes: Axes) -> None:
    levels = result.scan_level.dropna("scan", how="all")
    places = (np.arange(result.sizes["phase"]) + 0.5) / result.sizes["phase"]
    low, middle, high = levels.quantile([0.16, 0.5, 0.84], "scan")
    axes.fill_between(places, low, high, color=colour(0), alpha=0.2, linewidth=0, label="68% of the scans")
    axes.plot(places, middle, color=colour(0), label="median")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set(xlabel="Share of the scan", ylabel="Variance over the model's", title="Level along a scan")
    axes.legend(frameon=False, fontsize=8)


def _cuts(result: xr.Dataset, axes: Axes) -> None:
    reasons = np.array([reason.split(":")[0] for reason in result.cut_reason.values], str)
    for number, reason in enumerate(np.unique(reasons)):
        own = result.isel(cut=reasons == reason)
        label = f"{'whole scan' if reason == 'scan' else reason}: {own.cut_samples.sum().item():,.0f} samples"
        style: dict[str, Any] = {
            "color": colour(number),
            "label": label,
            "rasterized": own.sizes["cut"] > _MAX_VECTOR_POINTS,
        }
        if reason == "scan":
            axes.vlines(own.cut_scan, 0, 1, transform=axes.get_xaxis_transform(), linewidth=1, **style)
        else:
            axes.plot(own.cut_scan, own.cut_time, ".", markersize=2 if own.sizes["cut"] > 100 else 6, **style)
    axes.set(xlabel="Scan", ylabel="Time in the scan [s]", title="Cuts", xlim=(-1, result.sizes["scan"]))
    if reasons.size:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.12 * (1 + len(np.unique(reasons))) * (high - low))  # room for the legend
        axes.legend(fontsize=8, loc="upper right", framealpha=0.9)
    else:
        axes.text(0.5, 0.5, "Nothing is cut", ha="center", transform=axes.transAxes)
        axes.set_yticks([])


def _histogram(result: xr.Dataset, axes: Axes) -> None:
    significances, edges = result.local_significance.dropna("mass").values, np.linspace(-6, 6, 49)
    axes.hist(
        significances.clip(-5.99, 5.99), edges.tolist(), color="0.75", label="the outer bins hold all beyond"
    )
    expected = len(significances) * (edges[1] - edges[0]) * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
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
    axes.errorbar(
        1e9 * result.region_mass, result.region_mean, result.region_width, fmt="o", color=colour(0), capsize=3
    )
    for level in (-1, 0, 1):
        axes.axhline(level, color="black", linewidth=0.6, linestyle=":" if level else "-")
    axes.set(xlabel="Axion mass [neV]", ylabel=r"Mean and width [$\sigma$]", title="Null by region")
    axes.locator_params("x", nbins=5)


def _steps(result: xr.Dataset, candidate: xr.Dataset, axes: Axes) -> None:
    distances = np.abs(np.log(result.step_mass.values / candidate.candidate_mass.item()))
    steps = result.isel(step=distances < _SAME_PEAK * result.lattice_step.item())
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
