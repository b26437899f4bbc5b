"""Axions added to a user's own scans: to salt them for a blind analysis, or to measure what the search finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..config.model import Config
from ..config.selection import all_fields, selected_fields
from ..errors import InputError, mass_text
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..physics.constants import HERTZ_PER_EV, RADIANS_PER_SECOND_PER_EV
from ..scan import Scan
from ..simulation.scans import Axion, axion_shift
from ..variables import normalisation_attributes, variable
from .quality.cuts import BadScan
from .quality.segments import split_into_segments
from .quality.selection import SelectedScan, select_samples
from .run import search_scans

_STREAM = (
    12  # keeps the axions' random numbers apart from those of scans that were simulated with the same seed
)
_TIMES_THE_LIMIT = 2  # the usual coupling of a test of the efficiency; it gives about 6σ
_MASSES_APART, _MAX_AXIONS = 512, 100  # so they neither meet, nor raise the measured noise by over a percent
_SAME_PEAK = 16  # masses


@dataclass(frozen=True)
class SaltedScans(Sequence[Scan]):
    """The `scans` with `axions`. A scan that the search would cut whole stays as it is."""

    scans: Sequence[Scan]
    fields: Fields
    axions: Sequence[Axion]
    seed: int

    def __len__(self) -> int:
        return len(self.scans)

    def __getitem__(self, number: Any) -> Any:
        scan, random = self.scans[number], np.random.default_rng((self.seed, number, _STREAM))
        try:
            selected = select_samples(scan, self.fields)
            shift = sum(
                (_shift(selected, axion, random) for axion in self.axions),
                np.zeros(len(selected.sample_index)),
            )
        except BadScan:
            return scan
        # A bad reading moves with the good one before it, so that a stale one stays stale.
        latest = np.searchsorted(selected.samples, np.arange(len(scan.times)), "right") - 1
        return replace(scan, offsets=scan.offsets + shift[latest.clip(0)] / (2 * np.pi))


def _shift(selected: SelectedScan, axion: Axion, random: np.random.Generator) -> Any:
    """Where the scan's own frequency crosses the mass, with its own drift and the weaker of its two responses."""
    scan, cell = selected.scan, selected.campaign.apparatus.cell
    frequencies, times = (
        2 * np.pi * scan.frequencies[selected.samples],
        selected.sample_index * selected.interval,
    )
    if not frequencies[-1] < axion.mass < frequencies[0]:
        return 0.0
    crossing = float(np.interp(-axion.mass, -frequencies, times))
    segment = next(
        each for each in split_into_segments(selected) if each.frequencies[each.core[1]] <= axion.mass
    )
    moment = None if scan.start is None else scan.start + scan.times[selected.samples[0]] + crossing
    sampling = segment.apparatus.readout.sampling(selected.interval)
    shift = axion_shift(
        segment.drifting.resonance(axion.mass),
        selected.campaign.sky.halo_at(moment),
        times - crossing,
        sampling,
        random,
    )
    return axion.coupling * min(cell.relaxation_time / segment.relaxation_time, 1) * shift


def salted(
    config: Config, scans: Sequence[Scan], mass_ev: float | None, coupling: float, seed: int
) -> SaltedScans:
    """Without a mass, the `seed` picks one that a scan crosses."""
    ranges = (
        np.array([np.quantile(scan.frequencies, [0.02, 0.98]) for scan in scans if len(scan.times)])
        / HERTZ_PER_EV
    )
    if not ranges.size:
        raise InputError("the scans hold no samples")
    random = np.random.default_rng(seed)
    mass_ev = mass_ev or float(random.uniform(*random.choice(ranges)))
    if not ((ranges[:, 0] <= mass_ev) & (mass_ev <= ranges[:, 1])).any():
        raise InputError(f"mass: no scan crosses it; they lie within {mass_text(ranges.min(), ranges.max())}")
    return SaltedScans(
        scans, selected_fields(config), [Axion(mass_ev * RADIANS_PER_SECOND_PER_EV, coupling)], seed
    )


def efficiency(config: Config, scans: Sequence[Scan], coupling: float | None, seed: int) -> xr.Dataset:
    """Search the scans as they are, and again with axions at many masses."""
    fields, comm = (selected_fields(config), all_fields(config)), Comm()
    plain = comm.bcast(search_scans(config, scans, *fields, comm))
    usual = np.flatnonzero(
        (plain.scans_crossing >= plain.scans_crossing.max() / 2) & plain.expected_limit.notnull()
    )
    count = int(np.clip(len(usual) // _MASSES_APART, 1, _MAX_AXIONS))
    rows = usual[((np.arange(count) + 0.5) * len(usual) / count).astype(int)]
    # Anywhere between two masses of the lattice, as a true axion is.
    misses = np.random.default_rng(seed).uniform(-0.5, 0.5, count)
    masses = plain.mass.values[rows] * np.exp(plain.lattice_step.item() * misses)
    couplings = np.full(count, coupling) if coupling else _TIMES_THE_LIMIT * plain.expected_limit.values[rows]
    axions = list(map(Axion, masses * RADIANS_PER_SECOND_PER_EV, couplings))
    found = comm.bcast(search_scans(config, SaltedScans(scans, fields[0], axions, seed), *fields, comm))
    there = found.sel(mass=masses, method="nearest")
    surviving = found.candidate_mass.values[found.candidate_veto.values == ""]
    distances = np.abs(np.log(masses[:, None] / surviving)) / found.lattice_step.item()
    table = {
        "mass": (masses, "eV", "mass of the injected axion"),
        "coupling": (couplings, "1/GeV", "its g_aNN"),
        "local_significance": (there.local_significance.values, "1", "that the search gives it"),
        "recovered": (
            there.coupling_squared.values / couplings**2,
            "1",
            "coupling_squared over the injected g^2",
        ),
        "found": ((distances < _SAME_PEAK).any(axis=1), "1", "whether it is a candidate that no veto takes"),
        "excluded": (there.coupling_limit.values < couplings, "1", "whether the limit lies below it"),
    }
    return xr.Dataset(
        {name: variable("axion", *column) for name, column in table.items()},
        attrs=normalisation_attributes(config.normalisation) | {"config": config.as_json("select", "search")},
    )


def describe_efficiency(table: xr.Dataset) -> str:
    count, recovered = table.sizes["axion"], table.recovered.values
    error = f" ± {recovered.std(ddof=1) / np.sqrt(count):.2f}" if count > 1 else ""
    return (
        f"{count} axions injected, typically of {table.coupling.median().item():.3g} /GeV\n"
        f"Found and not vetoed: {table.found.sum().item()}\n"
        f"Wrongly excluded: {table.excluded.sum().item()}\n"
        f"Recovered share of g²: {recovered.mean():.2f}{error}"
    )
