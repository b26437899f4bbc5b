"""From the config's settings to the objects of the physics, in SI. Swept settings are arrays."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..physics.apparatus import Apparatus, Campaign
from ..physics.constants import GIGA_ELECTRON_VOLT
from ..physics.halo import Vector
from ..physics.readouts import Readout
from ..physics.sampling import AVERAGED, INSTANT
from ..physics.sky import Population, Site, Sky
from .apparatus import Experiment, Scenario
from .base import Entry
from .fields import FieldRun
from .model import Config
from .sky import HaloSettings, SiteSettings


def choose(entries: Mapping[str, Entry], name: str | None, setting: str) -> Entry:
    """The entry that `setting` names, or the only one."""
    if name is None and len(entries) == 1:
        return next(iter(entries.values()))
    if name is None or name not in entries:
        problem = "choose one of" if name is None else f"{name!r} is not among"
        raise InputError(f"{setting}: {problem} {', '.join(map(repr, entries))}")
    return entries[name]


def build_readout(config: Config, scenario: Scenario) -> Readout:
    return scenario.readout(
        accumulating=config.readout_noise == "accumulating",
        averages=AVERAGED if config.samples == "averaged" else INSTANT,
    )


def build_apparatus(config: Config, run: FieldRun, scenario: Scenario) -> Apparatus:
    sources = (*config.clock.sources().values(), *config.magnet.sources().values())
    instabilities = tuple(source for source in sources if not source.is_silent)
    readout = build_readout(config, scenario)
    return Apparatus(run.cell, run.scan_duration, readout, instabilities, config.signal_amplitude)


def build_campaign(config: Config, experiment: Experiment, run: FieldRun, scenario: Scenario) -> Campaign:
    sky = build_sky(config.halo, config.site, experiment.integration_time)
    return Campaign(build_apparatus(config, run, scenario), sky, float(run.period), float(run.scans))


def build_sky(halo: HaloSettings, site: SiteSettings | None = None, duration: float = 0.0) -> Sky:
    """The campaign's `duration` (s) matters only with a `site`."""
    if halo.components:
        parts = [
            Population(part.share, _metres(part.mean_velocity), _metres(part.dispersion))
            for part in halo.components.values()
        ]
    else:
        parts = [Population(1.0, (0.0, 0.0, 0.0), _metres([halo.dispersion] * 3))]
    # Sorted, so that stored results depend neither on the components' names nor on their order.
    populations, density = tuple(sorted(parts, key=repr)), halo.density * GIGA_ELECTRON_VOLT * 1e6
    if site is None:
        return Sky(density, populations, _metres(halo.lab_velocity))
    degrees = site.latitude, site.longitude, site.field_direction.altitude, site.field_direction.azimuth
    latitude, longitude, altitude, azimuth = map(math.radians, degrees)
    laboratory = Site(latitude, longitude, altitude, azimuth, site.start.timestamp(), duration)
    return Sky(density, populations, _metres(site.sun_velocity), laboratory)


def _metres(kilometres: Any) -> Vector:
    x, y, z = (1e3 * float(component) for component in kilometres)
    return x, y, z
