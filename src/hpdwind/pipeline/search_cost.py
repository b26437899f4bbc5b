"""What a search costs, for the requests to a cluster. The rates are measured on one core of 2 GHz."""

from typing import NamedTuple

import numpy as np

from ..analysis.likelihood.columns import COLUMNS, NODES
from ..analysis.likelihood.mass_grid import choose_mass_grid, probe_templates
from ..physics.apparatus import Fields

_SECONDS_A_SCAN, _SECONDS_A_SAMPLE = 4e-3, 2e-6  # to read and clean it
_SECONDS_A_FRESNEL_VALUE, _SECONDS_A_PRODUCT = 1.5e-8, 1e-9
_INTERVALS = np.array([1e-7, 0.1])  # the shortest and the longest, in T1
_COPIES = 3  # of the sums: those with and without jumps, and another rank's


class Cost(NamedTuple):
    seconds_a_sample: float
    megabytes: int


def estimate_cost(fields: Fields, interval: float, samples: int, scans: float) -> Cost:
    """Of so many `scans` of so many `samples` each."""
    # Times in a wrong unit are for the search to refuse, and must not hold up this estimate.
    interval = float(np.clip(interval, *fields.campaigns[0].apparatus.cell.relaxation_time * _INTERVALS))
    probe, step = probe_templates(fields.campaigns[0], interval)[0], choose_mass_grid(fields, interval).step
    resonance, size, vectors = probe.resonance, probe.size, 2 * probe.speeds * len(probe.halo.components)
    masses_a_sample = float(resonance.cell.drift(resonance.mass) * interval / resonance.mass / step)
    order = min(size, vectors)
    products = size * vectors * (min(size, probe.reach) + order / 2) + 4 / 3 * order**3 + 3 * NODES * order
    a_mass = _SECONDS_A_FRESNEL_VALUE * (size + 1) * vectors / 2 + _SECONDS_A_PRODUCT * products
    masses = masses_a_sample * samples * (scans if fields.stepped else min(scans, len(fields.campaigns)))
    if fields.stepped:
        masses = min(
            masses, np.log(fields.values.max() / fields.values.min()) / step + masses_a_sample * samples
        )
    return Cost(
        _SECONDS_A_SCAN / samples + _SECONDS_A_SAMPLE + masses_a_sample * a_mass,
        int(_COPIES * 8 * COLUMNS * masses / 1e6),
    )
