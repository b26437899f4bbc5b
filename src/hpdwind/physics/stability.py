"""The bounds within which a precessing domain can exist. docs/helium.md derives them."""

import numpy as np

from ..arrays import Array
from .cell import Cell
from .helium import Helium

COLDEST = 0.4
"""The lowest T/Tc. Below it the precession decays catastrophically, and up to 0.5 it may (cond-mat/0606054)."""

_MAX_DIPOLE_SHIFT = 0.8  # of Ω_B²/ω: the dipole shift −(16/15)(cosβ + ¼) at β = 180°


def steepest_gradient(cell: Cell, helium: Helium) -> Array:
    """The αh whose Larmor spread the dipole shift can just make up."""
    return _MAX_DIPOLE_SHIFT * (helium.leggett_frequency / cell.bottom_frequency) ** 2


def field_for_gradient(cell: Cell, helium: Helium) -> Array:
    """The B0 up to which the cell's gradient is within that bound."""
    return np.asarray(cell.field * np.sqrt(steepest_gradient(cell, helium) / (cell.gradient * cell.height)))


def highest_field(cell: Cell, helium: Helium) -> Array:
    """The B0 that the gradient and the B phase both allow."""
    return np.minimum(field_for_gradient(cell, helium), helium.transition_field * cell.field / cell.top_field)
