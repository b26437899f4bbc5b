"""What each noise source costs, and how stable the magnet and the clock must be."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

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
from ..physics.halo import Winds
from ..sensitivity.preflight import lacks_best_cadence
from ..variables import mass_coordinates, percent, variable

PARTS = ("clock", "magnet")
TERMS = [f"{part}_{kind}" for part in PARTS for kind in Magnet().sources()]
SOURCES = ["magnons", "readout", *TERMS, *(f"{part}_spectrum" for part in PARTS)]

# The search for a tolerance.
# Any value serves, since the covariance is linear in it. This one is of the noise's size.
_TRIAL_VARIANCE = 1e-24
_FIRST_VARIANCE_FRACTION = 0.2  # the limit goes with the root of the variance, so this costs about 10%
_MAX_ITERATIONS = 12
_PRECISION = 3e-3  # relative, in the worsening
_MIN_WORSENING = 1e-6  # keeps the logarithm finite where a guess changes nothing
_FIRST_SLOPE, _SLOPE_RANGE = 0.8, (0.1, 1.2)  # of ln(worsening) in ln(value), which is 1 for a small term


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute which noise sources limit the config's experiments, and how stable the clock and the magnet must be.

    See docs/planning.md, "The noise budget".

    Returns
    -------
    Dataset over `experiment`, `qubits` and `mass`, with NaN where no scan crosses the mass
        `coupling_limit` in 1/GeV; the `cost` of each `source`, which is the limit with it over the limit without it
        at the same cadence; and the `tolerance` of each `term`, which is the value of that setting at which the limit
        is worse by the fraction `worsening` than at 0. For a tolerance, an optimal cadence adapts.
    """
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
    """Return the config's masses in eV, thinned evenly to at most `studies.budget.most_masses`."""
    masses = np.array(config.masses)
    return masses[
        np.unique(np.linspace(0, len(masses) - 1, config.studies.budget.most_masses).round().astype(int))
    ]


@dataclass(frozen=True)
class _Case:
    """One experiment, readout scenario and `mass` (rad/s), whose limit is computed for several configs."""

    experiment: str
    scenario: str
    mass: float
    winds: Winds
    has_magnon_noise: bool = True

    def crossings(self, config: Config) -> list[tuple[Number, Points]]:
        """Return the number of scans and the point to evaluate, for each field whose scan crosses the mass."""
        found = []
        for field_run in field_runs(
            config.experiments[self.experiment], config.masses, config.scenarios[self.scenario]
        ):
            own = field_run.crossing(self.mass)
            apparatus = build_apparatus(config, own)
            if not self.has_magnon_noise:
                apparatus = apparatus.without_magnon_noise()
            point = Points.from_masses(apparatus, self.mass, config.fixed_cadence)
            if field_run.covers(self.mass) and np.isfinite(point.resonance_times):
                found.append((own.scans, point))
        return found

    def limit(self, config: Config, cadences: list[Array] | None = None) -> float:
        """Return the limit in 1/GeV at the given `cadences`, one for each crossing, or else at the config's.

        It is NaN where that takes an optimal cadence, and the config has too little noise to have one.
        """
        information = 0.0
        for index, (scans, point) in enumerate(self.crossings(config)):
            if cadences:
                point = point.at_cadence(cadences[index])
            needs_optimum = not cadences or point.apparatus.readout.continuous
            if needs_optimum and lacks_best_cadence(config, config.scenarios[self.scenario]):
                return np.nan
            information += scans * evaluate(point, self.winds)["information"].item()
        return float(coupling_limit(information, config.confidence))


def _budget(config: Config, experiment: str, scenario: str, mass_ev: float) -> Array:
    """Return one row: the limit, then the cost of each of `SOURCES`, and then the tolerance of each of `TERMS`."""
    winds = build_sky(config.halo, config.site, config.experiments[experiment].integration_time).winds()
    case = _Case(experiment, scenario, mass_ev * RADIANS_PER_SECOND_PER_EV, winds)
    cadences = [evaluate(point, winds)["cadence"] for _, point in case.crossings(config)]
    if not cadences:
        return np.full(1 + len(SOURCES) + len(TERMS), np.nan)
    limit = case.limit(config, cadences)
    costs = [limit / replace(case, has_magnon_noise=False).limit(config, cadences)]
    costs += [limit / case.limit(without, cadences) for without in _without_technical_sources(config)]
    return np.array([limit, *costs, *(_tolerance(config, case, term, 1 / cadences[0]) for term in TERMS)])


def _without_technical_sources(config: Config) -> list[Config]:
    """Return one config for each of `SOURCES` after the magnons, in which that source is switched off."""
    return [
        config.at({"qubit_count": np.inf, "noise_temperature": 0.0}),
        *(config.at({term: 0.0}) for term in TERMS),
        *(
            config.model_copy(update={part: getattr(config, part).model_copy(update={"spectrum": None})})
            for part in PARTS
        ),
    ]


def _tolerance(config: Config, case: _Case, term: str, interval: Array) -> float:
    """Return the value of the setting `term` that makes the limit worse by the config's `worsening` than 0 does.

    The first guess makes the term a set fraction of the variance of a difference between samples `interval` apart.
    """
    present, without, with_trial = (
        point.apparatus.noise(point.mass, interval).covariance(np.array(0)).item()
        for changed in (config, config.at({term: 0.0}), config.at({term: _TRIAL_VARIANCE}))
        for _, point in case.crossings(changed)[:1]
    )
    guess = _FIRST_VARIANCE_FRACTION * _TRIAL_VARIANCE * present / (with_trial - without)
    return _solve(lambda value: case.limit(config.at({term: value})), config.studies.budget.worsening, guess)


def _solve(limit_with: Callable[[float], float], worsening: float, guess: float) -> float:
    """Return the value at which `limit_with(value) / limit_with(0)` is 1 + `worsening`, or NaN if none is found.

    This is the secant method in logarithms, where the curve is nearly straight. Its slope is kept within bounds,
    which SciPy's secant method does not offer, because the limit is slightly uneven where the best cadence moves.
    """
    previous, slope, best = None, _FIRST_SLOPE, limit_with(0)
    for _ in range(_MAX_ITERATIONS):
        miss = np.log(np.maximum(limit_with(guess) / best - 1, _MIN_WORSENING) / worsening)
        if not np.isfinite(miss):
            return np.nan
        if abs(miss) <= _PRECISION:
            return guess
        if previous:
            slope = float(np.clip((miss - previous[1]) / np.log(guess / previous[0]), *_SLOPE_RANGE))
        previous, guess = (guess, miss), guess * np.exp(-miss / slope)
    return np.nan
