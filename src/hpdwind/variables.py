"""Labelled variables for result files: each has `units` and a `long_name`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .arrays import Array
from .errors import warn
from .physics.constants import HERTZ_PER_EV
from .physics.normalisation import NORMALISATIONS, Normalisation

SPECTRUM_BANDS = 128
"""The size of a search's dimension `band`: the bands of frequency into which all scans' periodograms are added."""

TIME_BINS = 16
"""The size of a search's dimension `phase`: the equal parts of a scan, in each of which its variance is recorded."""


def variable(dimensions: str | Sequence[Hashable], values: Any, units: str, long_name: str) -> xr.Variable:
    """Return a copy of the `values` as an xarray Variable with `units` ("1" for none) and a `long_name`."""
    return xr.Variable(dimensions, np.array(values), {"units": units, "long_name": long_name})


def texts(values: Iterable[str]) -> Array:
    """Return strings as an array of fixed width, since older versions of xarray cannot store an array of objects."""
    return np.array(list(values), str)


def mass_coordinates(masses_ev: Array) -> dict[str, xr.Variable]:
    """Return a result's coordinates along the dimension mass: the masses in eV, and their frequencies in Hz."""
    return {
        "mass": variable("mass", masses_ev, "eV", "axion mass"),
        "frequency": variable("mass", masses_ev * HERTZ_PER_EV, "Hz", "Compton frequency"),
    }


def swept_dimensions(result: xr.Dataset) -> list[str]:
    """Return the names of a result's swept settings: the limit's dimensions besides experiment, qubits and mass."""
    return [str(name) for name in result.coupling_limit.dims if name not in ("experiment", "qubits", "mass")]


def varied_settings(result: xr.Dataset) -> list[str]:
    """Return the names of those swept settings of a result that have more than one value."""
    return [name for name in swept_dimensions(result) if result.sizes[name] > 1]


def percent(confidence: float) -> str:
    """Return a confidence level like 0.95 as the text "95%"."""
    return f"{100 * confidence:.6g}%"


def limit_name(result: xr.Dataset) -> str:
    """Return what to call a result's limit, like "95% limit".

    The oldest results state no confidence level, and are all at 95%.
    """
    if "confidence" in result.dims:
        return "limit at each confidence"
    return f"{percent(float(result.get('confidence', result.attrs.get('confidence', 0.95))))} limit"


NOTABLY_WEAKER = 1.1
"""The factor between `median_limit` and `coupling_limit` from which tables and figures point it out."""


def median_limit_factor(result: xr.Dataset) -> float | None:
    """Return the largest ratio of a forecast's `median_limit` to its Fisher limit, `coupling_limit`.

    The median limit is the weaker where there are few scans, or where the fit of their mean takes a part of the signal.
    The result is None if the ratio is nowhere above `NOTABLY_WEAKER`, or if the forecast has no median limit.
    """
    if "median_limit" not in result:
        return None
    factor = float((result.median_limit / result.coupling_limit).fillna(1).max())
    return factor if factor > NOTABLY_WEAKER else None


def normalisation_attributes(name: str) -> dict[str, str]:
    """Return the attributes by which a file states its normalisation, "paper" or "corrected", and what g means."""
    return {"normalisation": name, "coupling_convention": NORMALISATIONS[name].convention}


def stored_normalisation(result: xr.Dataset) -> Normalisation:
    """Return the normalisation that a result states. The oldest results state none, and all have the paper's."""
    return NORMALISATIONS[result.attrs.get("normalisation", "paper")]


def stored_warnings(result: xr.Dataset) -> list[str]:
    """Return the warnings that a result keeps in its attribute `warnings`, one for each line."""
    return str(result.attrs.get("warnings", "")).splitlines()


def with_warnings(result: xr.Dataset, messages: list[str]) -> xr.Dataset:
    """Issue the `messages` as warnings, and return the result with them added to its attribute `warnings`."""
    for message in messages:
        warn(message)
    return result.assign_attrs(warnings="\n".join([*stored_warnings(result), *messages]))
