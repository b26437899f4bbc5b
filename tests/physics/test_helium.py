import numpy as np
import pytest
from scipy.integrate import quad
from support import assert_close

from hpdwind.physics.helium import Helium

# At T = Tc/2, from a separate implementation of the fits: bar, Tc in mK, χ_B, f_B in kHz, B_AB in T.
TABLE = [
    (0, 0.929, 2.12e-7, 110.5, 0.299),
    (10, 1.828, 3.27e-7, 191.2, 0.464),
    (20, 2.239, 4.16e-7, 237.3, 0.468),
    (30, 2.438, 4.95e-7, 276.9, 0.417),
]


def at(pressure, reduced_temperature):
    return Helium(pressure, reduced_temperature * Helium(pressure, 1).critical_temperature)


def test_the_table_at_half_the_critical_temperature():
    pressures, *expected = np.array(TABLE).T
    liquid = at(pressures, 0.5)
    found = 1e3 * liquid.critical_temperature, liquid.susceptibility, liquid.leggett_frequency / (2e3 * np.pi)
    assert_close([*found, liquid.transition_field], expected, 3e-3)


@pytest.mark.parametrize("reduced_temperature", [0.15, 0.4, 0.9, 0.9999])
def test_the_yosida_function_is_its_integral(reduced_temperature):
    liquid = at(15, reduced_temperature)
    gap = liquid.gap / (2 * 1.380649e-23 * liquid.temperature)
    assert_close(liquid.yosida, quad(lambda x: np.cosh(np.hypot(x, gap)) ** -2, 0, 50, epsabs=0)[0], 1e-5)


def test_the_a_phase_opens_at_the_polycritical_point():
    """That is measured at 21.22 bar, and at the melting pressure the B phase ends at 0.78 Tc."""
    assert at(20, 0.99).transition_field > 0
    assert at(23, 0.99).transition_field == 0
    assert at(34.3, 0.76).transition_field > 0
    assert at(34.3, 0.8).transition_field == 0
