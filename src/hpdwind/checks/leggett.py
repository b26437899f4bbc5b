"""The size of the signal and the bound on the gradient, from the Leggett equations. docs/helium.md derives both.

A rotating field γB1 changes the number of magnons as dlnN/dt = K γB1 sinφ. As in an experiment, only the phase of
the total transverse spin is read. Its rate, counted from the Larmor frequency at the bottom, goes with N.
"""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from ..arrays import Array
from ..config.model import Config
from ..mpi import Comm
from ..simulation.leggett import Drive, Liquid, Motion, evolve, tip_angles, tipped
from ..variables import variable
from .verdict import verdict

CORRECTED_GAIN, PAPER_GAIN = math.sqrt(3 / 5), math.sqrt(15)
TOLERANCE = 0.05

_LEGGETT_FREQUENCY, _OVERLOADED_FREQUENCY, _SPREAD = 0.5, 0.05, 0.01
_CELLS_PER_LENGTH = 3
_FIRST_HEIGHT = 0.9
# In units of c², so that spin currents twist the domain by far less than a radian at any stiffness.
_DIFFUSION, _RELAXATION, _DRIVE = 1 / 40, 8e3, 1 / 20
_SETTLING_RELAXATION = 80  # in units of c; it damps the domain's own modes
# In the time that a spin wave takes to cross the cell. The run then holds some ten Fresnel times.
_SETTLING, _PAUSE, _RUN = 40, 20, 200
_SMOOTHING_DEGREE = 5
_INVERTED = 170  # degrees; a collapse leaves such spins at the bottom, and they give no signal


def run(config: Config, comm: Comm) -> xr.Dataset:
    liquid = _liquid(config.crosschecks.leggett.healing_length)
    crossing = liquid.stiffness**-0.5
    damped = replace(liquid, relaxation=_SETTLING_RELAXATION / crossing)
    settled = evolve(damped, tipped(liquid, _FIRST_HEIGHT), _SETTLING * crossing).state
    start = evolve(liquid, settled, _PAUSE * crossing).state
    free = evolve(liquid, start, _RUN * crossing)
    times, trend = free.times, np.polynomial.Polynomial.fit(free.times, free.phases, _SMOOTHING_DEGREE)

    # The tone is crossed in the middle of the run, with the phase that makes the largest step.
    amplitude, middle = _DRIVE * liquid.stiffness, times[-1] / 2
    tone = float(trend.deriv()(middle))
    drives = {
        "locked": Drive(amplitude, math.pi / 2, 0.0, True),
        "free sweep": Drive(amplitude, float(trend(middle)) - tone * middle + math.pi / 4, tone, False),
    }
    overloaded = replace(liquid, leggett_frequency=_OVERLOADED_FREQUENCY)
    applied = amplitude * config.crosschecks.amplitude_factor
    runs = [
        *((liquid, drive._replace(amplitude=applied)) for drive in drives.values()),
        (overloaded, Drive()),
    ]
    motions = comm.map(lambda each: evolve(each[0], start, _RUN * crossing, each[1]), runs)
    driven, loaded = motions[:-1], [free, motions[-1]]

    shifts = np.array([motion.phases - free.phases for motion in driven])
    responses = np.array([_response(*pair, trend) for pair in zip(drives.values(), driven, strict=True)])
    gains = (shifts * responses).sum(axis=1) / (responses**2).sum(axis=1)
    heights = np.array([np.gradient(motion.phases, times) / _SPREAD for motion in loaded])
    first, (held, collapsed) = trend.deriv()(0) / _SPREAD, heights[:, -len(times) // 10 :].mean(axis=1)
    capacity = 0.8 * _OVERLOADED_FREQUENCY**2 / _SPREAD
    angles = np.array([tip_angles(each.state) for each in loaded])
    inverted = np.mean(angles[1] > _INVERTED)
    criteria = {
        **{
            f"K for the {name} drive, relative to √(3/5)": (abs(gain / CORRECTED_GAIN - 1), TOLERANCE)
            for name, gain in zip(("locked", "fixed"), gains, strict=True)
        },
        "overloaded domain: its precessing part against the bound, in healing lengths": (
            abs(collapsed - inverted - capacity) / liquid.healing_length,
            1,
        ),
        "domain within the bound: share of its height that it loses": (1 - held / first, 0.25),
    }
    return verdict(criteria).assign(
        gain=variable("drive", gains, "1", "K in dlnN/dt = K γB1 sinφ"),
        corrected_gain=variable((), CORRECTED_GAIN, "1", "K from the conservation of spin"),
        paper_gain=variable((), PAPER_GAIN, "1", "K in the paper"),
        phase_shift=variable(
            ("drive", "time"), shifts, "rad", "phase of the total spin, less that without a drive"
        ),
        response=variable(("drive", "time"), responses, "rad", "the phase shift expected for K = 1"),
        domain_height=variable(
            ("domain", "time"), heights, "1", "from the precession frequency, in heights of the cell"
        ),
        collapsed_height=variable((), collapsed, "1", "of the overloaded domain's wall, at the end"),
        capacity=variable(
            (), capacity, "1", "the most of the cell in which the overloaded domain can precess"
        ),
        tip_angle=variable(("domain", "height"), angles, "deg", "of the spin, at the end"),
        drive=variable("drive", list(drives), "1", "kind of drive"),
        domain=variable("domain", ["holding", "overloaded"], "1", "whether the gradient is within the bound"),
        time=variable("time", times, "1", "time, in radians of the precession"),
        height=variable("height", liquid.heights, "1", "place in the cell"),
    )


def _liquid(healing_length: float) -> Liquid:
    stiffness = _SPREAD * healing_length**3
    cells = round(_CELLS_PER_LENGTH / healing_length)
    return Liquid(
        _LEGGETT_FREQUENCY, _SPREAD, stiffness, _DIFFUSION * stiffness, _RELAXATION * stiffness, cells
    )


def _response(drive: Drive, motion: Motion, trend: np.polynomial.Polynomial) -> Array:
    """The phase shift for K = 1. A push δω sets the free decay back by the time δω/ω̇, whatever its law."""
    times = motion.times
    frequency, drift = trend.deriv()(times), trend.deriv(2)(times)
    push = drive.amplitude * np.sin(
        drive.phase + drive.frequency * times - (not drive.is_locked) * motion.phases
    )
    delay = cumulative_trapezoid(push * frequency / drift, times, initial=0)
    return np.asarray(cumulative_trapezoid(drift * delay, times, initial=0))
