"""The search with its default settings, on scans with the faults of a real cryostat.

Each blemish is searched without an axion, and in further sets with many axions at just above the expected limit.
σ is the noise of one difference.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from ..analysis.quality.thresholds import MAX_NULL_MEAN, MAX_NULL_WIDTH_ERROR
from ..analysis.run import search_scans
from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..config.search import Search
from ..errors import InputWarning
from ..mpi import Comm
from ..physics.apparatus import Campaign, Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.noise import Flicker
from ..physics.sampling import Sampling
from ..scan import Scan
from ..simulation.scans import Axion, SimulatedScans
from ..variables import variable
from .injection import COUPLING_TOLERANCE, MASS_TOLERANCE
from .rig import CADENCE, JITTER, spread_masses
from .verdict import FALSE_ALARM, verdict

_DURATION = 40.0  # s
_AXIONS, _INJECTED = 20, 1.3  # in each set, and times the expected limit
_STRONG = 1.5e-10  # 1/GeV; its steps are as large as the jumps
_NEAR_A_VETO = 100  # masses on either side of a vetoed candidate, which are left out of the null
_MAX_FALSE_SIGMAS = 3.0  # global, of a candidate that survives in noise
_MIN_COVERAGE = 0.9
# The rise of the expected limit over that of clean scans under the config's noise.
_MAX_COST = {
    "jumps": 0.3,
    "mains line": 0.3,
    "clean": 0.05,
}

Change = Callable[[Scan, float, np.random.Generator], Array]
"""A function that returns a scan's blemished frequencies in Hz, from the scan and its σ in Hz."""


def _unchanged(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    return scan.offsets


def _drifting_level(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Add noise, so that its amplitude rises by 40% along the scan."""
    added = np.linspace(1, 1.4, len(scan.times)) ** 2 - 1
    return scan.offsets + np.cumsum(sigma * np.sqrt(added) * random.normal(size=len(added)))


def _jumps(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Add jumps of 7 to 80σ, one in 250 samples."""
    count = len(scan.times)
    sizes = random.uniform(7, 80, count) * random.choice([-1, 1], count)
    return scan.offsets + np.cumsum(sigma * sizes * (random.uniform(size=count) < 1 / 250))


def _flicker(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Add flicker noise whose differences scatter by 1.3σ."""
    added = Flicker(1.0).draw(random, len(scan.times), Sampling(1 / CADENCE))
    return scan.offsets + 1.3 * sigma * added / np.diff(added).std()


def _mains_line(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Add a line of 4σ, whose frequency differs a little from scan to scan."""
    return scan.offsets + 4 * sigma * np.sin(
        2 * np.pi * (random.normal(46.2, 0.02) * scan.times + random.uniform())
    )


def _step(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Add a step of 1.5σ at the first round frequency, which is the same in every scan."""
    unit = 10 ** np.floor(np.log10(np.ptp(scan.offsets) / 2))
    return scan.offsets + 1.5 * sigma * (scan.offsets < unit * np.floor(scan.offsets[0] / unit))


def _frozen(scan: Scan, sigma: float, random: np.random.Generator) -> Array:
    """Freeze the counter in scan number 3, after a third of its samples."""
    return np.maximum(scan.offsets, scan.offsets[len(scan.times) // 3] if scan.name.endswith(" 3") else 0)


def _as_configured(campaign: Campaign) -> Campaign:
    return campaign


def _lower_gradient(campaign: Campaign) -> Campaign:
    """Lower dB/dz by 30%, at the same field at the top of the cell."""
    cell = campaign.apparatus.cell
    rise = 0.7 * (cell.top_field - cell.field)
    cell = replace(cell, field=cell.top_field - rise, gradient=rise / (cell.top_field - rise) / cell.height)
    return replace(campaign, apparatus=replace(campaign.apparatus, cell=cell))


def _averaged(campaign: Campaign) -> Campaign:
    return replace(campaign, apparatus=campaign.apparatus.averaged())


# For each fault: how the true apparatus differs from the config's, and what happens to its scans.
BLEMISHES: dict[str, tuple[Callable[[Campaign], Campaign], Change]] = {
    "clean": (_as_configured, _unchanged),
    "drifting level": (_as_configured, _drifting_level),
    "jumps": (_as_configured, _jumps),
    "flicker": (_as_configured, _flicker),
    "mains line": (_as_configured, _mains_line),
    "common step": (_as_configured, _step),
    "lower gradient": (_lower_gradient, _unchanged),
    "averaged samples": (_averaged, _unchanged),
    "frozen counter": (_as_configured, _frozen),
}


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check the null, the candidates and the coverage under each blemish, and return their table with the verdict."""
    settings = config.validation.blemishes
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        rows = comm.map(lambda name: _examine(config, name), list(BLEMISHES))
        ideal = _search(config, "clean", 0, [], "model").expected_limit.median().item()
        mass = spread_masses(_campaign(config).apparatus, 1).item()
        strong = _search(config, "jumps", 0, [Axion(mass, _STRONG)])
    table = xr.concat(rows, "blemish").assign_coords(
        blemish=variable("blemish", list(BLEMISHES), "1", "fault")
    )
    table["cost"] = variable(
        "blemish", table.expected_limit.values / ideal - 1, "1", "rise of the expected limit"
    )
    axions = _AXIONS * settings.sets
    # Where the axions are few, chance alone would often fail a search whose coverage is right.
    misses = max(1 - _MIN_COVERAGE, stats.binom.isf(FALSE_ALARM, axions, 1 - config.confidence) / axions)
    criteria: dict[str, tuple[float, float]] = {}
    for name in BLEMISHES:
        row = table.sel(blemish=name)
        criteria |= {
            f"{name}: mean of the significance": (abs(row.null_mean.item()), MAX_NULL_MEAN),
            f"{name}: its width, off 1": (abs(row.null_width.item() - 1), MAX_NULL_WIDTH_ERROR),
            f"{name}: global significance of the highest surviving candidate": (
                row.highest_survivor.item(),
                _MAX_FALSE_SIGMAS,
            ),
            f"{name}: share of true axions excluded": (row.excluded.item(), misses),
        }
        if name in _MAX_COST:
            criteria[f"{name}: cost in the limit"] = (row.cost.item(), _MAX_COST[name])
    surviving = strong.candidate_veto.values == ""
    found = np.abs(strong.candidate_mass.values * RADIANS_PER_SECOND_PER_EV / mass - 1) < MASS_TOLERANCE
    recovered = strong.candidate_coupling.values[surviving & found].max(initial=0)
    criteria["a strong axion among jumps: its coupling, relative"] = (
        abs(recovered / _STRONG - 1),
        COUPLING_TOLERANCE,
    )
    return verdict(criteria).merge(table)


def _campaign(config: Config) -> Campaign:
    return build_benchmark(config, config.first_qubits, _DURATION)


def _search(
    config: Config, name: str, number: int, axions: Sequence[Axion], noise: str = "auto"
) -> xr.Dataset:
    """Search the set of scans with this `number`, which have the blemish of this `name` and the `axions`."""
    (truth, change), campaign = BLEMISHES[name], _campaign(config)
    seed, factor = (config.validation.seed, number), config.validation.amplitude_factor
    axions = [Axion(axion.mass, factor * axion.coupling) for axion in axions]
    count = config.validation.blemishes.scans
    simulated = SimulatedScans(Fields((truth(campaign),)), CADENCE, count, seed, JITTER, axions)
    variance = campaign.apparatus.noise(campaign.apparatus.cell.frequency(0.0), 1 / CADENCE).covariance(
        np.array(0)
    )
    sigma, random = float(np.sqrt(variance) / (2 * np.pi)), np.random.default_rng(seed)
    scans = [replace(scan, offsets=change(scan, sigma, random), field=None) for scan in simulated]
    fields, comm = Fields((campaign,)), Comm()
    defaults = config.model_copy(update={"search": Search.model_validate({"noise": noise})})
    return comm.bcast(search_scans(defaults, scans, fields, fields, comm))


def _examine(config: Config, name: str) -> xr.Dataset:
    """Return one blemish's row of the table, from a search without axions and several with them."""
    null = _search(config, name, 0, [])
    vetoed, limit = null.candidate_veto.values != "", null.expected_limit.median().item()
    places = np.searchsorted(null.mass.values, null.candidate_mass.values[vetoed])
    away = (np.abs(np.arange(null.mass.size)[:, None] - places) > _NEAR_A_VETO).all(axis=1)
    significances = null.local_significance[away]
    masses = spread_masses(BLEMISHES[name][0](_campaign(config)).apparatus, _AXIONS)
    axions = [Axion(mass, _INJECTED * limit) for mass in masses]
    limits = [
        _search(config, name, 1 + number, axions).coupling_limit.sel(
            mass=masses / RADIANS_PER_SECOND_PER_EV, method="nearest"
        )
        for number in range(config.validation.blemishes.sets)
    ]
    values = {
        "null_mean": (significances.mean(), "1", "of the local significance, away from vetoed candidates"),
        "null_width": (significances.std(), "1", "its width"),
        "highest_survivor": (
            null.candidate_global_significance.values[~vetoed].max(initial=0),
            "1",
            "globally",
        ),
        "excluded": (np.mean(np.array(limits) < _INJECTED * limit), "1", "share of the true axions"),
        "expected_limit": (limit, "1/GeV", "median over the masses"),
    }
    return xr.Dataset({key: variable((), *column) for key, column in values.items()})
