"""The projected limits, beside existing bounds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..physics.constants import HERTZ_PER_EV
from ..physics.other_limits import (
    CASPER_MASSES,
    FIGURE_MARGIN,
    NEUTRON_STAR_COOLING,
    QCD_BAND,
    SUPERNOVA_1987A,
    casper_wind,
)
from ..variables import NOTABLY_WEAKER, median_limit_factor, swept_dimensions
from .style import (
    COUPLING_LABEL,
    ShownFigure,
    colour,
    dashes,
    forecast_title,
    literal,
    plain_log_ticks,
    scenario_label,
)

_MHZ_PER_NEV = HERTZ_PER_EV * 1e-15
_MIN_MASSES_FOR_A_LINE = 8  # fewer are drawn as points
_LEGEND_COLUMNS = 2
_CASPER_COLOUR = "#7B3294"


def sensitivity_figure(result: xr.Dataset, overlays: Sequence[xr.DataArray] = ()) -> Figure:
    """Return a new figure of the couplings that a forecast reaches, over the mass.

    Its arguments are those of `plot_sensitivity`.
    """
    # The layout is by hand, with space for each row of the legend: the automatic one takes as long as the drawing.
    entries = result.experiment.size + result.qubits.size + len(overlays) + bool(median_limit_factor(result))
    below = 0.85 + 0.2 * np.ceil(entries / _LEGEND_COLUMNS)
    figure = ShownFigure(figsize=(7, 4.4 + below))
    height = figure.get_figheight()
    plot_sensitivity(result, figure.add_axes((0.12, below / height, 0.86, 3.85 / height)), overlays)
    return figure


def plot_sensitivity(result: xr.Dataset, ax: Axes, overlays: Sequence[xr.DataArray] = ()) -> Axes:
    """Draw which couplings a forecast reaches, beside the astrophysical bounds and the QCD axion, and return `ax`.

    Each experiment has a colour, and each readout scenario a dash. A sweep shows as its best curve and its range.
    Crosses mark `median_limit` where it is notably weaker than `coupling_limit`.

    Parameters
    ----------
    result
        A forecast, whose limits have the dimensions (experiment, qubits, swept settings..., mass).
    ax
        The axes to draw on.
    overlays
        Other limits: named couplings in 1/GeV, over a coordinate `mass` in eV. Those outside the forecast's range
        of masses are left out.
    """
    masses = result.mass.values * 1e9
    span = np.array([masses[0] / FIGURE_MARGIN, masses[-1] * FIGURE_MARGIN])
    as_points = len(masses) < _MIN_MASSES_FOR_A_LINE
    _draw_limits(result, ax, as_points)
    # The y axis has to reach all these couplings.
    couplings = result.coupling_limit.values[np.isfinite(result.coupling_limit.values)]
    if median_limit_factor(result):
        couplings = np.append(couplings, _draw_median_limits(result, ax))
    lowest = np.array([_lowest_within(overlay, span) for overlay in overlays])
    overlays = list(itertools.compress(overlays, np.isfinite(lowest)))
    couplings = np.append(couplings, lowest[np.isfinite(lowest)])

    ax.set(xscale="log", yscale="log", xlim=span, xlabel="Axion mass $m_a$ [neV]", ylabel=COUPLING_LABEL)
    bottom = min(QCD_BAND[0] * span[0] * 1e-9, couplings.min(initial=1)) / 3
    ax.set_ylim(bottom, max(3e-9, 2 * couplings.max(initial=0)))
    _add_frequency_axis(ax)
    label_mass = span[0] * (span[1] / span[0]) ** 0.015  # just inside the left edge
    _draw_astrophysical_bounds(ax, label_mass)
    _draw_casper(ax, label_mass)
    _draw_qcd_band(ax, span, label_mass)
    credit = "SN 1987A, CASPEr-Wind and QCD values via AxionLimits (C. O'Hare)"
    ax.text(0.99, 0.012, credit, transform=ax.transAxes, ha="right", va="bottom", fontsize=6.5, color="0.35")

    handles = _legend_handles(result, as_points)
    for index, overlay in enumerate(overlays, start=result.experiment.size):
        curve = overlay.mass.values * 1e9, overlay.values
        handles += ax.plot(*curve, color=colour(index), linewidth=0.9, label=literal(overlay.name))
    _add_legend(result, ax, handles)
    return ax


def _draw_limits(result: xr.Dataset, ax: Axes, as_points: bool) -> None:
    """Draw the best Fisher limit of each experiment and scenario, and shade its range over a sweep."""
    masses, swept = result.mass.values * 1e9, swept_dimensions(result)
    best, worst = result.coupling_limit.min(swept).values, result.coupling_limit.max(swept).values
    for experiment, scenario in np.ndindex(best.shape[:2]):
        curve, shade = best[experiment, scenario], colour(experiment)
        # A limit between two masses that no scan crosses would not show in a line, so it gets a marker.
        finite = np.pad(np.isfinite(curve), 1)
        marked = finite[1:-1] & (as_points | ~(finite[:-2] | finite[2:]))
        if not as_points:
            ax.plot(masses, curve, color=shade, linestyle=dashes(scenario), linewidth=1.6, zorder=5)
        ax.plot(masses[marked], curve[marked], _marker(scenario), color=shade, markersize=4, zorder=5)
        if swept:
            ax.fill_between(masses, curve, worst[experiment, scenario], color=shade, alpha=0.12, linewidth=0)


def _draw_median_limits(result: xr.Dataset, ax: Axes) -> float:
    """Mark the best median limit where it is notably weaker than the Fisher limit, and return its highest value."""
    masses, swept = result.mass.values * 1e9, swept_dimensions(result)
    median = result.median_limit.min(swept)
    notable = median.where(median > NOTABLY_WEAKER * result.coupling_limit.min(swept)).values
    every = max(len(masses) // 40, 1)
    for experiment, scenario in np.ndindex(notable.shape[:2]):
        curve = notable[experiment, scenario]
        ax.plot(masses, curve, "x", color=colour(experiment), markersize=3.5, markevery=every)
    return float(median.max())


def _legend_handles(result: xr.Dataset, as_points: bool) -> list[Line2D]:
    """Return the legend's entries for the experiments, the scenarios and the median limit."""
    handles = [
        Line2D([], [], color=colour(index), label=literal(name))
        for index, name in enumerate(result.experiment.values)
    ]
    for index, name in enumerate(result.qubits.values):
        style: dict[str, Any] = (
            {"linestyle": "", "marker": _marker(index)} if as_points else {"linestyle": dashes(index)}
        )
        handles.append(Line2D([], [], color="0.4", label=scenario_label(result, name), **style))
    if factor := median_limit_factor(result):
        label = f"median limit: up to {factor:.2g} times weaker"
        handles.append(Line2D([], [], color="0.4", linestyle="", marker="x", label=label))
    return handles


def _add_legend(result: xr.Dataset, ax: Axes, handles: list[Line2D]) -> None:
    sweep_note = "; best curve and range over the sweep" if swept_dimensions(result) else ""
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.11),
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        fontsize=9,
        title=forecast_title(result) + sweep_note,
        title_fontsize=9,
    )


def _lowest_within(overlay: xr.DataArray, span: np.ndarray) -> float:
    """Return the lowest coupling of an overlay between the two masses of `span` (neV), or ∞ if it has none there."""
    masses, couplings = np.log(overlay.mass.values * 1e9), np.log(overlay.values)
    lowest = couplings[(masses >= np.log(span[0])) & (masses <= np.log(span[1]))].min(initial=np.inf)
    for edge in np.log(span):  # where the outline leaves the figure, between two of its points
        for k in np.flatnonzero((masses[:-1] - edge) * (masses[1:] - edge) < 0):
            along = (edge - masses[k]) / (masses[k + 1] - masses[k])
            lowest = min(lowest, couplings[k] + along * (couplings[k + 1] - couplings[k]))
    return float(np.exp(lowest))


def _marker(index: int) -> str:
    return "os^Dv"[index % 5]


def _add_frequency_axis(ax: Axes) -> None:
    top = ax.secondary_xaxis(
        "top", functions=(lambda m: np.multiply(m, _MHZ_PER_NEV), lambda f: np.divide(f, _MHZ_PER_NEV))
    )
    top.set_xlabel("Frequency [MHz]")
    top.set_xlim(np.multiply(ax.get_xlim(), _MHZ_PER_NEV).tolist())
    plain_log_ticks(ax.xaxis, top.xaxis)
    ax.tick_params(which="both", right=True)


def _draw_astrophysical_bounds(ax: Axes, label_mass: float) -> None:
    for bound, text in (
        (NEUTRON_STAR_COOLING, "Neutron-star cooling (Beznogov et al. 2018)"),
        (SUPERNOVA_1987A, "SN 1987A (Carenza et al. 2019)"),
    ):
        ax.axhspan(bound, 1e30, color="0.5", alpha=0.16, linewidth=0)
        ax.axhline(bound, color="0.5", linewidth=0.6)
        _label_curve(ax, label_mass, bound * 1.12, text, color="0.25", va="bottom")


def _draw_casper(ax: Axes, label_mass: float) -> None:
    corners = np.array(CASPER_MASSES)
    ax.plot(corners * 1e9, casper_wind(corners), color=_CASPER_COLOUR, linewidth=1, linestyle="-.")
    start = max(label_mass, corners[0] * 1e9)
    here, further = casper_wind(start * np.array([1e-9, 1.1e-9]))
    if np.isfinite(further):
        text = "CASPEr-Wind projection (Jackson Kimball et al. 2017)"
        slope = np.log(further / here) / np.log(1.1)
        _label_curve(ax, start, here / 1.25, text, slope, color=_CASPER_COLOUR, va="top")


def _draw_qcd_band(ax: Axes, span: np.ndarray, label_mass: float) -> None:
    low, high = QCD_BAND
    ax.fill_between(span, low * span * 1e-9, high * span * 1e-9, color="#E6B800", alpha=0.45, linewidth=0)
    middle = np.sqrt(low * high) * label_mass * 1e-9
    _label_curve(ax, label_mass, middle, "QCD axion, KSVZ to DFSZ", 1, color="#5C4A00", va="center")


def _label_curve(ax: Axes, mass: float, coupling: float, text: str, slope: float = 0, **style: Any) -> None:
    """Write `text` from a `mass` (neV) and a `coupling` on, along a curve whose `slope` is dln g / dln m."""
    ax.text(
        mass,
        coupling,
        text,
        fontsize=8,
        rotation=np.degrees(np.arctan(slope * coupling / mass)),
        transform_rotates_text=True,
        rotation_mode="anchor",
        clip_on=True,
        **style,
    )
