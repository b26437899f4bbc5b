"""An experiment's fields, be they listed, tiled or stepped, each with its cell and its scans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Number
from ..errors import InputError
from ..physics.cell import Cell
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.quadrature import gauss_legendre
from .apparatus import Experiment, Tiles

STEPPED_DEPTHS = 8
"""Into a scan, at which a stepped campaign is computed. The limit is then within 0.4% of that from 32."""

_CROWDING = 1.5  # a power; the information is highest at the start of a scan, which also cuts the line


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


def build_cell(experiment: Experiment, field: Number) -> Cell:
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
    cell, usual_duration = build_cell(experiment, 1.0), experiment.usual_duration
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
    cell, duration = build_cell(experiment, 1.0), experiment.usual_duration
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
