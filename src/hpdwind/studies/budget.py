"""What each noise source costs, and how stable the magnet and the clock must be."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..config.resolve import Sky, field_runs, readout_of, stability_of
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.points import make_points, noise_of, resonance_times
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..pipeline.parallel import World
from ..variables import mass_coordinates, variable

TERMS = [f"{part}_{kind}" for part in ("clock", "magnet") for kind in ("variance_at_1s", "random_walk_at_1s")]
SOURCES = ["magnons", "readout", *TERMS]

_PLENTY = 1e12  # times the magnons, which leaves their noise negligible


def run(config: Config, world: World) -> xr.Dataset:
    masses = _thinned_masses(config)
    cases = list(itertools.product(config.experiments, config.qubits, masses))
    rows = np.reshape(
        world.map(lambda case: _budget(config, *case), cases),
        (len(config.experiments), len(config.qubits), len(masses), -1),
    )
    limits, costs, tolerances = np.split(rows, [1, 1 + len(SOURCES)], axis=-1)
    curve = ("experiment", "qubits", "mass")
    worsening = config.studies.budget.worsening
    return xr.Dataset(
        {
            "coupling_limit": variable(curve, limits[..., 0], "1/GeV", "expected 95% limit"),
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
            "qubits": variable("qubits", list(config.qubits), "1", "qubit scenario"),
            "source": variable("source", SOURCES, "1", "noise source"),
            "term": variable("term", TERMS, "1", "setting of the clock or the magnet"),
            **mass_coordinates(masses),
        },
    )


def _thinned_masses(config: Config) -> Array:
    masses = np.array(config.masses)
    return masses[
        np.unique(np.linspace(0, len(masses) - 1, config.studies.budget.most_masses).round().astype(int))
    ]


def _budget(config: Config, experiment: str, qubits: str, mass: float) -> Array:
    """The limit, each source's cost at the working cadence, and each term's tolerance with the cadence free."""
    runs = field_runs(config.experiments[experiment])
    readout = readout_of(config.qubits[qubits], config.readout_noise)
    frequency = mass * RADIANS_PER_SECOND_PER_EV
    points = np.stack(
        [
            make_points(frequency, run.scan_duration, config.cadence, run.cell, readout, stability_of(config))
            for run in runs
        ]
    )
    crossed = np.isfinite(resonance_times(points))
    if not crossed.any():
        return np.full(1 + len(SOURCES) + len(TERMS), np.nan)
    points, scans = points[crossed], np.array([run.scans for run in runs])[crossed]
    winds = Sky.of(config, config.experiments[experiment]).winds()

    def limit(**columns: Array | float) -> float:
        changed = points.copy()
        for name, values in columns.items():
            changed[name] = values
        if np.any(np.isinf(changed["count"]) & (changed["white"] == 0) & (changed["cadence"] == 0)):
            return np.nan  # ever faster sampling would gain without end
        return float(coupling_limit(evaluate(changed, winds)["information"] @ scans))

    def limit_with(term: str, value: float) -> float:
        return limit(**vars(stability_of(config.at({term: value}))))

    cadence = evaluate(points, winds)["cadence"]
    absences = [{"volume": points["volume"] * _PLENTY}, {"count": np.inf}]
    absences += [vars(stability_of(config.at({term: 0.0}))) for term in TERMS]
    base = limit(cadence=cadence)
    costs = [base / limit(cadence=cadence, **absence) for absence in absences]

    interval = 1 / cadence[0]
    noise = noise_of(points[0], interval)
    tolerable = 0.2 * float(noise.per_difference + noise.per_sample) / frequency**2
    guesses = [tolerable * (interval if "variance" in term else 1 / interval) for term in TERMS]
    worsening = config.studies.budget.worsening
    tolerances = [
        _solve(partial(limit_with, term), worsening, guess)
        for term, guess in zip(TERMS, guesses, strict=True)
    ]
    return np.array([base, *costs, *tolerances])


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
