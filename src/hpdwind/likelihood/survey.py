"""The first pass over the scans: it checks them, measures their noise, and fixes the mass grid."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import Array
from ..errors import InputError
from ..physics.apparatus import Apparatus, Campaign
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.scan import Scan
from ..variables import variable, with_warnings
from .baseline import FEWEST_SAMPLES, fit_baseline
from .lattice import mass_grid
from .settings import SearchSettings
from .sums import MassGrid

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


class Findings(NamedTuple):
    """What the first pass learns of one scan. `row` has a value for each of the `_COLUMNS`."""

    name: str
    digest: bytes
    row: list[Any]


def survey(findings: Sequence[Findings], campaign: Campaign, settings: SearchSettings) -> xr.Dataset:
    """A `scan_...` variable for each property of the scans, and the grid as `grid_mass` and `grid_reference`."""
    names, digests, rows = zip(*findings, strict=True)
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
    doubts = list(_mismatches(used, campaign, settings))
    if not usable.all():
        doubts.append(
            f"{(~usable).sum()} scans have under {FEWEST_SAMPLES} samples and are left out; "
            f"the first is {names[usable.argmin()]}"
        )
    grid = mass_grid(used, campaign, settings)
    surveyed = xr.Dataset(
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
    return with_warnings(surveyed, doubts)


def grid_of(surveyed: xr.Dataset) -> MassGrid:
    return MassGrid(surveyed.grid_mass.values, surveyed.grid_reference.values)


def examine(scan: Scan, apparatus: Apparatus) -> Findings:
    if len(scan.times) < FEWEST_SAMPLES:
        return Findings(scan.name, b"", [len(scan.times)] + [np.nan] * (len(_COLUMNS) - 1))
    baseline = fit_baseline(scan, apparatus)
    lowest, highest = baseline.frequency[[-1, 0]] / RADIANS_PER_SECOND_PER_EV
    relaxation_time = np.median(
        apparatus.drifting_at(baseline.frequency, baseline.drift).cell.relaxation_time
    )
    row = [len(scan.times), 1 / baseline.interval, lowest, highest, relaxation_time, baseline.noise_ratio]
    row += [
        baseline.neighbour_correlation,
        baseline.degrees_of_freedom,
        np.nan if scan.start is None else scan.start,
    ]
    return Findings(scan.name, hashlib.sha256(scan.offsets.tobytes()).digest(), row)


def _pooled(table: dict[str, Array], key: str) -> float:
    return float(np.average(table[key], weights=np.maximum(table["freedom"], 1)))


def _mismatches(table: dict[str, Array], campaign: Campaign, settings: SearchSettings) -> Iterator[str]:
    scans, error = len(table["freedom"]), 1 / np.sqrt(max(table["freedom"].sum(), 1))
    ratio, correlation = _pooled(table, "noise_ratio"), _pooled(table, "noise_correlation")
    # A wrong level shifts every significance by about (ratio − 1) √(scans / 2).
    if not settings.measured_noise and abs(ratio - 1) > max(
        4 * np.sqrt(2) * error, min(0.3 * np.sqrt(2 / scans), 0.1)
    ):
        yield (
            f"the noise's variance is {ratio:.4g} times the model's, so the significances and limits are off. "
            "Unless a very strong signal explains it, correct the config or use the measured level "
            "(search.noise: measured, or --noise measured)"
        )
    if abs(correlation) > max(5 * error, 0.05):
        yield (
            f"neighbouring residuals are correlated by {correlation:.2f}: the noise is not of the configured kind. "
            "Check readout_noise and the terms of the clock and the magnet"
        )
    relaxation_time = float(np.median(table["relaxation_time"]))
    if not 0.7 < relaxation_time / campaign.apparatus.cell.relaxation_time < 1.4:
        yield (
            f"the scans drift as if T1 were {relaxation_time:.4g} s; check the time's unit and the experiment"
        )
    if campaign.sky.itinerary and np.isnan(table["start_time"]).any():
        yield (
            "scans without a start_time are searched with a typical wind of the site, and not with their own"
        )
