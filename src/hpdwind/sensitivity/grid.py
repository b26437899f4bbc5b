"""The points that a config asks for, one block for each experiment, field and readout scenario."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.base import MAX_POINTS, GridValues
from ..config.fields import STEPPED_DEPTHS, FieldRun, SteppedRun, field_runs
from ..config.model import Config
from ..config.resolve import build_apparatus, build_sky
from ..config.sky import HaloSettings, SiteSettings
from ..config.sweep import SWEEPABLE
from ..errors import InputError
from ..fisher.points import Points
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.sky import Sky
from .median_limit import MANY_SCANS

MAX_SKIES = 10_000
"""The most halos that a sweep may hold, since the line of each has to be tabulated."""


@dataclass(frozen=True)
class Block:
    """The points of one experiment at one field with one readout scenario.

    Attributes
    ----------
    position : tuple of int
        The indices of the experiment, the field and the scenario.
    points : Points
        Of shape (*swept settings, mass).
    crossed : array of bool
        Marks the points whose scan crosses their mass.
    run : FieldRun
        Their scans. With stepped fields, each mass has its own field.
    skies : list of Sky
        One for each combination of the swept settings that change the wind.
    sky_index : array of int
        For each point, the index of its sky.
    """

    position: tuple[int, int, int]
    points: Points
    crossed: Array
    run: FieldRun
    skies: list[Sky]
    sky_index: Array

    def point(self, index: tuple[int, ...]) -> Points:
        """Return the point at this `index`, as a row of length one."""
        return self.points[tuple(np.reshape(index, (-1, 1)))]


class ParameterGrid:
    """All combinations of experiment, field, scenario, swept settings and mass that a config asks for.

    `masses`, in eV, replace the config's own if they are given. A grid that is too large raises InputError.

    Attributes
    ----------
    masses_ev : array
        The masses in eV.
    axes : dict
        The values of each swept setting, by its name.
    shape : tuple of int
        That of one block: (*swept settings, mass).
    field_count : int
        The most fields that any experiment has.
    size : int
        The number of points, if every experiment had that many fields.
    swept : Config
        The config with an array for each swept setting, which broadcasts against `shape`.
    runs : dict
        For the name of each experiment, and then for each scenario, a `FieldRun` for each of its fields.
    """

    def __init__(self, config: Config, masses: GridValues | None = None) -> None:
        self.config = config
        self.masses_ev = np.array(config.masses if masses is None else masses)
        self.axes = {
            name: np.array(values, str if SWEEPABLE[name].words else float)
            for name, values in config.sweep.axes.items()
        }
        self.shape = (*map(len, self.axes.values()), len(self.masses_ev))
        self.field_count = max(
            STEPPED_DEPTHS * len(each.ranges or [each]) if each.is_stepped else len(each.listed_fields)
            for each in config.experiments.values()
        )
        self.size = len(config.experiments) * self.field_count * len(config.scenarios) * math.prod(self.shape)
        if self.size > MAX_POINTS:
            raise InputError(
                f"masses × sweep × experiments × fields × qubits makes {self.size:,} points; "
                f"the limit is {MAX_POINTS:,}"
            )
        self.swept = config.at(dict(zip(self.axes, np.ix_(*self.axes.values(), np.zeros(1)), strict=False)))
        for name, experiment in self.swept.experiments.items():
            if experiment.helium and (refusal := experiment.helium.refusal()):
                raise InputError(f"sweep: for {name!r}, {refusal}")
        self.runs: dict[str, list[list[FieldRun]]] = {
            name: [
                field_runs(experiment, config.masses, scenario) for scenario in self.swept.scenarios.values()
            ]
            for name, experiment in self.swept.experiments.items()
        }
        self._sky_axes = {name: values for name, values in self.axes.items() if _moves_sky(config, name)}
        if math.prod(map(len, self._sky_axes.values())) > MAX_SKIES:
            raise InputError(f"sweep: {', '.join(self._sky_axes)} make more than {MAX_SKIES:,} halos")

    def label(self, block: Block) -> str:
        """Return a block's experiment, field and scenario in words, for messages."""
        experiment, field, scenario = block.position
        name, readout = list(self.config.experiments)[experiment], list(self.config.scenarios)[scenario]
        values = np.unique(self.runs[name][scenario][field].field)
        where = f"at {values[0]:.4g} T" if len(values) == 1 else f"at field {field}"
        if self.config.experiments[name].is_stepped:
            where = f"with stepped fields at depth {field % STEPPED_DEPTHS}"
        return f"{name} {where}, {readout} {'coil' if readout in (self.config.coils or ()) else 'qubits'}"

    def blocks(self) -> Iterator[Block]:
        """Yield one block for each experiment, field and scenario.

        The points always have the paper's normalisation, so that stored results serve both. `assemble` rescales
        them.
        """
        config = self.swept.model_copy(update={"normalisation": "paper"})
        masses = np.broadcast_to(self.masses_ev * RADIANS_PER_SECOND_PER_EV, self.shape)
        sky_shape = [len(values) if name in self._sky_axes else 1 for name, values in self.axes.items()]
        sky_index = np.broadcast_to(np.arange(math.prod(sky_shape)).reshape(*sky_shape, 1), self.shape)
        at_each_sky = [
            self.config.at(dict(zip(self._sky_axes, map(float, values), strict=True)))
            for values in itertools.product(*self._sky_axes.values())
        ]
        for row, name in enumerate(config.experiments):
            skies = [
                build_sky(each.halo, each.site, each.experiments[name].integration_time)
                for each in at_each_sky
            ]
            for number, column in itertools.product(
                range(len(self.runs[name][0])), range(len(config.scenarios))
            ):
                run = self.runs[name][column][number]
                own = run.crossing(masses[(0,) * len(self.axes)])
                stepping = (*run.field_range, run.depth) if isinstance(run, SteppedRun) else None
                confidence = np.where(bool(stepping) | (run.crossings < MANY_SCANS), config.confidence, 0.0)
                points = Points.from_masses(
                    build_apparatus(config, own), masses, config.fixed_cadence, stepping, confidence
                )
                crossed = run.covers(masses) & (
                    isinstance(run, SteppedRun) or np.isfinite(points.resonance_times)
                )
                yield Block((row, number, column), points, crossed, own, skies, sky_index)


def _moves_sky(config: Config, name: str) -> bool:
    """Return whether the swept setting of this `name` changes the wind.

    With a site, the integration time does, because it decides which seasons the campaign meets.
    """
    return SWEEPABLE[name].section in (HaloSettings, SiteSettings) or (
        name == "integration_time" and bool(config.site)
    )
