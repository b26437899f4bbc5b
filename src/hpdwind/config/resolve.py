"""From the config's settings to the objects of the physics, in SI. Swept settings are arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Array, Number
from ..errors import InputError
from ..physics.cell import Cell
from ..physics.constants import GIGA_ELECTRON_VOLT
from ..physics.halo import Halo, Winds
from ..physics.noise import Readout, Stability
from ..physics.sky import campaign_times, lab_motion
from ..physics.winds import HaloHistory
from .apparatus import Experiment, Qubits, Tiles
from .base import Entry, Section
from .model import Config
from .sky import HaloComponent, HaloSettings, Site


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
    def frequency_range(self) -> tuple[Array, Array]:
        return self.cell.frequency(self.scan_duration), self.cell.frequency(0.0)


def field_runs(experiment: Experiment) -> list[FieldRun]:
    cell = Cell(
        height=experiment.height,
        volume=experiment.volume,
        relaxation_time=experiment.relaxation_time,
        gradient=experiment.gradient,
        field=1.0,
        susceptibility=experiment.susceptibility,
    )
    usual_duration = (
        experiment.relaxation_time if experiment.scan_duration is None else experiment.scan_duration
    )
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


def readout_of(qubits: Qubits, readout_noise: str) -> Readout:
    return Readout(
        count=qubits.count,
        coherence_time=qubits.coherence_time,
        modulation=2 * np.pi * qubits.modulation,
        reference_magnetisation=0.0
        if qubits.reference_magnetisation is None
        else qubits.reference_magnetisation,
        accumulating=readout_noise == "accumulating",
    )


def stability_of(config: Config) -> Stability:
    return Stability(
        white=config.clock.variance_at_1s + config.magnet.variance_at_1s,
        random_walk=config.clock.random_walk_at_1s + config.magnet.random_walk_at_1s,
    )


class Sky(Section):
    """All that the wind of a campaign depends on. The `duration` (s) matters only with a site."""

    halo: HaloSettings
    site: Site | None = None
    duration: float | None = None

    @classmethod
    def of(cls, config: Config, experiment: Experiment) -> "Sky":
        duration = experiment.integration_time if config.site else None
        return cls.model_construct(halo=config.halo, site=config.site, duration=duration)

    @property
    def components(self) -> list[HaloComponent]:
        """In an order that depends on neither their names nor their place in the file."""
        if self.halo.components:
            return sorted(self.halo.components.values(), key=lambda part: part.model_dump_json())
        return [HaloComponent.model_construct(share=1.0, dispersion=(self.halo.dispersion or 0.0,) * 3)]

    @property
    def identity(self) -> str:
        parts = [part.model_dump_json() for part in self.components]
        return self.model_dump_json(exclude={"halo": {"components"}}) + "".join(parts)

    def history(self, unix_times: Array | None = None) -> HaloHistory:
        """The halo in the laboratory at the given times, or throughout the campaign."""
        if site := self.site:
            if unix_times is None:
                unix_times = site.start.timestamp() + campaign_times(self.duration or 0.0)
            angles = (
                site.latitude,
                site.longitude,
                site.field_direction.altitude,
                site.field_direction.azimuth,
            )
            axes, velocities = lab_motion(unix_times, *np.radians(angles))
            velocities = velocities + 1e3 * np.array(site.sun_velocity)
        else:
            axes, velocities = np.eye(3)[None], 1e3 * np.array([self.halo.lab_velocity])
        return HaloHistory.seen_from(
            density=self.halo.density * GIGA_ELECTRON_VOLT * 1e6,
            shares=np.array([part.share for part in self.components]),
            means=1e3 * np.array([part.mean_velocity for part in self.components]),
            dispersions=1e3 * np.array([part.dispersion for part in self.components]),
            axes=axes,
            velocities=velocities,
        )

    def winds(self) -> Winds:
        return _winds(self)

    def halo_at(self, unix_time: float | None) -> Halo:
        """Without a time or a site, the one of the campaign's winds that is nearest their mean strength."""
        if self.site and unix_time is not None:
            return self.history(np.array([unix_time])).at(0)
        mean = sum(share * halo.transverse_mean_square for share, halo in self.winds())
        return min(
            (halo for _, halo in self.winds()), key=lambda halo: abs(halo.transverse_mean_square - mean)
        )

    def __hash__(self) -> int:
        return hash(self.identity)


@lru_cache(maxsize=256)
def _winds(sky: Sky) -> Winds:
    return sky.history().representative_winds() if sky.site else ((1.0, sky.history().at(0)),)
