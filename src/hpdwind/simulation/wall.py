"""The wall's nonlinear stochastic motion (Appendix B, Eqs. B1 to B5), with no rotating-wave approximation.

The axion enters as γB_a = Re(drive(t) exp(i m t)) across the field. `drive` has the shape (2, points)
and is interpolated between its points, which are `stride` steps apart.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import constants
from scipy.integrate import cumulative_simpson

from ..arrays import Array

_HELION = constants.value("shielded helion gyromag. ratio")  # γ in rad/s/T
_TAN_TIP = math.tan(math.acos(-1 / 4))  # tanβ0 at the Leggett angle, which is negative


@dataclass(frozen=True)
class Domain:
    """The precessing domain at the moment when its frequency equals the axion's `mass` (rad/s).

    `alpha_z` is αz at the wall, `wall_height` is z in m, `magnons` is their number N, and `relaxation_time` is T1 in s.
    """

    mass: float
    alpha_z: float
    wall_height: float
    magnons: float
    relaxation_time: float

    @classmethod
    def at(
        cls,
        mass: float,
        area: float,
        relaxation_time: float,
        gradient: float,
        field: float,
        susceptibility: float,
        slowdown: float = 1,
    ) -> "Domain":
        """Return the domain that precesses at `mass` (rad/s), in a cell of cross-section `area`.

        All arguments are in SI. `gradient` is α, and `field` is B0. The paper's toy divides γ by a `slowdown`, so
        that there are fewer oscillations to integrate.
        """
        gamma = _HELION / slowdown
        alpha_z = mass / (gamma * field) - 1
        moment = susceptibility * field * (1 + alpha_z) * area * alpha_z / gradient / constants.mu_0
        return cls(
            mass, alpha_z, alpha_z / gradient, 1.25 * moment / (constants.hbar * gamma), relaxation_time
        )

    @property
    def bottom_frequency(self) -> float:
        """The Larmor frequency γB0 at the bottom of the cell, in rad/s."""
        return self.mass / (1 + self.alpha_z)

    @property
    def resonance_length(self) -> float:
        """The time √(π/ω̇) for which the precession stays in phase with one wave, in s."""
        return math.sqrt(math.pi * self.relaxation_time * (1 + 2 * self.alpha_z) / (self.mass * self.alpha_z))

    def mean_alpha_z(self, times: Array) -> Array:
        """Return αz of the wall without noise or an axion, at `times` (s) from the resonance (Eq. 21)."""
        return (
            np.sqrt(1 + 4 * self.alpha_z * (1 + self.alpha_z) * np.exp(-times / self.relaxation_time)) - 1
        ) / 2


def drive_strength(coupling: float, density: float) -> float:
    """Return g √ρ in rad/s, which times a wave's speed gives the scale of γB_a.

    The `coupling` g is in 1/GeV, and the `density` ρ in GeV/cm³.
    """
    gev = constants.giga * constants.e
    return (
        coupling
        * math.sqrt(density * (constants.hbar * constants.c / constants.centi / gev) ** 3)
        * gev
        / constants.hbar
    )


def linear_shift(domain: Domain, times: Array, drive: Array) -> Array:
    """Return the axion's shift z0 z_a of the wall in m, from the linear Eq. 22 with its fast terms dropped.

    `times` and `drive` are those of `nonlinear_walls`. The shift has the shape of `times`, and starts at 0.
    """
    alpha_z = domain.mean_alpha_z(times)
    lag = cumulative_simpson(domain.bottom_frequency * (alpha_z - domain.alpha_z), x=times, initial=0)
    push = ((1j * drive[0] - drive[1]) * np.exp(-1j * lag)).real / 2
    relative = cumulative_simpson(_TAN_TIP * push * (1 + alpha_z) / (1 + 2 * alpha_z), x=times, initial=0)
    return np.asarray(domain.wall_height * alpha_z / domain.alpha_z * relative)


def nonlinear_walls(
    domain: Domain, times: Array, drive: Array, stride: int, random: np.random.Generator
) -> Array:
    """Integrate the number of magnons and the phase, and return the wall's height less its mean, in m.

    This suits the toy. With as many magnons as a real cell has, the noise of one step would be lost in rounding;
    use `nonlinear_deviations` there.

    Parameters
    ----------
    domain
        The domain at the resonance.
    times : array, shape (points,)
        Evenly spaced times from the resonance, in s.
    drive : complex array, shape (2, points)
        The envelope of γB_a along x and y, in rad/s.
    stride
        The number of integration steps between two of the `times`.
    random
        Draws the magnon noise.

    Returns
    -------
    array, shape (2, points)
        Without the axion, and with it on the same noise.
    """
    content = domain.alpha_z * (1 + domain.alpha_z)  # the number of magnons is proportional to this
    start = domain.magnons * math.exp(-times[0] / domain.relaxation_time)
    time_step = (times[1] - times[0]) / stride
    magnons = _evolve_magnons(
        start,
        content / domain.magnons,
        domain.bottom_frequency,
        domain.mass,
        domain.relaxation_time,
        drive,
        time_step,
        stride,
        random,
    )
    alpha_z = (np.sqrt(1 + 4 * content * magnons / domain.magnons) - 1) / 2
    return np.asarray((alpha_z - domain.mean_alpha_z(times)) * domain.wall_height / domain.alpha_z)


def nonlinear_deviations(
    domain: Domain, times: Array, drive: Array, stride: int, random: np.random.Generator
) -> Array:
    """Integrate the deviation from the mean decay, and return the relative shift δω/ω of the frequency.

    No small change is added to a large number, so this works at any number of magnons. The arguments and the shape
    of the result are those of `nonlinear_walls`.
    """
    time_step = (times[1] - times[0]) / stride
    return np.asarray(
        _evolve_deviations(
            times[0],
            domain.magnons,
            domain.alpha_z,
            domain.mass,
            domain.relaxation_time,
            drive,
            time_step,
            stride,
            random,
        )
    )


@njit(inline="always")
def _torque(drive: Array, point: int, fraction: float, carrier: complex, phase: float) -> float:
    """Return the axion's dlnN/dt = γ (B_x M_y − B_y M_x) / M_z, with the magnetisation at `phase`.

    The drive is taken at a `fraction` of the way from `point` to the next, and `carrier` is exp(i m t).
    """
    along_x = (drive[0, point] + fraction * (drive[0, point + 1] - drive[0, point])) * carrier
    along_y = (drive[1, point] + fraction * (drive[1, point + 1] - drive[1, point])) * carrier
    return _TAN_TIP * (along_x.real * math.sin(phase) - along_y.real * math.cos(phase))


@njit(inline="always")
def _wrapped(phase: float) -> float:
    return phase - 2 * math.pi if phase > math.pi else phase


@njit
def _evolve_magnons(
    start: float,
    content_per_magnon: float,
    bottom: float,
    mass: float,
    relaxation_time: float,
    drive: Array,
    time_step: float,
    stride: int,
    random: np.random.Generator,
) -> Array:
    """Return N at each point of the drive, without and with the axion, by the Euler–Maruyama method."""
    history = np.full((2, drive.shape[1]), start)
    free = driven = start
    loss, phase, turn = -math.expm1(-time_step / relaxation_time), 0.0, np.exp(1j * mass * time_step)
    for point in range(drive.shape[1] - 1):
        carrier = np.exp(1j * mass * time_step * point * stride)
        for index in range(stride):
            kick = random.standard_normal()
            torque = _torque(drive, point, index / stride, carrier, phase)
            free += -loss * free + math.sqrt(loss * free) * kick
            driven += -loss * driven + math.sqrt(loss * driven) * kick + driven * torque * time_step
            phase = _wrapped(
                phase + time_step * bottom * (1 + math.sqrt(1 + 4 * content_per_magnon * driven)) / 2
            )
            carrier *= turn
        history[0, point + 1], history[1, point + 1] = free, driven
    return history


@njit(inline="always")
def _alpha_z_change(content: float, change: float) -> float:
    """Return the change of αz when αz (1 + αz) = `content` grows by the fraction `change`, without cancellation."""
    return 2 * content * change / (math.sqrt(1 + 4 * content * (1 + change)) + math.sqrt(1 + 4 * content))


@njit
def _evolve_deviations(
    start_time: float,
    magnons: float,
    alpha_z: float,
    mass: float,
    relaxation_time: float,
    drive: Array,
    time_step: float,
    stride: int,
    random: np.random.Generator,
) -> Array:
    """Return δω/ω at each point of the drive, without and with the axion. The variable is N / N̄ − 1."""
    history = np.zeros((2, drive.shape[1]))
    content, bottom = alpha_z * (1 + alpha_z), mass / (1 + alpha_z)
    free = driven = lag = 0.0
    turn = np.exp(1j * mass * time_step)
    for point in range(drive.shape[1] - 1):
        phase = mass * time_step * point * stride % (2 * math.pi)
        carrier = np.exp(1j * phase)
        decay = math.expm1(-(start_time + time_step * point * stride) / relaxation_time)
        for index in range(stride):
            # In N / N̄ − 1 the mean loss cancels, and only its scatter is left.
            kick = random.standard_normal() * math.sqrt(time_step / (relaxation_time * magnons * (1 + decay)))
            torque = _torque(drive, point, index / stride, carrier, phase + lag)
            free += math.sqrt(1 + free) * kick
            driven += math.sqrt(1 + driven) * kick + (1 + driven) * torque * time_step
            lag += time_step * bottom * _alpha_z_change(content, decay + driven + decay * driven)
            decay -= (1 + decay) * time_step / relaxation_time
            phase = _wrapped(phase + mass * time_step)
            carrier *= turn
        history[0, point + 1] = _alpha_z_change(content * (1 + decay), free) / (1 + alpha_z)
        history[1, point + 1] = _alpha_z_change(content * (1 + decay), driven) / (1 + alpha_z)
    return history
