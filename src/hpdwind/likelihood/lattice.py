"""The masses of a search: as few as resolve an axion's peak."""

import numpy as np
from scipy.linalg import solveh_banded

from ..arrays import Array
from ..errors import InputError, mass_text
from ..physics.apparatus import Campaign
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .settings import SearchSettings
from .sums import MassGrid, Template

MOST_MASSES = 2_000_000
PEAK_LOSS = 0.08
"""Of the test statistic, for an axion halfway between two masses of the grid."""

_MOST_CADENCES = 8  # of those in the data, at which the peak's width is worked out


def mass_grid(table: dict[str, Array], campaign: Campaign, settings: SearchSettings) -> MassGrid:
    low, high = table["lowest_mass"].min(), table["highest_mass"].max()
    if settings.mass_range_ev:
        lowest, highest = settings.mass_range_ev
        if lowest >= high or highest <= low:
            raise InputError(f"search.masses: the scans cross only {mass_text(low, high)}")
        low, high = max(low, lowest), min(high, highest)
    # Rounded, so that the same scans give the same grid whatever format they were stored in.
    low, high = (float(f"{mass:.10g}") * RADIANS_PER_SECOND_PER_EV for mass in (low, high))
    cadences = np.unique([float(f"{cadence:.3g}") for cadence in table["cadence"]])
    intervals = 1 / cadences[np.unique(np.linspace(0, len(cadences) - 1, _MOST_CADENCES).round().astype(int))]
    probes = np.geomspace(low, high, 5)
    spacings = [min(_spacing(campaign, mass, interval) for interval in intervals) for mass in probes]
    fine = np.geomspace(low, high, 1000)
    density = np.exp(-np.interp(np.log(fine), np.log(probes), np.log(spacings)))
    counted = np.append(0, np.cumsum(np.diff(fine) * (density[1:] + density[:-1]) / 2))
    if counted[-1] > MOST_MASSES:
        raise InputError(
            f"search.masses: resolving {mass_text(*np.array([low, high]) / RADIANS_PER_SECOND_PER_EV)} takes "
            f"{counted[-1]:.3g} masses, and the limit is {MOST_MASSES:,}. Search the range in parts"
        )
    count = int(np.ceil(counted[-1]))
    masses = np.interp((np.arange(count) + 0.5) * counted[-1] / count, counted, fine)
    level = float(f"{table['noise_ratio'].min():.2g}") if settings.measured_noise else 1.0
    return MassGrid(masses, reference_eigenvalues(campaign, masses, intervals) / level)


def reference_eigenvalues(campaign: Campaign, masses: Array, intervals: Array) -> Array:
    """Twice the trace of B⁻¹S, which leaves room for a longer T1 or a stronger wind."""
    precision = np.max(
        [campaign.apparatus.noise(masses, interval).tridiagonal().precision for interval in intervals], axis=0
    )
    return np.asarray(
        2 * campaign.apparatus.resonance(masses).step_variance(campaign.sky.halo_at(None)) * precision
    )


def peak_share(campaign: Campaign, mass: float, interval: float, misses: Array) -> Array:
    """The share of a weak axion's test statistic that is left at each of the `misses` (rad/s) from its mass."""
    resonance, halo, noise = (
        campaign.apparatus.resonance(mass),
        campaign.sky.halo_at(None),
        campaign.apparatus.noise(mass, interval).tridiagonal(),
    )
    template = Template.of(resonance, halo, interval, noise.correlation_length)
    step = resonance.fresnel_rate * interval
    count = int(np.clip(step**2, 2, 128))
    ticks = np.arange(-int(template.before) - 2, int(template.after) + 3)
    bands = np.outer(
        [noise.per_difference + 2 * noise.per_sample, -noise.per_sample], np.ones(len(ticks) - 1)
    )
    delays = np.append(0, misses) / resonance.cell.drift(mass)
    overlaps = np.zeros(len(delays))
    for offset in (np.arange(count) + 0.5) / count:
        times = (ticks + offset) * interval + delays[:, None]
        factors = np.diff(resonance.signal_factor(halo, times, template.speeds + 2), axis=1)
        overlaps += np.square(solveh_banded(bands, factors[0], lower=True).T @ factors).sum(axis=(1, 2))
    return (overlaps[1:] / overlaps[0]) ** 2


def _spacing(campaign: Campaign, mass: float, interval: float) -> float:
    resonance, halo = campaign.apparatus.resonance(mass), campaign.sky.halo_at(None)
    overlap = (
        interval
        * max(float(campaign.apparatus.noise(mass, interval).tridiagonal().correlation_length), 1)
        * resonance.cell.drift(mass)
    )
    misses = np.geomspace(overlap / 200, overlap / 4 + mass * halo.energy_spread, 14)
    loss = np.maximum.accumulate(np.maximum(1 - peak_share(campaign, mass, interval, misses), 1e-9))
    return float(2 * np.exp(np.interp(np.log(PEAK_LOSS), np.log(loss), np.log(misses))))
