"""The projected limits, beside existing bounds."""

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
from ..variables import NOTABLY_WEAKER, few_scans_factor, swept_dimensions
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
_MIN_FOR_A_LINE = 8
_LEGEND_COLUMNS = 2
_CASPER_COLOUR = "#7B3294"


def sensitivity_figure(result: xr.Dataset, overlays: Sequence[xr.DataArray] = ()) -> Figure:
    """Laid out by hand, with room for each row of the legend: the automatic layout takes as long as the drawing."""
    entries = result.experiment.size + result.qubits.size + len(overlays) + bool(few_scans_factor(result))
    below = 0.85 + 0.2 * np.ceil(entries / _LEGEND_COLUMNS)
    figure = ShownFigure(figsize=(7, 4.4 + below))
    height = figure.get_figheight()
    plot_sensitivity(result, figure.add_axes((0.12, below / height, 0.86, 3.85 / height)), overlays)
    return figure


def plot_sensitivity(result: xr.Dataset, ax: Axes, overlays: Sequence[xr.DataArray] = ()) -> Axes:
    """A colour for each experiment and a dash for each scenario. A sweep shows as its best curve and range."""
    masses = result.mass.values * 1e9
    swept = swept_dimensions(result)
    best, worst = result.coupling_limit.min(swept), result.coupling_limit.max(swept)
    span = np.array([masses[0] / FIGURE_MARGIN, masses[-1] * FIGURE_MARGIN])
    scattered = len(masses) < _MIN_FOR_A_LINE
    for row, column in np.ndindex(best.shape[:2]):
        curve = best.values[row, column]
        finite = np.pad(np.isfinite(curve), 1)
        alone = finite[1:-1] & (scattered | ~(finite[:-2] | finite[2:]))
        if not scattered:
            ax.plot(masses, curve, color=colour(row), linestyle=dashes(column), linewidth=1.6, zorder=5)
        ax.plot(masses[alone], curve[alone], _marker(column), color=colour(row), markersize=4, zorder=5)
        if swept:
            ax.fill_between(
                masses, curve, worst.values[row, column], color=colour(row), alpha=0.12, linewidth=0
            )

    values = result.coupling_limit.values[np.isfinite(result.coupling_limit.values)]
    if factor := few_scans_factor(result):
        median = result.median_limit.min(swept)
        values = np.append(values, median.max())
        for row, column in np.ndindex(best.shape[:2]):
            notable = median.where(median > NOTABLY_WEAKER * best).values[row, column]
            ax.plot(
                masses, notable, "x", color=colour(row), markersize=3.5, markevery=max(len(masses) // 40, 1)
            )
    lowest = [_lowest_within(overlay, span) for overlay in overlays]
    overlays = [overlay for overlay, own in zip(overlays, lowest, strict=True) if np.isfinite(own)]
    values = np.append(values, [own for own in lowest if np.isfinite(own)])
    ax.set(xscale="log", yscale="log", xlim=span, xlabel="Axion mass $m_a$ [neV]", ylabel=COUPLING_LABEL)
    ax.set_ylim(
        min(QCD_BAND[0] * span[0] * 1e-9 / 3, values.min(initial=1) / 3), max(3e-9, 2 * values.max(initial=0))
    )
    _add_frequency_axis(ax)
    _draw_context(ax, span)

    handles = [
        Line2D([], [], color=colour(i), label=literal(name))
        for i, name in enumerate(result.experiment.values)
    ]
    for index, name in enumerate(result.qubits.values):
        look: dict[str, Any] = (
            {"linestyle": "", "marker": _marker(index)} if scattered else {"linestyle": dashes(index)}
        )
        handles.append(Line2D([], [], color="0.4", label=scenario_label(result, name), **look))
    if factor:
        label = f"median limit: with so few scans, up to {factor:.2g} times weaker"
        handles.append(Line2D([], [], color="0.4", linestyle="", marker="x", label=label))
    for index, overlay in enumerate(overlays):
        shade = colour(result.experiment.size + index)
        handles += ax.plot(overlay.mass.values * 1e9, overlay.values, color=shade, linewidth=0.9)
        handles[-1].set_label(literal(overlay.name))
    title = forecast_title(result)
    title += "; best curve and range over the sweep" if swept else ""
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.11),
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        fontsize=9,
        title=title,
        title_fontsize=9,
    )
    return ax


def _lowest_within(overlay: xr.DataArray, span: np.ndarray) -> float:
    """Of its outline between these masses in neV, which the figure has to reach. Infinite if it has none there."""
    masses, couplings = np.log(overlay.mass.values * 1e9), np.log(overlay.values)
    lowest = couplings[(masses >= np.log(span[0])) & (masses <= np.log(span[1]))].min(initial=np.inf)
    for edge in np.log(span):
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


def _draw_context(ax: Axes, span: np.ndarray) -> None:
    def note(mass: float, coupling: float, text: str, shade: str, slope: float = 0, **place: Any) -> None:
        angle = np.degrees(np.arctan(slope * coupling / mass))
        ax.text(
            mass,
            coupling,
            text,
            color=shade,
            fontsize=8,
            rotation=angle,
            transform_rotates_text=True,
            rotation_mode="anchor",
            clip_on=True,
            **place,
        )

    left = span[0] * (span[1] / span[0]) ** 0.015
    for bound, text in (
        (NEUTRON_STAR_COOLING, "Neutron-star cooling (Beznogov et al. 2018)"),
        (SUPERNOVA_1987A, "SN 1987A (Carenza et al. 2019)"),
    ):
        ax.axhspan(bound, 1e30, color="0.5", alpha=0.16, linewidth=0)
        ax.axhline(bound, color="0.5", linewidth=0.6)
        note(left, bound * 1.12, text, "0.25", va="bottom")

    corners = np.array(CASPER_MASSES)
    ax.plot(corners * 1e9, casper_wind(corners), color=_CASPER_COLOUR, linewidth=1, linestyle="-.")
    start = max(left, corners[0] * 1e9)
    here, further = casper_wind(start * np.array([1e-9, 1.1e-9]))
    if np.isfinite(further):
        text, slope = (
            "CASPEr-Wind projection (Jackson Kimball et al. 2017)",
            np.log(further / here) / np.log(1.1),
        )
        note(start, here / 1.25, text, _CASPER_COLOUR, slope, va="top")

    ax.fill_between(
        span, QCD_BAND[0] * span * 1e-9, QCD_BAND[1] * span * 1e-9, color="#E6B800", alpha=0.45, linewidth=0
    )
    middle = np.sqrt(QCD_BAND[0] * QCD_BAND[1]) * left * 1e-9
    note(left, middle, "QCD axion, KSVZ to DFSZ", "#5C4A00", 1, va="center")
    ax.text(
        0.99,
        0.012,
        "SN 1987A, CASPEr-Wind and QCD values via AxionLimits (C. O'Hare)",
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        fontsize=6.5,
        color="0.35",
    )
