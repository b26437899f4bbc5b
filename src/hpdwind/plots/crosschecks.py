"""The figures of the cross-checks. Each function fills an empty figure from its check's Dataset."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .style import ONE_SIGMA, TWO_SIGMA, colour, title_with_verdict

_KM_PER_S_SQUARED = 299792.458**2


def field(check: xr.Dataset, figure: Figure) -> None:
    figure.set_size_inches(13, 10.5)
    rows, columns = check.halo.size, check.component.size
    axes = figure.subplots(2 * rows, columns, sharex=True, sharey="row", height_ratios=[2, 1] * rows)
    for row, column in np.ndindex(rows, columns):
        part = check.isel(halo=row, component=column)
        simulated, analytic, error = (
            _KM_PER_S_SQUARED * part[name].values for name in ("simulated", "analytic", "error")
        )
        above, below = axes[2 * row, column], axes[2 * row + 1, column]
        above.plot(check.lag, simulated, color="black", label="plane waves")
        above.plot(check.lag, analytic, "--", color=colour(5), label="analytic")
        above.set_title(f"{part.halo.item()}: {part.component.item()}", fontsize=10)
        for width, shade in ((2, TWO_SIGMA), (1, ONE_SIGMA)):
            below.fill_between(
                check.lag, -width * error, width * error, color=shade, label=rf"$\pm{width}\sigma$"
            )
        below.plot(check.lag, simulated - analytic, color="black", linewidth=1)
        axes[2 * row, 0].set_ylabel(r"$\Sigma / \rho$ [km$^2$/s$^2$]")
        axes[2 * row + 1, 0].set_ylabel("Residual")
        axes[-1, column].set(xlabel=r"Lag / coherence time $2\pi / m v^2$", xlim=check.lag.values[[0, -1]])
    axes[0, 2].legend(frameon=False, fontsize=9)
    axes[1, 2].legend(frameon=False, fontsize=8, ncols=2, loc="upper right", borderpad=0)
    sizes = f"{check.realisations.item():,} realisations of {check.modes.item():,} plane waves"
    title_with_verdict(figure, f"Gradient covariance, {sizes}", check)


def wall(check: xr.Dataset, figure: Figure) -> None:
    figure.set_size_inches(13, 7.6)
    (walls, shifts, real), images = figure.subplots(2, 3)
    walls.plot(check.toy_time, check.wall_without_axion, color="0.6", label="without the axion")
    walls.plot(check.toy_time, check.wall_with_axion, color="black", label="with it, same noise")
    walls.set(xlabel="$t - t_r$ [s]", ylabel=r"$z - \langle z \rangle$ [m]", title="Monochromatic toy")
    shifts.plot(
        check.toy_time, check.wall_with_axion - check.wall_without_axion, color="black", label="nonlinear SDE"
    )
    shifts.plot(
        check.toy_time, check.linear_shift, "--", color=colour(5), linewidth=1, label="linear equation"
    )
    shifts.set(xlabel="$t - t_r$ [s]", ylabel="$z_0 z_a$ [m]", title="The axion's part")
    real.plot(1e3 * check.real_time, check.real_shift, color="black", label="nonlinear SDE")
    real.axhline(check.forecast_step.item(), linestyle="--", color=colour(5), label="the forecast's step")
    real.set(xlabel="$t - t_r$ [ms]", ylabel=r"rms of $\delta\omega / \omega$")
    real.set_title(f"Real parameters, {check.real_magnons.item():.2g} magnons", loc="right")
    shifts.set_xlim(check.toy_time.values[[0, -1]] / 3)
    for ax in (walls, shifts, real):
        ax.legend(frameon=False, fontsize=9)

    simulated, peak = check.nonlinear_covariance, check.linear_covariance.max()
    panels = {
        f"Covariance of {check.realisations.item()} realisations / peak": simulated / peak,
        "Less the linear equation's, in % of the peak": 100 * (simulated - check.linear_covariance) / peak,
        "Less the forecast's S, in Monte Carlo errors": (simulated - check.forecast_covariance)
        / check.covariance_error,
    }
    for index, (ax, (title, values)) in enumerate(zip(images, panels.items(), strict=True)):
        reach = np.abs(values).max().item()
        look = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if index else {"cmap": "viridis"}
        figure.colorbar(ax.pcolormesh(check.time, check.time, values, **look), ax=ax)
        ax.set(xlabel="$t - t_r$ [s]", ylabel="$t' - t_r$ [s]")
        ax.set_title(title, fontsize=10)
    title_with_verdict(figure, "The wall as a nonlinear stochastic system", check)


def control(check: xr.Dataset, figure: Figure) -> None:
    figure.set_size_inches(7, 6.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.5, 1])
    curves = {
        "with_pulses": r"$\pi$ pulses: $(A T^3 / 3\pi)^2$",
        "with_readouts": r"pulses, read out every $T_q$: $A^2 T_q T^5 / 5\pi^2$",
        "without_pulses": r"no pulses: $(A T^2 / 2\omega)^2$",
    }
    for index, (name, label) in enumerate(curves.items()):
        simulated, expected = check[name], check[f"{name}_expected"]
        durations = simulated[simulated.dims[0]]
        above.loglog(durations, expected, color=colour(index), label=label)
        above.plot(durations, simulated, "o", color=colour(index), markersize=4)
        below.plot(durations, 100 * (simulated / expected - 1), "o", color=colour(index), markersize=4)
    above.plot([], [], "o", color="0.5", markersize=4, label="evolved qubit")
    above.set_ylabel(r"Quantum Fisher information on $\dot\omega$ [s$^4$]")
    above.legend(frameon=False, fontsize=9)
    below.axhspan(-1, 1, color=ONE_SIGMA, alpha=0.4, linewidth=0, zorder=0)
    below.set(xlabel="Measurement time $T$ [s]", ylabel="Deviation [%]")
    title_with_verdict(figure, "Optimal control of a qubit", check)


def leggett(check: xr.Dataset, figure: Figure) -> None:
    figure.set_size_inches(10, 7)
    above, (history, profile) = figure.subplots(2, 2)
    time, time_label = check.time / 1e5, r"Time [$10^5 / \omega$]"
    for ax, name in zip(above, check.drive.values, strict=True):
        one = check.sel(drive=name)
        ax.plot(
            time,
            one.phase_shift,
            color=colour(0),
            linewidth=3,
            label=f"simulated: $K$ = {one.gain.item():.3f}",
        )
        for gain, label, shade in (
            (check.corrected_gain, r"$K = \sqrt{3/5}$ = 0.775", "black"),
            (check.paper_gain, r"the paper's $K = \sqrt{15}$", colour(1)),
        ):
            ax.plot(time, gain * one.response, "--", color=shade, linewidth=1.2, label=label)
        ax.set(xlabel=time_label, ylabel="Phase shift of the total spin [rad]", title=name.capitalize())
        ax.legend(frameon=False, fontsize=9)
    for index, name in enumerate(check.domain.values):
        history.plot(
            time, check.domain_height.sel(domain=name), color=colour(index), linewidth=0.8, label=name
        )
        profile.plot(check.height, check.tip_angle.sel(domain=name), color=colour(index), label=name)
    wall_height = check.collapsed_height.item()
    label = f"the {check.capacity.item():g} of the cell that\nthe bound lets precess"
    profile.axvspan(
        wall_height - check.capacity.item(),
        wall_height,
        color=colour(1),
        alpha=0.12,
        linewidth=0,
        label=label,
    )
    history.set(
        xlabel=time_label,
        ylabel="Wall height, from the frequency",
        ylim=(0, 1),
        title="Without a drive",
    )
    profile.set(xlabel="Height in the cell", ylabel="Tip angle [deg]", xlim=(0, 1), title="At the end")
    profile.legend(frameon=False, fontsize=9)
    title_with_verdict(figure, "The Leggett equations", check)
