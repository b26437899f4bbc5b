"""The cell, the fields and the readout that a set of scans comes from."""

from dataclasses import replace

import numpy as np

from .. import units
from ..errors import InputError
from ..physics.apparatus import Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .apparatus import Experiment
from .domain import warn_of_domain
from .fields import FieldRun, field_runs
from .model import Config
from .resolve import build_campaign, choose

FIELD_TOLERANCE = 2e-3
"""The relative difference below which two values of B0 are the same field. One may be typed with three digits."""


def selected_fields(config: Config) -> Fields:
    """Return the campaign at each field of the experiment and readout that the config's `select` names.

    If `select.field` is set, only that field is returned. A warning is given if the domain cannot exist.
    """
    experiment = _experiment(config)
    if experiment.is_stepped and config.select.field is not None:
        experiment = experiment.model_copy(update={"fields": [_stepped_field(config.select.field)]})
    runs = _runs(config, experiment)
    if config.select.field is not None:
        runs = [_choose_field(runs, config.select.field)]
    warn_of_domain(config, config.select.experiment or next(iter(config.experiments)), runs)
    return _fields(config, experiment, runs)


def all_fields(config: Config) -> Fields:
    """Return the campaign at each field of the selected experiment and readout, whatever `select.field` says."""
    experiment = _experiment(config)
    return _fields(config, experiment, _runs(config, experiment))


def _experiment(config: Config) -> Experiment:
    return choose(config.experiments, config.select.experiment, "select.experiment (--experiment)")


def _runs(config: Config, experiment: Experiment) -> list[FieldRun]:
    """Return a run for each field, or for the lowest and the highest of stepped fields.

    The lowest one's scan starts at the config's lowest mass, and the highest one's ends at its highest mass.
    """
    if not experiment.is_stepped:
        return field_runs(experiment)
    (run,) = field_runs(experiment.model_copy(update={"fields": [1.0]}))
    (end, start), masses = run.frequency_range, RADIANS_PER_SECOND_PER_EV * np.array(config.masses)
    return [
        replace(run, cell=replace(run.cell, field=float(field)))
        for field in (masses[0] / start, masses[-1] / end)
    ]


def _fields(config: Config, experiment: Experiment, runs: list[FieldRun]) -> Fields:
    scenario = choose(config.scenarios, config.select.qubits, "select.qubits (--qubits)")
    return Fields(
        tuple(build_campaign(config, experiment, run, scenario) for run in runs), experiment.is_stepped
    )


def _stepped_field(choice: str) -> float:
    if choice.strip().isdecimal():
        raise InputError(
            "select.field (--field): the fields are stepped, so give the B0 of these scans, like '0.05 T'"
        )
    return _parsed_field(choice)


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
