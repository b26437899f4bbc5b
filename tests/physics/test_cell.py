import numpy as np
from scipy.integrate import solve_ivp
from support import CELL, NEV, assert_close, isotropic_halo

from hpdwind.physics.readouts import QubitReadout
from hpdwind.physics.signal import Resonance

MASS = 73 * NEV


def test_benchmark_values():
    assert_close(CELL.crossing_time(MASS), 22.188, 3e-5)
    assert_close(CELL.drift(MASS), 5.2783e4, 3e-5)
    assert_close(CELL.magnon_count(MASS), 2.4898e20, 3e-5)
    assert_close(CELL.magnon_diffusion(MASS) / MASS**2, 9.097e-25, 1e-4)
    assert_close(
        1e-11 * np.sqrt(Resonance(CELL, MASS).step_variance(isotropic_halo())) / MASS, 2.838e-13, 3e-4
    )


def test_wall_solves_the_equation_of_motion():
    times = np.linspace(0, 3000, 7)

    def speed(_, z):
        return -z * (100 * z + 1) / (1000 * (200 * z + 1))

    solution = solve_ivp(speed, (0, 3000), [0.1], t_eval=times, rtol=1e-11, atol=1e-20)
    assert_close(CELL.wall_height(times), solution.y[0], 1e-8)
    assert_close(CELL.crossing_time(CELL.frequency(times[1:])), times[1:], 1e-12)


def test_frequencies_out_of_reach_have_no_crossing():
    assert CELL.crossing_time(80 * NEV) < 0
    assert CELL.crossing_time(5 * NEV) == np.inf


def test_readout_error_on_both_sides_of_the_coherence_time():
    readout = QubitReadout(count=25, coherence_time=1e-3, modulation=1e7)
    assert_close(readout.drift_variance(1e-4, 1.0) ** 0.5, 3 * np.pi / (1e7 * 1e-12 * 10), 1e-12)
    assert_close(
        readout.drift_variance(0.1, 1.0) ** 0.5, 5**0.5 * np.pi / (1e7 * 0.1**2.5 * 1e-3**0.5 * 10), 1e-12
    )
    assert QubitReadout(np.inf, 1e-3, 1e7).drift_variance(0.1, 1.0) == 0
