"""Five further faults of a real cryostat, on which the search was not tuned.

They show whether it mends the causes of the faults in `real_cell_faults`, or only those faults. So they must not be
adjusted to what the search does. σ is the noise of one difference of samples at mid-scan.
"""

import numpy as np

from .real_cell_recipe import Recipe
from .real_cell_scans import CADENCE, Array, Cryostat, Readings

_DURATION = Cryostat().duration
_GAPS, _GAP_LENGTHS = 1.5, (1.0, 3.0)  # the mean number in a scan; s
_PULSE_TUBE, _PULSE_TUBE_SCATTER = 1.41, 0.003  # Hz; its rms change from scan to scan in Hz
_HARMONICS = (30, 8, 3)  # in σ; the second and the third are aliased
_MAGNET_DECAY = (0.5e-12, 1.5e-12)  # 1/s, about 3 parts in a billion an hour
_HOP_SIGMAS, _HOP_TIME = 3.0, 8.0  # the step between the two states in σ; the mean time in each, in s
_PICKUP_SIGMAS = 1.5  # the rms of the added noise over all scans, in σ


def _gaps(scan: Readings, random: np.random.Generator) -> Array:
    """Lose a few seconds of the record now and then, as a full buffer does."""
    frequencies = scan.frequencies.copy()
    for start in random.uniform(0, scan.times[-1], random.poisson(_GAPS)):
        frequencies[(scan.times > start) & (scan.times < start + random.uniform(*_GAP_LENGTHS))] = np.nan
    return frequencies


def _pulse_tube(scan: Readings, random: np.random.Generator) -> Array:
    """Add the vibration of a pulse tube, with its harmonics."""
    cycles = random.normal(_PULSE_TUBE, _PULSE_TUBE_SCATTER) * scan.times + random.uniform()
    waves = [size * np.sin(2 * np.pi * order * cycles) for order, size in enumerate(_HARMONICS, 1)]
    return scan.frequencies + scan.sigma * np.sum(waves, axis=0)


def _decaying_magnet(scan: Readings, random: np.random.Generator) -> Array:
    """Let the field of a persistent magnet decay, at a rate that differs from scan to scan."""
    return scan.frequencies - scan.reference * random.uniform(*_MAGNET_DECAY) * scan.times


def _hopping_flux(scan: Readings, random: np.random.Generator) -> Array:
    """Let trapped flux hop between two places, which makes steps that are too small to cut and look like an axion's."""
    hops = random.poisson(1 / (CADENCE * _HOP_TIME), len(scan.times))
    return scan.frequencies + _HOP_SIGMAS * scan.sigma * ((random.integers(2) + hops.cumsum()) % 2)


def _changing_pickup(scan: Readings, random: np.random.Generator) -> Array:
    """Add white noise whose level is another in each scan, as from other equipment that comes and goes."""
    level = _PICKUP_SIGMAS * scan.sigma * abs(random.normal()) / np.sqrt(2)
    return scan.frequencies + level * random.normal(size=len(scan.times))


OTHER_RECIPES: dict[str, Recipe] = {
    "gaps": Recipe(
        "The samples in the gaps are lost.",
        Cryostat(disturbance=_gaps),
        living=np.exp(-_GAPS * sum(_GAP_LENGTHS) / 2 / _DURATION),
    ),
    "pulse tube": Recipe(
        "The vibration is noise, whose covariance can be learnt.",
        Cryostat(disturbance=_pulse_tube),
        adds_noise=True,
    ),
    "decaying magnet": Recipe(
        "The drift is one more shape to fit.", Cryostat(disturbance=_decaying_magnet), adds_noise=True
    ),
    "hopping flux": Recipe(
        "The hops are noise, whose covariance can be learnt.",
        Cryostat(disturbance=_hopping_flux),
        adds_noise=True,
    ),
    "changing pickup": Recipe(
        "The pickup is noise, whose covariance can be learnt.",
        Cryostat(disturbance=_changing_pickup),
        adds_noise=True,
    ),
}
