"""Axions added to a user's own scans: to salt them for a blind analysis, or to measure what the search finds.

Rounded readings stay rounded to the same step, since further digits would show the mass. That adds up to a quarter of
the step's square to the variance of each sample after the resonance.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..config.model import Config
from ..config.selection import all_fields, selected_fields
from ..errors import InputError, mass_text
from ..mpi import Comm
from ..physics.constants import HERTZ_PER_EV, RADIANS_PER_SECOND_PER_EV
from ..scan import Scan
from ..simulation.scans import Axion
from ..variables import normalisation_attributes, variable
from .quality import thresholds
from .run import search_scans
from .salting import SaltedScans

_SCAN_QUANTILES = 0.02, 0.98  # of a scan's readings, between which an axion may lie; bad ones stay outside
_TIMES_THE_LIMIT = 2  # the usual coupling of a test of the efficiency; it gives about 6σ
_MASSES_APART, _MAX_AXIONS = 512, 100  # so they neither meet, nor raise the measured noise by over a percent

_LABELS = {
    "mass": ("eV", "mass of the injected axion"),
    "coupling": ("1/GeV", "its g_aNN"),
    "local_significance": ("1", "that the search gives it"),
    "recovered": ("1", "coupling_squared over the injected g^2"),
    "found": ("1", "whether it is a candidate that no veto takes"),
    "excluded": ("1", "whether the limit lies below it"),
}


def salted(
    config: Config, scans: Sequence[Scan], mass_ev: float | None, coupling: float, seed: int
) -> SaltedScans:
    """Return the scans with one axion added. Raise InputError if none of them crosses its mass.

    Parameters
    ----------
    config, scans
        As for a search.
    mass_ev
        The axion's mass in eV. If it is None, one is drawn from the range of a scan that is drawn too.
    coupling
        Its g_aNN in 1/GeV, in the config's normalisation.
    seed
        Of all these random numbers.
    """
    ranges = np.array([np.quantile(scan.frequencies, _SCAN_QUANTILES) for scan in scans if len(scan.times)])
    if not ranges.size:
        raise InputError("the scans hold no samples")
    ranges, random = ranges / HERTZ_PER_EV, np.random.default_rng(seed)
    mass_ev = mass_ev or float(random.uniform(*random.choice(ranges)))
    if not ((ranges[:, 0] <= mass_ev) & (mass_ev <= ranges[:, 1])).any():
        raise InputError(f"mass: no scan crosses it; they lie within {mass_text(ranges.min(), ranges.max())}")
    return SaltedScans(
        scans,
        selected_fields(config),
        [Axion(mass_ev * RADIANS_PER_SECOND_PER_EV, coupling)],
        seed,
        config.search.low_pass,
    )


def efficiency(config: Config, scans: Sequence[Scan], coupling: float | None, seed: int) -> xr.Dataset:
    """Search scans as they are and again with axions at many masses, and return what became of each axion.

    Parameters
    ----------
    config, scans
        As for a search.
    coupling
        The axions' g_aNN in 1/GeV. If it is None, each has twice the expected limit at its mass.
    seed
        Of the axions' random fields and masses.
    """
    fields, comm = (selected_fields(config), all_fields(config)), Comm()
    plain = comm.bcast(search_scans(config, scans, *fields, comm))
    is_well_covered = (
        plain.scans_crossing >= plain.scans_crossing.max() / 2
    ) & plain.expected_limit.notnull()
    covered, grid_step = np.flatnonzero(is_well_covered), plain.lattice_step.item()
    count = int(np.clip(len(covered) // _MASSES_APART, 1, _MAX_AXIONS))
    rows = covered[((np.arange(count) + 0.5) * len(covered) / count).astype(int)]
    # Anywhere between two masses of the grid, as a true axion is.
    masses = plain.mass.values[rows] * np.exp(
        grid_step * np.random.default_rng(seed).uniform(-0.5, 0.5, count)
    )
    couplings = np.full(count, coupling) if coupling else _TIMES_THE_LIMIT * plain.expected_limit.values[rows]
    axions = list(map(Axion, masses * RADIANS_PER_SECOND_PER_EV, couplings))
    with_axions = SaltedScans(scans, fields[0], axions, seed, config.search.low_pass)
    found = comm.bcast(search_scans(config, with_axions, *fields, comm))
    there = found.sel(mass=masses, method="nearest")
    surviving = found.candidate_mass.values[found.candidate_veto.values == ""]
    distances = np.abs(np.log(masses[:, None] / surviving)) / grid_step
    table = {
        "mass": masses,
        "coupling": couplings,
        "local_significance": there.local_significance.values,
        "recovered": there.coupling_squared.values / couplings**2,
        "found": (distances < thresholds.SIDE_LOBE_HALF_WIDTH).any(axis=1),
        "excluded": there.coupling_limit.values < couplings,
    }
    return xr.Dataset(
        {name: variable("axion", values, *_LABELS[name]) for name, values in table.items()},
        attrs=normalisation_attributes(config.normalisation) | {"config": config.as_json("select", "search")},
    )


def describe_efficiency(table: xr.Dataset) -> str:
    """Return the summary of a `table` of `efficiency` that the command prints."""
    count, recovered = table.sizes["axion"], table.recovered.values
    error = f" ± {recovered.std(ddof=1) / np.sqrt(count):.2f}" if count > 1 else ""
    return (
        f"{count} axions injected, typically of {table.coupling.median().item():.3g} /GeV\n"
        f"Found and not vetoed: {table.found.sum().item()}\n"
        f"Wrongly excluded: {table.excluded.sum().item()}\n"
        f"Recovered share of g²: {recovered.mean():.2f}{error}"
    )
