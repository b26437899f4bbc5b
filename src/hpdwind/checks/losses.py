"""The part of the cross-check `leggett` that tests the predicted losses: the wall's speed and the domain's twist.

The simulation takes the diffusion D and the Leggett–Takagi time as inputs. So this tests the formulas of
`PredictedDecay` that turn them into a decay, and not those two numbers. physics/losses.py derives the formulas.

Three domains decay freely: with spin diffusion alone, with Leggett–Takagi relaxation alone, and with both in a
gradient that uses over half of its bound.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..arrays import Array
from ..mpi import Comm
from ..physics.cell import Cell
from ..physics.constants import GYROMAGNETIC_RATIO
from ..physics.losses import Losses, PredictedDecay
from ..simulation.leggett import Liquid, axis_phases, evolve, settled_state
from ..variables import variable
from .verdict import Comparison

_TOLERANCE = 0.05  # relative; the formulas are those of a wall that is thin against the domain
_ISOTROPIC_WALL = 1.192 / 1.10  # λ ∫(dŝ/dz)² dz with the simulation's isotropic stiffness, over the real one
# In units of the time that a spin wave takes to cross the cell.
_RUN, _SNAPSHOT_INTERVAL, _AVERAGING = 200, 0.5, 6  # the last is the standard deviation of the twist's window
_MOMENTS = np.linspace(0.2, 0.8, 7)  # fractions of the run; the fit of the phase is poor near its ends
_SMOOTHING_DEGREE = 5  # of the polynomial that stands for the phase, and leaves out the domain's ringing


class _Case(NamedTuple):
    """A liquid's Ω_B in units of the Larmor frequency, and its D and Leggett–Takagi time in units of c²."""

    leggett_frequency: float
    diffusion: float
    relaxation: float


# Each of the first two has one channel alone. The third has both, and uses much of the bound on the gradient.
_TWISTED = "Leggett–Takagi"
_CASES = {
    "diffusion": _Case(0.5, 0.05, 0.0),
    _TWISTED: _Case(0.5, 0.0, 3e5),
    "steep gradient": _Case(0.13, 0.03, 6e4),
}


@dataclass(frozen=True)
class _SimulatedLiquidDecay(PredictedDecay):
    """The predicted decay with the coefficients of a simulated `liquid` in place of real helium's."""

    liquid: Liquid

    @property
    def helium(self) -> Any:
        """Return the simulated liquid, of which only the Leggett frequency is asked."""
        return self.liquid

    @property
    def _relaxation(self) -> Any:
        return _ISOTROPIC_WALL * self.liquid.diffusion, self.liquid.relaxation

    @property
    def _speeds(self) -> Any:
        return self.liquid.stiffness**0.5, self.liquid.stiffness**0.5


def measure_losses(base: Liquid, comm: Comm) -> Comparison:
    """Compare free decays with the predicted ones, in liquids that have the stiffness and the gradient of `base`.

    For each `loss` and each `moment` of its run, the variables are the `wall_height`, and the `wall_speed` beside its
    prediction. The `twist` is kept only for the Leggett–Takagi loss, since the other domains ring by more than theirs.
    """
    liquids = [
        replace(
            base,
            leggett_frequency=case.leggett_frequency,
            diffusion=case.diffusion * base.stiffness,
            relaxation=case.relaxation * base.stiffness,
        )
        for case in _CASES.values()
    ]
    heights, speeds, twists = np.stack(comm.map(_simulate, liquids), axis=1)
    expected_speeds, expected_twists = np.stack(list(map(_predict, liquids, heights)), axis=1)
    dims, twisted = ("loss", "moment"), list(_CASES).index(_TWISTED)
    variables = {
        "loss": variable("loss", list(_CASES), "1", "what takes the magnons"),
        "wall_height": variable(dims, heights, "1", "from the precession frequency, in heights of the cell"),
        "wall_speed": variable(dims, speeds, "1", "in heights of the cell for a radian of the precession"),
        "predicted_wall_speed": variable(dims, expected_speeds, "1", "the speed predicted for that height"),
        "twisted_height": variable("moment", heights[twisted], "1", "of the wall of the twisted domain"),
        "twist": variable("moment", twists[twisted], "rad", "phase at the wall, less that at the bottom"),
        "predicted_twist": variable("moment", expected_twists[twisted], "rad", "the twist predicted there"),
    }
    ratios = {
        f"the wall's speed ({name})": ratio
        for name, ratio in zip(_CASES, speeds / expected_speeds, strict=True)
    }
    ratios["the twist"] = twists[twisted] / expected_twists[twisted]
    return variables, {
        f"{name}, relative to the prediction": (np.abs(ratio - 1).max(), _TOLERANCE)
        for name, ratio in ratios.items()
    }


def _simulate(liquid: Liquid) -> Array:
    """Return the wall's height, its speed and the twist at a few moments of a free decay, with the shape (3, moment).

    The precession frequency is the Larmor frequency at the wall, so the phase of the total spin gives the first two.
    The twist is read from the axis n. In the domain the spin is a quarter turn from it, but in the wall that angle
    changes even without a current. The domain's torsional modes ring, so the twist is averaged around each moment.
    """
    states, interval = [settled_state(liquid)], _SNAPSHOT_INTERVAL * liquid.wave_time
    clock = [0.0]
    readings: list[float] = []
    phases: list[float] = []
    while clock[-1] < _RUN * liquid.wave_time:
        motion = evolve(liquid, states[-1], interval)
        readings.extend(clock[-1] + motion.times)
        phases.extend(motion.phases)
        clock.append(readings[-1])
        states.append(motion.state)
    height = Polynomial.fit(readings, np.unwrap(phases) / liquid.spread, _SMOOTHING_DEGREE).deriv()
    times, moments = np.array(clock), _MOMENTS * clock[-1]
    twists = [
        np.interp(wall, liquid.heights, profile) - profile[0]
        for wall, profile in zip(height(times), map(axis_phases, states), strict=True)
    ]
    windows = np.exp(-(((times - moments[:, None]) / (_AVERAGING * liquid.wave_time)) ** 2) / 2)
    return np.array([height(moments), -height.deriv()(moments), windows @ twists / windows.sum(axis=1)])


def _predict(liquid: Liquid, heights: Array) -> Array:
    """Return the predicted speed of the wall and the twist at these `heights` of it, with the shape (2, height)."""
    # A cell of 1 m that precesses at 1 rad/s has the simulation's units. No setting that is NaN plays a part.
    cell = Cell(1.0, 1.0, np.nan, liquid.spread, 1 / GYROMAGNETIC_RATIO, 1.0)
    decay = _SimulatedLiquidDecay(cell, Losses(np.nan, np.inf, 0.0, np.nan), liquid=liquid)
    return np.array([decay.drift(decay.time_to(heights)) / liquid.spread, decay.twist(heights)])
