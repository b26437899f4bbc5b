import dense_solve
import numpy as np
import pytest
from direct import Benchmark
from support import CELL, isotropic_halo

from hpdwind.physics.signal import Resonance, sampled_step


@pytest.mark.parametrize("wind", [(230e3, 0, 0), (60e3, 90e3, -200e3)])
def test_signal_covariance_equals_the_double_time_integral(wind):
    direct = Benchmark(wind=wind)
    times = (np.arange(-6, 6) + 0.3) / 60
    factor = np.diff(Resonance(CELL, direct.mass).signal_factor(isotropic_halo(wind=wind), times), axis=0)
    expected = direct.signal(times, nodes=80)
    assert np.abs(factor @ factor.T - expected).max() < 5e-5 * expected.max()


@pytest.mark.parametrize("averages", [1, 2])
@pytest.mark.parametrize("step", [0.03, 1.0, 7.0])
def test_averaged_samples_are_means_of_the_fresnel_integral(step, averages):
    x = np.array([-40, -10.2, -9.9, -3, -0.4, 0, 0.01, 2, 9.99, 10.3, 25])
    assert np.abs(sampled_step(x, step, averages) - dense_solve.levels(x, step, averages)).max() < 3e-6
