"""From the paper's projection to a cell that can exist, one change at a time. docs/helium.md discusses it.

The step in the gradient goes to 2e-5 /cm, and assumes a T1 of 50 s. That cell cannot exist, because of its twist, so
the last step lowers the gradient as it predicts the losses. With the textbook's Leggett–Takagi time, a cell of 10 cm
keeps the bound on the twist only below 1.7e-7 /cm, and would then cross only a quarter of the masses near 60 neV.
That edge of the band is therefore a shorter cell of the same volume.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.domain import run_bounds
from ..config.fields import stepped_parts, stepped_runs
from ..config.load import load_config
from ..config.model import Config
from ..errors import InputWarning
from ..mpi import Comm
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.helium import Helium
from ..sensitivity.forecast import forecast
from ..variables import mass_coordinates, variable

_LOWEST_NEV, _HIGHEST_NEV = 7.1, 60  # the paper's range, up to what the B phase allows
_BAR, _KELVIN = 20, 1.12e-3  # the helium's pressure and temperature, which is 0.5 Tc
_RANGES = np.geomspace(1e-3, _HIGHEST_NEV / _LOWEST_NEV - 1, 5)  # the ranges Δm/m that one year covers
_MASSES, _STEPPED_MASSES = 128, 8  # stepped fields give a smooth curve, which is interpolated
_GRADIENT = 1.3e-4  # in 1/m; the steepest at which the twist keeps its bound at the highest mass
# These run from missed masses to beyond the gradient's own bound.
_GRADIENTS = _GRADIENT * 2 ** (np.arange(-12, 19) / 4)
_FORECAST_AT = [8, 10, 12, 16, 20]  # the few of them at which limits are computed too, which takes far longer

_HEIGHTS = {"kinetic": 0.1, "textbook": 0.036}
"""The cell's height in m for each Leggett–Takagi time. The textbook's is longer, and twists the domain more.

A cell of 10 cm would then keep the bound only in a gradient so weak that its scans would miss most high masses.
"""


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
        "losses, weaker gradient": ({}, {"relaxation_time": "predicted", "gradient": f"{_GRADIENT} / m"}),
    }
    for name, (top_changes, cell_changes) in changes.items():
        top, cell = top | top_changes, cell | cell_changes
        yield name, top | {"experiments": {"buildable": cell}}


def band_edges() -> dict[str, dict[str, Any]]:
    """Return the config of a cell within every bound, for each Leggett–Takagi time. The first is the last step's."""
    *_, (_, last) = steps()
    return {
        name: _with_cell(last, leggett_takagi_time=name, height=f"{height} m")
        for name, height in _HEIGHTS.items()
    }


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute how much of the paper's projected reach is left in a cell that can exist. The `config` is not used.

    Returns
    -------
    Dataset
        `coupling_limit` and `median_limit` over (step, mass), in 1/GeV after each of `steps`. The `band_limit` is the
        median limit of each of the `band_edges`. The variables over `gradient` vary the gradient of these two cells,
        and those over `mass_range` spend one year with the last step's cell.
    """
    names, settings = zip(*steps(), strict=True)
    edges = band_edges()
    *walk, textbook = comm.map(_forecast, [*settings, edges["textbook"]])
    masses = walk[0].mass.values
    limits = {
        "coupling_limit": ("step", walk, "coupling_limit", "expected 95% limit"),
        "median_limit": ("step", walk, "median_limit", "median 95% limit"),
        "band_limit": ("leggett_takagi_time", [walk[-1], textbook], "median_limit", "median 95% limit"),
    }
    return xr.Dataset(
        {
            name: variable(
                (along, "mass"), [_at_masses(each[key], masses) for each in results], "1/GeV", meaning
            )
            for name, (along, results, key, meaning) in limits.items()
        }
        | _against_gradient(list(edges.values()), comm)
        | _against_mass_range(settings[-1], comm),
        coords={
            "step": variable("step", names, "1", "the last change made"),
            "leggett_takagi_time": variable("leggett_takagi_time", list(edges), "1", "edge of the band"),
            "height": variable("leggett_takagi_time", list(_HEIGHTS.values()), "m", "height of the cell"),
            "chosen_gradient": variable((), _GRADIENT, "1/m", "gradient of both edges of the band"),
            **mass_coordinates(masses),
        },
        attrs={key: walk[-1].attrs[key] for key in ("normalisation", "coupling_convention")}
        | {"comment": "The first step has the paper's normalisation."},
    )


def _against_gradient(edges: list[dict[str, Any]], comm: Comm) -> dict[str, xr.Variable]:
    """Return the reach, the lifetime and the bounds of the cells `edges` at each gradient, at both ends of the masses.

    The limit is NaN where it was not computed, and where the twist at its mass is beyond the bound.
    """
    ends = {"masses": [f"{_LOWEST_NEV} neV", f"{_HIGHEST_NEV} neV"]}
    domains = [
        [_domains(_with_cell(each | ends, gradient=f"{one} / m")) for one in _GRADIENTS] for each in edges
    ]
    lifetimes, crossings, twists, steepness = np.moveaxis(np.array(domains), -1, 0)
    sweep = {"sweep": {"gradient": [f"{one} / m" for one in _GRADIENTS[_FORECAST_AT]]}}
    limits = np.full(twists.shape, np.nan)
    for row, result in enumerate(comm.map(_forecast, [each | ends | sweep for each in edges])):
        limits[row, _FORECAST_AT] = result.median_limit[0, 0]
    dims = "leggett_takagi_time", "gradient", "end_mass"
    return {
        "gradient": variable("gradient", _GRADIENTS, "1/m", "relative gradient of the field"),
        "end_mass": variable("end_mass", result.mass, "eV", "lowest and highest axion mass"),
        "gradient_limit": variable(dims, np.where(twists <= 1, limits, np.nan), "1/GeV", "median 95% limit"),
        "gradient_lifetime": variable(dims, lifetimes, "s", "predicted lifetime of the full domain"),
        "gradient_crossings": variable(dims, crossings, "1", "scans that cross the mass"),
        "twist_usage": variable(dims, twists, "1", "twist over its bound"),
        "gradient_usage": variable(dims, steepness, "1", "gradient over its bound"),
    }


def _domains(settings: dict[str, Any]) -> Array:
    """Return a row for each mass of a stepped config with one cell and one readout.

    It holds the lifetime in s, the scans that cross the mass, and the usage of the twist's and the gradient's bound.
    """
    config = load_config(settings)
    (part,) = stepped_parts(config.experiments["buildable"], config.masses, config.scenarios["tuned"])
    (stepped,) = stepped_runs(*part, depths=1)
    scans = stepped.crossing(RADIANS_PER_SECOND_PER_EV * np.array(config.masses))
    usage = {bound.kind: bound.usage for bound in run_bounds(config, scans)}
    return np.transpose([scans.decay.lifetime, scans.scans, usage["twist"], usage["gradient"]])


def _against_mass_range(settings: dict[str, Any], comm: Comm) -> dict[str, xr.Variable]:
    """Return the worst limits that the config `settings` gives in one year, for each width of the range of masses."""
    years = comm.map(_forecast, [_one_year(settings, width) for width in _RANGES])
    columns = {
        "mass_range": (_RANGES, "1", "highest mass covered in a year, over the lowest, less 1"),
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
        "crossings": (
            [each.scans.sum("field").min() for each in years],
            "1",
            "fewest scans that cross a mass",
        ),
    }
    return {name: variable("mass_range", *column) for name, column in columns.items()}


def _at_masses(limits: xr.DataArray, masses: Array) -> Array:
    """Return a forecast's one curve of `limits` at other `masses` (eV), interpolated in logarithms."""
    return np.exp(np.interp(np.log(masses), np.log(limits.mass), np.log(limits.squeeze())))


def _with_cell(settings: dict[str, Any], **changes: str) -> dict[str, Any]:
    """Return the config `settings` with these `changes` to its experiment."""
    return settings | {"experiments": {"buildable": settings["experiments"]["buildable"] | changes}}


def _one_year(settings: dict[str, Any], width: float) -> dict[str, Any]:
    """Return the config `settings` changed to one year, spent on masses from the lowest to 1 + `width` times that."""
    masses = {"min": f"{_LOWEST_NEV} neV", "max": f"{_LOWEST_NEV * (1 + width)} neV", "count": 2}
    return _with_cell(settings, integration_time="1 year") | {"masses": masses}


def _forecast(settings: dict[str, Any]) -> xr.Dataset:
    """Return the forecast of a config, without the warnings of those faults that the study sets out to show."""
    with warnings.catch_warnings():
        for known in (
            "the domain cannot exist",
            "over twice the predicted lifetime",
            "suffices to cross only",
        ):
            warnings.filterwarnings("ignore", f".*{known}", InputWarning)
        return forecast(load_config(settings))
