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
"""At how many depths into a scan a stepped campaign is computed. The limit is within 0.4% of that from 32."""

_CROWDING = 1.5
"""The power that crowds those depths toward the start of a scan, where the information is highest and changes fast."""


@dataclass(frozen=True)
class FieldRun:
    """All the scans of an experiment at one field. Times are in s, and `scans` need not be a whole number."""

    cell: Cell
    scan_duration: Number
    period: Number
    """The time from the start of one scan to the start of the next."""
    scans: Number

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest precession frequency (rad/s): those at a scan's end and at its start."""
        return self.cell.frequency(self.scan_duration), self.cell.frequency(0.0)

    @property
    def field_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest B0 (T), which are equal unless the fields are stepped."""
        return self.cell.field, self.cell.field

    def crossing(self, mass: Number) -> "FieldRun":
        """Return the scans that are meant to cross `mass` (rad/s). At a fixed field, these are all of them."""
        return self


@dataclass(frozen=True)
class SteppedRun(FieldRun):
    """Those scans of a stepped campaign that cross a mass at about the same depth into the scan.

    Every mass from `lowest` to `highest` (rad/s) has equally many of them, each mass at another field. The `cell` has
    the field for the highest mass.
    """

    lowest: float
    highest: float

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest mass (rad/s) that the campaign covers."""
        return self.lowest, self.highest

    @property
    def field_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest B0 (T) of the whole campaign.

        The first scan starts at the lowest mass, and the last ends at the highest.
        """
        end, start = super().frequency_range
        return self.cell.field * self.lowest / start, self.cell.field * self.highest / end

    def crossing(self, mass: Number) -> FieldRun:
        """Return these scans at the field at which they cross `mass` (rad/s), or the nearest mass that is covered."""
        field = self.cell.field * np.clip(mass, self.lowest, self.highest) / self.highest
        return FieldRun(replace(self.cell, field=field), self.scan_duration, self.period, self.scans)


def build_cell(experiment: Experiment, field: Number) -> Cell:
    """Return the experiment's cell at B0 = `field` (T). Without `helium`, its temperature is zero."""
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
    """Return the scans of an experiment, in one group for each field.

    Parameters
    ----------
    experiment
        Its settings may be the arrays of a sweep.
    masses_ev
        The config's masses, in rising order. Only stepped fields need them, and cover their range.

    Returns
    -------
    list of FieldRun
        One for each listed field or tile. Stepped fields give a `SteppedRun` for each of `STEPPED_DEPTHS` depths.
    """
    if experiment.is_stepped:
        return _stepped_runs(experiment, *(masses_ev[end] * RADIANS_PER_SECOND_PER_EV for end in (0, -1)))
    cell, default_scan_duration = build_cell(experiment, 1.0), experiment.default_scan_duration
    tile_ratio = cell.frequency(default_scan_duration) / cell.frequency(0.0)

    runs = []
    for number, (entry, fraction) in enumerate(
        zip(experiment.listed_fields, experiment.time_fractions, strict=True)
    ):
        field = entry.field * tile_ratio**number if isinstance(experiment.fields, Tiles) else entry.field
        duration = entry.scan_duration or default_scan_duration
        period = duration + experiment.dead_time
        scans = fraction * experiment.integration_time / period
        runs.append(FieldRun(replace(cell, field=field), duration, period, scans))
    return runs


def _stepped_runs(experiment: Experiment, lowest: float, highest: float) -> list[FieldRun]:
    """Return the runs that cover the masses from `lowest` to `highest` (rad/s) with a new field in each scan.

    The fields are evenly spaced in ln B0. So the depths at which the scans cross one mass are evenly spread in ln ω,
    and a Gauss rule can stand for the sum over them.
    """
    cell, duration = build_cell(experiment, 1.0), experiment.default_scan_duration
    start, period = cell.frequency(0.0), duration + experiment.dead_time
    width = np.log(start / cell.frequency(duration))
    if np.any(width > math.log(highest / lowest)):
        raise InputError(
            "masses: stepped fields need a range that is wider than one scan, "
            f"which spans a factor {math.exp(np.max(width)):.8g}"
        )
    nodes, weights = gauss_legendre(STEPPED_DEPTHS, np.array([0.0, 1.0]))
    depths, weights = nodes**_CROWDING, weights * nodes ** (_CROWDING - 1)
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
