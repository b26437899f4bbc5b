"""The exponential decay against derivatives and integrals of its own frequency."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate
from support import CELL, assert_close

from hpdwind.physics.decay import ExponentialDecay

TIMES = np.array([10.0, 400.0, 2500.0])
pytestmark = pytest.mark.parametrize("gradient", [100.0, 1e-2])


def decay_of(gradient, **changes):
    return ExponentialDecay(replace(CELL, gradient=gradient, **changes))


def test_the_drift_is_the_slope_of_the_frequency(gradient):
    decay = decay_of(gradient)
    assert_close(
        decay.drift(TIMES), (decay.frequency(TIMES - 0.1) - decay.frequency(TIMES + 0.1)) / 0.2, 1e-6
    )
    assert_close(decay.crossing_time(decay.frequency(TIMES)), TIMES, 1e-8)


def test_the_phase_is_the_integral_of_the_beat(gradient):
    decay = decay_of(gradient)
    reference = decay.frequency(500.0)
    expected = [integrate.quad(lambda t: decay.frequency(t) - reference, 0, time)[0] for time in TIMES]
    assert_close(decay.phase(TIMES, reference) - decay.phase(0.0, reference), expected, 1e-8)


def test_the_response_and_the_magnon_noise_follow_from_the_number_of_magnons(gradient):
    decay = decay_of(gradient, temperature=1e-3)
    early, frequency, late = (decay.frequency(TIMES + shift) for shift in (-0.1, 0, 0.1))
    slope = (early - late) / np.log(decay.cell.magnon_count(early) / decay.cell.magnon_count(late))
    assert_close(decay.response(TIMES), slope, 1e-6)
    assert_close(decay.magnon_noise(TIMES) * slope**2, decay.cell.magnon_diffusion(frequency), 1e-5)
