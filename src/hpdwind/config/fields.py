"""An experiment's fields, be they listed, tiled or stepped, each with its cell and its scans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Number
from ..errors import InputError, mass_text
from ..physics.cell import Cell
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.decay import Decay, ExponentialDecay
from ..physics.losses import MIN_WALL_THICKNESSES, Losses, PredictedDecay
from ..physics.quadrature import gauss_legendre
from .apparatus import Coil, Experiment, Scenario, Tiles

STEPPED_DEPTHS, DEPTH_RULE_ERROR = 8, 4e-3
"""At how many depths into a scan a stepped campaign is computed, and how far its limit is at most from that of 32."""

_CROWDING = 1.5
"""The power that crowds those depths toward the start of a scan, where the information is highest and changes fast."""


@dataclass(frozen=True)
class FieldRun:
    """All the scans of an `experiment` with one readout `scenario` at one `field` (T), for so much `time` (s).

    The scenario matters only for a predicted lifetime, which a coil shortens. None stands for qubits.
    """

    experiment: Experiment
    scenario: Scenario | None
    field: Number
    time: Number

    @cached_property
    def cell(self) -> Cell:
        """Return the cell at this field."""
        return build_cell(self.experiment, self.field)

    @cached_property
    def losses(self) -> Losses | None:
        """Return what predicts the decay, or None if T1 is given."""
        return build_losses(self.experiment, self.scenario) if self.experiment.is_predicted else None

    @cached_property
    def decay(self) -> Decay:
        """Return how the domain decays along each scan."""
        return PredictedDecay(self.cell, self.losses) if self.losses else ExponentialDecay(self.cell)

    @cached_property
    def scan_duration(self) -> Number:
        """Return the length of one scan in s, or raise InputError if the cell is too short for any."""
        if not isinstance(self.decay, PredictedDecay):
            own = self.experiment.scan_duration
            return self.cell.relaxation_time if own is None else own
        if np.any(MIN_WALL_THICKNESSES * self.decay.wall_thickness >= self.cell.height):
            raise InputError(
                f"gradient: is so weak that the domain's wall is {np.max(self.decay.wall_thickness):.3g} m thick. "
                f"The cell must be over {MIN_WALL_THICKNESSES} times as high; raise the gradient or the height"
            )
        return self.decay.scan_duration[()]

    @property
    def period(self) -> Number:
        """Return the time in s from the start of one scan to the start of the next."""
        return self.scan_duration + self.experiment.dead_time

    @property
    def scans(self) -> Number:
        """Return the number of scans, which need not be whole."""
        return self.time / self.period

    @cached_property
    def crossings(self) -> Number:
        """Return how often a mass is crossed at this field, or at all depths of a stepped campaign."""
        return self.scans

    @cached_property
    def scan_range(self) -> tuple[Number, Number]:
        """Return the precession frequency (rad/s) at the end of a scan and at its start."""
        if not isinstance(self.decay, PredictedDecay) or np.any(self.decay.last_height >= self.cell.height):
            return self.decay.frequency(self.scan_duration), self.cell.frequency(0.0)
        return self.cell.bottom_frequency * (
            1 + self.cell.gradient * self.decay.last_height
        ), self.cell.frequency(0.0)

    @cached_property
    def width(self) -> Array:
        """Return the range of ln ω that one scan covers."""
        end, start = self.scan_range
        return np.log1p((start - end) / end)

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        """Return the lowest and the highest mass (rad/s) that the run covers."""
        return self.scan_range

    @property
    def field_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest B0 (T), which are equal unless the fields are stepped."""
        return self.field, self.field

    def at(self, field: Number) -> "FieldRun":
        """Return the same time's scans at another `field`, in T."""
        return FieldRun(self.experiment, self.scenario, field, self.time)

    def crossing(self, mass: Number) -> "FieldRun":
        """Return the scans that are meant to cross `mass` (rad/s). At a fixed field, these are all of them."""
        return self

    def covers(self, mass: Number) -> Array:
        """Return where a `mass` (rad/s) is this run's to cross. At a fixed field, the scan alone decides that."""
        return np.ones(np.shape(mass), bool)


@dataclass(frozen=True)
class SteppedRun(FieldRun):
    """Those scans of a stepped campaign that cross a mass at the same `depth`, as a fraction of their range in ln ω.

    The masses from `lowest` to `highest` (rad/s) each have them at another field, and get the fraction `weight` of the
    `time_density`, in seconds for a unit of ln m. The `field` and the `time` are those of the highest
    mass. The lowest one itself belongs to the run unless it is `shared` with a range below.
    """

    lowest: float
    highest: float
    depth: float
    weight: float
    time_density: Number
    shared: bool

    @property
    def frequency_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest mass (rad/s) that the campaign covers."""
        return self.lowest, self.highest

    @cached_property
    def field_range(self) -> tuple[Number, Number]:
        """Return the lowest and highest B0 (T) of the whole campaign.

        The first scan starts at the lowest mass, and the last ends at the highest.
        """
        return _starting_at(self, self.lowest).field, crossing_at(self, self.highest, 1.0).field

    @cached_property
    def crossings(self) -> Number:
        """Return how often a mass is crossed at all depths together, at the end of the range where that is rarer."""
        return np.minimum(self.crossing(self.lowest).scans, self.scans) / self.weight

    def crossing(self, mass: Number) -> FieldRun:
        """Return these scans at the field at which they cross `mass` (rad/s), or the nearest mass that is covered."""
        run = crossing_at(self, np.clip(mass, self.lowest, self.highest), self.depth)
        return replace(run, time=self.weight * self.time_density * run.width)

    def covers(self, mass: Number) -> Array:
        """Return where a `mass` (rad/s) lies in this run's range."""
        return np.asarray(
            (np.greater if self.shared else np.greater_equal)(mass, self.lowest) & (mass <= self.highest)
        )


def _starting_at(run: FieldRun, frequency: Number) -> FieldRun:
    """Return the `run` at the field whose scans start at this `frequency` (rad/s)."""
    return run.at(frequency / build_cell(run.experiment, 1.0).frequency(0.0))


def crossing_at(run: FieldRun, mass: Number, depth: float) -> FieldRun:
    """Return the `run` at the field whose scans cross a `mass` (rad/s) at this `depth`."""
    first = _starting_at(run, mass)
    return run.at(first.field * np.exp(depth * first.width))


def build_cell(experiment: Experiment, field: Number) -> Cell:
    """Return the experiment's cell at B0 = `field` (T). Without `helium`, its temperature is zero."""
    liquid = experiment.helium.liquid if experiment.helium else None
    susceptibility = liquid.susceptibility if liquid else experiment.susceptibility
    assert susceptibility is not None
    return Cell(
        height=experiment.height,
        volume=experiment.volume,
        relaxation_time=math.inf if experiment.is_predicted else experiment.relaxation_time,
        gradient=experiment.gradient,
        field=field,
        susceptibility=susceptibility,
        temperature=liquid.temperature if liquid else 0.0,
    )


def build_losses(experiment: Experiment, scenario: Scenario | None) -> Losses:
    """Return what predicts the decay in an experiment with `helium`, under a readout `scenario`."""
    assert experiment.helium
    coil, surfaces = scenario if isinstance(scenario, Coil) else None, experiment.surface_relaxation_time
    load = coil.load_temperature if coil else None
    return Losses(
        pressure=experiment.helium.pressure,
        surface_relaxation_time=math.inf if surfaces is None else surfaces,
        coil_power=coil.signal_power if coil else 0.0,
        load_temperature=experiment.helium.temperature if load is None else load,
        longest_scan=experiment.scan_duration,
        low_frequency=experiment.leggett_takagi_time == "textbook",
    )


def field_runs(
    experiment: Experiment, masses_ev: Sequence[float] = (), scenario: Scenario | None = None
) -> list[FieldRun]:
    """Return the scans of an experiment, in one group for each field.

    Parameters
    ----------
    experiment
        Its settings may be the arrays of a sweep.
    masses_ev
        The config's masses, in rising order. Only stepped fields need them, and cover their range.
    scenario
        The readout. A coil shortens a predicted lifetime.

    Returns
    -------
    list of FieldRun
        One for each listed field or tile. Stepped fields give a `SteppedRun` for each of `STEPPED_DEPTHS` depths, in
        each of the experiment's `ranges`.
    """
    if experiment.is_stepped:
        return [run for part in stepped_parts(experiment, masses_ev, scenario) for run in stepped_runs(*part)]
    runs: list[FieldRun] = []
    for entry, fraction in zip(experiment.listed_fields, experiment.time_fractions, strict=True):
        own = (
            experiment.model_copy(update={"scan_duration": entry.scan_duration})
            if entry.scan_duration
            else experiment
        )
        run = FieldRun(own, scenario, entry.field, fraction * experiment.integration_time)
        if runs and isinstance(experiment.fields, Tiles):
            run = _starting_at(run, runs[-1].scan_range[0])
        runs.append(run)
    return runs


def stepped_parts(
    experiment: Experiment, masses_ev: Sequence[float], scenario: Scenario | None
) -> list[tuple[FieldRun, float, float, bool]]:
    """Return the arguments of `stepped_runs` for each of a stepped experiment's `ranges`, or for all its masses."""
    low, high = masses_ev[0], masses_ev[-1]
    if not experiment.ranges:
        whole = FieldRun(experiment, scenario, 1.0, experiment.integration_time)
        return [(whole, low * RADIANS_PER_SECOND_PER_EV, high * RADIANS_PER_SECOND_PER_EV, False)]
    if low >= experiment.ranges[0].up_to:
        raise InputError(
            f"ranges: the first must end above the lowest mass, but masses is {mass_text(low, high)}"
        )
    parts: list[tuple[FieldRun, float, float, bool]] = []
    for each in experiment.ranges:
        changes = {key: value for key in ("gradient", "scan_duration") if (value := getattr(each, key))}
        has_power = each.signal_power and isinstance(scenario, Coil)
        readout = (
            scenario.model_copy(update={"signal_power": each.signal_power})
            if has_power and scenario
            else scenario
        )
        run = FieldRun(
            experiment.model_copy(update=changes),
            readout,
            1.0,
            each.time_fraction * experiment.integration_time,
        )
        parts.append(
            (run, low * RADIANS_PER_SECOND_PER_EV, each.up_to * RADIANS_PER_SECOND_PER_EV, bool(parts))
        )
        low = each.up_to
    return parts


def stepped_runs(
    whole: FieldRun, lowest: float, highest: float, shared: bool, depths: int = STEPPED_DEPTHS
) -> list[FieldRun]:
    """Return the runs that cover the masses from `lowest` to `highest` (rad/s) with a new field in each scan.

    The time of the `whole` is spread evenly over ln B0. So the depths at which the scans cross one mass are evenly
    spread in ln ω, and a Gauss rule of so many `depths` can stand for the sum over them.
    """
    top = _starting_at(whole, highest)
    if np.any(top.width > math.log(highest / lowest)):
        raise InputError(
            "masses: stepped fields need a range that is wider than one scan, "
            f"which spans a factor {math.exp(np.max(top.width)):.8g}"
        )
    runs: list[FieldRun] = []
    for depth, weight in np.transpose(depth_rule(depths)).tolist():
        density, field = whole.time / math.log(highest / lowest), top.field * np.exp(depth * top.width)
        runs.append(
            SteppedRun(
                whole.experiment,
                whole.scenario,
                field,
                weight * density * top.width,
                lowest,
                highest,
                depth,
                weight,
                density,
                shared,
            )
        )
    return runs


def depth_rule(count: int) -> tuple[Array, Array]:
    """Return so many depths into a scan, as fractions of its range in ln ω, and their weights, which add up to 1."""
    nodes, weights = gauss_legendre(count, np.array([0.0, 1.0]))
    weights = weights * nodes ** (_CROWDING - 1)
    return nodes**_CROWDING, weights / weights.sum()
