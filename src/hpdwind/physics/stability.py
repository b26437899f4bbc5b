"""The bounds within which a precessing domain can exist. docs/helium.md derives them."""

import numpy as np

from ..arrays import Array
from .cell import Cell
from .helium import Helium

COLDEST = 0.4
"""The lowest T/Tc. Below it the precession decays catastrophically, and up to 0.5 it may (cond-mat/0606054)."""

MAX_TWIST = 2.0
"""In rad. The parts of a domain that is twisted further precess so far out of phase that the signal soon cancels."""

MAX_DIPOLE_SHIFT = 0.8
"""In units of Ω_B²/ω: the dipole shift −(16/15)(cosβ + ¼) at β = 180°."""


def steepest_gradient(cell: Cell, helium: Helium) -> Array:
    """Return the largest αh at which a domain can fill the cell, 0.8 (Ω_B/γB0)².

    Beyond it, the dipole shift cannot make up the spread of the Larmor frequency over the cell.
    """
    return MAX_DIPOLE_SHIFT * (helium.leggett_frequency / cell.bottom_frequency) ** 2


def field_for_gradient(cell: Cell, helium: Helium) -> Array:
    """Return the highest B0, in T, at which the cell's αh is within `steepest_gradient`."""
    return np.asarray(cell.field * np.sqrt(steepest_gradient(cell, helium) / (cell.gradient * cell.height)))


def highest_field(cell: Cell, helium: Helium) -> Array:
    """Return the highest B0, in T, that the gradient allows and that keeps the whole cell in the B phase."""
    return np.minimum(field_for_gradient(cell, helium), helium.transition_field * cell.field / cell.top_field)
