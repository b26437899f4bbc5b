"""Constants in SI. They are written out so that a SciPy upgrade cannot move stored results."""

import math

SPEED_OF_LIGHT = 299792458.0
ELECTRON_VOLT = 1.602176634e-19
GIGA_ELECTRON_VOLT = 1e9 * ELECTRON_VOLT
HBAR = 6.62607015e-34 / (2 * math.pi)
BOLTZMANN = 1.380649e-23
AVOGADRO = 6.02214076e23
VACUUM_PERMEABILITY = 1.25663706127e-6  # CODATA 2022
GYROMAGNETIC_RATIO = 2.0378946078e8  # shielded helion, CODATA 2022, rad/s/T
RADIANS_PER_SECOND_PER_EV = ELECTRON_VOLT / HBAR
HERTZ_PER_EV = RADIANS_PER_SECOND_PER_EV / (2 * math.pi)

TAN_SQUARED_TIP_ANGLE = 15.0  # Leggett angle, cos β0 = −1/4
HIGHEST_STABLE_FIELD = 0.55  # T; a stronger field destabilises the domain

DAY = 86400.0
