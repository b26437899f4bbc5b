"""The Leggett equations of ³He-B along the height of a cell. They know nothing of domains or of a wall.

The spin s = γ²S/χ is a frequency, and the order parameter is a rotation by θ about n, kept as the quaternion q.
With the Larmor vector h, the dipole torque T and the rate of rotation along the cell w = 2 q′q⁻¹,

    ds/dt = s × h + T + c² w′ + D s″,    dq/dt = ½ (s − h + τT) q,    T = (16/15) Ω_B² sinθ (cosθ + ¼) n.

D is spin diffusion, and τ is Leggett–Takagi relaxation. No spin flows through the ends. Lengths are in units of the
height, and frequencies in units of the Larmor frequency at the bottom. All is written in a frame that turns at that
frequency in both spin and orbital space. This is exact, since no energy changes under such a turn, and it makes the
precession slow enough for long steps.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numba import njit

from ..arrays import Array

_TIME_STEP = 1.25  # the fastest mode has a frequency under 2, and Runge-Kutta is stable up to 2.8 rad a step
# The phase moves by at most 1 rad in this time at a spread of 0.01, so it can be unwrapped.
_STEPS_PER_READING = 80
_MIN_FIRST_COSINE = -0.9  # of θ in the first guess, which keeps it away from a full inversion
_FIRST_HEIGHT = 0.9  # of the wall in the first guess, as a fraction of the cell
_SETTLING_RELAXATION = 80  # in units of c; it damps the domain's own modes
_SETTLING, _PAUSE = 40, 20  # in units of the time that a spin wave takes to cross the cell


@dataclass(frozen=True)
class Liquid:
    """A column of ³He-B in a field gradient, in the units of this module.

    Parameters
    ----------
    leggett_frequency
        Ω_B.
    spread
        The rise of the Larmor frequency over the height, which is αh.
    stiffness
        c², the square of the speed of spin waves.
    diffusion
        D, the coefficient of spin diffusion.
    relaxation
        τ, the time of Leggett–Takagi relaxation.
    cells
        The number of equal slices into which the column is divided.
    """

    leggett_frequency: float
    spread: float
    stiffness: float
    diffusion: float
    relaxation: float
    cells: int

    @property
    def heights(self) -> Array:
        """The middle of each slice, as a fraction of the column's height."""
        return (np.arange(self.cells) + 0.5) / self.cells

    @property
    def healing_length(self) -> float:
        """The width of a domain wall, (c² / αh)^⅓: the distance over which the stiffness withstands the gradient."""
        return float((self.stiffness / self.spread) ** (1 / 3))

    @property
    def wave_time(self) -> float:
        """The time that a spin wave takes to cross the cell."""
        return float(self.stiffness**-0.5)


class Drive(NamedTuple):
    """A rotating field of strength γB1 = `amplitude`, whose phase in the turning frame is `phase` + `frequency` t.

    If the drive `is_locked`, the phase of the total transverse spin is added to that, so that it follows the spin.
    """

    amplitude: float = 0.0
    phase: float = 0.0
    frequency: float = 0.0
    is_locked: bool = False


class Motion(NamedTuple):
    """The outcome of `evolve`: the `phases` (rad) of the total transverse spin at `times`, and the last `state`.

    The phases are unwrapped, and grow in the sense of the precession.
    """

    times: Array
    phases: Array
    state: Array


def tipped_state(liquid: Liquid, height: float) -> Array:
    """Return a rough state in which the spins below `height` are tipped, and those above it upright.

    It has to settle before it is a domain. The shape is (7, cells): three rows for s, and four for q.
    """
    depth = height - liquid.heights
    # Beyond 104°, the dipole torque makes up for the lower field. Without that the guess would ring for long.
    shift = 15 / 16 * liquid.spread * depth.clip(0) / liquid.leggett_frequency**2
    cos_turn = np.maximum(-1 / 4 - shift, _MIN_FIRST_COSINE)
    cos_tip = np.cos(np.arccos(cos_turn) * (1 + np.tanh(depth / liquid.healing_length)) / 2)
    upright = np.sqrt(((cos_tip - cos_turn) / (1 - cos_turn)).clip(0, 1))
    across = np.sqrt(1 - upright**2)
    # Rodrigues' formula for ẑ, turned by θ about n = (across, 0, upright).
    turned = np.array([(1 - cos_turn) * across * upright, -np.sqrt(1 - cos_turn**2) * across, cos_tip])
    spin = (1 + liquid.spread * height) * turned - np.outer([0, 0, liquid.spread], depth)
    axis = np.array([across, 0 * across, upright])
    return np.array([*spin, np.sqrt((1 + cos_turn) / 2), *(np.sqrt((1 - cos_turn) / 2) * axis)])


def settled_state(liquid: Liquid) -> Array:
    """Return the domain that forms from a rough guess: first under strong damping, and then under the liquid's own."""
    damped = replace(liquid, relaxation=_SETTLING_RELAXATION / liquid.wave_time)
    settled = evolve(damped, tipped_state(liquid, _FIRST_HEIGHT), _SETTLING * liquid.wave_time).state
    return evolve(liquid, settled, _PAUSE * liquid.wave_time).state


def axis_phases(state: Array) -> Array:
    """Return the unwrapped azimuth (rad) of the axis n in each slice of a `state`, in the sense of the precession."""
    return np.unwrap(-np.arctan2(state[5], state[4]))


def tip_angles(state: Array) -> Array:
    """Return the angle between the spin and the field in each slice of a `state`, in degrees."""
    return np.degrees(np.arctan2(np.hypot(state[0], state[1]), state[2]))


def evolve(liquid: Liquid, state: Array, duration: float, drive: Drive | None = None) -> Motion:
    """Integrate the Leggett equations for a `duration`, and return the phase of the total spin and the last state.

    Parameters
    ----------
    liquid
        The coefficients of the equations.
    state : array, shape (7, cells)
        The spin s and the quaternion q at time 0. It is not changed.
    duration
        The time, in radians of the precession. It is rounded down to a whole number of readings of the phase.
    drive
        A rotating field, or None for a free decay.
    """
    readings, state = int(duration / (_TIME_STEP * _STEPS_PER_READING)) + 1, state.copy()
    constants = (
        16 / 15 * liquid.leggett_frequency**2,
        2 * liquid.stiffness * liquid.cells**2,
        liquid.diffusion * liquid.cells**2,
        float(liquid.relaxation),
    )
    phases = _integrate(state, liquid.spread * liquid.heights, constants, drive or Drive(), readings)
    return Motion(_TIME_STEP * _STEPS_PER_READING * np.arange(readings), np.unwrap(phases), state)


@njit(fastmath=True)
def _phase(state: Array) -> float:
    """Return the phase of the total transverse spin, in the sense of the precession."""
    return -math.atan2(state[1].sum(), state[0].sum())


@njit(fastmath=True, error_model="numpy")
def _rates(
    state: Array, larmor: Array, constants: tuple[float, ...], drive: Drive, time: float, rates: Array
) -> None:
    """Write the right-hand sides of the Leggett equations into `rates`, which has the shape of `state`."""
    dipole, stiffness, diffusion, relaxation = constants
    phase = drive.phase + drive.frequency * time + (_phase(state) if drive.is_locked else 0.0)
    hx, hy = drive.amplitude * math.cos(phase), -drive.amplitude * math.sin(phase)
    for cell in range(len(larmor)):
        sx, sy, sz, hz = state[0, cell], state[1, cell], state[2, cell], larmor[cell]
        q0, qx, qy, qz = state[3, cell], state[4, cell], state[5, cell], state[6, cell]
        torque = dipole * 2 * q0 * (2 * q0 * q0 - 0.75)  # times the vector part of q
        # The sum over both neighbours. At an end, the cell stands in for the one that is missing.
        below, above = max(cell - 1, 0), min(cell + 1, len(larmor) - 1)
        p0, px = state[3, below] + state[3, above], state[4, below] + state[4, above]
        py, pz = state[5, below] + state[5, above], state[6, below] + state[6, above]
        rates[0, cell] = sy * hz - sz * hy + torque * qx + stiffness * (px * q0 - p0 * qx - py * qz + pz * qy)
        rates[1, cell] = sz * hx - sx * hz + torque * qy + stiffness * (py * q0 - p0 * qy - pz * qx + px * qz)
        rates[2, cell] = sx * hy - sy * hx + torque * qz + stiffness * (pz * q0 - p0 * qz - px * qy + py * qx)
        for axis in range(3):
            rates[axis, cell] += diffusion * (state[axis, below] + state[axis, above] - 2 * state[axis, cell])
        # The turning frame cancels the bottom's Larmor frequency in h, and multiplies q by −ẑ from the right.
        wx, wy = sx - hx + relaxation * torque * qx, sy - hy + relaxation * torque * qy
        wz = sz - hz + relaxation * torque * qz
        rates[3, cell] = (-wx * qx - wy * qy - wz * qz + qz) / 2
        rates[4, cell] = (wx * q0 + wy * qz - wz * qy - qy) / 2
        rates[5, cell] = (wy * q0 + wz * qx - wx * qz + qx) / 2
        rates[6, cell] = (wz * q0 + wx * qy - wy * qx - q0) / 2


@njit(fastmath=True)
def _add(result: Array, state: Array, factor: float, rates: Array) -> None:
    """Set `result` to `state` + `factor` × `rates`, without making a temporary array."""
    for row in range(state.shape[0]):
        for cell in range(state.shape[1]):
            result[row, cell] = state[row, cell] + factor * rates[row, cell]


@njit(fastmath=True)
def _integrate(
    state: Array, larmor: Array, constants: tuple[float, ...], drive: Drive, readings: int
) -> Array:
    """Advance `state` in place by the classical Runge–Kutta method, and return the phase at each reading."""
    phases = np.empty(readings)
    rates, trial, following = np.empty_like(state), np.empty_like(state), np.empty_like(state)
    for step in range((readings - 1) * _STEPS_PER_READING):
        if step % _STEPS_PER_READING == 0:
            phases[step // _STEPS_PER_READING] = _phase(state)
        _rates(state, larmor, constants, drive, step * _TIME_STEP, rates)
        _add(following, state, _TIME_STEP / 6, rates)
        for advance, weight in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            _add(trial, state, advance * _TIME_STEP, rates)
            _rates(trial, larmor, constants, drive, (step + advance) * _TIME_STEP, rates)
            _add(following, following, weight * _TIME_STEP, rates)
        _add(state, following, 0.0, rates)
    phases[-1] = _phase(state)
    return phases
