"""Labelled variables for result files: each has `units` and a `long_name`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .arrays import Array
from .physics.constants import HERTZ_PER_EV


def variable(dimensions: str | Sequence[Hashable], values: Any, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dimensions, np.array(values), {"units": units, "long_name": long_name})


def mass_coordinates(masses_ev: Array) -> dict[str, xr.Variable]:
    return {
        "mass": variable("mass", masses_ev, "eV", "axion mass"),
        "frequency": variable("mass", masses_ev * HERTZ_PER_EV, "Hz", "Compton frequency"),
    }


def swept_dimensions(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result.coupling_limit.dims if name not in ("experiment", "qubits", "mass")]
