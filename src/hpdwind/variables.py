"""Labelled variables for result files: each has `units` and a `long_name`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .arrays import Array
from .errors import warn
from .physics.constants import HERTZ_PER_EV
from .physics.normalisation import NORMALISATIONS, Normalisation


def variable(dimensions: str | Sequence[Hashable], values: Any, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dimensions, np.array(values), {"units": units, "long_name": long_name})


def texts(values: Iterable[str]) -> Array:
    """Of fixed width, since older versions of xarray cannot store an array of objects."""
    return np.array(list(values), str)


def mass_coordinates(masses_ev: Array) -> dict[str, xr.Variable]:
    return {
        "mass": variable("mass", masses_ev, "eV", "axion mass"),
        "frequency": variable("mass", masses_ev * HERTZ_PER_EV, "Hz", "Compton frequency"),
    }


def swept_dimensions(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result.coupling_limit.dims if name not in ("experiment", "qubits", "mass")]


def varied_settings(result: xr.Dataset) -> list[str]:
    """The swept ones that have several values."""
    return [name for name in swept_dimensions(result) if result.sizes[name] > 1]


def percent(confidence: float) -> str:
    return f"{100 * confidence:.6g}%"


def limit_name(result: xr.Dataset) -> str:
    """Like "95% limit". Results of format 1 state no level, and are all at 95%."""
    if "confidence" in result.dims:
        return "limit at each confidence"
    return f"{percent(float(result.get('confidence', result.attrs.get('confidence', 0.95))))} limit"


NOTABLY_WEAKER = 1.2
"""The factor between `median_limit` and `coupling_limit` from which tables and figures point it out."""


def few_scans_factor(result: xr.Dataset) -> float | None:
    """The most by which the median limit is weaker than the Fisher limit, if that is notable."""
    if "median_limit" not in result:
        return None
    factor = float((result.median_limit / result.coupling_limit).fillna(1).max())
    return factor if factor > NOTABLY_WEAKER else None


def normalisation_attributes(name: str) -> dict[str, str]:
    return {"normalisation": name, "coupling_convention": NORMALISATIONS[name].convention}


def stored_normalisation(result: xr.Dataset) -> Normalisation:
    """Results of the first release state none, and all have the paper's."""
    return NORMALISATIONS[result.attrs.get("normalisation", "paper")]


def stored_warnings(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("warnings", "")).splitlines()


def with_warnings(result: xr.Dataset, messages: list[str]) -> xr.Dataset:
    """Warn now, and keep the `messages` for whoever opens the result later."""
    for message in messages:
        warn(message)
    return result.assign_attrs(warnings="\n".join([*stored_warnings(result), *messages]))
