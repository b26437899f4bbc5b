"""The predicted losses, against reference values from a separate implementation and a plain integration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import assert_close

from hpdwind.physics import transport
from hpdwind.physics.cell import Cell
from hpdwind.physics.helium import Helium
from hpdwind.physics.losses import Losses, PredictedDecay

# Pressure, temperature, B0, α, h, V, the surfaces' T1, the coil's power, and its load's temperature.
POINTS = [
    (20, 1.12e-3, 0.053, 3e-4, 0.1, 1e-4, np.inf, 0.5e-9, 0.1),
    (20, 1.12e-3, 0.44, 1e-4, 0.1, 1e-4, 5000, 0, 1),
    (0, 0.6e-3, 0.015, 0.05, 0.02, 2e-6, np.inf, 0, 1),
    (30, 1.1e-3, 0.3, 0.15, 0.003, 0.3e-6, np.inf, 0, 1),
]
REFERENCE = {
    "Y": ([0.1420, 0.1420, 0.3582, 0.09276], lambda d: d.helium.yosida),
    "v": ([38.70, 38.70, 59.11, 33.71], lambda d: d.helium.fermi_speed),
    "τ": ([0.5152e-6, 0.5152e-6, 2.265e-6, 0.6461e-6], lambda d: transport.quasiparticle_lifetime(d.helium)),
    "c": ([13.59, 13.59, 17.38, 12.37], lambda d: transport.spin_wave_speeds(d.helium)[0]),
    "c_t": ([11.39, 11.39, 14.53, 10.39], lambda d: transport.spin_wave_speeds(d.helium)[1]),
    "D": (
        [1.751e-6, 1.428e-7, 2.458e-5, 1.320e-7],
        lambda d: transport.spin_relaxation(d.helium, d.frequency(0))[0],
    ),
    "τ_LT": (
        [17.10e-9, 2.113e-9, 163.5e-9, 2.096e-9],
        lambda d: transport.spin_relaxation(d.helium, d.frequency(0))[1],
    ),
    "λ": ([1.741e-3, 0.6124e-3, 0.8645e-3, 0.06487e-3], lambda d: d.wall_thickness),
    "R_D": ([8.844e-3, 2.025e-3, 1.238, 0.5006], lambda d: d.rates(d.cell.height)[0]),
    "R_LT": ([4.484e-4, 4.131e-4, 0.3740, 0.2191], lambda d: d.rates(d.cell.height)[1]),
    "R_C": ([4.298e-3, 0, 0, 0], lambda d: d.rates(d.cell.height)[2]),
    "lifetime": ([73.58, 379.1, 0.6204, 1.389], lambda d: d.lifetime),
    "Θ": ([1.034, 1.415, 0.8130, 0.4193], lambda d: d.twist(d.cell.height)),
    "K": ([0.7735, 0.7506, 0.7561, 0.4944], lambda d: d.drive_factor(d.cell.height)),
    "variance": ([1.096e-14, 8.108e-18, 2.129e-9, 8.213e-10], lambda d: d.magnon_diffusion(d.frequency(0))),
    "time to h/e": ([57.24, 274.6, 0.4608, 1.127], lambda d: d.scan_duration),
}


def decay_at(pressure, temperature, field, gradient, height, volume, *losses):
    cell = Cell(
        height, volume, np.inf, gradient, field, Helium(pressure, temperature).susceptibility, temperature
    )
    return PredictedDecay(cell, Losses(pressure, *losses))


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values_one_by_one_and_as_arrays(name):
    expected, quantity = REFERENCE[name]
    assert_close([quantity(decay_at(*point)) for point in POINTS], expected, 2e-3)
    assert_close(quantity(decay_at(*np.transpose(POINTS))), expected, 2e-3)


@pytest.mark.parametrize("point", POINTS)
def test_the_tabulated_decay_solves_the_equation_for_the_magnons(point):
    """The number of magnons is integrated here, so η does not enter."""
    decay, height = decay_at(*point), point[4]
    heights = np.geomspace(0.05 * height, 1.1 * height, 20_001)
    magnons = np.log(decay.remaining(decay.cell.bottom_frequency * (1 + decay.cell.gradient * heights)))
    times = np.linspace(0, 1.2 * decay.scan_duration, 7)
    solved = solve_ivp(
        lambda _, y: -decay.rates(np.interp(y, magnons, heights)).sum(axis=0),
        times[[0, -1]],
        [0],
        t_eval=times,
        rtol=1e-9,
        atol=1e-12,
    )
    assert_close(decay.wall_height(times), np.interp(solved.y[0], magnons, heights), 2e-3)
    assert_close(decay.crossing_time(decay.frequency(times[1:])), times[1:], 1e-8)
    step, bottom = 1e-3 * times[1], decay.cell.bottom_frequency
    assert_close(
        decay.frequency(times - step) - decay.frequency(times + step), 2 * step * decay.drift(times), 1e-5
    )
    turned = decay.phase(times + step, bottom) - decay.phase(times - step, bottom)
    assert_close(turned, 2 * step * (decay.frequency(times) - bottom), 1e-6)
    assert_close(
        decay.response(times) ** 2 * decay.magnon_noise(times),
        decay.magnon_diffusion(decay.frequency(times)),
        1e-8,
    )


def test_arrays_of_settings_have_the_heights_of_single_ones():
    times = np.array([30, 500, 0.3, 1.5])
    single = [decay_at(*point).wall_height(time) for point, time in zip(POINTS, times, strict=True)]
    assert_close(decay_at(*np.transpose(POINTS)).wall_height(times), single, 1e-8)


def test_diffusion_alone_moves_the_wall_at_a_steady_speed_until_three_thicknesses_are_left():
    decay = decay_at(20, 1.12e-3, 0.053, 1e-5, 0.1, 1e-4, np.inf, 0, 1, 1e9)
    assert_close(decay.wall_height(decay.lifetime / 2), 0.05, 1e-3)
    assert_close(decay.wall_height(decay.scan_duration), 3 * decay.wall_thickness, 1e-8)


def test_the_push_has_the_drive_factor_and_what_the_twist_leaves():
    decay = decay_at(*POINTS[1])
    spread = decay.frequency(0) - decay.cell.bottom_frequency
    assert_close(
        decay.drive(0) * decay.response(0) * 0.6**0.5 / spread, 0.7506 * (1 - 0.045 * 1.415**2), 1e-3
    )


def test_the_textbook_s_time_is_7_to_56_times_ours_in_the_buildable_cell():
    ours = [decay_at(20, 1.12e-3, field, 2e-3, 0.1, 1e-4, np.inf, 0, 1) for field in (0.053, 0.447)]
    ratios = [
        replace(d, losses=replace(d.losses, low_frequency=True)).rates(0.1)[1] / d.rates(0.1)[1] for d in ours
    ]
    assert_close(ratios, [7, 56], 0.04)


@pytest.mark.parametrize("slowdown", [0.7, 1.6])
def test_a_slowed_decay_from_the_shared_table_agrees_with_its_own_integration(slowdown):
    """Settings that are arrays take no table."""
    plain = decay_at(*POINTS[1])
    times = np.linspace(0.1, 0.6, 5) * plain.scan_duration
    frequencies, bottom = plain.frequency(times), plain.cell.bottom_frequency
    tabulated, integrated = (
        replace(plain, losses=replace(plain.losses, slowdown=each))
        for each in (slowdown, np.full(5, slowdown))
    )
    assert_close(tabulated.wall_height(times), integrated.wall_height(times), 1e-9)
    assert_close(tabulated.crossing_time(frequencies), integrated.crossing_time(frequencies), 1e-9)
    assert_close(tabulated.drive(times), integrated.drive(times), 1e-5)
    assert_close(tabulated.wall_height(tabulated.valid_times[1]), plain.wall_thickness, 1e-9)
    turned = tabulated.phase(times + 0.01, bottom) - tabulated.phase(times - 0.01, bottom)
    assert_close(turned, 0.02 * (integrated.frequency(times) - bottom), 1e-6)
