"""The figure of a search: the observed limit over its expected bands."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..variables import limit_name, stored_normalisation
from .selection import select_from_search
from .style import COUPLING_LABEL, ONE_SIGMA, TWO_SIGMA, colour

_MAX_BINS = 600  # along the axis of masses; more would not be told apart
_BINS_AT_A_TIME = 30  # since a campaign's limits may not fit the memory
_CLOSE_UP_MASSES = 150  # on each side of the largest excess
_PER_MASS = ("coupling_limit", "test_statistic", "local_significance")
_BAND_SIGMAS = (-2, -1, 0, 1, 2)


def select(result: xr.Dataset) -> xr.Dataset:
    """Return what the figure "search" needs from a selection, or raise an InputError that names what is missing.

    The candidates and the table of scans may have been dropped.
    """
    shapes: dict[str, tuple[str, ...]] = dict.fromkeys(("mass", *_PER_MASS), ("mass",))
    shapes |= {"sigma": ("sigma",), "expected_band": ("sigma", "mass")}
    if "candidate_mass" in result:
        # The oldest results state no normalisation, and know no veto but the glitch.
        is_oldest = "candidate_veto" not in result and "normalisation" not in result.attrs
        verdict = "candidate_glitch" if is_oldest else "candidate_veto"
        shapes |= dict.fromkeys(("candidate_mass", "candidate_local_significance", verdict), ("candidate",))
    selection = select_from_search(result, "search", shapes, "limit_method", [*_PER_MASS, "expected_band"])
    if missing := [str(sigma) for sigma in _BAND_SIGMAS if sigma not in selection.sigma]:
        raise InputError(f"the figure 'search' needs sigma = {', '.join(missing)}, which this result lacks")
    if result.sizes.get("scan"):  # the title counts the scans
        selection = selection.assign_coords(scan=np.arange(result.sizes["scan"]))
    return selection.drop_duplicates("sigma")


def search(result: xr.Dataset, figure: Figure) -> None:
    """Draw which couplings a search excludes, and whether it has an excess.

    The upper row has the observed limit over the bands that are expected without an axion. The lower row has the
    local significance, with the candidates marked. All masses are on the left, and those around the largest test
    statistic on the right.
    """
    figure.set_size_inches(12, 6.2)
    axes = figure.subplots(2, 2, sharex="col", height_ratios=[2.2, 1], width_ratios=[2, 1])
    peak = _largest_excess(result)
    near = result.isel(mass=slice(max(peak - _CLOSE_UP_MASSES, 0), peak + _CLOSE_UP_MASSES))
    centre = result.mass.values[peak]
    _draw_column(result, axes[0, 0], axes[1, 0], 1e9 * result.mass.values)
    _draw_column(near, axes[0, 1], axes[1, 1], 1e6 * (near.mass.values / centre - 1))
    axes[1, 0].set(xlabel="Axion mass [neV]", ylabel=r"Local significance [$\sigma$]")
    axes[1, 1].set_xlabel(f"Offset from {1e9 * centre:.5f} neV [ppm]")
    scans = f"{result.sizes['scan']:,} scans, " if "scan" in result.sizes else ""
    axes[0, 0].set(
        ylabel=f"{limit_name(result)} on {COUPLING_LABEL}",
        title=f"{scans}{result.limit_method.split()[0]} limit, in {stored_normalisation(result).label}",
    )
    axes[0, 1].set_title("Around the largest excess")
    if "candidate_mass" in result:
        _mark_candidates(result, axes[1, 0])
    handles = [handle for ax in axes[:, 0] for handle in ax.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=9)


def _largest_excess(result: xr.Dataset) -> int:
    """Return the index of the mass with the highest test statistic."""
    return int(np.nanargmax(result.test_statistic.values))


def _mark_candidates(result: xr.Dataset, axes: Axes) -> None:
    """Mark the candidates within the result's range of masses: a circle if one survives, a cross if it is vetoed."""
    masses, significances = result.candidate_mass.values, result.candidate_local_significance.values
    in_range = (result.mass.values[0] <= masses) & (masses <= result.mass.values[-1])
    vetoed = (
        result.candidate_veto.values != "" if "candidate_veto" in result else result.candidate_glitch.values
    )
    for veto, marker, label in ((False, "o", "candidate"), (True, "x", "vetoed candidate")):
        if (chosen := in_range & (vetoed == veto)).any():
            points = 1e9 * masses[chosen], significances[chosen]
            axes.plot(*points, marker, color=colour(1), fillstyle="none", label=label)


def _draw_column(result: xr.Dataset, above: Axes, below: Axes, positions: np.ndarray) -> None:
    """Draw the limits `above` and the significance `below`, with the masses at `positions` on the x axis.

    Where there are too many masses to draw, they are binned, and a bin shows its median and its highest value.
    """
    bin_size = int(np.ceil(len(positions) / _MAX_BINS))
    typical, highest = _bin_masses(result, positions, bin_size)
    bands, is_one_mass = typical.expected_band, positions[0] == positions[-1]
    _draw_expected(bands, above, is_one_mass)
    marker = "." if is_one_mass else ""
    label = "observed" + (f", median of {bin_size} masses" if bin_size > 1 else "")
    above.plot(bands.mass, typical.coupling_limit, color="black", linewidth=0.8, marker=marker, label=label)
    if bin_size > 1:
        above.plot(bands.mass, highest.coupling_limit, color="0.55", linewidth=0.6, label="highest of them")
    shade = "0.55" if bin_size > 1 else "black"
    below.plot(bands.mass, highest.local_significance, color=shade, linewidth=0.7, marker=marker)
    # The ends of the range, which few scans cross, would otherwise set the scale.
    top = max(
        2 * bands.sel(sigma=2).median().item(), 1.2 * float(result.coupling_limit[_largest_excess(result)])
    )
    above.set(
        yscale="log",
        ylim=(bands.sel(sigma=-1).min().item() / 1.5, top),
        xlim=None if is_one_mass else positions[[0, -1]],
    )


def _bin_masses(result: xr.Dataset, positions: np.ndarray, bin_size: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the median and the maximum of what is drawn, in bins of so many masses, over their `positions`."""
    shown = result[["coupling_limit", "expected_band", "local_significance"]].drop_vars(
        "frequency", errors="ignore"
    )
    medians, maxima = [], []
    for start in range(0, len(positions), _BINS_AT_A_TIME * bin_size):
        rows = slice(start, start + _BINS_AT_A_TIME * bin_size)
        part = shown.isel(mass=rows).assign_coords(mass=positions[rows]).compute()
        bins = part.coarsen(mass=bin_size, boundary="pad")
        medians.append(bins.median())
        maxima.append(bins.max())
    return xr.concat(medians, "mass"), xr.concat(maxima, "mass")


def _draw_expected(bands: xr.DataArray, axes: Axes, is_one_mass: bool) -> None:
    """Draw the median limit without an axion, and its ±1σ and ±2σ bands. At one mass, the bands are bars."""
    for sigma, shade in ((2, TWO_SIGMA), (1, ONE_SIGMA)):
        draw, linewidth = (axes.vlines, 12) if is_one_mass else (axes.fill_between, 0)
        edges = bands.sel(sigma=-sigma), bands.sel(sigma=sigma)
        draw(bands.mass, *edges, color=shade, linewidth=linewidth, label=rf"expected $\pm{sigma}\sigma$")
    style = "_" if is_one_mass else "--"
    median = bands.sel(sigma=0)
    axes.plot(bands.mass, median, style, color=colour(0), linewidth=1.2, label="expected median", zorder=3)
