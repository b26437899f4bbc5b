"""Other limits and models, in g_aNN = g_an / 2m_n (1/GeV) against mass (eV).

All but the first are read from the AxionLimits collection (C. O'Hare).
"""

import numpy as np

from ..arrays import Array, Number

NEUTRON_STAR_COOLING = 1.48e-10  # Beznogov et al. 2018, g_an² < 7.7e-20
SUPERNOVA_1987A = 5.13e-10  # Carenza et al. 2019
QCD_BAND = (8.75e-8 * 0.02, 8.75e-8 * 0.26)  # per eV of mass, from KSVZ to DFSZ

# Jackson Kimball et al. 2017
CASPER_MASSES = (3.35e-12, 1.17e-10, 5.97e-10, 9.33e-7)
_CASPER_COUPLINGS = (1.17e-14, 1.17e-14, 6.76e-14, 5.54e-12)


def casper_wind(mass: Number) -> Array:
    """Return the coupling in 1/GeV that CASPEr-Wind projects to reach at a `mass` in eV.

    The curve is a power law between `CASPER_MASSES`, and NaN outside them.
    """
    return np.exp(np.interp(np.log(mass), np.log(CASPER_MASSES), np.log(_CASPER_COUPLINGS), np.nan, np.nan))


FIGURE_MARGIN = 1.25
"""The factor by which the mass axis of a figure extends beyond the forecast's masses, on each side."""
