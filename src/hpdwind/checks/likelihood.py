"""The compiled likelihood against a dense multivariate Gaussian (Eq. 51) of all the samples of a short scan."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..analysis.likelihood._kernel.kernel import ScanLabels
from ..analysis.likelihood.accumulate import KernelTask, build_tasks, evaluate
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
from ..physics.halo import Halo
from ..simulation.scans import Axion, Jitter, SimulatedScans
from ..variables import variable
from .rig import spread_masses
from .verdict import verdict

# The cadence in Hz, the number of qubits, whether samples are missing, and the kind of sample.
_CASES = {
    "20 Hz": (20.0, 100, False, "instant"),
    "20 Hz, every third sample missing": (20.0, 100, True, "instant"),
    "20 Hz, averaged, every third missing": (20.0, 100, True, "averaged"),
    "500 Hz, perfect readout": (500.0, np.inf, False, "instant"),
    "1500 Hz, perfect readout, every third missing": (1500.0, np.inf, True, "instant"),
}
_SAMPLES = 700
_COUPLING = 2e-11  # 1/GeV, of the axion in the scan
_TOLERANCE = 1e-4  # of the largest value; the kernel interpolates between couplings to 7e-5


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check that the search's log-likelihood ratio Θ equals that of a dense Gaussian, at 16 couplings in five cases."""
    couplings = _COUPLING * np.geomspace(0.05, 10, 16)
    fast, dense = np.swapaxes(
        comm.map(lambda case: _compare(config, couplings, *case), list(_CASES.values())), 0, 1
    )
    misses = np.abs(fast - dense).max(axis=1) / np.abs(dense).max(axis=1)
    criteria = {
        f"{name}: largest difference over the largest value": (miss, _TOLERANCE)
        for name, miss in zip(_CASES, misses, strict=True)
    }
    return verdict(criteria).assign(
        fast=variable(("case", "coupling"), fast, "1", "2 ln of the likelihood ratio, as the search has it"),
        dense=variable(("case", "coupling"), dense, "1", "the same from scipy.stats.multivariate_normal"),
        case=variable("case", list(_CASES), "1", "cadence and readout"),
        coupling=variable("coupling", couplings, "1/GeV", "coupling tested"),
    )


def _compare(
    config: Config, couplings: Array, cadence: float, qubit_count: float, missing: bool, samples: str
) -> Array:
    """Return Θ of one simulated scan by the search and by the dense Gaussian, of shape (2, couplings)."""
    scenario = config.first_qubits.model_copy(update={"count": qubit_count})
    campaign = build_benchmark(config.model_copy(update={"samples": samples}), scenario, _SAMPLES / cadence)
    fields = Fields((campaign,))
    grid = choose_mass_grid(fields, 1 / cadence)
    middle_ev = spread_masses(campaign.apparatus, 1) / RADIANS_PER_SECOND_PER_EV
    index = round(grid.fractional_index(middle_ev).item())
    mass = float(grid.masses_ev(np.array(index)) * RADIANS_PER_SECOND_PER_EV)
    seed = (config.validation.seed, int(cadence), missing)
    (scan,) = SimulatedScans(fields, cadence, 1, seed, Jitter(0, 0), [Axion(mass, _COUPLING)])
    present = (np.arange(len(scan.times)) % 3 != 2) | (not missing)
    scan = replace(scan, times=scan.times[present], offsets=scan.offsets[present])
    (segment,) = split_into_segments(select_samples(scan, fields))
    fit = SegmentFit(segment)
    (task,) = build_tasks(fit, grid, (index, index))
    assert isinstance(task, KernelTask)

    # The dense Gaussian takes the fitted mean as known.
    blocks = evaluate(task, ScanLabels(0, 0, 0, 1.0), replace(fit.baseline, modes=0 * fit.baseline.modes))
    (curve,) = likelihood_curve(blocks[:, :, index % MASSES_PER_BLOCK])
    fast = [likelihood_ratio(curve, coupling**2 * grid.reference) for coupling in couplings]
    factor = _signal_factor(fit, task, index % MASSES_PER_BLOCK, mass, campaign.sky.halo_at(None))
    return np.array([fast, _dense_ratios(fit, config.validation.amplitude_factor * factor, couplings)])


def _signal_factor(fit: SegmentFit, task: KernelTask, lane: int, mass: float, halo: Halo) -> Array:
    """Return U of S = U Uᵀ for the differences between the samples that are present, from the plain physics.

    It has the drift, the window and the speeds that the `task` gives to the `mass` at this `lane` of its block.
    """
    selected, crossings, window = fit.segment.selected, task.crossings, task.window
    crossing = crossings.sample_index[0, lane]
    x_spacing = crossings.values[0, 0] + crossings.slopes[0, 0] * (crossing - crossings.sample_index[0, 0])
    first = np.floor(crossing - window.before)
    times = (np.clip(selected.sample_index, first, first + window.size) - crossing) * selected.interval
    apparatus = selected.table.apparatus.drifting_at(mass, np.pi * (x_spacing / selected.interval) ** 2)
    speeds, sampling = (
        len(window.energies) // len(halo.components),
        apparatus.readout.sampling(selected.interval),
    )
    return np.diff(apparatus.resonance(mass).signal_factor(halo, times, speeds, sampling), axis=0)


def _dense_ratios(fit: SegmentFit, factor: Array, couplings: Array) -> Array:
    """Return Θ at each of the `couplings` from the Gaussian density of Eq. 51, for the signal's `factor` U."""
    segment, present = fit.segment, fit.segment.selected.sample_index
    # The difference across a gap is the sum of those within it.
    summing = (present[:-1, None] <= np.arange(segment.size)) & (np.arange(segment.size) < present[1:, None])
    bands = enumerate(segment.model_covariance.T)
    upper = sum(np.diag(band[: segment.size - lag], lag) for lag, band in bands)
    background = summing @ (upper + np.triu(upper, 1).T) @ summing.T
    residual = summing @ (segment.differences - fit.baseline.mean)

    def log_density(coupling: float) -> float:
        covariance = stats.Covariance.from_cholesky(
            np.linalg.cholesky(background + coupling**2 * factor @ factor.T)
        )
        return float(stats.multivariate_normal(np.zeros(len(factor)), covariance).logpdf(residual))

    return 2 * (np.array([log_density(coupling) for coupling in couplings]) - log_density(0))
