"""The figures of the studies. Each function fills an empty figure from its study's Dataset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..variables import limit_name
from .style import COUPLING_LABEL, colour, dashes, literal, plain_log_ticks, scenario_label


def signal(study: xr.Dataset, figure: Figure) -> None:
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
    places = np.unique(np.linspace(0, study.alpha_h.size - 1, 7).round().astype(int))
    ratios = (study.time_on_resonance / study.coherence_time).values[places]
    top = axes[0].secondary_xaxis("top")
    top.set_xticks(study.alpha_h.values[places], [f"{ratio:.2g}" for ratio in ratios])
    top.xaxis.set_minor_locator(ticker.NullLocator())
    top.set_xlabel(r"Time on resonance / coherence time $2\pi / m v^2$")


def modulation(study: xr.Dataset, figure: Figure) -> None:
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
    columns = study.experiment.size
    figure.set_size_inches(max(3.6 * columns, 7), 7.6)
    axes = figure.subplots(2, columns, sharex=True, sharey="row", squeeze=False)
    masses = 1e9 * study.mass.values
    matters = (np.abs(study.cost - 1) > 1e-9).any(["experiment", "qubits", "mass"]).to_series()
    # The magnet's terms and the clock's cost alike, so each kind has one colour, and the clock the wider line.
    kinds = {
        source: source.removeprefix("clock_").removeprefix("magnet_")
        for source in study.source.values.tolist()
    }
    looks: dict[str, dict[str, Any]] = {
        source: {"color": colour(list(dict.fromkeys(kinds.values())).index(kind)), "linewidth": 1.2}
        | ({"linewidth": 3.5, "alpha": 0.4} if source.startswith("clock") else {})
        for source, kind in kinds.items()
        if matters[source] or source in study.term
    }
    for column, row in np.ndindex(columns, study.qubits.size):
        curve = study.isel(experiment=column, qubits=row)
        for source, look in looks.items():
            drawn = look | {"linestyle": dashes(row), "marker": ".", "markersize": 3}
            if matters[source]:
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
    names = {
        "variance_at_1s": "white",
        "random_walk_at_1s": "random walk",
        "flicker_allan_variance": "flicker",
    }
    handles = [
        Line2D(
            [],
            [],
            label=source.replace(f"_{kinds[source]}", f", {names.get(kinds[source], kinds[source])}"),
            **look,
        )
        for source, look in looks.items()
    ]
    handles += [
        Line2D([], [], color="0.5", linestyle=dashes(index), label=scenario_label(study, name))
        for index, name in enumerate(study.qubits.values)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
