"""The nonlinear stochastic wall against the linear equation and the forecast's S (the paper's Appendix B).

The check integrates the nonlinear stochastic equations for the number of magnons and the phase, at ten steps a radian
and with no rotating-wave approximation. These are the paper's own equations, so the check has the paper's
normalisation.

Most of it uses a toy, in which γ is divided by 1,000 and χ is 1e-15. The toy's halo is three-dimensional, unlike the
paper's, so that the forecast's own covariance S applies. One further run is at the real 73 neV. It integrates only
the deviation from the mean decay, which double precision can hold. Its wave is switched on and off smoothly, so that
it leaves the step without ringing.
"""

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
from .verdict import FALSE_ALARM, NUMERICAL_TOLERANCE, Comparison, Criteria, max_standard_errors, verdict

_TOY_SUSCEPTIBILITY = 1e-15  # the paper's; with so few magnons, their noise is far above rounding
_TOY_SPEED = 300e3 / SPEED_OF_LIGHT  # of the single wave
# The toy's halo has this wind and dispersion (m/s), times 10 at the paper's slowdown of 1,000.
_TOY_WIND, _TOY_DISPERSION, _PAPER_SPEED_UP, _PAPER_SLOWDOWN = 220e3, 155e3, 10, 1000
_TOY_WAVES = 2000  # plane waves in one realisation of that halo

# Times are counted from the resonance, in resonance lengths √(π/ω̇).
_POINTS_PER_LENGTH = 400  # at which the drive is given
_SINGLE_WAVE_SPAN = -20, 20
_ENSEMBLE_SPAN = -10, 6  # the halo's waves resonate early
# The real wave is switched on over the first 4 lengths, and off over the last.
_REAL_HALF_SPAN, _REAL_RAMP = 6, 4


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check whether the nonlinear stochastic wall moves as the linear equation and the forecast say.

    Returns
    -------
    Dataset
        The verdict, and the variables of the three parts: `monochromatic_toy`, `toy_ensemble` and `real_parameters`.
    """
    variables: dict[str, xr.Variable] = {}
    criteria: Criteria = {}
    for part in (monochromatic_toy, toy_ensemble, real_parameters):
        more_variables, more_criteria = part(config, comm)
        variables, criteria = variables | more_variables, criteria | more_criteria
    # Appendix B, which is simulated here, has the paper's normalisation built in.
    return verdict(criteria).assign(variables).assign_attrs(normalisation_attributes("paper"))


def _domain(config: Config, slowdown: float, susceptibility: float) -> wall.Domain:
    """Return the benchmark's domain at its resonance, with γ and the axion's mass divided by `slowdown`."""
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
    """Return the times (s) of the drive, and the number of integration steps between two of them.

    The times run from `first` to `last` resonance lengths.
    """
    times = np.linspace(first, last, int((last - first) * _POINTS_PER_LENGTH) + 1) * domain.resonance_length
    return times, int(np.ceil((times[1] - times[0]) * domain.mass * config.crosschecks.wall.steps_per_radian))


def _random(config: Config, *stream: int) -> np.random.Generator:
    """Return the generator of one `stream`, so that a realisation is the same on whichever rank draws it."""
    return np.random.default_rng((config.crosschecks.seed, *stream))


def monochromatic_toy(config: Config, comm: Comm) -> Comparison:
    """Compare the toy wall's shift under a single wave with that of the linear equation, at every time."""
    settings = config.crosschecks.wall
    domain = _domain(config, settings.slowdown, _TOY_SUSCEPTIBILITY)
    times, stride = _grid(config, domain, *_SINGLE_WAVE_SPAN)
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
    }, {"monochromatic toy against the linear equation, over the peak": (miss, NUMERICAL_TOLERANCE)}


def toy_ensemble(config: Config, comm: Comm) -> Comparison:
    """Compare the covariance of the toy wall's shift over many axion fields with the linear equation's and with S."""
    settings = config.crosschecks.wall
    domain = _domain(config, settings.slowdown, _TOY_SUSCEPTIBILITY)
    times, stride = _grid(config, domain, *_ENSEMBLE_SPAN)
    shown = slice(None, None, _POINTS_PER_LENGTH // 5)
    outcomes = comm.map(
        lambda index: _toy_realisation(config, domain, times, stride, index)[:, shown].copy(),
        range(settings.realisations),
    )
    nonlinear, linear = np.swapaxes(outcomes, 0, 1)
    simulated, linearised = (shifts.T @ shifts / len(shifts) for shifts in (nonlinear, linear))
    expected = _toy_forecast(config, domain, times[shown])
    # The shift is 0 at the first time, which is therefore left out of the comparison.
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
            NUMERICAL_TOLERANCE,
        ),
        "covariance against the forecast, in Monte Carlo errors": (
            np.abs((simulated - expected)[1:, 1:] / error).max(),
            (highest - 1) * np.sqrt(settings.realisations / 2),
        ),
    }


def _toy_halo(slowdown: float) -> tuple[Array, Array]:
    """Return the mean (m/s) and the covariance of the toy's velocities.

    They are scaled with the `slowdown`, so that the axion's line keeps its width relative to the resonance.
    """
    speed_up = _PAPER_SPEED_UP * (slowdown / _PAPER_SLOWDOWN) ** 0.25
    return speed_up * np.array([_TOY_WIND, 0, 0]), (speed_up * _TOY_DISPERSION) ** 2 * np.eye(3)


def _toy_realisation(config: Config, domain: wall.Domain, times: Array, stride: int, index: int) -> Array:
    """Draw one axion field, and return the wall's shift (m) from the SDE and from the linear equation: (2, times)."""
    settings, random = config.crosschecks.wall, _random(config, 1, index)
    mean, covariance = _toy_halo(settings.slowdown)
    velocities = draw_velocities(
        random, _TOY_WAVES, np.ones(1), mean[None] / SPEED_OF_LIGHT, covariance[None] / SPEED_OF_LIGHT**2
    )
    envelope = gradient_envelope(random, velocities, domain.mass * (times[1] - times[0]), len(times))
    drive = wall.drive_strength(settings.toy_coupling, config.halo.density) * envelope
    free, driven = wall.nonlinear_walls(
        domain, times, config.crosschecks.amplitude_factor * drive, stride, random
    )
    return np.array([driven - free, wall.linear_shift(domain, times, drive)])


def _toy_forecast(config: Config, domain: wall.Domain, times: Array) -> Array:
    """Return the forecast's covariance (m²) of the toy wall's shift since the first of `times`."""
    settings, real_cell = config.crosschecks.wall, build_benchmark(config).apparatus.cell
    # Only γB0 enters the signal, so the forecast sees the toy as a weaker field.
    cell = replace(real_cell, field=real_cell.field / settings.slowdown)
    density = config.halo.density * GIGA_ELECTRON_VOLT * 1e6  # J/m³
    halo = Halo(density, (Component.from_gaussian(1, *_toy_halo(settings.slowdown)),))
    factor = Resonance(cell, domain.mass).signal_factor(halo, times)
    factor = (factor - factor[0]) * settings.toy_coupling / (cell.bottom_frequency * cell.gradient)
    return np.asarray(factor @ factor.T)


def real_parameters(config: Config, comm: Comm) -> Comparison:
    """Compare the step in frequency and the magnon noise at the benchmark's real parameters with the forecast's.

    The drive is one wave with the halo's ⟨v⊥²⟩. It is run at two phases a quarter turn apart, whose mean square
    equals that over all phases.
    """
    settings, benchmark = config.crosschecks.wall, build_benchmark(config)
    domain = _domain(config, 1, config.studies.benchmark.susceptibility)
    halo = benchmark.sky.halo_at(None)
    times, stride = _grid(config, domain, -_REAL_HALF_SPAN, _REAL_HALF_SPAN)
    # Switched on and off smoothly, the wave leaves the whole step and no ringing.
    from_the_ends = _REAL_HALF_SPAN - np.abs(times) / domain.resonance_length
    switch = np.sin(np.pi / 2 * np.clip(from_the_ends / _REAL_RAMP, 0, 1)) ** 2
    strength = np.sqrt(2 * halo.transverse_mean_square) * wall.drive_strength(
        settings.coupling, config.halo.density
    )

    def evolve(quarter: int) -> Array:
        drive = config.crosschecks.amplitude_factor * strength * np.outer([1j**quarter, 0], switch)
        return wall.nonlinear_deviations(domain, times, drive, stride, _random(config, 2, quarter))

    free, driven = np.swapaxes(comm.map(evolve, range(2)), 0, 1)
    shift = np.sqrt(np.mean((driven - free) ** 2, axis=0))
    cell, mass = benchmark.apparatus.cell, benchmark.mass
    step = settings.coupling * np.sqrt(Resonance(cell, mass).step_variance(halo)) / mass
    increments = np.diff(free).ravel() ** 2 / (times[1] - times[0]) * mass**2
    noise_miss = abs(increments.mean() - cell.magnon_diffusion(mass)) / stats.sem(increments)
    return {
        "real_time": variable("real_time", times, "s", "time from the real resonance"),
        "real_shift": variable("real_time", shift, "1", "rms of the axion's δω / ω"),
        "forecast_step": variable((), step, "1", "rms of the forecast's whole step in δω / ω"),
        "real_magnons": variable((), domain.magnons, "1", "magnons at the real resonance"),
    }, {
        "step at the real parameters against the forecast, relative": (
            abs(shift[-1] / step - 1),
            NUMERICAL_TOLERANCE,
        ),
        "magnon noise at the real parameters, in Monte Carlo errors": (
            noise_miss,
            max_standard_errors(1, increments.size),
        ),
    }
