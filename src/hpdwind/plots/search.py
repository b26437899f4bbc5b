"""The observed limit over its expected bands."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..variables import limit_name, stored_normalisation
from .style import COUPLING_LABEL, ONE_SIGMA, TWO_SIGMA, colour

_MAX_DRAWN = 600
_CLOSE_UP = 150


def search(result: xr.Dataset, figure: Figure) -> None:
    """All masses on the left, and those around the largest excess on the right."""
    figure.set_size_inches(12, 6.2)
    axes = figure.subplots(2, 2, sharex="col", height_ratios=[2.2, 1], width_ratios=[2, 1])
    peak = int(result.test_statistic.fillna(0).argmax("mass").item())
    near = result.isel(mass=slice(max(peak - _CLOSE_UP, 0), peak + _CLOSE_UP))
    method = result.limit_method.split()[0]
    centre = result.mass.values[peak]
    plot_limit(result, axes[0, 0], axes[1, 0], 1e9 * result.mass.values)
    plot_limit(near, axes[0, 1], axes[1, 1], 1e6 * (near.mass.values / centre - 1))
    axes[1, 0].set(xlabel="Axion mass [neV]", ylabel=r"Local significance [$\sigma$]")
    axes[1, 1].set_xlabel(f"Offset from {1e9 * centre:.5f} neV [ppm]")
    axes[0, 0].set(
        ylabel=f"{limit_name(result)} on {COUPLING_LABEL}",
        title=f"{result.sizes['scan']:,} scans, {method} limit, in {stored_normalisation(result).label}",
    )
    axes[0, 1].set_title("Around the largest excess")
    # Results of the first release know no veto but the glitch.
    vetoed = (
        result.candidate_veto.values != "" if "candidate_veto" in result else result.candidate_glitch.values
    )
    for veto, marker, label in ((False, "o", "candidate"), (True, "x", "vetoed candidate")):
        if (chosen := vetoed == veto).any():
            place = (
                1e9 * result.candidate_mass.values[chosen],
                result.candidate_local_significance.values[chosen],
            )
            axes[1, 0].plot(*place, marker, color=colour(1), fillstyle="none", label=label)
    handles = [handle for ax in axes[:, 0] for handle in ax.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=9)


def plot_limit(result: xr.Dataset, above: Axes, below: Axes, places: np.ndarray) -> None:
    """Where there are too many masses to draw, a bin shows its median and its highest value."""
    width = int(np.ceil(len(places) / _MAX_DRAWN))
    shown = (
        result[["coupling_limit", "expected_band", "local_significance"]]
        .assign_coords(mass=places)
        .drop_vars("frequency")
    )
    bins = shown.coarsen(mass=width, boundary="pad")
    typical, highest = bins.median(), bins.max()
    bands = typical.expected_band
    for sigma, shade in ((2, TWO_SIGMA), (1, ONE_SIGMA)):
        edges = bands.sel(sigma=-sigma), bands.sel(sigma=sigma)
        above.fill_between(
            bands.mass, *edges, color=shade, linewidth=0, label=rf"expected $\pm{sigma}\sigma$"
        )
    above.plot(
        bands.mass,
        bands.sel(sigma=0),
        "--",
        color=colour(0),
        linewidth=1.2,
        label="expected median",
        zorder=3,
    )
    label = "observed" + (f", median of {width} masses" if width > 1 else "")
    above.plot(bands.mass, typical.coupling_limit, color="black", linewidth=0.8, label=label)
    if width > 1:
        above.plot(bands.mass, highest.coupling_limit, color="0.55", linewidth=0.6, label="highest of them")
    below.plot(bands.mass, highest.local_significance, color="0.55" if width > 1 else "black", linewidth=0.7)
    # The ends of the range, which few scans cross, would otherwise set the scale.
    top = max(
        2 * bands.sel(sigma=2).median().item(),
        1.2 * result.coupling_limit[result.test_statistic.fillna(0).argmax("mass")].item(),
    )
    above.set(
        yscale="log",
        ylim=(bands.sel(sigma=-1).min().item() / 1.5, top),
        xlim=places[[0, -1]] if len(places) > 1 else None,
    )
