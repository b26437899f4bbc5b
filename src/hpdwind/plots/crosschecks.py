"""The figures of the cross-checks. Each function fills an empty figure from its check's Dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..physics.constants import SPEED_OF_LIGHT
from .style import ONE_SIGMA, TWO_SIGMA, colour, title_with_verdict

_KM_PER_S_SQUARED = (SPEED_OF_LIGHT / 1e3) ** 2  # c² in (km/s)²
_LEGGETT_TIME_LABEL = r"Time [$10^5 / \omega$]"


def field(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether sums of plane waves have the analytic covariance Σ of the axion's gradient.

    Each halo has a row, and each component of Σ a column. A panel shows both against the lag, with their difference
    below it, over bands of one and two Monte Carlo errors.
    """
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
    """Draw whether the nonlinear stochastic wall moves as the linear equation and the forecast say.

    The upper row has the toy's wall with and without one wave, the difference beside the linear equation's, and the
    step at the real parameters. The lower row has the covariance of the toy's shift, and its differences from the
    linear equation's and the forecast's.
    """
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
        largest = np.abs(values).max().item()
        style = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest} if index else {"cmap": "viridis"}
        figure.colorbar(ax.pcolormesh(check.time, check.time, values, **style), ax=ax)
        ax.set(xlabel="$t - t_r$ [s]", ylabel="$t' - t_r$ [s]")
        ax.set_title(title, fontsize=10)
    title_with_verdict(figure, "The wall as a nonlinear stochastic system", check)


def control(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether an evolved qubit gains information on the drift as fast as the readout formulas assume.

    The upper panel has the quantum Fisher information against the time, as points beside the three laws. The lower
    panel has their deviations, over the band that passes.
    """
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
    allowed = 100 * check.allowed.max().item()
    below.axhspan(-allowed, allowed, color=ONE_SIGMA, alpha=0.4, linewidth=0, zorder=0)
    below.set(xlabel="Measurement time $T$ [s]", ylabel="Deviation [%]")
    title_with_verdict(figure, "Optimal control of a qubit", check)


def leggett(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether the Leggett equations give the corrected signal, the bound on the gradient, and the losses.

    The upper row has the phase shift under each of the two drives. The middle row has a domain that holds and one that
    collapses. The lower row has the wall's speed and the twist beside their predictions.
    See docs/helium.md, "The check".
    """
    figure.set_size_inches(10, 10)
    above, (history, profile), (speeds, twists) = figure.subplots(3, 2)
    for ax, name in zip(above, check.drive.values, strict=True):
        _draw_phase_shift(check.sel(drive=name), ax)
    _draw_domains(check, history, profile)
    _draw_losses(check, speeds, twists)
    title_with_verdict(figure, "The Leggett equations", check)


def _draw_phase_shift(driven: xr.Dataset, ax: Axes) -> None:
    """Draw the phase shift that one drive causes, beside those expected for the corrected K and the paper's."""
    time, label = driven.time / 1e5, f"simulated: $K$ = {driven.gain.item():.3f}"
    ax.plot(time, driven.phase_shift, color=colour(0), linewidth=3, label=label)
    for gain, label, shade in (
        (driven.corrected_gain, r"$K = \sqrt{3/5}$ = 0.775", "black"),
        (driven.paper_gain, r"the paper's $K = \sqrt{15}$", colour(1)),
    ):
        ax.plot(time, gain * driven.response, "--", color=shade, linewidth=1.2, label=label)
    title = driven.drive.item().capitalize()
    ax.set(xlabel=_LEGGETT_TIME_LABEL, ylabel="Phase shift of the total spin [rad]", title=title)
    ax.legend(frameon=False, fontsize=9)


def _draw_domains(check: xr.Dataset, history: Axes, profile: Axes) -> None:
    """Draw the wall's height over time and the last tip angles, for a domain within the bound and one beyond it."""
    time = check.time / 1e5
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
        xlabel=_LEGGETT_TIME_LABEL,
        ylabel="Wall height, from the frequency",
        ylim=(0, 1),
        title="Without a drive",
    )
    profile.set(xlabel="Height in the cell", ylabel="Tip angle [deg]", xlim=(0, 1), title="At the end")
    profile.legend(frameon=False, fontsize=9)


def _draw_losses(check: xr.Dataset, speeds: Axes, twists: Axes) -> None:
    """Draw the wall's speed under each kind of loss, and the twist, as points beside the predicted curves."""
    for index, name in enumerate(check.loss.values):
        run = check.sel(loss=name)
        speeds.plot(run.wall_height, 1e6 * run.wall_speed, "o", color=colour(index), label=name)
        speeds.plot(run.wall_height, 1e6 * run.predicted_wall_speed, "--", color="black", linewidth=1.2)
    speeds.lines[-1].set_label("predicted")
    twists.plot(check.twisted_height, check.twist, "o", color=colour(1), label="Leggett–Takagi")
    twists.plot(
        check.twisted_height, check.predicted_twist, "--", color="black", linewidth=1.2, label="predicted"
    )
    speeds.set(ylabel=r"Speed [$10^{-6} h \omega$]", title="The wall's speed")
    twists.set(ylabel="Twist [rad]", title="The twist")
    for ax in (speeds, twists):
        ax.set(xlabel="Wall height, from the frequency", ylim=(0, None))
        ax.legend(frameon=False, fontsize=9)
