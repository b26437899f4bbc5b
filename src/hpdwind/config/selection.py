"""The one cell, field and readout that a set of scans comes from."""

import numpy as np

from .. import units
from ..errors import InputError
from ..physics.apparatus import Campaign
from .domain import warn_of_domain
from .fields import FieldRun, field_runs
from .model import Config
from .resolve import campaign_of, choose

_SAME_FIELD = 2e-3  # relative; a field may be typed with three digits


def selected_campaign(config: Config) -> Campaign:
    """The one that the config's `select` names."""
    experiment = choose(config.experiments, config.select.experiment, "select.experiment (--experiment)")
    scenario = choose(config.scenarios, config.select.qubits, "select.qubits (--qubits)")
    if experiment.is_stepped:
        experiment = experiment.model_copy(update={"fields": [_stepped_field(config.select.field)]})
    run = _choose_field(field_runs(experiment), config.select.field)
    warn_of_domain(config, config.select.experiment or next(iter(config.experiments)), [run])
    return campaign_of(config, experiment, run, scenario)


def _stepped_field(choice: str | None) -> float:
    if choice is None or choice.strip().isdecimal():
        raise InputError(
            "select.field (--field): the fields are stepped, so give the B0 of these scans, like '0.05 T'"
        )
    return _parsed_field(choice)


def _parsed_field(choice: str) -> float:
    try:
        return units.FIELD.parse(choice)
    except ValueError as error:
        raise InputError(f"select.field (--field): {error}") from None


def _choose_field(runs: list[FieldRun], choice: str | None) -> FieldRun:
    fields = np.array([run.cell.field for run in runs])
    if choice is None and len(runs) == 1:
        return runs[0]
    if choice is not None and choice.strip().isdecimal():
        if int(choice) < len(runs):
            return runs[int(choice)]
    elif choice is not None:
        misses = np.abs(fields / _parsed_field(choice) - 1)
        if misses.min() < _SAME_FIELD:
            return runs[int(misses.argmin())]
    listed = ", ".join(f"{number} ({field:.5g} T)" for number, field in enumerate(fields))
    raise InputError(f"select.field (--field): choose one of {listed}")
