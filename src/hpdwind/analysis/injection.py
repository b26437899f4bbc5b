"""Axions added to a user's own scans: to salt them for a blind analysis, or to measure what the search finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..config.selection import all_fields, selected_fields
from ..errors import InputError, mass_text
from ..mpi import Comm
from ..physics.apparatus import Fields
from ..physics.constants import HERTZ_PER_EV, RADIANS_PER_SECOND_PER_EV
from ..physics.decay import RetimedDecay
from ..scan import Scan
from ..simulation.axion_push import AxionPush
from ..simulation.sampled_decay import SampledDecay
from ..simulation.scans import Axion
from ..variables import normalisation_attributes, variable
from .quality import thresholds
from .quality.cuts import BadScan
from .quality.segments import Segment, split_into_segments
from .quality.selection import SelectedScan, select_samples
from .run import search_scans

_STREAM = (
    12  # keeps the axions' random numbers apart from those of scans that were simulated with the same seed
)
_SCAN_QUANTILES = (
    0.02,
    0.98,
)  # of a scan's readings, between which an axion may lie; bad readings stay outside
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


@dataclass(frozen=True)
class SaltedScans(Sequence[Scan]):
    """The `scans`, taken at these `fields`, with `axions` added when each is asked for.

    The axions' fields are random, from the `seed` and the scan's number. A scan that the search would cut whole
    stays as it is.
    """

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
            segments = list(split_into_segments(selected))
            shifts = (_draw_shift(selected, segments, axion, random) for axion in self.axions)
            shift = sum(shifts, np.zeros(len(selected.samples))) / (2 * np.pi)
        except BadScan:
            return scan
        # A bad reading moves with the good one before it, so that a stale one stays stale.
        latest = (np.searchsorted(selected.samples, np.arange(len(scan.times)), "right") - 1).clip(0)
        if not (step := _reading_step(scan)):
            return replace(scan, offsets=scan.offsets + shift[latest])
        # Further digits would show where the shift begins. Rounding up by chance keeps a small shift's mean, as the
        # noise does for a true axion.
        steps = np.floor(shift / step + random.uniform(size=len(shift)))
        return replace(scan, offsets=_add_steps(scan.offsets, steps[latest], step))


def _reading_step(scan: Scan) -> float:
    """Return the step in Hz of which a scan's readings are multiples, or 0 if they have all the digits of a float."""
    if scan.resolution <= np.spacing(np.abs(scan.offsets).max()):
        return 0.0
    # A difference of two rounded phases has √2 times the error of its own step.
    steps = scan.resolution / np.array([1, np.sqrt(2)])
    multiples = scan.offsets / steps[:, None]
    return float(steps[np.abs(multiples - np.rint(multiples)).mean(axis=1).argmin()])


def _add_steps(readings: Array, steps: Array, step: float) -> Array:
    """Return the `readings` plus so many `steps`, without last bits by which the moved ones could be told apart."""
    multiples, inverse = np.rint(readings / step), float(f"{1 / step:.15g}")
    # A quotient of two whole numbers is the very float that its decimal digits would be read as.
    before, after = (
        each / inverse if inverse.is_integer() else each * step for each in (multiples, multiples + steps)
    )
    return np.asarray(
        after + (readings - before)
    )  # which keeps what converting a unit has left in the last bits


def _draw_shift(
    selected: SelectedScan, segments: list[Segment], axion: Axion, random: np.random.Generator
) -> Array:
    """Return one realisation of the axion's shift of ω at each good sample, in rad/s. It is 0 at the first.

    The config's decay is moved and stretched to match the scan's own frequency and drift where that comes nearest to
    the mass. The response is the weaker of the two that the search allows for.
    """
    scan, apparatus, index = selected.scan, selected.campaign.apparatus, selected.sample_index
    frequencies, sampling = (
        2 * np.pi * scan.frequencies[selected.samples],
        apparatus.readout.sampling(selected.interval),
    )
    nearest = min(max(axion.mass, frequencies[-1]), frequencies[0])
    crossing = float(np.interp(-nearest, -frequencies, index * selected.interval))
    segment = next((each for each in segments if each.frequencies[each.core[1]] <= nearest), segments[-1])
    original = segment.pushed_decay
    stretch = segment.relaxation_time / float(original.lifetime)
    since_start = crossing + sampling.averages * selected.interval / 2
    delay = float(original.crossing_time(nearest)) - since_start / stretch
    if not np.isfinite(delay):
        return np.zeros(len(index))
    # The scan may reach beyond the times for which the decay is known. The shift is held constant there.
    earliest, latest = np.array(RetimedDecay(original, delay, stretch).valid_times) / selected.interval
    first, last = int(np.ceil(max(earliest, 0))), int(min(latest - sampling.averages, index[-1]))
    if last <= first:
        return np.zeros(len(index))
    decay = RetimedDecay(original, delay + first * selected.interval / stretch, stretch)
    samples = SampledDecay(decay, sampling, last - first + 1)
    halo = selected.campaign.sky.halo_at(
        None if scan.start is None else scan.start + selected.first_time + crossing
    )
    shift = samples.shift(AxionPush(samples, axion.mass, ((1.0, halo),)).draw(random))
    amplitude = axion.coupling * apparatus.signal_amplitude * min(1 / stretch, 1)
    return np.asarray(amplitude * (shift[np.clip(index, first, last) - first] - shift[0]))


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
        scans, selected_fields(config), [Axion(mass_ev * RADIANS_PER_SECOND_PER_EV, coupling)], seed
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
    found = comm.bcast(search_scans(config, SaltedScans(scans, fields[0], axions, seed), *fields, comm))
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
