"""The points that a config asks for, one block for each experiment, field and qubit scenario."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..config.base import MOST_POINTS, GridValues
from ..config.model import Config
from ..config.resolve import FieldRun, Sky, field_runs, readout_of, stability_of
from ..errors import InputError
from ..fisher.points import make_points, resonance_times
from ..physics.constants import RADIANS_PER_SECOND_PER_EV

MOST_SKIES = 10_000
_SKY_SETTINGS = ("density", "dispersion", "lab_speed", "latitude", "longitude")


@dataclass(frozen=True)
class Block:
    """`points` has the shape (*swept settings, mass); `sky_index` says which of `skies` each one sees."""

    experiment: str
    field: int
    qubits: str
    points: Array
    skies: list[Sky]
    sky_index: Array

    @cached_property
    def crossed(self) -> Array:
        return np.isfinite(resonance_times(self.points))


class Layout:
    """The axes of a config's result. `masses` (eV) replace the config's own."""

    def __init__(self, config: Config, masses: GridValues | None = None) -> None:
        self.config = config
        self.masses = np.array(config.masses if masses is None else masses)
        self.axes = {name: np.array(values, float) for name, values in config.sweep.axes.items()}
        self.shape = (*map(len, self.axes.values()), len(self.masses))
        self.field_count = max(len(experiment.listed_fields) for experiment in config.experiments.values())
        self.size = len(config.experiments) * self.field_count * len(config.qubits) * math.prod(self.shape)
        if self.size > MOST_POINTS:
            raise InputError(
                f"masses × sweep × experiments × fields × qubits makes {self.size:,} points; "
                f"the limit is {MOST_POINTS:,}"
            )
        self.swept = dict(zip(self.axes, np.ix_(*self.axes.values(), np.zeros(1)), strict=False))
        self.runs: dict[str, list[FieldRun]] = {
            name: field_runs(experiment, self.swept) for name, experiment in config.experiments.items()
        }
        varying = (*_SKY_SETTINGS, "integration_time") if config.site else _SKY_SETTINGS
        self._sky_axes = {name: values for name, values in self.axes.items() if name in varying}
        if math.prod(map(len, self._sky_axes.values())) > MOST_SKIES:
            raise InputError(f"sweep: {', '.join(self._sky_axes)} make more than {MOST_SKIES:,} halos")

    def blocks(self) -> Iterator[Block]:
        config = self.config
        cadence = self.swept.get("fixed_cadence", config.cadence)
        stability = stability_of(config, self.swept)
        masses = np.broadcast_to(self.masses * RADIANS_PER_SECOND_PER_EV, self.shape)
        sky_shape = [len(values) if name in self._sky_axes else 1 for name, values in self.axes.items()]
        sky_index = np.broadcast_to(np.arange(math.prod(sky_shape)).reshape(*sky_shape, 1), self.shape)
        for name, experiment in config.experiments.items():
            skies = [
                Sky.of(config, experiment, dict(zip(self._sky_axes, map(float, values), strict=True)))
                for values in itertools.product(*self._sky_axes.values())
            ]
            for field, run in enumerate(self.runs[name]):
                for scenario, qubits in config.qubits.items():
                    readout = readout_of(qubits, config.readout_noise, self.swept)
                    points = make_points(masses, run.scan_duration, cadence, run.cell, readout, stability)
                    yield Block(name, field, scenario, points, skies, sky_index)
