"""The figure of the study `reality`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..physics.other_limits import NEUTRON_STAR_COOLING
from .style import COUPLING_LABEL, colour, dashes, plain_log_ticks

_TIMES = {"kinetic": "our Leggett–Takagi time", "textbook": "the textbook's Leggett–Takagi time"}
_LIMIT_LABEL = f"Median 95% limit on {COUPLING_LABEL}"
_REAL = "#8B1A1A"  # the colour of a cell that can exist


def reality(study: xr.Dataset, figure: Figure) -> None:
    """Draw how much of the paper's projected reach is left in a cell that can exist.

    The top row has the limit after each change, and the worst limit of one year against the range of masses covered.
    Below it are the reach and the lifetime against the gradient, in a column for each Leggett–Takagi time.
    """
    figure.set_size_inches(11, 11.5)
    rows = figure.add_gridspec(2, 1, height_ratios=(5, 6))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    walk, year = top.subplots(1, 2, sharey=True)
    _draw_walk(study, walk)
    _draw_year(study, year)
    panels = bottom.subplots(2, 2, sharex=True, sharey="row", height_ratios=(3, 2))
    for index, (reach, lifetime) in enumerate(panels.T):
        _draw_gradient(study.isel(leggett_takagi_time=index), reach, lifetime)
    panels[0, 0].set_ylabel(_LIMIT_LABEL)
    panels[1, 0].set_ylabel("Predicted lifetime [s]")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    bottom.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def _draw_walk(study: xr.Dataset, axes: Axes) -> None:
    """Draw the limit after each change, with the mean factor that it costs in the legend, and the band of the last."""
    masses, limits = 1e9 * study.mass.values, study.median_limit.values
    factors = np.exp(np.diff(np.log(limits).mean(axis=1)))
    labels = ["the paper, in its normalisation"]
    labels += [f"{name}: × {factor:.2g}" for name, factor in zip(study.step.values[1:], factors, strict=True)]
    for index, (curve, label) in enumerate(zip(limits[:-1], labels, strict=False)):
        axes.loglog(masses, curve, color=colour(index), linewidth=1.1 if index else 2.2, label=label)
    axes.loglog(masses, limits[-1], color=_REAL, linewidth=2.2, label=labels[-1])
    band = "up to the textbook's Leggett–Takagi time"
    axes.fill_between(masses, *study.band_limit.values, color=_REAL, alpha=0.25, linewidth=0, label=band)
    axes.set(
        xlabel="Axion mass [neV]",
        ylabel=_LIMIT_LABEL,
        xlim=masses[[0, -1]],
        title="7.5 years; each change keeps those before it",
    )
    plain_log_ticks(axes.xaxis)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize=9)
    _draw_neutron_stars(axes)


def _draw_year(study: xr.Dataset, axes: Axes) -> None:
    """Draw the worst limit of one year against the range of masses, and shade where some masses are not crossed."""
    widths = study.mass_range.values
    axes.loglog(widths, study.worst_median_limit, color=_REAL, linewidth=2.2, label="median limit")
    axes.loglog(widths, study.worst_limit, "--", color=_REAL, linewidth=1.1, label="Fisher limit")
    widest = _where_one(widths, 1 / study.crossings.values)
    axes.axvspan(widest, widths[-1], color="0.85", linewidth=0, label="some masses are not crossed")
    axes.set(
        xlabel=rf"Range of masses covered, $\Delta m / m$, upward from {1e9 * study.mass[0].item():g} neV",
        xlim=widths[[0, -1]],
        title="The buildable cell in one year: its worst limit",
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize=9)
    _draw_neutron_stars(axes, "left")


def _draw_gradient(edge: xr.Dataset, reach: Axes, lifetime: Axes) -> None:
    """Draw the limit and the lifetime of one cell against its gradient, and shade where it cannot cover all masses."""
    gradients = edge.gradient.values / 100  # in 1/cm
    weakest = _where_one(gradients, edge.gradient_crossings.min("end_mass").values)
    twisted, steepest = (
        _where_one(gradients, edge[name].max("end_mass").values) for name in ("twist_usage", "gradient_usage")
    )
    highest = f"at {1e9 * edge.end_mass[-1].item():g} neV"
    for index, mass in enumerate(edge.end_mass.values):
        style: dict[str, Any] = {"color": _REAL, "linestyle": dashes(index), "label": f"{1e9 * mass:g} neV"}
        limits = edge.gradient_limit[:, index].dropna("gradient")
        reach.loglog(limits.gradient / 100, limits, marker="o", markersize=3, **style)
        lifetime.loglog(gradients, edge.gradient_lifetime[:, index], **style)
    for axes in (reach, lifetime):
        axes.axvline(edge.chosen_gradient.item() / 100, color="k", linewidth=0.8, label="the cell's gradient")
        axes.axvspan(gradients[0], weakest, color="0.85", linewidth=0, label="some masses are not crossed")
        axes.axvspan(twisted, gradients[-1], color="#FBE3C4", linewidth=0, label=f"twisted too far {highest}")
        axes.axvspan(
            steepest, gradients[-1], color="#E8B070", linewidth=0, label=f"too steep for a domain {highest}"
        )
    title = f"{100 * edge.height.item():g} cm tall, with {_TIMES[edge.leggett_takagi_time.item()]}"
    reach.set_title(title)
    lifetime.set(xlabel="Gradient α [1/cm]", xlim=gradients[[0, -1]])
    _draw_neutron_stars(reach)


def _where_one(positions: np.ndarray, rising: np.ndarray) -> float:
    """Return the position at which the values `rising` first pass 1, interpolated in logarithms, or else an end."""
    return float(np.exp(np.interp(0, np.maximum.accumulate(np.log(rising)), np.log(positions))))


def _draw_neutron_stars(axes: Axes, side: str = "right") -> None:
    """Draw the bound from the cooling of neutron stars, and name it at this `side` of the panel."""
    axes.axhline(NEUTRON_STAR_COOLING, color="0.4", linewidth=0.8, linestyle=":")
    place = 0.98 if side == "right" else 0.02, 1.05 * NEUTRON_STAR_COOLING
    axes.text(
        *place, "Neutron-star cooling", transform=axes.get_yaxis_transform(), ha=side, fontsize=8, color="0.3"
    )
