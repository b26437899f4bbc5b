"""The compiled likelihood against a dense multivariate Gaussian (Eq. 51) of all the samples of a short scan."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..arrays import Array
from ..config.benchmark import benchmark_of
from ..config.model import Config
from ..likelihood.baseline import fit_baseline
from ..likelihood.lattice import reference_eigenvalues
from ..likelihood.statistics import likelihood_curve, likelihood_ratio
from ..likelihood.sums import Filters, MassGrid, add_windows, crossings_of
from ..pipeline.parallel import World
from ..simulation.scans import Axion, Jitter, SimulatedScans
from ..variables import variable
from .rig import spread_masses
from .verdict import verdict

_CASES = {
    "20 Hz": (20.0, 100, False),
    "20 Hz, every third sample missing": (20.0, 100, True),
    "500 Hz, perfect readout": (500.0, np.inf, False),
    "1500 Hz, perfect readout, every third missing": (1500.0, np.inf, True),
}
_SAMPLES = 700
_COUPLING = 2e-11


def run(config: Config, world: World) -> xr.Dataset:
    couplings = _COUPLING * np.geomspace(0.05, 10, 16)
    fast, dense = np.swapaxes(
        world.map(lambda case: _both(config, couplings, *case), list(_CASES.values())), 0, 1
    )
    misses = np.abs(fast - dense).max(axis=1) / np.abs(dense).max(axis=1)
    criteria = {
        f"{name}: largest difference over the largest value": (miss, 1e-4)
        for name, miss in zip(_CASES, misses, strict=True)
    }
    return verdict(criteria).assign(
        fast=variable(("case", "coupling"), fast, "1", "2 ln of the likelihood ratio, as the search has it"),
        dense=variable(("case", "coupling"), dense, "1", "the same from scipy.stats.multivariate_normal"),
        case=variable("case", list(_CASES), "1", "cadence and readout"),
        coupling=variable("coupling", couplings, "1/GeV", "coupling tested"),
    )


def _both(config: Config, couplings: Array, cadence: float, qubit_count: float, missing: bool) -> Array:
    scenario = config.first_qubits.model_copy(update={"count": qubit_count})
    campaign = benchmark_of(config, scenario, scan_duration=_SAMPLES / cadence)
    apparatus, (mass,) = campaign.apparatus, spread_masses(campaign.apparatus, 1)
    seed = (config.validation.seed, int(cadence), missing)
    (scan,) = SimulatedScans(campaign, cadence, 1, seed, Jitter(0, 0), [Axion(mass, _COUPLING)])
    present = (np.arange(len(scan.times)) % 3 != 2) | (not missing)
    baseline = fit_baseline(
        replace(scan, times=scan.times[present], offsets=scan.offsets[present]), apparatus
    )
    # The dense Gaussian takes the fitted mean as known.
    baseline = replace(baseline, slope_variance=np.zeros(len(baseline.ticks)))

    grid = MassGrid(
        np.array([mass]), reference_eigenvalues(campaign, np.array([mass]), np.array([1 / cadence]))
    )
    halo, sums = campaign.sky.halo_at(None), grid.empty_sums()
    add_windows(sums, grid, halo, 0, baseline, Filters.of(baseline), apparatus)
    fast = [likelihood_ratio(likelihood_curve(sums)[0], g**2 * grid.reference[0]) for g in couplings]

    crossing, speeds = crossings_of(grid, baseline, apparatus, halo)
    drift = np.interp(crossing.tick[0], baseline.ticks, baseline.drift)
    resonance = apparatus.drifting_at(mass, drift).resonance(mass)
    inside = np.clip(np.arange(len(baseline.ticks)), crossing.first[0], crossing.last[0])
    times = (baseline.ticks[inside] - crossing.tick[0]) * baseline.interval
    factor = config.validation.amplitude_factor * np.diff(
        resonance.signal_factor(halo, times, speeds), axis=0
    )
    differencing = np.diff(np.eye(len(inside)), axis=0)
    background = (
        np.diag(baseline.difference_variances) + differencing * baseline.noise.per_sample @ differencing.T
    )

    def log_density(coupling: float) -> float:
        covariance = stats.Covariance.from_cholesky(
            np.linalg.cholesky(background + coupling**2 * factor @ factor.T)
        )
        return float(
            stats.multivariate_normal(np.zeros(len(factor)), covariance).logpdf(np.diff(baseline.residual))
        )

    return np.array([fast, 2 * (np.array(list(map(log_density, couplings))) - log_density(0))])
