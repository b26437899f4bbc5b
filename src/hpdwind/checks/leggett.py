"""The size of the signal and the bound on the gradient, from the Leggett equations. docs/helium.md derives both.

A rotating field γB1 changes the number of magnons as dlnN/dt = K γB1 sinφ. As in an experiment, only the phase of
the total transverse spin is read. Its rate, counted from the Larmor frequency at the bottom, goes with N.
The module `losses` adds a test of the predicted decay.

In units of the Larmor frequency, Ω_B is 0.5 and the spread over the cell is 0.01. The wall is 0.035 of the cell wide,
with three grid points across it.

K is read from the phase of the total transverse spin alone, in two ways. In one, the driving field is locked to that
phase. In the other, it has a fixed frequency, through which the precession sweeps freely.

The second part tests the bound on the gradient. With Ω_B ten times lower, the bound allows a domain that fills 0.2 of
the cell's height. One that starts at 0.8 collapses to 0.3. The lowest 0.1 of the cell is then fully inverted and
gives no signal, and the 0.2 above it precesses.

The simulation has one dimension and an isotropic gradient energy, and its frequencies lie far closer together than
those of a real cell.
"""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial
from scipy.integrate import cumulative_trapezoid

from ..arrays import Array
from ..config.model import Config
from ..mpi import Comm
from ..simulation.leggett import Drive, Liquid, Motion, evolve, settled_state, tip_angles
from ..variables import variable
from .losses import measure_losses
from .verdict import Comparison, verdict

CORRECTED_GAIN, PAPER_GAIN = math.sqrt(3 / 5), math.sqrt(15)
"""K as the conservation of spin gives it, and as the paper has it."""

# K comes out about 2% low, since spins deep in the domain are tipped beyond 104°.
_GAIN_TOLERANCE = 0.05
_MAX_HEIGHT_LOSS = 0.25  # the fraction that a domain within the bound may lose; a collapse takes over half

# In units of the Larmor frequency. The bound lets the first Ω_B fill the cell, and the second a fifth of it.
_LEGGETT_FREQUENCY, _OVERLOADED_FREQUENCY, _SPREAD = 0.5, 0.05, 0.01
_BOUND_FACTOR = 0.8  # a domain needs αz ≤ 0.8 (Ω_B / ω)²; written out here, so that the check is independent
_CELLS_PER_HEALING_LENGTH = 3
# In units of c², so that spin currents twist the domain by far less than a radian at any stiffness.
_DIFFUSION, _RELAXATION, _DRIVE = 1 / 40, 8e3, 1 / 20
# In units of the time that a spin wave takes to cross the cell. The run then holds some ten Fresnel times.
_RUN = 200
_SMOOTHING_DEGREE = 5  # of the polynomial that stands for the phase of the free decay
_LAST_PART = 10  # a final height is the mean over the last 1 / _LAST_PART of the run
_INVERTED = 170  # degrees; a collapse leaves such spins at the bottom, and they give no signal


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check whether the Leggett equations give K = √(3/5), the bound on the gradient, and the predicted losses.

    One settled domain is evolved four times: freely, under each of two drives, and with so low a Leggett frequency
    that it breaks the bound on the gradient. Three more decay freely, each with other losses.

    Returns
    -------
    Dataset
        The verdict. For each `drive`, the fitted `gain` K, the `phase_shift` and the `response` that K = 1 would
        give. For each `domain`, the `domain_height` over time and the last `tip_angle` over the height. For each
        `loss`, the `wall_speed` and the `twist`, with their predictions.
    """
    liquid = _liquid(config.crosschecks.leggett.healing_length)
    start, duration = settled_state(liquid), _RUN * liquid.wave_time
    free = evolve(liquid, start, duration)
    trend = Polynomial.fit(free.times, free.phases, _SMOOTHING_DEGREE)
    drives, factor = _drives(liquid, trend, free.times[-1] / 2), config.crosschecks.amplitude_factor
    runs = [(liquid, drive._replace(amplitude=drive.amplitude * factor)) for drive in drives.values()]
    runs.append((replace(liquid, leggett_frequency=_OVERLOADED_FREQUENCY), Drive()))
    *driven, overloaded = comm.map(lambda each: evolve(each[0], start, duration, each[1]), runs)

    gain_variables, gain_criteria = _measure_gain(drives, driven, free, trend)
    bound_variables, bound_criteria = _measure_collapse(liquid, free, overloaded, trend)
    loss_variables, loss_criteria = measure_losses(liquid, comm)
    check = verdict(gain_criteria | bound_criteria | loss_criteria)
    return check.assign(gain_variables | bound_variables | loss_variables).assign(
        drive=variable("drive", list(drives), "1", "kind of drive"),
        domain=variable("domain", ["holding", "overloaded"], "1", "whether the gradient is within the bound"),
        time=variable("time", free.times, "1", "time, in radians of the precession"),
        height=variable("height", liquid.heights, "1", "place in the cell"),
    )


def _drives(liquid: Liquid, trend: Polynomial, crossing_time: float) -> dict[str, Drive]:
    """Return a drive that is locked a quarter turn from the spin, and a fixed tone through which the decay sweeps.

    The free decay, whose phase is `trend`, meets the tone at `crossing_time` with the phase of the largest step.
    """
    amplitude, tone = _DRIVE * liquid.stiffness, float(trend.deriv()(crossing_time))
    phase = float(trend(crossing_time)) - tone * crossing_time + math.pi / 4
    return {
        "locked": Drive(amplitude, math.pi / 2, 0.0, True),
        "free sweep": Drive(amplitude, phase, tone, False),
    }


def _measure_gain(
    drives: dict[str, Drive], driven: list[Motion], free: Motion, trend: Polynomial
) -> Comparison:
    """Fit K to each drive's phase shift by least squares, and compare it with √(3/5)."""
    shifts = np.array([motion.phases - free.phases for motion in driven])
    responses = np.array([_response(*pair, trend) for pair in zip(drives.values(), driven, strict=True)])
    gains = (shifts * responses).sum(axis=1) / (responses**2).sum(axis=1)
    variables = {
        "gain": variable("drive", gains, "1", "K in dlnN/dt = K γB1 sinφ"),
        "corrected_gain": variable((), CORRECTED_GAIN, "1", "K from the conservation of spin"),
        "paper_gain": variable((), PAPER_GAIN, "1", "K in the paper"),
        "phase_shift": variable(
            ("drive", "time"), shifts, "rad", "phase of the total spin, less that without a drive"
        ),
        "response": variable(("drive", "time"), responses, "rad", "the phase shift expected for K = 1"),
    }
    return variables, {
        f"K for the {name} drive, relative to √(3/5)": (abs(gain / CORRECTED_GAIN - 1), _GAIN_TOLERANCE)
        for name, gain in zip(("locked", "fixed"), gains, strict=True)
    }


def _measure_collapse(liquid: Liquid, free: Motion, overloaded: Motion, trend: Polynomial) -> Comparison:
    """Check that the domain within the bound holds, and that the overloaded one shrinks to what the bound allows."""
    # The precession frequency is the Larmor frequency at the wall, so it gives the wall's height.
    heights = np.array([np.gradient(motion.phases, free.times) / _SPREAD for motion in (free, overloaded)])
    first = trend.deriv()(0) / _SPREAD
    held, collapsed = heights[:, -len(free.times) // _LAST_PART :].mean(axis=1)
    capacity = _BOUND_FACTOR * _OVERLOADED_FREQUENCY**2 / _SPREAD
    angles = np.array([tip_angles(motion.state) for motion in (free, overloaded)])
    precessing = collapsed - np.mean(angles[1] > _INVERTED)
    variables = {
        "domain_height": variable(
            ("domain", "time"), heights, "1", "from the precession frequency, in heights of the cell"
        ),
        "collapsed_height": variable((), collapsed, "1", "of the overloaded domain's wall, at the end"),
        "capacity": variable(
            (), capacity, "1", "the most of the cell in which the overloaded domain can precess"
        ),
        "tip_angle": variable(("domain", "height"), angles, "deg", "of the spin, at the end"),
    }
    return variables, {
        "overloaded domain: its precessing part against the bound, in healing lengths": (
            abs(precessing - capacity) / liquid.healing_length,
            1,
        ),
        "domain within the bound: share of its height that it loses": (1 - held / first, _MAX_HEIGHT_LOSS),
    }


def _liquid(healing_length: float) -> Liquid:
    """Return the liquid whose domain wall is `healing_length` wide, as a fraction of the cell."""
    stiffness = _SPREAD * healing_length**3
    cells = round(_CELLS_PER_HEALING_LENGTH / healing_length)
    return Liquid(
        _LEGGETT_FREQUENCY, _SPREAD, stiffness, _DIFFUSION * stiffness, _RELAXATION * stiffness, cells
    )


def _response(drive: Drive, motion: Motion, trend: Polynomial) -> Array:
    """Return the phase shift (rad) that the `drive` would cause for K = 1, at the times of its `motion`.

    A push δω sets the free decay back by the time δω/ω̇, whatever the law of that decay.
    """
    times = motion.times
    frequency, drift = trend.deriv()(times), trend.deriv(2)(times)
    push = drive.amplitude * np.sin(
        drive.phase + drive.frequency * times - (not drive.is_locked) * motion.phases
    )
    delay = cumulative_trapezoid(push * frequency / drift, times, initial=0)
    return np.asarray(cumulative_trapezoid(drift * delay, times, initial=0))
