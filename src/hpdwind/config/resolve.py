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
from .apparatus import Scenario
from .base import Entry
from .fields import FieldRun
from .model import Config
from .sky import HaloSettings, SiteSettings


def choose(entries: Mapping[str, Entry], name: str | None, setting: str) -> Entry:
    """Return the entry called `name`, or the only entry if `name` is None.

    Otherwise raise an `InputError` that lists the names. It begins with `setting`, the key that should give one.
    """
    if name is None and len(entries) == 1:
        return next(iter(entries.values()))
    if name is None or name not in entries:
        problem = "choose one of" if name is None else f"{name!r} is not among"
        raise InputError(f"{setting}: {problem} {', '.join(map(repr, entries))}")
    return entries[name]


def build_readout(config: Config, scenario: Scenario) -> Readout:
    """Return the readout of a `scenario`, with the config's `readout_noise` and `samples`."""
    return scenario.readout(
        accumulating=config.readout_noise == "accumulating",
        averages=AVERAGED if config.samples == "averaged" else INSTANT,
    )


def build_apparatus(config: Config, run: FieldRun) -> Apparatus:
    """Return the cell, the scan and the readout of `run`, under the config's clock and magnet."""
    assert run.scenario, "the run needs a readout"
    sources = (*config.clock.sources().values(), *config.magnet.sources().values())
    instabilities = tuple(source for source in sources if not source.is_silent)
    readout = build_readout(config, run.scenario)
    return Apparatus(run.cell, run.scan_duration, readout, instabilities, config.signal_amplitude, run.losses)


def build_campaign(config: Config, run: FieldRun) -> Campaign:
    """Return the scans at the one field of `run`, under the config's sky.

    The config must not hold the arrays of a sweep.
    """
    sky = build_sky(config.halo, config.site, run.experiment.integration_time)
    return Campaign(build_apparatus(config, run), sky, float(run.period), float(run.scans))


def build_sky(halo: HaloSettings, site: SiteSettings | None = None, duration: float = 0.0) -> Sky:
    """Return the dark matter's density and velocities in SI, with the laboratory's motion through it.

    Parameters
    ----------
    halo
        The config's halo.
    site
        The laboratory's place and date. Without one, it moves at the constant `halo.lab_velocity`.
    duration
        The length of the campaign in s. It matters only with a site.
    """
    if halo.components:
        parts = [
            Population(
                part.share, _metres_per_second(part.mean_velocity), _metres_per_second(part.dispersion)
            )
            for part in halo.components.values()
        ]
    else:
        parts = [Population(1.0, (0.0, 0.0, 0.0), _metres_per_second([halo.dispersion] * 3))]
    # Sorted, so that stored results depend neither on the components' names nor on their order.
    populations, density = tuple(sorted(parts, key=repr)), halo.density * GIGA_ELECTRON_VOLT * 1e6
    if site is None:
        return Sky(density, populations, _metres_per_second(halo.lab_velocity))
    degrees = site.latitude, site.longitude, site.field_direction.altitude, site.field_direction.azimuth
    latitude, longitude, altitude, azimuth = map(math.radians, degrees)
    laboratory = Site(latitude, longitude, altitude, azimuth, site.start.timestamp(), duration)
    return Sky(density, populations, _metres_per_second(site.sun_velocity), laboratory)


def _metres_per_second(kilometres_per_second: Any) -> Vector:
    x, y, z = (1e3 * float(component) for component in kilometres_per_second)
    return x, y, z
