"""From the config's settings to the objects of the physics, in SI. Swept settings are arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Number
from ..errors import InputError
from ..physics.apparatus import Apparatus, Campaign
from ..physics.cell import Cell
from ..physics.constants import GIGA_ELECTRON_VOLT, RADIANS_PER_SECOND_PER_EV
from ..physics.halo import Vector
from ..physics.quadrature import gauss_legendre
from ..physics.readouts import Readout
from ..physics.sampling import AVERAGED, INSTANT
from ..physics.sky import Itinerary, Population, Sky
from .apparatus import Experiment, Scenario, Tiles
from .base import Entry
from .model import Config
from .sky import HaloSettings, Site

STEPPED_DEPTHS = 8
"""Into a scan, at which a stepped campaign is computed. The limit is then within 0.4% of that from 32."""

_CROWDING = 1.5  # a power; the information is highest at the start of a scan, which also cuts the line


def choose(entries: Mapping[str, Entry], name: str | None, setting: str) -> Entry:
    """The entry that `setting` names, or the only one."""
    if name is None and len(entries) == 1:
        return next(iter(entries.values()))
    if name is None or name not in entries:
        problem = "choose one of" if name is None else f"{name!r} is not among"
        raise InputError(f"{setting}: {problem} {', '.join(map(repr, entries))}")
    return entries[name]


@dataclass(frozen=True)
class FieldRun:
    """All the scans of an experiment at one field."""

    cell: Cell
    scan_duration: Number
    period: Number
    """From the start of one scan to the start of the next."""
    scans: Number

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        return self.cell.frequency(self.scan_duration), self.cell.frequency(0.0)

    @property
    def field_range(self) -> tuple[Number, Number]:
        return self.cell.field, self.cell.field

    def crossing(self, mass: Number) -> "FieldRun":
        """The scans that are meant to cross this `mass`."""
        return self


@dataclass(frozen=True)
class SteppedRun(FieldRun):
    """Those scans of a stepped campaign that cross a mass at about one depth into the scan.

    They are equally many for each mass from `lowest` to `highest`. The `cell` has the field for the highest.
    """

    lowest: float
    highest: float

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        return self.lowest, self.highest

    @property
    def field_range(self) -> tuple[Number, Number]:
        """Of the whole campaign: the first scan starts at the lowest mass, and the last ends at the highest."""
        end, start = super().frequency_range
        return self.cell.field * self.lowest / start, self.cell.field * self.highest / end

    def crossing(self, mass: Number) -> FieldRun:
        field = self.cell.field * np.clip(mass, self.lowest, self.highest) / self.highest
        return FieldRun(replace(self.cell, field=field), self.scan_duration, self.period, self.scans)


def cell_of(experiment: Experiment, field: Number) -> Cell:
    liquid = experiment.helium.liquid if experiment.helium else None
    susceptibility = liquid.susceptibility if liquid else experiment.susceptibility
    assert susceptibility is not None
    return Cell(
        height=experiment.height,
        volume=experiment.volume,
        relaxation_time=experiment.relaxation_time,
        gradient=experiment.gradient,
        field=field,
        susceptibility=susceptibility,
        temperature=liquid.temperature if liquid else 0.0,
    )


def field_runs(experiment: Experiment, masses_ev: Sequence[float] = ()) -> list[FieldRun]:
    """Stepped fields need the config's masses."""
    if experiment.is_stepped:
        return _stepped_runs(experiment, *(masses_ev[end] * RADIANS_PER_SECOND_PER_EV for end in (0, -1)))
    cell, usual_duration = cell_of(experiment, 1.0), experiment.usual_duration
    tile_ratio = cell.frequency(usual_duration) / cell.frequency(0.0)

    runs = []
    for number, (entry, share) in enumerate(
        zip(experiment.listed_fields, experiment.time_shares, strict=True)
    ):
        field = entry.field * tile_ratio**number if isinstance(experiment.fields, Tiles) else entry.field
        duration = entry.scan_duration or usual_duration
        period = duration + experiment.dead_time
        scans = share * experiment.integration_time / period
        runs.append(FieldRun(replace(cell, field=field), duration, period, scans))
    return runs


def _stepped_runs(experiment: Experiment, lowest: float, highest: float) -> list[FieldRun]:
    """The scans are even in ln B0, so those that cross a mass do so evenly in ln ω. A Gauss rule sums over that."""
    cell, duration = cell_of(experiment, 1.0), experiment.usual_duration
    start, period = cell.frequency(0.0), duration + experiment.dead_time
    width = np.log(start / cell.frequency(duration))
    if np.any(width > math.log(highest / lowest)):
        raise InputError(
            "masses: stepped fields need a range that is wider than one scan, "
            f"which spans a factor {math.exp(np.max(width)):.8g}"
        )
    places, weights = gauss_legendre(STEPPED_DEPTHS, np.array([0.0, 1.0]))
    depths, weights = places**_CROWDING, weights * places ** (_CROWDING - 1)
    crossings = experiment.integration_time / period * width / math.log(highest / lowest)
    return [
        SteppedRun(
            replace(cell, field=highest / start * np.exp(depth * width)),
            duration,
            period,
            weight * crossings,
            lowest,
            highest,
        )
        for depth, weight in zip(depths, weights / weights.sum(), strict=True)
    ]


def readout_of(config: Config, scenario: Scenario) -> Readout:
    return scenario.readout(
        accumulating=config.readout_noise == "accumulating",
        averages=AVERAGED if config.samples == "averaged" else INSTANT,
    )


def apparatus_of(config: Config, run: FieldRun, scenario: Scenario) -> Apparatus:
    sources = (*config.clock.sources().values(), *config.magnet.sources().values())
    instabilities = tuple(source for source in sources if not source.is_silent)
    readout = readout_of(config, scenario)
    return Apparatus(run.cell, run.scan_duration, readout, instabilities, config.signal_amplitude)


def campaign_of(config: Config, experiment: Experiment, run: FieldRun, scenario: Scenario) -> Campaign:
    sky = sky_of(config.halo, config.site, experiment.integration_time)
    return Campaign(apparatus_of(config, run, scenario), sky, float(run.period), float(run.scans))


def sky_of(halo: HaloSettings, site: Site | None = None, duration: float = 0.0) -> Sky:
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
    itinerary = Itinerary(latitude, longitude, altitude, azimuth, site.start.timestamp(), duration)
    return Sky(density, populations, _metres(site.sun_velocity), itinerary)


def _metres(kilometres: Any) -> Vector:
    x, y, z = (1e3 * float(component) for component in kilometres)
    return x, y, z
