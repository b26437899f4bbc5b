"""The nonlinear stochastic wall against the linear equation and the forecast's S (the paper's Appendix B)."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..mpi import Comm
from ..physics.constants import GIGA_ELECTRON_VOLT, SPEED_OF_LIGHT
from ..physics.halo import Component, Halo
from ..physics.signal import Resonance
from ..simulation import wall
from ..simulation.axion_field import draw_velocities, gradient_envelope
from ..variables import normalisation_attributes, variable
from .verdict import FALSE_ALARM, max_standard_errors, verdict

_TOY_SUSCEPTIBILITY = 1e-15
_TOY_SPEED = 300e3 / SPEED_OF_LIGHT
_POINTS_PER_LENGTH = 400  # of the drive, within one resonance length √(π/ω̇)
_MODES = 2000
_WITHIN_A_PERCENT = 0.01

Part = tuple[dict[str, xr.Variable], dict[str, tuple[float, float]]]


def run(config: Config, comm: Comm) -> xr.Dataset:
    variables: dict[str, xr.Variable] = {}
    criteria: dict[str, tuple[float, float]] = {}
    for part in (monochromatic_toy, toy_ensemble, real_parameters):
        more_variables, more_criteria = part(config, comm)
        variables, criteria = variables | more_variables, criteria | more_criteria
    # Appendix B, which is simulated here, has the paper's normalisation built in.
    return verdict(criteria).assign(variables).assign_attrs(normalisation_attributes("paper"))


def _domain(config: Config, slowdown: float, susceptibility: float) -> wall.Domain:
    cell = config.studies.benchmark
    area = cell.volume / cell.height
    return wall.Domain.at(
        build_benchmark(config).mass / slowdown,
        area,
        cell.relaxation_time,
        cell.gradient,
        cell.field,
        susceptibility,
        slowdown,
    )


def _grid(config: Config, domain: wall.Domain, first: float, last: float) -> tuple[Array, int]:
    """The times of the drive, between two multiples of the resonance length, and the steps between them."""
    times = np.linspace(first, last, int((last - first) * _POINTS_PER_LENGTH) + 1) * domain.resonance_length
    return times, int(np.ceil((times[1] - times[0]) * domain.mass * config.crosschecks.wall.steps_per_radian))


def _random(config: Config, *stream: int) -> np.random.Generator:
    return np.random.default_rng((config.crosschecks.seed, *stream))


def monochromatic_toy(config: Config, comm: Comm) -> Part:
    settings = config.crosschecks.wall
    domain = _domain(config, settings.slowdown, _TOY_SUSCEPTIBILITY)
    times, stride = _grid(config, domain, -20, 20)
    drive = np.zeros((2, len(times)), complex)
    drive[0] = np.sqrt(2) * _TOY_SPEED * wall.drive_strength(settings.toy_coupling, config.halo.density)
    # The wave's phase is arbitrary; this one makes the largest step.
    drive *= np.exp(
        1j * np.arctan2(*(wall.linear_shift(domain, times, turn * drive)[-1] for turn in (1j, 1)))
    )
    free, driven = wall.nonlinear_walls(
        domain, times, config.crosschecks.amplitude_factor * drive, stride, _random(config, 0)
    )
    linear = wall.linear_shift(domain, times, drive)
    miss = np.abs(driven - free - linear).max() / np.abs(linear).max()
    shown = slice(None, None, 4)
    return {
        "toy_time": variable("toy_time", times[shown], "s", "time from the toy's resonance"),
        "wall_without_axion": variable("toy_time", free[shown], "m", "wall's height less its mean"),
        "wall_with_axion": variable("toy_time", driven[shown], "m", "the same, on the same noise"),
        "linear_shift": variable("toy_time", linear[shown], "m", "z0 z_a of the linear equation"),
    }, {"monochromatic toy against the linear equation, over the peak": (miss, _WITHIN_A_PERCENT)}


def toy_ensemble(config: Config, comm: Comm) -> Part:
    settings, benchmark = config.crosschecks.wall, build_benchmark(config)
    domain = _domain(config, settings.slowdown, _TOY_SUSCEPTIBILITY)
    times, stride = _grid(config, domain, -10, 6)
    shown = slice(None, None, _POINTS_PER_LENGTH // 5)
    # The paper's 2200 and 1550 km/s at its slowdown. This keeps the line as wide against the resonance.
    speed_up = 10 * (settings.slowdown / 1000) ** 0.25
    mean, covariance = speed_up * np.array([220e3, 0, 0]), (speed_up * 155e3) ** 2 * np.eye(3)
    strength = wall.drive_strength(settings.toy_coupling, config.halo.density)

    def realisation(index: int) -> tuple[Array, Array]:
        random = _random(config, 1, index)
        velocities = draw_velocities(
            random, _MODES, np.ones(1), mean[None] / SPEED_OF_LIGHT, covariance[None] / SPEED_OF_LIGHT**2
        )
        drive = strength * gradient_envelope(
            random, velocities, domain.mass * (times[1] - times[0]), len(times)
        )
        free, driven = wall.nonlinear_walls(
            domain, times, config.crosschecks.amplitude_factor * drive, stride, random
        )
        return (driven - free)[shown], wall.linear_shift(domain, times, drive)[shown]

    nonlinear, linear = np.swapaxes(comm.map(realisation, range(settings.realisations)), 0, 1)
    simulated, linearised = (shifts.T @ shifts / len(shifts) for shifts in (nonlinear, linear))

    # Only γB0 enters the signal, so the forecast sees the toy as a weaker field.
    cell = replace(benchmark.apparatus.cell, field=benchmark.apparatus.cell.field / settings.slowdown)
    halo = Halo(
        config.halo.density * GIGA_ELECTRON_VOLT * 1e6, (Component.from_gaussian(1, mean, covariance),)
    )
    factor = Resonance(cell, domain.mass).signal_factor(halo, times[shown])
    factor = (factor - factor[0]) * settings.toy_coupling / (cell.bottom_frequency * cell.gradient)
    expected = factor @ factor.T
    variance = np.diag(expected)[1:]
    error = np.sqrt((np.outer(variance, variance) + expected[1:, 1:] ** 2) / settings.realisations)
    # A sample variance is skewed, so its allowance comes from χ² and not from the Gaussian.
    highest = stats.chi2.isf(FALSE_ALARM / error.size, settings.realisations) / settings.realisations
    square = ("time", "other_time")
    return {
        **{name: variable(name, times[shown], "s", "time from the toy's resonance") for name in square},
        "nonlinear_covariance": variable(square, simulated, "m^2", "of the wall's shift, from the SDE"),
        "linear_covariance": variable(
            square, linearised, "m^2", "from the linear equation, on the same fields"
        ),
        "forecast_covariance": variable(square, expected, "m^2", "the forecast's S"),
        "covariance_error": variable(
            square, np.pad(error, (1, 0), constant_values=np.nan), "m^2", "Monte Carlo error"
        ),
        "realisations": variable((), settings.realisations, "1", "realisations"),
    }, {
        "covariance against the linear equation, over the peak": (
            np.abs(simulated - linearised).max() / linearised.max(),
            _WITHIN_A_PERCENT,
        ),
        "covariance against the forecast, in Monte Carlo errors": (
            np.abs((simulated - expected)[1:, 1:] / error).max(),
            (highest - 1) * np.sqrt(settings.realisations / 2),
        ),
    }


def real_parameters(config: Config, comm: Comm) -> Part:
    """One wave with the halo's ⟨v⊥²⟩, at two phases a quarter turn apart, which average like all phases."""
    settings, benchmark = config.crosschecks.wall, build_benchmark(config)
    domain = _domain(config, 1, config.studies.benchmark.susceptibility)
    halo = benchmark.sky.halo_at(None)
    times, stride = _grid(config, domain, -6, 6)
    # Switched on and off smoothly, the wave leaves the whole step and no ringing.
    switch = np.sin(np.pi / 2 * np.clip((6 - np.abs(times) / domain.resonance_length) / 4, 0, 1)) ** 2
    strength = np.sqrt(2 * halo.transverse_mean_square) * wall.drive_strength(
        settings.coupling, config.halo.density
    )

    def evolve(quarter: int) -> Array:
        drive = config.crosschecks.amplitude_factor * strength * np.outer([1j**quarter, 0], switch)
        return wall.nonlinear_deviations(domain, times, drive, stride, _random(config, 2, quarter))

    free, driven = np.swapaxes(comm.map(evolve, range(2)), 0, 1)
    shift = np.sqrt(np.mean((driven - free) ** 2, axis=0))
    step = (
        settings.coupling
        * np.sqrt(Resonance(benchmark.apparatus.cell, benchmark.mass).step_variance(halo))
        / benchmark.mass
    )
    increments = np.diff(free).ravel() ** 2 / (times[1] - times[0]) * benchmark.mass**2
    noise_miss = abs(
        increments.mean() - benchmark.apparatus.cell.magnon_diffusion(benchmark.mass)
    ) / stats.sem(increments)
    return {
        "real_time": variable("real_time", times, "s", "time from the real resonance"),
        "real_shift": variable("real_time", shift, "1", "rms of the axion's δω / ω"),
        "forecast_step": variable((), step, "1", "rms of the forecast's whole step in δω / ω"),
        "real_magnons": variable((), domain.magnons, "1", "magnons at the real resonance"),
    }, {
        "step at the real parameters against the forecast, relative": (
            abs(shift[-1] / step - 1),
            _WITHIN_A_PERCENT,
        ),
        "magnon noise at the real parameters, in Monte Carlo errors": (
            noise_miss,
            max_standard_errors(1, increments.size),
        ),
    }
