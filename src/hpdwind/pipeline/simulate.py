"""The scans that a config's `simulate` section asks for, as a Dataset or as files."""

from pathlib import Path

import xarray as xr

from ..config.model import Config
from ..config.selection import selected_campaign
from ..errors import InputError, mass_text, warn
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..formats.scan_arrays import write_scans
from ..formats.scan_table import write_table
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..simulation.scans import Axion, Jitter, SimulatedScans
from ..variables import normalisation_attributes, variable
from ..version import provenance

MOST_SAMPLES = 10**7
"""In one simulated scan."""


def simulated_scans(config: Config) -> SimulatedScans:
    """An optimal cadence is that of the middle of the scan, rounded as an experimenter would."""
    campaign, settings = selected_campaign(config), config.simulate
    cell, duration = campaign.apparatus.cell, campaign.apparatus.scan_duration
    axions = []
    if axion := settings.axion:
        axions.append(Axion(axion.mass * RADIANS_PER_SECOND_PER_EV, axion.coupling))
        low, high = (float(cell.frequency(time)) / RADIANS_PER_SECOND_PER_EV for time in (duration, 0.0))
        if not low < axion.mass < high:
            warn(f"simulate.axion.mass: the scans cross only {mass_text(low, high)}")
    cadence = config.fixed_cadence
    if cadence is None:
        middle = Points.of(campaign.apparatus, cell.frequency(duration / 2))
        cadence = float(f"{evaluate(middle, campaign.sky.winds())['cadence'].item():.3g}")
    if not 2 <= cadence * duration <= MOST_SAMPLES:
        raise InputError(
            f"cadence: a scan needs 2 to {MOST_SAMPLES:.0e} samples, not {cadence * duration:.3g}"
        )
    jitter = Jitter(settings.height_jitter, settings.relaxation_time_jitter)
    return SimulatedScans(campaign, cadence, settings.scans, (settings.seed,), jitter, axions)


def _attributes(config: Config) -> dict[str, str]:
    return {"config": config.as_json("select", "simulate")} | normalisation_attributes(config.normalisation)


def simulation_dataset(config: Config) -> xr.Dataset:
    scans = list(simulated_scans(config))
    dataset = xr.Dataset(
        {
            "frequency": variable(
                ("scan", "time"), [scan.frequencies for scan in scans], "Hz", "precession frequency"
            )
        },
        coords={"time": variable("time", scans[0].times, "s", "time from the start of the scan")},
        attrs=_attributes(config) | provenance(),
    )
    if config.site:
        starts = [scan.start for scan in scans]
        dataset["start_time"] = variable("scan", starts, "seconds since 1970-01-01", "start of the scan, UTC")
    return dataset


def write_simulation(config: Config, path: Path) -> list[Path]:
    """One NetCDF file, or for NAME.csv one file NAME-0000.csv for each scan."""
    scans = simulated_scans(config)
    if path.suffix.lower() != ".csv":
        write_scans(path, scans, _attributes(config))
        return [path]
    paths = [path.with_stem(f"{path.stem}-{number:04}") for number in range(len(scans))]
    for each, scan in zip(paths, scans, strict=True):
        write_table(each, scan)
    return paths
