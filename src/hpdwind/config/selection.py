"""The cell, the fields and the readout that a set of scans comes from."""

import numpy as np

from .. import units
from ..errors import InputError
from ..physics.apparatus import Fields
from .apparatus import Experiment
from .domain import warn_of_domain
from .fields import FieldRun, crossing_at, field_runs, stepped_parts
from .model import Config
from .resolve import build_campaign, choose

FIELD_TOLERANCE = 2e-3
"""The relative difference below which two values of B0 are the same field. One may be typed with three digits."""


def selected_fields(config: Config) -> Fields:
    """Return the campaign at each field of the experiment and readout that the config's `select` names.

    If `select.field` is set, only that field is returned. A warning is given if the domain cannot exist.
    """
    name, runs, is_stepped = config.select.experiment or next(iter(config.experiments)), _runs(config), False
    if config.select.field is not None:
        runs = [
            (_choose_stepped if _experiment(config).is_stepped else _choose_field)(runs, config.select.field)
        ]
    elif (is_stepped := _experiment(config).is_stepped) and len(runs) > 2:
        raise InputError(
            "select.field (--field): the experiment has several `ranges`, so give the B0 of these scans"
        )
    warn_of_domain(config, name, runs)
    return Fields(tuple(build_campaign(config, run) for run in runs), is_stepped)


def all_fields(config: Config) -> Fields:
    """Return the campaign at each field of the selected experiment and readout, whatever `select.field` says."""
    return Fields(tuple(build_campaign(config, run) for run in _runs(config)), _experiment(config).is_stepped)


def _experiment(config: Config) -> Experiment:
    return choose(config.experiments, config.select.experiment, "select.experiment (--experiment)")


def _runs(config: Config) -> list[FieldRun]:
    """Return a run for each field, or for the lowest and the highest of each range of stepped fields.

    The lowest one's scan starts at the range's lowest mass, and the highest one's ends at its highest mass.
    """
    experiment = _experiment(config)
    scenario = choose(config.scenarios, config.select.qubits, "select.qubits (--qubits)")
    if not experiment.is_stepped:
        return field_runs(experiment, scenario=scenario)
    parts = stepped_parts(experiment, config.masses, scenario)
    return [
        crossing_at(run, mass, depth) for run, low, high, _ in parts for mass, depth in ((low, 0), (high, 1))
    ]


def _choose_stepped(runs: list[FieldRun], choice: str) -> FieldRun:
    """Return the scans at the B0 of this `choice`, with the settings of the range that it falls in."""
    if choice.strip().isdecimal():
        raise InputError(
            "select.field (--field): the fields are stepped, so give the B0 of these scans, like '0.05 T'"
        )
    field = _parsed_field(choice)
    return next((run for run in runs[1::2] if field <= run.field), runs[-1]).at(field)


def _parsed_field(choice: str) -> float:
    return units.option(units.FIELD, "select.field (--field)", choice)


def _choose_field(runs: list[FieldRun], choice: str) -> FieldRun:
    fields = np.array([run.cell.field for run in runs])
    if choice.strip().isdecimal():
        if int(choice) < len(runs):
            return runs[int(choice)]
    else:
        misses = np.abs(fields / _parsed_field(choice) - 1)
        if misses.min() < FIELD_TOLERANCE:
            return runs[int(misses.argmin())]
    listed = ", ".join(f"{number} ({field:.5g} T)" for number, field in enumerate(fields))
    raise InputError(f"select.field (--field): choose one of {listed}")
