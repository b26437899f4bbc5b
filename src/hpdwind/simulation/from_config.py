"""The scans that a config's `simulate` section asks for, as a Dataset or as files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..config.model import Config
from ..config.selection import selected_fields
from ..errors import InputError, mass_text, warn
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..io.write_scans import LockInRecord, scans_dataset, write_scans
from ..physics.apparatus import Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..scan import Scan
from ..variables import normalisation_attributes
from .lock_in import LockInRecords
from .scans import Axion, Jitter, SimulatedScans

MAX_SIMULATED_SAMPLES = 10**7
"""The most samples that one simulated scan may have, which bounds the memory that drawing its noise takes."""

# A slower filter cannot have settled on a decay, and the series for its lag fails.
_MAX_DELAY_LIFETIMES = 0.25


def usual_cadence(config: Config) -> float:
    """Return the config's cadence in Hz.

    If that is optimal, it is the best for the middle of the first field's scan, to three digits as an experimenter
    would set it.
    """
    if config.fixed_cadence is not None:
        return config.fixed_cadence
    campaign = selected_fields(config).campaigns[0]
    first = campaign.apparatus
    middle = Points.from_masses(first, first.decay.frequency(first.scan_duration / 2))
    return float(f"{evaluate(middle, campaign.sky.winds())['cadence'].item():.3g}")


def simulated_scans(config: Config) -> SimulatedScans:
    """Return the scans that the config's `simulate` asks for, at its `usual_cadence`. Each is drawn when it is read."""
    fields, settings = selected_fields(config), config.simulate
    apparatuses = [campaign.apparatus for campaign in fields.campaigns]
    axions = []
    if axion := settings.axion:
        axions.append(Axion(axion.mass * RADIANS_PER_SECOND_PER_EV, axion.coupling))
        _warn_if_never_crossed(axions[0].mass, fields)
    cadence = usual_cadence(config)
    for samples in (cadence * each.scan_duration for each in apparatuses):
        if not 2 <= samples <= MAX_SIMULATED_SAMPLES:
            raise InputError(
                f"cadence: a scan needs 2 to {MAX_SIMULATED_SAMPLES:.0e} samples, not {samples:.3g}"
            )
    low_pass, lifetime = config.search.low_pass, min(float(each.decay.lifetime) for each in apparatuses)
    if low_pass and low_pass.delay > _MAX_DELAY_LIFETIMES * lifetime:
        raise InputError(
            f"search.filter: its delay of {low_pass.delay:.3g} s must be under {_MAX_DELAY_LIFETIMES:g} of the "
            f"domain's lifetime, {lifetime:.3g} s"
        )
    jitter = Jitter(settings.height_jitter, settings.relaxation_time_jitter)
    return SimulatedScans(fields, cadence, settings.scans, (settings.seed,), jitter, axions, low_pass)


def _records(config: Config) -> Sequence[Scan | LockInRecord]:
    """Return the simulated scans in the form that `simulate.record` asks for."""
    scans = simulated_scans(config)
    return LockInRecords(scans) if config.simulate.record == "lock_in" else scans


def simulation_settings(config: Config) -> dict[str, Any]:
    """Return all the settings on which simulated scans depend, as a config. Of `search` that is only the filter."""
    settings = config.plain("select", "simulate")
    if config.search.filter:
        settings["search"] = {"filter": config.plain("search")["search"]["filter"]}
    return settings


def _warn_if_never_crossed(mass: float, fields: Fields) -> None:
    """Warn if no scan passes through the `mass` (rad/s), since the data then hold no trace of that axion."""
    apparatuses = [campaign.apparatus for campaign in fields.campaigns]
    ranges = np.array([each.decay.frequency(np.array([each.scan_duration, 0.0])) for each in apparatuses])
    if fields.stepped:
        ranges = np.array([[ranges.min(), ranges.max()]])
    if not any(low < mass < high for low, high in ranges):
        crossed = ", ".join(mass_text(*each / RADIANS_PER_SECOND_PER_EV) for each in ranges)
        warn(f"simulate.axion.mass: the scans cross only {crossed}")


def _attributes(config: Config) -> dict[str, str]:
    return {"config": json.dumps(simulation_settings(config), ensure_ascii=False)} | normalisation_attributes(
        config.normalisation
    )


def simulation_dataset(config: Config) -> xr.Dataset:
    """Draw all the scans that the config asks for, and return them as one Dataset. This is `hpdwind.simulate`."""
    return scans_dataset(list(_records(config)), _attributes(config))


def write_simulation(config: Config, path: Path) -> list[Path]:
    """Draw the scans that the config asks for, write them in the format that `path` names, and return the files."""
    return write_scans(path, _records(config), _attributes(config), command="simulate")
