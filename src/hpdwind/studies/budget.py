"""What each noise source costs, and how stable the magnet and the clock must be."""

import itertools
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..arrays import Array, Number
from ..config.apparatus import Magnet
from ..config.fields import field_runs
from ..config.model import Config
from ..config.resolve import build_apparatus, build_sky
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..sensitivity.preflight import lacks_best_cadence
from ..variables import mass_coordinates, percent, variable

PARTS = ("clock", "magnet")
TERMS = [f"{part}_{kind}" for part in PARTS for kind in Magnet().sources()]
SOURCES = ["magnons", "readout", *TERMS, *(f"{part}_spectrum" for part in PARTS)]

_PLENTY = 1e12  # times the magnons, which leaves their noise negligible


def run(config: Config, comm: Comm) -> xr.Dataset:
    masses = _thinned_masses(config)
    cases = list(itertools.product(config.experiments, config.scenarios, masses))
    rows = np.reshape(
        comm.map(lambda case: _budget(config, *case), cases),
        (len(config.experiments), len(config.scenarios), len(masses), -1),
    )
    limits, costs, tolerances = np.split(rows, [1, 1 + len(SOURCES)], axis=-1)
    curve = ("experiment", "qubits", "mass")
    worsening = config.studies.budget.worsening
    return xr.Dataset(
        {
            "coupling_limit": variable(
                curve, limits[..., 0], "1/GeV", f"expected {percent(config.confidence)} limit"
            ),
            "cost": variable(
                (*curve, "source"), costs, "1", "limit with the source / without it, at the same cadence"
            ),
            "tolerance": variable(
                (*curve, "term"),
                tolerances,
                "1",
                f"value of the setting that worsens the limit by {worsening:.0%}",
            ),
            "worsening": variable((), worsening, "1", "by which a tolerance worsens the limit"),
        },
        coords={
            "experiment": variable("experiment", list(config.experiments), "1", "experiment"),
            "qubits": variable("qubits", list(config.scenarios), "1", "qubit scenario"),
            "source": variable("source", SOURCES, "1", "noise source"),
            "term": variable("term", TERMS, "1", "setting of the clock or the magnet"),
            **mass_coordinates(masses),
        },
        attrs={"confidence": config.confidence},
    )


def _thinned_masses(config: Config) -> Array:
    masses = np.array(config.masses)
    return masses[
        np.unique(np.linspace(0, len(masses) - 1, config.studies.budget.most_masses).round().astype(int))
    ]


def _budget(config: Config, experiment: str, scenario: str, mass: float) -> Array:
    """The limit, each source's cost at the working cadence, and each term's tolerance with the cadence free."""
    settings, frequency = config.experiments[experiment], mass * RADIANS_PER_SECOND_PER_EV
    winds = build_sky(config.halo, config.site, settings.integration_time).winds()

    def crossings(changed: Config) -> list[tuple[Number, Points]]:
        """The number of scans and the point of each field that crosses the mass."""
        found = [
            (
                run.scans,
                Points.from_masses(
                    build_apparatus(changed, run.crossing(frequency), changed.scenarios[scenario]),
                    frequency,
                    config.fixed_cadence,
                ),
            )
            for run in field_runs(changed.experiments[experiment], config.masses)
        ]
        return [(scans, point) for scans, point in found if np.isfinite(point.resonance_times)]

    def limit(changed: Config, cadences: list[Array] | None = None) -> float:
        information = 0.0
        for index, (scans, point) in enumerate(crossings(changed)):
            if cadences:
                point = point.at_cadence(cadences[index])
            if (not cadences or point.apparatus.readout.continuous) and lacks_best_cadence(
                changed, changed.scenarios[scenario]
            ):
                return np.nan
            information += scans * evaluate(point, winds)["information"].item()
        return float(coupling_limit(information, config.confidence))

    points = [point for _, point in crossings(config)]
    if not points:
        return np.full(1 + len(SOURCES) + len(TERMS), np.nan)
    cadences = [evaluate(point, winds)["cadence"] for point in points]
    absences = [
        config.at({"volume": settings.volume * _PLENTY}),
        config.at({"qubit_count": np.inf, "noise_temperature": 0.0}),
        *(config.at({term: 0.0}) for term in TERMS),
        *(
            config.model_copy(update={part: getattr(config, part).model_copy(update={"spectrum": None})})
            for part in PARTS
        ),
    ]
    base = limit(config, cadences)
    costs = [base / limit(absence, cadences) for absence in absences]

    def tolerance(term: str) -> float:
        """The first guess is the value at which the term is a fifth of the variance of a difference."""
        trial, interval = 1e-24, 1 / cadences[0]
        present, without, added = (
            crossings(changed)[0][1].noise(interval).covariance(np.array(0)).item()
            for changed in (config, config.at({term: 0.0}), config.at({term: trial}))
        )
        guess = 0.2 * trial * present / (added - without)
        return _solve(lambda value: limit(config.at({term: value})), config.studies.budget.worsening, guess)

    return np.array([base, *costs, *map(tolerance, TERMS)])


def _solve(limit_with: Callable[[float], float], worsening: float, guess: float) -> float:
    """The value that worsens the limit of 0 so. The secant method in logarithms, where it is nearly straight."""
    previous, slope, best = None, 0.8, limit_with(0)
    for _ in range(12):
        miss = np.log(np.maximum(limit_with(guess) / best - 1, 1e-6) / worsening)
        if not abs(miss) > 3e-3:
            return guess if np.isfinite(miss) else np.nan
        if previous:
            slope = float(np.clip((miss - previous[1]) / np.log(guess / previous[0]), 0.1, 1.2))
        previous, guess = (guess, miss), guess * np.exp(-miss / slope)
    return np.nan
