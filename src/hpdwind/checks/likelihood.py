"""The compiled likelihood against a dense multivariate Gaussian (Eq. 51) of all the samples of a short scan."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..analysis.likelihood._kernel.kernel import ScanLabels
from ..analysis.likelihood.accumulate import build_tasks
from ..analysis.likelihood.mass_blocks import MASSES_PER_BLOCK
from ..analysis.likelihood.mass_grid import choose_mass_grid
from ..analysis.likelihood.ratio import likelihood_curve, likelihood_ratio
from ..analysis.quality.glitches import SegmentFit
from ..analysis.quality.segments import split_into_segments
from ..analysis.quality.selection import select_samples
from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..simulation.scans import Axion, Jitter, SimulatedScans
from ..variables import variable
from .rig import spread_masses
from .verdict import verdict

_CASES = {
    "20 Hz": (20.0, 100, False, "instant"),
    "20 Hz, every third sample missing": (20.0, 100, True, "instant"),
    "20 Hz, averaged, every third missing": (20.0, 100, True, "averaged"),
    "500 Hz, perfect readout": (500.0, np.inf, False, "instant"),
    "1500 Hz, perfect readout, every third missing": (1500.0, np.inf, True, "instant"),
}
_SAMPLES = 700
_COUPLING = 2e-11


def run(config: Config, comm: Comm) -> xr.Dataset:
    couplings = _COUPLING * np.geomspace(0.05, 10, 16)
    fast, dense = np.swapaxes(
        comm.map(lambda case: _both(config, couplings, *case), list(_CASES.values())), 0, 1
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


def _both(
    config: Config, couplings: Array, cadence: float, qubit_count: float, missing: bool, samples: str
) -> Array:
    scenario = config.first_qubits.model_copy(update={"count": qubit_count})
    campaign = build_benchmark(config.model_copy(update={"samples": samples}), scenario, _SAMPLES / cadence)
    fields, halo = Fields((campaign,)), campaign.sky.halo_at(None)
    grid = choose_mass_grid(fields, 1 / cadence)
    index = round(
        grid.fractional_index(spread_masses(campaign.apparatus, 1) / RADIANS_PER_SECOND_PER_EV).item()
    )
    mass = float(grid.masses_ev(np.array(index)) * RADIANS_PER_SECOND_PER_EV)
    seed = (config.validation.seed, int(cadence), missing)
    (scan,) = SimulatedScans(fields, cadence, 1, seed, Jitter(0, 0), [Axion(mass, _COUPLING)])
    present = (np.arange(len(scan.times)) % 3 != 2) | (not missing)
    (segment,) = split_into_segments(
        select_samples(replace(scan, times=scan.times[present], offsets=scan.offsets[present]), fields)
    )
    fit = SegmentFit(segment)
    (part,) = build_tasks(fit, grid, (index, index))
    # The dense Gaussian takes the fitted mean as known.
    sums = part.evaluate(ScanLabels(0, 0, 0, 1.0), replace(fit.baseline, modes=0 * fit.baseline.modes))[
        :, :, index % MASSES_PER_BLOCK
    ]
    fast = [likelihood_ratio(likelihood_curve(sums)[0], g**2 * grid.reference) for g in couplings]

    # It has only the samples that are present, and so the sums of the differences between them.
    sample_index = segment.selected.sample_index
    summing = (sample_index[:-1, None] <= np.arange(segment.size)) & (
        np.arange(segment.size) < sample_index[1:, None]
    )
    crossings = part.crossings
    tick = crossings.sample_index[0, index % MASSES_PER_BLOCK]
    step = crossings.values[0, 0] + crossings.slopes[0, 0] * (tick - crossings.sample_index[0, 0])
    first = np.floor(tick - part.window.before)
    times = (np.clip(sample_index, first, first + part.window.size) - tick) / cadence
    resonance = campaign.apparatus.drifting_at(mass, np.pi * (step * cadence) ** 2).resonance(mass)
    sampling, speeds = (
        campaign.apparatus.readout.sampling(1 / cadence),
        len(part.window.energies) // len(halo.components),
    )
    factor = config.validation.amplitude_factor * np.diff(
        resonance.signal_factor(halo, times, speeds, sampling), axis=0
    )
    upper = sum(
        np.diag(band[: segment.size - lag], lag) for lag, band in enumerate(segment.model_covariance.T)
    )
    background = summing @ (upper + np.triu(upper, 1).T) @ summing.T
    residual = summing @ (segment.differences - fit.baseline.mean)

    def log_density(coupling: float) -> float:
        covariance = stats.Covariance.from_cholesky(
            np.linalg.cholesky(background + coupling**2 * factor @ factor.T)
        )
        return float(stats.multivariate_normal(np.zeros(len(factor)), covariance).logpdf(residual))

    return np.array([fast, 2 * (np.array(list(map(log_density, couplings))) - log_density(0))])
