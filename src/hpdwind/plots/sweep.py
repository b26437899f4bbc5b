"""The figure of a sweep: the limit against each swept setting, and a map over two of them.

Each swept setting gets a panel, in which the other settings are at their middle values. The two settings with the
most values also get a map, for up to six pairs of an experiment and a scenario. The limit that is shown is the median
over the masses that are crossed.
"""

import itertools
import textwrap
import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..variables import varied_settings
from .style import COUPLING_LABEL, colour, dashes, forecast_title, literal, scenario_label

_COLUMNS, _MAX_MAPS = 3, 6
_MAX_MARKERS, _MAX_TICKS = 12, 7


def sweep(result: xr.Dataset, figure: Figure) -> None:
    """Draw how the limit of a forecast depends on its swept settings.

    Each setting gets a panel, in which the others are at their middle values. The two settings with the most values
    also get a map, for up to six pairs of an experiment and a scenario. The limit that is shown is the median over
    the masses that are crossed.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where no mass is crossed
        limits = result.coupling_limit.median("mass")
    settings = varied_settings(result)
    curves = list(itertools.product(range(result.experiment.size), range(result.qubits.size)))
    mapped = [curve for curve in curves if len(settings) > 1 and limits[curve].notnull().any()][:_MAX_MAPS]
    count = len(settings) + len(mapped)
    columns = min(count, _COLUMNS) if count != 4 else 2
    rows = -(-count // columns)
    figure.set_size_inches(max(4.6 * columns, 6.5), 3.7 * rows + 0.9)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for name, axes in zip(settings, panels, strict=False):
        _draw_curves(_at_middle(limits, [name], axes), name, curves, axes)
    finest = sorted(sorted(settings, key=lambda name: -result[name].size)[:2], key=settings.index)
    for (row, column), axes in zip(mapped, panels[len(settings) :], strict=True):
        heading = f"{literal(result.experiment.values[row])}, {scenario_label(result, result.qubits.values[column])}"
        _draw_map(
            _at_middle(limits[row, column], finest, axes, heading).transpose(*finest[::-1]), axes, figure
        )
    _add_legend_and_title(result, figure, columns)


def _add_legend_and_title(result: xr.Dataset, figure: Figure, columns: int) -> None:
    handles = [
        Line2D([], [], color=colour(k), label=literal(name))
        for k, name in enumerate(result.experiment.values)
    ]
    handles += [
        Line2D([], [], color="0.4", linestyle=dashes(k), label=scenario_label(result, name))
        for k, name in enumerate(result.qubits.values)
    ]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=min(len(handles), 2 * columns), frameon=False
    )
    first, last = 1e9 * result.mass.values[[0, -1]]
    masses = (
        f"at {first:.4g} neV"
        if first == last
        else f"median over the masses crossed from {first:.4g} to {last:.4g} neV"
    )
    figure.suptitle(f"{forecast_title(result)}\n{masses}", fontsize=11)


def _at_middle(limits: xr.DataArray, free: list[str], axes: Axes, heading: str = "") -> xr.DataArray:
    """Return the limits with all settings but the `free` ones at their middle values, and put those in the title."""
    fixed = {
        str(name): limits.sizes[name] // 2
        for name in limits.dims
        if name not in (*free, "experiment", "qubits")
    }
    chosen = limits.isel(fixed)
    values = [f"{name} = {_text(chosen[name].item())} {_unit(chosen[name])}".strip() for name in fixed]
    axes.set_title(textwrap.fill("; ".join(filter(None, [heading, ", ".join(values)])), 55), fontsize=9)
    return chosen


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.3g}".replace("inf", "∞")


def _unit(setting: xr.DataArray) -> str:
    return "" if setting.attrs.get("units", "1") == "1" else str(setting.units)


def _label(setting: xr.DataArray) -> str:
    return f"{setting.name} [{_unit(setting)}]".removesuffix(" []")


def _set_up_axis(setting: xr.DataArray, axes: Axes, which: str) -> np.ndarray:
    """Label and scale the axis `which` ("x" or "y") for a swept setting, and return the positions of its values.

    The values are spaced evenly if neither a linear nor a logarithmic axis suits them, as when one is ∞ or a word.
    """
    values, axis = setting.values, getattr(axes, f"{which}axis")
    axis.set_label_text(_label(setting))
    is_finite = np.issubdtype(values.dtype, np.number) and np.isfinite(values).all()
    if is_finite and values[0] > 0 and values[-1] > 5 * values[0]:
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_formatter(ticker.NullFormatter())
        if values[-1] < 100 * values[0]:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    elif not is_finite or np.diff(values).max() > 20 * np.diff(values).min():
        positions, every = np.arange(len(values)), 1 + (len(values) - 1) // _MAX_TICKS
        axis.set_ticks(positions[::every], [_text(value) for value in values[::every]])
        return positions
    return values


def _draw_curves(limits: xr.DataArray, name: str, curves: list[tuple[int, int]], axes: Axes) -> None:
    """Draw the limit against the setting `name`, for each pair of an experiment's and a scenario's index."""
    positions = _set_up_axis(limits[name], axes, "x")
    for row, column in curves:
        style: dict[str, Any] = {"color": colour(row), "linestyle": dashes(column), "markersize": 4}
        axes.plot(
            positions, limits[row, column], marker="o" if len(positions) <= _MAX_MARKERS else "", **style
        )
    axes.set_ylabel(COUPLING_LABEL)
    if limits.max() > 3 * limits.min():
        axes.set_yscale("log")


def _draw_map(limits: xr.DataArray, axes: Axes, figure: Figure) -> None:
    """Draw the limit in colour over two settings. Its first dimension is the y axis."""
    edges = []
    for name, which in zip(limits.dims[::-1], "xy", strict=True):
        positions, scale = (
            _set_up_axis(limits[name], axes, which),
            getattr(axes, f"{which}axis").get_transform(),
        )
        padded = np.pad(scale.transform(positions.astype(float)), 1, "reflect", reflect_type="odd")
        edges.append(scale.inverted().transform((padded[1:] + padded[:-1]) / 2))
    if limits.notnull().any():
        mesh = axes.pcolormesh(*edges, limits.values, norm=LogNorm(), cmap="viridis_r", rasterized=True)
        figure.colorbar(mesh, ax=axes, label=COUPLING_LABEL)
