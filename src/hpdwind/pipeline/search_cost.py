"""The time and the masses that scans will take in a search, estimated before any is read."""

import math
from typing import NamedTuple

import numpy as np

from ..analysis.likelihood.columns import NODES
from ..analysis.likelihood.mass_grid import choose_mass_grid, probe_templates
from ..analysis.likelihood.template import Template
from ..physics.apparatus import Fields

# The times of one core, for the estimate of a batch's cost.
_SECONDS_PER_SCAN, _SECONDS_PER_SAMPLE = 5e-3, 2e-6  # to read and clean it
_SECONDS_PER_FRESNEL_VALUE, _SECONDS_PER_MULTIPLICATION = 1.5e-8, 1e-9
_SECONDS_PER_SLOW_MASS = 5e-6
_SECONDS_PER_SLOW_ENTRY, _MAX_SLOW_ROWS = 2e-9, 256  # of B⁻¹
_SECONDS_FOR_SHAPES = 0.7  # of a slow sweep at a new field
_INTERVAL_RANGE = np.array([1e-7, 0.1])  # the shortest and the longest time between samples, in units of T1
_MAX_STACK_SCANS, _MAX_STACK_MASSES = 10_000, 600_000  # which bound a job's memory


class SearchCost(NamedTuple):
    """The time that one core takes for a scan, the masses that it crosses, and `all_masses` that any scan can cross.

    With `is_stepped` fields, each scan may cross new masses.
    """

    seconds_per_scan: float
    masses_per_scan: float
    all_masses: int
    is_stepped: bool

    def masses(self, scans: float) -> int:
        """Return how many masses so many `scans` cross at most."""
        return int(min(scans * self.masses_per_scan, self.all_masses))

    @property
    def stack_scans(self) -> int:
        """How many scans a job sums before it writes them. At fixed fields, fewer would cross as many masses."""
        if self.is_stepped and self.masses(_MAX_STACK_SCANS) > _MAX_STACK_MASSES:
            return math.ceil(_MAX_STACK_MASSES / self.masses_per_scan)
        return _MAX_STACK_SCANS


def estimate_cost(fields: Fields, interval: float, samples: float, is_simulated: bool) -> SearchCost:
    """Estimate the cost of searching scans at these `fields`, each of `samples` that are `interval` seconds apart.

    A laboratory steps its field by little, so that its slow scans share their shapes. Simulated ones lie far apart.
    """
    # Times in a wrong unit are for the search to refuse, and must not hold up this estimate.
    apparatus = fields.campaigns[0].apparatus
    interval = float(np.clip(interval, *apparatus.decay.lifetime * _INTERVAL_RANGE))
    probe, step = probe_templates(fields.campaigns[0], interval)[0], choose_mass_grid(fields, interval).step
    seconds = _SECONDS_PER_SCAN + _SECONDS_PER_SAMPLE * samples
    if fields.stepped:
        masses = np.ptp(np.log(apparatus.frequency_range)) / step
        all_masses = masses + np.ptp(np.log(fields.values)) / step
        seconds += _SECONDS_FOR_SHAPES * (is_simulated and probe.is_slow)
    else:
        mass = probe.resonance.mass
        masses = probe.resonance.cell.drift(mass) * interval * samples / mass / step
        all_masses = masses * len(fields.campaigns)
    return SearchCost(
        float(seconds + masses * _seconds_per_mass(probe)), float(masses), int(all_masses), fields.stepped
    )


def _seconds_per_mass(probe: Template) -> float:
    """Return the time of the Fresnel integrals and of the matrix algebra at one mass of one scan."""
    if probe.is_slow:
        return _SECONDS_PER_SLOW_MASS + _SECONDS_PER_SLOW_ENTRY * min(probe.size, _MAX_SLOW_ROWS) ** 2
    size, vectors = probe.size, 2 * probe.speeds * len(probe.halo.components)
    order = min(size, vectors)
    multiplications = (
        size * vectors * (min(size, probe.max_lag) + order / 2) + 4 / 3 * order**3 + 3 * NODES * order
    )
    return (
        _SECONDS_PER_FRESNEL_VALUE * (size + 1) * vectors / 2 + _SECONDS_PER_MULTIPLICATION * multiplications
    )
