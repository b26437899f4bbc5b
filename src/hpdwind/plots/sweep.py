"""A sweep: the limit against each swept setting, and a map over two of them."""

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
    """Each limit is the median over the crossed masses. Settings off a panel's axes are at their middle value."""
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
        _against(_at_middle(limits, [name], axes), name, curves, axes)
    finest = sorted(sorted(settings, key=lambda name: -result[name].size)[:2], key=settings.index)
    for (row, column), axes in zip(mapped, panels[len(settings) :], strict=True):
        heading = f"{literal(result.experiment.values[row])}, {scenario_label(result, result.qubits.values[column])}"
        _map(_at_middle(limits[row, column], finest, axes, heading).transpose(*finest[::-1]), axes, figure)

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
    fixed = {
        str(name): limits.sizes[name] // 2
        for name in limits.dims
        if name not in (*free, "experiment", "qubits")
    }
    chosen = limits.isel(fixed)
    values = [f"{name} = {chosen[name].item():.3g} {_unit(chosen[name])}".strip() for name in fixed]
    axes.set_title(textwrap.fill("; ".join(filter(None, [heading, ", ".join(values)])), 55), fontsize=9)
    return chosen


def _unit(setting: xr.DataArray) -> str:
    return "" if setting.attrs.get("units", "1") == "1" else str(setting.units)


def _label(setting: xr.DataArray) -> str:
    return f"{setting.name} [{_unit(setting)}]".removesuffix(" []")


def _lay_out(setting: xr.DataArray, axes: Axes, which: str) -> np.ndarray:
    """The places of its values. They are evenly spaced if no linear or logarithmic axis suits them, as with ∞."""
    values, axis = setting.values, getattr(axes, f"{which}axis")
    axis.set_label_text(_label(setting))
    is_finite = np.isfinite(values).all()
    if is_finite and values[0] > 0 and values[-1] > 5 * values[0]:
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_formatter(ticker.NullFormatter())
        if values[-1] < 100 * values[0]:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    elif not is_finite or np.diff(values).max() > 20 * np.diff(values).min():
        places, every = np.arange(len(values)), 1 + (len(values) - 1) // _MAX_TICKS
        axis.set_ticks(places[::every], [f"{value:.3g}".replace("inf", "∞") for value in values[::every]])
        return places
    return values


def _against(limits: xr.DataArray, name: str, curves: list[tuple[int, int]], axes: Axes) -> None:
    places = _lay_out(limits[name], axes, "x")
    for row, column in curves:
        look: dict[str, Any] = {"color": colour(row), "linestyle": dashes(column), "markersize": 4}
        axes.plot(places, limits[row, column], marker="o" if len(places) <= _MAX_MARKERS else "", **look)
    axes.set_ylabel(COUPLING_LABEL)
    if limits.max() > 3 * limits.min():
        axes.set_yscale("log")


def _map(limits: xr.DataArray, axes: Axes, figure: Figure) -> None:
    edges = []
    for name, which in zip(limits.dims[::-1], "xy", strict=True):
        places, scale = _lay_out(limits[name], axes, which), getattr(axes, f"{which}axis").get_transform()
        padded = np.pad(scale.transform(places.astype(float)), 1, "reflect", reflect_type="odd")
        edges.append(scale.inverted().transform((padded[1:] + padded[:-1]) / 2))
    if limits.notnull().any():
        mesh = axes.pcolormesh(*edges, limits.values, norm=LogNorm(), cmap="viridis_r", rasterized=True)
        figure.colorbar(mesh, ax=axes, label=COUPLING_LABEL)
