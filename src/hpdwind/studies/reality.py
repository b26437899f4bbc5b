"""From the paper's projection to a cell that can exist, one change at a time. docs/helium.md discusses it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.load import load_config
from ..config.model import Config
from ..errors import InputWarning
from ..mpi import Comm
from ..physics.helium import Helium
from ..sensitivity.forecast import forecast
from ..variables import mass_coordinates, variable

_LOWEST_NEV, _HIGHEST_NEV = 7.1, 60  # the paper's range, up to what the B phase allows
_BAR, _KELVIN = 20, 1.12e-3  # the helium's pressure and temperature, which is 0.5 Tc
_RANGES = np.geomspace(1e-3, _HIGHEST_NEV / _LOWEST_NEV - 1, 9)  # the ranges Δm/m that one year covers
_MASSES, _STEPPED_MASSES = 128, 8  # stepped fields give a smooth curve, which is interpolated


def steps() -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the config of each step from the paper's `ultimate` experiment to a cell that can exist.

    Each step keeps the changes before it. The last config is that of config/examples/buildable.yaml.
    """
    cell: dict[str, Any] = {
        "height": "10 cm",
        "volume": "100 cm^3",
        "relaxation_time": "1000 s",
        "gradient": "1 / cm",
        "fields": {"highest": "0.05 T", "tiles": 5},
        "integration_time": "7.5 years",
    }
    masses = {"min": f"{_LOWEST_NEV} neV", "max": f"{_HIGHEST_NEV} neV"}
    top: dict[str, Any] = {
        "masses": masses | {"count": _MASSES},
        "qubits": {"optimistic": {"count": 100, "coherence_time": "1 ms", "modulation": "10 MHz"}},
    }
    changes: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "the paper": ({}, {}),
        "signal": ({"normalisation": "corrected"}, {}),
        "susceptibility": ({}, {"susceptibility": float(Helium(_BAR, _KELVIN).susceptibility)}),
        "thermal noise": (
            {},
            {"susceptibility": None, "helium": {"pressure": f"{_BAR} bar", "temperature": f"{_KELVIN} K"}},
        ),
        "gradient and stepping": (
            {"masses": masses | {"count": _STEPPED_MASSES}},
            {"gradient": "2e-5 / cm", "relaxation_time": "50 s", "fields": "stepped"},
        ),
        "readout": (
            {"qubits": None, "coils": {"tuned": {"signal_power": "0.5 nW", "noise_temperature": "0.1 K"}}},
            {},
        ),
    }
    for name, (top_changes, cell_changes) in changes.items():
        top, cell = top | top_changes, cell | cell_changes
        yield name, top | {"experiments": {"buildable": cell}}


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute how much of the paper's projected reach is left in a cell that can exist. The `config` is not used.

    Returns
    -------
    Dataset
        `coupling_limit(step, mass)` in 1/GeV after each of `steps`. For one year with the last step's cell, over the
        `mass_range` that it covers: the `worst_limit`, the `worst_median_limit`, and the `crossings` of each mass.
    """
    names, settings = zip(*steps(), strict=True)
    walk = comm.map(_forecast, settings)
    years = comm.map(_forecast, [_one_year(settings[-1], width) for width in _RANGES])
    ranges = {
        "worst_limit": (
            [each.coupling_limit.max() for each in years],
            "1/GeV",
            "worst Fisher limit in the range",
        ),
        "worst_median_limit": (
            [each.median_limit.max() for each in years],
            "1/GeV",
            "worst median limit in the range",
        ),
        "crossings": ([each.scans.sum() for each in years], "1", "scans that cross each mass"),
    }
    return xr.Dataset(
        {
            "coupling_limit": variable(
                ("step", "mass"),
                [_at_masses(each, walk[0].mass.values) for each in walk],
                "1/GeV",
                "expected 95% limit",
            ),
            **{name: variable("mass_range", *column) for name, column in ranges.items()},
        },
        coords={
            "step": variable("step", names, "1", "the last change made"),
            "mass_range": variable(
                "mass_range", _RANGES, "1", "highest mass covered in a year, over the lowest, less 1"
            ),
            **mass_coordinates(walk[0].mass.values),
        },
        attrs={key: walk[-1].attrs[key] for key in ("normalisation", "coupling_convention")}
        | {"comment": "The first step has the paper's normalisation."},
    )


def _at_masses(result: xr.Dataset, masses: Array) -> Array:
    """Return a forecast's one curve of limits at other `masses` (eV), interpolated in logarithms."""
    return np.exp(np.interp(np.log(masses), np.log(result.mass), np.log(result.coupling_limit.squeeze())))


def _one_year(settings: dict[str, Any], width: float) -> dict[str, Any]:
    """Return the config `settings` changed to one year, spent on masses from the lowest to 1 + `width` times that."""
    masses = {"min": f"{_LOWEST_NEV} neV", "max": f"{_LOWEST_NEV * (1 + width)} neV", "count": 2}
    cell = settings["experiments"]["buildable"] | {"integration_time": "1 year"}
    return settings | {"masses": masses, "experiments": {"buildable": cell}}


def _forecast(settings: dict[str, Any]) -> xr.Dataset:
    with warnings.catch_warnings():
        # The early steps are the paper's cell, which is known to break the bounds on the domain.
        warnings.filterwarnings("ignore", ".*the domain cannot exist", InputWarning)
        return forecast(load_config(settings))
