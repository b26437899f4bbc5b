import numpy as np
import pytest
from direct import Benchmark
from support import CELL, isotropic_halo

from hpdwind.physics.signal import Resonance


@pytest.mark.parametrize("wind", [(230e3, 0, 0), (60e3, 90e3, -200e3)])
def test_signal_covariance_equals_the_double_time_integral(wind):
    direct = Benchmark(wind=wind)
    times = (np.arange(-6, 6) + 0.3) / 60
    factor = np.diff(Resonance(CELL, direct.mass).signal_factor(isotropic_halo(wind=wind), times), axis=0)
    expected = direct.signal(times, nodes=80)
    assert np.abs(factor @ factor.T - expected).max() < 5e-5 * expected.max()
