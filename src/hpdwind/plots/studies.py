"""The figures of the studies. Each function fills an empty figure from its study's Dataset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..variables import limit_name
from .style import COUPLING_LABEL, colour, dashes, literal, plain_log_ticks, scenario_label

_ROUNDING = 1e-9  # a source whose cost is this close to 1 is absent, and is not drawn
_NOISE_NAMES = {
    "variance_at_1s": "white",
    "random_walk_at_1s": "random walk",
    "flicker_allan_variance": "flicker",
}


def signal(study: xr.Dataset, figure: Figure) -> None:
    """Draw what an axion's signal looks like around the resonance, and how large it is beside the noise.

    The left panel has the covariance of the wall's shift z_a between two times. The right panel has realisations of
    the shift in frequency, over the ±1σ band of the noise with and without the readout's.
    """
    figure.set_size_inches(10.5, 4.3)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.15])
    times, label = 1e3 * study.time.values, f"$t - t_r$ [ms], $t_r$ = {study.resonance_time.item():.4g} s"
    covariance = study.wall_covariance.values / study.wall_covariance.values.max()
    image = left.pcolormesh(times, times, covariance, cmap="viridis", rasterized=True)
    figure.colorbar(image, ax=left, label=r"$\langle z_a(t)\, z_a(t') \rangle$ / its maximum")
    left.set(xlabel=label, ylabel="$t' - t_r$ [ms]")

    noise, total = study.noise.values, study.noise_with_readout.values
    right.fill_between(times, -noise, noise, color="0.82", label=r"magnon and clock noise, $\pm 1\sigma$")
    right.plot(
        times, total, "--", color="0.4", linewidth=0.8, label=f"with readout at {study.cadence.item():.3g} Hz"
    )
    right.plot(times, -total, "--", color="0.4", linewidth=0.8)
    for index, shift in enumerate(study.frequency_shift.values):
        right.plot(times, shift, color=colour(index), linewidth=1)
    right.set(xlabel=label, ylabel=r"$\Delta\omega_L / \omega_L$", xlim=times[[0, -1]])
    right.legend(
        title=f"$g_{{aNN}}$ = {study.coupling.item():.3g} / GeV", loc="upper left", fontsize=9, frameon=False
    )
    right.margins(y=0.3)


def cadence(study: xr.Dataset, figure: Figure) -> None:
    """Draw how often the frequency should be measured.

    Each readout has a curve of the limit against the cadence, with a point at its optimum. A horizontal line marks
    the floor that magnon and clock noise set.
    """
    figure.set_size_inches(7, 4.8)
    ax = figure.subplots()
    for index, name in enumerate(study.qubits.values):
        curve = study.sel(qubits=name)
        label = "perfect readout" if name == "perfect" else f"{literal(name)} qubits"
        ax.loglog(study.cadence, curve.coupling_limit, color=colour(index), label=label)
        ax.plot(curve.best_cadence, curve.best_limit, "o", color=colour(index), markersize=5)
    floor = study.floor.item()
    ax.axhline(floor, color="0.4", linestyle="-.", linewidth=1, label="magnon and clock floor")
    ax.plot([], [], "o", color="0.4", markersize=5, label="optimal cadence")
    ax.set(xlabel="Measurement cadence [Hz]", ylabel=f"Expected {limit_name(study)} on {COUPLING_LABEL}")
    ax.set_ylim(floor / 1.5, 8 * study.best_limit.max().item())
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def gradient(study: xr.Dataset, figure: Figure) -> None:
    """Draw how steep the gradient of the field should be.

    Three panels over αh show the limit of one scan, that limit over the fourth root of the scan's relative range of
    masses, and the cadence. The upper axis gives the time on resonance, in coherence times of the axion.
    """
    figure.set_size_inches(6.5, 8)
    axes = figure.subplots(3, sharex=True)
    power = int(np.floor(np.log10(study.coupling_limit.max().item())))
    study = study.assign({name: study[name] / 10.0**power for name in ("coupling_limit", "figure_of_merit")})
    unit = f"[$10^{{{power}}}$ GeV$^{{-1}}$]"
    panels = {
        "coupling_limit": f"One scan: $g_{{aNN}}$ {unit}",
        "figure_of_merit": rf"$g_{{aNN}} / \Delta_a^{{1/4}}$ {unit}",
        "cadence": "Cadence [Hz]",
    }
    for ax, (name, label) in zip(axes, panels.items(), strict=True):
        for index, qubits in enumerate(study.qubits.values):
            ax.semilogx(
                study.alpha_h,
                study[name][index],
                color="black",
                linestyle=dashes(index),
                label=scenario_label(study, qubits),
            )
        ax.set(ylabel=label, ylim=(0, None))
    axes[0].legend(frameon=False)
    axes[-1].set_xlabel(r"Gradient $\alpha h$")
    # The time on resonance levels off at large αh, so it labels the ticks and is no axis of its own.
    ticks = np.unique(np.linspace(0, study.alpha_h.size - 1, 7).round().astype(int))
    ratios = (study.time_on_resonance / study.coherence_time).values[ticks]
    top = axes[0].secondary_xaxis("top")
    top.set_xticks(study.alpha_h.values[ticks], [f"{ratio:.2g}" for ratio in ratios])
    top.xaxis.set_minor_locator(ticker.NullLocator())
    top.set_xlabel(r"Time on resonance / coherence time $2\pi / m v^2$")


def modulation(study: xr.Dataset, figure: Figure) -> None:
    """Draw how much the limit changes as the wind turns, over a day on the left and over a year on the right.

    A solid curve is the limit from one hour or one day of data at that time. A dashed line is the whole period's.
    """
    figure.set_size_inches(10.5, 4.4)
    panels = [
        (study.daily_limit, study.daily_integrated, 24, "Time [h]", "one hour", "whole day"),
        (study.annual_limit, study.annual_integrated, 365, "Time [d]", "one day", "whole year"),
    ]
    for ax, (momentary, integrated, period, label, short, long) in zip(
        figure.subplots(1, 2), panels, strict=True
    ):
        cases, times = (momentary[name].values for name in momentary.dims)
        for index, case in enumerate(cases):
            values = momentary.values[index]
            ax.plot([*times, period], [*values, values[0]], color=colour(index), label=f"{case}, {short}")
            ax.axhline(
                integrated[index].item(),
                color=colour(index),
                linestyle=(3 * index, (3, 3)),
                label=f"{case}, {long}",
            )
        ax.set(
            xlabel=label,
            ylabel=f"Expected {limit_name(study)} on {COUPLING_LABEL}",
            xlim=(0, period),
            ylim=(0, None),
        )
        ax.legend(loc="lower center", ncols=2, frameon=False, fontsize=9)


def budget(study: xr.Dataset, figure: Figure) -> None:
    """Draw which noise sources limit each experiment, and how stable the clock and the magnet must be.

    Each experiment has a column. The upper row has the factor that each source costs in the limit. The lower row has
    the root of `tolerance`: the fractional rms at 1 s at which each term of the clock and the magnet starts to hurt.
    """
    columns = study.experiment.size
    figure.set_size_inches(max(3.6 * columns, 7), 7.6)
    axes = figure.subplots(2, columns, sharex=True, sharey="row", squeeze=False)
    masses = 1e9 * study.mass.values
    has_cost = (np.abs(study.cost - 1) > _ROUNDING).any(["experiment", "qubits", "mass"]).to_series()
    styles = {
        source: style
        for source, style in _source_styles(study.source.values.tolist()).items()
        if has_cost[source] or source in study.term
    }
    for column, scenario in np.ndindex(columns, study.qubits.size):
        curve = study.isel(experiment=column, qubits=scenario)
        for source, style in styles.items():
            drawn = style | {"linestyle": dashes(scenario), "marker": ".", "markersize": 3}
            if has_cost[source]:
                axes[0, column].semilogx(masses, curve.cost.sel(source=source), **drawn)
            if source in study.term:
                axes[1, column].loglog(masses, np.sqrt(curve.tolerance.sel(term=source)), **drawn)
        axes[0, column].set_title(literal(curve.experiment.item()))
        axes[1, column].set_xlabel("Axion mass [neV]")
    axes[0, 0].set_ylabel("Limit with the source / without it")
    axes[1, 0].set(
        ylabel=f"Fractional rms at 1 s that costs {study.worsening.item():.0%}", xscale="log", yscale="log"
    )
    plain_log_ticks(axes[1, 0].xaxis)
    handles = [Line2D([], [], label=_source_label(source), **style) for source, style in styles.items()]
    handles += [
        Line2D([], [], color="0.5", linestyle=dashes(index), label=scenario_label(study, name))
        for index, name in enumerate(study.qubits.values)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def _noise_kind(source: str) -> str:
    return source.removeprefix("clock_").removeprefix("magnet_")


def _source_styles(sources: list[str]) -> dict[str, dict[str, Any]]:
    """Return a line style for each noise source.

    The curves of the clock and the magnet coincide, so each kind of noise has one colour, and the clock a wider line.
    """
    kinds = list(dict.fromkeys(map(_noise_kind, sources)))
    return {
        source: {"color": colour(kinds.index(_noise_kind(source))), "linewidth": 1.2}
        | ({"linewidth": 3.5, "alpha": 0.4} if source.startswith("clock") else {})
        for source in sources
    }


def _source_label(source: str) -> str:
    """Return a label like "clock, white" for a source like "clock_variance_at_1s"."""
    kind = _noise_kind(source)
    return source.replace(f"_{kind}", f", {_NOISE_NAMES.get(kind, kind)}")
