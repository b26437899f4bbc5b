"""Toy campaigns: the null distribution, the coverage, the bias of the fit, and the median limit.

A campaign is one mass in one set of simulated scans. The masses of a set are 40 samples apart, ten
times their windows, so they see independent noise; every other one has an axion.

The toys use the config's noise and keep all jumps, since they test the statistics alone.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..analysis.inference.calibration import CalibratedStack
from ..analysis.inference.limits import null_survival
from ..analysis.inference.mass_table import compute_limits
from ..analysis.likelihood.mass_grid import choose_mass_grid
from ..analysis.run import ScanLoop
from ..analysis.settings import SearchSettings
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..simulation.scans import Axion, SimulatedScans
from ..variables import variable
from .rig import CADENCE, JITTER, spread_masses
from .verdict import FALSE_ALARM, Criteria, max_standard_errors, verdict

_PER_SET = 25  # campaigns with an axion in one set of scans, and as many without
_SAMPLES_APART = 40
_INJECTED = 1.5  # times the forecast's limit: above the power constraint, so that the limit can miss it
_MISS_RATE_FACTOR = 1.4  # by which limits may miss the axion more often than stated: 7% for a 95% limit
_MISS_RATE_CHANCE = 0.01  # with few campaigns, the rate that chance exceeds this often is allowed instead
_FORECAST_TOLERANCE = 0.15  # between the median limit of many scans and the forecast's

_LONG_NAMES = {
    "freedom": "effective degrees of freedom",
    "null_statistic": "test statistic without an axion",
    "null_significance": "local significance without an axion",
    "null_limit": "limit without an axion, over the forecast",
    "limit": "limit, over the injected coupling",
    "fitted_square": "coupling_squared, over the injected g^2",
    "likeliest_square": "coupling_fit^2, over the injected g^2",
}


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check the search's statistics on toy campaigns of few and of many scans, and return them with the verdict."""
    sizes = [config.validation.toys.few_scans, config.validation.toys.many_scans]
    few, many = (_campaigns(config, scans, comm) for scans in sizes)
    criteria = _criteria(few, sizes[0], config.confidence) | _criteria(many, sizes[1], config.confidence)
    criteria[f"{sizes[1]} scans: bias of coupling_fit², in Monte Carlo errors"] = _bias(
        many.likeliest_square.values
    )
    criteria[f"{sizes[1]} scans: median limit against the forecast, relative"] = (
        abs(many.null_limit.median().item() - 1),
        _FORECAST_TOLERANCE,
    )
    toys = xr.concat([few, many], "scans")
    statistics = np.linspace(0, max(toys.null_statistic.max().item(), 9), 100)
    stated = null_survival(statistics, toys.freedom.median("campaign").values[:, None])
    toys["stated_survival"] = variable(
        ("scans", "statistic"), stated, "1", "chance of a larger test statistic"
    )
    toys["statistic"] = variable("statistic", statistics, "1", "test statistic")
    return verdict(criteria).merge(
        toys.assign_coords(scans=variable("scans", sizes, "1", "scans in a campaign"))
    )


def _criteria(toys: xr.Dataset, scans: int, confidence: float) -> Criteria:
    """Return the criteria that hold for any number of `scans`: the null's distribution, the coverage and the bias."""
    campaigns, miss_rate = toys.sizes["campaign"], 1 - confidence
    max_distance = stats.kstwo.isf(FALSE_ALARM, campaigns)
    max_misses = stats.binom.isf(_MISS_RATE_CHANCE, campaigns, miss_rate) / campaigns
    ordered = np.sort(toys.null_statistic)
    above = 1 - np.searchsorted(ordered, ordered, side="right") / campaigns
    return {
        f"{scans} scans: null test statistic, distance from its stated distribution": (
            np.abs(above - null_survival(ordered, toys.freedom.median().item())).max(),
            max_distance,
        ),
        f"{scans} scans: null significance, Kolmogorov–Smirnov distance from the Gaussian": (
            stats.kstest(toys.null_significance, "norm").statistic,
            max_distance,
        ),
        f"{scans} scans: share of limits below the injected coupling": (
            (toys.limit < 1).mean().item(),
            max(_MISS_RATE_FACTOR * miss_rate, max_misses),
        ),
        f"{scans} scans: bias of the fitted g², in Monte Carlo errors": _bias(toys.fitted_square.values),
    }


def _bias(ratios: np.ndarray) -> tuple[float, float]:
    """Return by how many Monte Carlo errors the mean of these `ratios` is off 1, and by how many it may be."""
    return abs(ratios.mean() - 1) / stats.sem(ratios), max_standard_errors(1, len(ratios))


def _campaigns(config: Config, scans: int, comm: Comm) -> xr.Dataset:
    """Simulate and search the toy campaigns of so many `scans` each, and return the variables of `_LONG_NAMES`."""
    campaign = build_benchmark(config, scan_duration=2 * _PER_SET * _SAMPLES_APART / 0.8 / CADENCE)
    fields, settings = Fields((campaign,)), SearchSettings(noise="model", confidence=config.confidence)
    # A grid so coarse that it holds just these masses.
    highest, *_, lowest = spread_masses(campaign.apparatus, 2 * _PER_SET) / RADIANS_PER_SECOND_PER_EV
    grid = replace(choose_mass_grid(fields, 1 / CADENCE), step=np.log(highest / lowest) / (2 * _PER_SET - 1))
    indices = np.rint(grid.fractional_index(lowest)).astype(int) + np.arange(2 * _PER_SET)
    masses = grid.masses_ev(indices) * RADIANS_PER_SECOND_PER_EV
    points = Points.from_masses(campaign.apparatus, masses, CADENCE)
    forecast = coupling_limit(
        scans * evaluate(points, campaign.sky.winds())["information"], config.confidence
    )
    # With few scans the true limit is well above the forecast's, which assumes many.
    injected = forecast[1::2] * _INJECTED * (1 + 3 / scans)
    axions = list(map(Axion, masses[1::2], config.validation.amplitude_factor * injected))

    def one_set(number: int) -> list[np.ndarray]:
        simulated = SimulatedScans(
            fields, CADENCE, scans, (config.validation.seed, scans, number), JITTER, axions
        )
        loop = ScanLoop(simulated, fields, lambda cadence: grid, settings)
        stacked = loop.process([range(k, k + 1) for k in range(scans)])
        # So many axions would pass for stray jumps. The toys test the statistics, so all cuts are undone.
        restored = np.isin(stacked.sums.indices, stacked.jump_sums.indices)
        found = compute_limits(
            CalibratedStack(stacked, restored, np.zeros_like(restored), np.ones(len(restored)), 1.0),
            stacked.sums.find_rows(indices),
            settings,
        )
        null, signal = found.isel(mass=slice(0, None, 2)), found.isel(mass=slice(1, None, 2))
        return [
            null.freedom.values,
            null.test_statistic.values,
            null.local_significance.values,
            null.coupling_limit.values / forecast[::2],
            signal.coupling_limit.values / injected,
            signal.coupling_squared.values / injected**2,
            signal.coupling_fit.values**2 / injected**2,
        ]

    sets = range(-(-config.validation.toys.campaigns // _PER_SET))
    columns = np.concatenate(comm.map(one_set, sets), axis=1)
    labelled = zip(_LONG_NAMES.items(), columns, strict=True)
    return xr.Dataset({name: variable("campaign", values, "1", text) for (name, text), values in labelled})
