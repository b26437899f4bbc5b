"""The first pass over the scans: it checks them, measures their noise, and fixes the mass grid."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import solveh_banded

from ..arrays import Array
from ..config.search import Search
from ..config.selection import Apparatus
from ..errors import InputError, mass_text, warn
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.scan import Scan
from ..pipeline.parallel import World
from ..variables import variable
from .baseline import FEWEST_SAMPLES, fit_baseline
from .sums import MassGrid, Template

MOST_MASSES = 2_000_000
PEAK_LOSS = 0.08
"""Of the test statistic, for an axion halfway between two masses of the grid."""

_MOST_CADENCES = 8
_COLUMNS = {
    "samples": ("1", "samples present"),
    "cadence": ("Hz", "measurement cadence"),
    "lowest_mass": ("eV", "lowest mass crossed"),
    "highest_mass": ("eV", "highest mass crossed"),
    "relaxation_time": ("s", "T1 that gives the measured drift"),
    "noise_ratio": ("1", "variance of the noise, over the model's"),
    "noise_correlation": ("1", "correlation of neighbouring whitened residuals"),
    "freedom": ("1", "degrees of freedom of the residuals"),
    "start_time": ("s", "Unix time of the start"),
}


def survey(scans: Sequence[Scan], apparatus: Apparatus, settings: Search, world: World) -> xr.Dataset:
    """A `scan_...` variable for each property of the scans, and the grid as `grid_mass` and `grid_reference`."""
    names, digests, rows = zip(
        *world.map(lambda number: _examine(scans[number], apparatus), range(len(scans))), strict=True
    )
    table = dict(zip(_COLUMNS, np.array(rows).T, strict=True))
    usable = table["samples"] >= FEWEST_SAMPLES
    if not usable.any():
        raise InputError(
            f"{names[0]}: no scan has the {FEWEST_SAMPLES} samples that the fit of its mean needs"
        )
    seen: dict[bytes, str] = {}
    for name, digest in zip(np.array(names)[usable], np.array(digests, object)[usable], strict=True):
        if digest in seen:
            raise InputError(
                f"{name} holds the same samples as {seen[digest]}; counted twice, they would fake a signal"
            )
        seen[digest] = name
    used = {key: values[usable] for key, values in table.items()}
    if world.is_root:
        if not usable.all():
            warn(
                f"{(~usable).sum()} scans have under {FEWEST_SAMPLES} samples and are left out; "
                f"the first is {names[usable.argmin()]}"
            )
        _warn_of_mismatches(used, apparatus, settings)
    grid = mass_grid(used, apparatus, settings)
    return xr.Dataset(
        {f"scan_{key}": variable("scan", table[key], *_COLUMNS[key]) for key in _COLUMNS}
        | {
            "scan_name": variable("scan", names, "1", "where the scan comes from"),
            "noise_ratio": variable(
                (), _pooled(used, "noise_ratio"), "1", "variance of the noise, over the model's"
            ),
            "grid_mass": variable("grid", grid.masses, "rad/s", "axion mass"),
            "grid_reference": variable("grid", grid.reference, "GeV^2", "bound on the eigenvalues of S / B"),
        }
    )


def grid_of(surveyed: xr.Dataset) -> MassGrid:
    return MassGrid(surveyed.grid_mass.values, surveyed.grid_reference.values)


def _examine(scan: Scan, apparatus: Apparatus) -> tuple[str, bytes, list[Any]]:
    if len(scan.times) < FEWEST_SAMPLES:
        return scan.name, b"", [len(scan.times)] + [np.nan] * (len(_COLUMNS) - 1)
    baseline = fit_baseline(scan, apparatus)
    lowest, highest = baseline.frequency[[-1, 0]] / RADIANS_PER_SECOND_PER_EV
    relaxation_time = np.median(apparatus.resonance(baseline.frequency, baseline.drift).cell.relaxation_time)
    row = [len(scan.times), 1 / baseline.interval, lowest, highest, relaxation_time, baseline.noise_ratio]
    row += [baseline.neighbour_correlation, baseline.freedom, np.nan if scan.start is None else scan.start]
    return scan.name, hashlib.sha256(scan.offsets.tobytes()).digest(), row


def _pooled(table: dict[str, Array], key: str) -> float:
    return float(np.average(table[key], weights=np.maximum(table["freedom"], 1)))


def _warn_of_mismatches(table: dict[str, Array], apparatus: Apparatus, settings: Search) -> None:
    scans, error = len(table["freedom"]), 1 / np.sqrt(max(table["freedom"].sum(), 1))
    ratio, correlation = _pooled(table, "noise_ratio"), _pooled(table, "noise_correlation")
    # A wrong level shifts every significance by about (ratio − 1) √(scans / 2).
    if settings.noise == "model" and abs(ratio - 1) > max(
        4 * np.sqrt(2) * error, min(0.3 * np.sqrt(2 / scans), 0.1)
    ):
        warn(
            f"the noise's variance is {ratio:.4g} times the model's, so the significances and limits are off. "
            "Unless a very strong signal explains it, correct the config or use the measured level "
            "(search.noise: measured, or --noise measured)"
        )
    if abs(correlation) > max(5 * error, 0.05):
        warn(
            f"neighbouring residuals are correlated by {correlation:.2f}: the noise is not of the configured kind. "
            "Check readout_noise and the terms of the clock and the magnet"
        )
    relaxation_time = float(np.median(table["relaxation_time"]))
    if not 0.7 < relaxation_time / apparatus.run.cell.relaxation_time < 1.4:
        warn(
            f"the scans drift as if T1 were {relaxation_time:.4g} s; check the time's unit and the experiment"
        )
    if apparatus.sky.site and np.isnan(table["start_time"]).any():
        warn(
            "scans without a start_time are searched with a typical wind of the site, and not with their own"
        )


def mass_grid(table: dict[str, Array], apparatus: Apparatus, settings: Search) -> MassGrid:
    low, high = table["lowest_mass"].min(), table["highest_mass"].max()
    if wanted := settings.masses:
        if wanted.min >= high or wanted.max <= low:
            raise InputError(f"search.masses: the scans cross only {mass_text(low, high)}")
        low, high = max(low, wanted.min), min(high, wanted.max)
    # Rounded, so that the same scans give the same grid whatever format they were stored in.
    low, high = (float(f"{mass:.10g}") * RADIANS_PER_SECOND_PER_EV for mass in (low, high))
    cadences = np.unique([float(f"{cadence:.3g}") for cadence in table["cadence"]])
    intervals = 1 / cadences[np.unique(np.linspace(0, len(cadences) - 1, _MOST_CADENCES).round().astype(int))]
    probes = np.geomspace(low, high, 5)
    spacings = [min(_spacing(apparatus, mass, interval) for interval in intervals) for mass in probes]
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
    level = float(f"{table['noise_ratio'].min():.2g}") if settings.noise == "measured" else 1.0
    return MassGrid(masses, reference_eigenvalues(apparatus, masses, intervals) / level)


def reference_eigenvalues(apparatus: Apparatus, masses: Array, intervals: Array) -> Array:
    """Twice the trace of B⁻¹S, which leaves room for a longer T1 or a stronger wind."""
    precision = np.max([apparatus.noise(masses, interval).precision for interval in intervals], axis=0)
    return np.asarray(2 * apparatus.resonance(masses).step_variance(apparatus.sky.halo_at(None)) * precision)


def peak_share(apparatus: Apparatus, mass: float, interval: float, misses: Array) -> Array:
    """The share of a weak axion's test statistic that is left at each of the `misses` (rad/s) from its mass."""
    resonance, halo, noise = (
        apparatus.resonance(mass),
        apparatus.sky.halo_at(None),
        apparatus.noise(mass, interval),
    )
    template = Template.of(resonance, halo, interval, noise.memory)
    step = resonance.sweep_rate * interval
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


def _spacing(apparatus: Apparatus, mass: float, interval: float) -> float:
    resonance, halo = apparatus.resonance(mass), apparatus.sky.halo_at(None)
    overlap = interval * max(float(apparatus.noise(mass, interval).memory), 1) * resonance.cell.drift(mass)
    misses = np.geomspace(overlap / 200, overlap / 4 + mass * halo.energy_spread, 14)
    loss = np.maximum.accumulate(np.maximum(1 - peak_share(apparatus, mass, interval, misses), 1e-9))
    return float(2 * np.exp(np.interp(np.log(PEAK_LOSS), np.log(loss), np.log(misses))))
