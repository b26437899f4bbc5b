"""`hpdwind plan`: a config with the best campaign for each experiment."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.coverage import gaps, mass_range_ev
from ..config.domain import domain_bounds
from ..config.fields import field_runs
from ..config.load import load_config
from ..config.model import FURTHER_SECTIONS, Config
from ..config.resolve import build_campaign, choose
from ..config.spectrum import with_file_names
from ..errors import InputError, InputWarning, mass_text
from ..physics.constants import HIGHEST_STABLE_FIELD, RADIANS_PER_SECOND_PER_EV
from ..physics.stability import highest_field
from ..progress import progress
from .best_fields import Planner
from .design import design
from .design_report import ranges, report
from .forecast import forecast
from .preflight import preflight

_PROBED_MASSES = 60  # over the range, at which the worst limit is looked for

# Scans that do not overlap lose information within a few samples of each joint. The old fields are probed this
# far from a joint, relative to the mass, so as not to flatter the plan. The new ones are probed right at it.
_OLD_MARGIN, _NEW_MARGIN = 2e-3, 1e-9


@dataclass(frozen=True)
class Plan:
    """A planned campaign: the `settings` of a whole config, and a `report` of what each experiment reaches."""

    settings: dict[str, Any]
    report: str


def plan(config: Config) -> Plan:
    """Choose the fields, scan lengths and times that minimise the worst limit over the config's range of masses.

    With stepped fields, choose the gradient and the coil's power in place of the fields.
    The selected experiment is planned, or else all of them. The plan suits the selected readout scenario, or else
    the first. A config that cannot be planned raises InputError. See docs/planning.md.
    """
    if config.sweep.axes:
        raise InputError("sweep: a plan is for one set of settings; remove the sweep")
    if len(config.masses) < 2:
        raise InputError("masses: a plan needs a range, so at least two masses")
    with warnings.catch_warnings():  # the plan replaces the fields, so their faults do not matter
        warnings.filterwarnings("ignore", ".*the domain cannot exist", InputWarning)
        preflight(config)
    qubits = config.select.qubits or next(iter(config.scenarios))
    choose(config.scenarios, qubits, "select.qubits (--qubits)")
    names = list(config.experiments)
    if config.select.experiment is not None:
        choose(config.experiments, config.select.experiment, "select.experiment (--experiment)")
        names = [config.select.experiment]

    settings = config.model_dump(mode="json", exclude_none=True, exclude_unset=True)
    settings = config.plain() | {
        key: settings[key] for key in settings if key in FURTHER_SECTIONS and settings[key]
    }
    reports = []
    with progress("Planning", len(names)) as advance:
        for number, name in enumerate(names, 1):
            own = settings["experiments"][name]
            if config.experiments[name].is_stepped:
                best = design(config, name, config.scenarios[qubits])
                own["ranges"] = ranges(best)
                reports.append(report(best, _label(config, name, qubits)))
            else:
                own["fields"] = _best_fields(config, name, qubits)
                own.pop("scan_duration", None)
                planned = load_config(settings)
                _refuse_broken_bounds(planned, name)
                old, new = (
                    worst_limit(config, name, qubits, _OLD_MARGIN),
                    worst_limit(planned, name, qubits, _NEW_MARGIN),
                )
                reports.append(_gain(planned, name, qubits, old, new))
            advance(number)
    return Plan(with_file_names(settings), "\n".join(reports))


def _label(config: Config, name: str, qubits: str) -> str:
    return f"{name}, {qubits} {'qubits' if qubits in (config.qubits or ()) else 'coil'}"


def _refuse_broken_bounds(planned: Config, name: str) -> None:
    """Raise InputError if the planned experiment still breaks a bound on the domain.

    No choice of fields mends the temperature, or a coil that is too strong at the lowest mass.
    """
    experiment = planned.experiments[name]
    runs = [
        run for each in planned.scenarios.values() for run in field_runs(experiment, planned.masses, each)
    ]
    for bound in domain_bounds(planned, name, runs) if experiment.helium else ():
        if bound.is_broken:
            raise InputError(f"experiments.{name}: cannot be planned: {bound.describe()}")


def _best_fields(config: Config, name: str, qubits: str) -> list[dict[str, str]]:
    """Return the best `fields` of the experiment `name` for the scenario `qubits`, as a config lists them."""
    experiment = config.experiments[name]
    if experiment.is_predicted:
        raise InputError(
            f"experiments.{name}: with a predicted relaxation_time, only `fields: stepped` can be planned"
        )
    low, high = (config.masses[end] * RADIANS_PER_SECOND_PER_EV for end in (0, -1))
    campaign = build_campaign(config, field_runs(experiment, config.masses, config.scenarios[qubits])[0])
    cell = campaign.apparatus.cell
    top_field = HIGHEST_STABLE_FIELD
    if experiment.helium:
        top_field = float(highest_field(cell, experiment.helium.liquid) * cell.top_field / cell.field)
    planner = Planner(
        apparatus=campaign.apparatus,
        cadence=config.fixed_cadence,
        winds=campaign.sky.winds(),
        dead_time=experiment.dead_time,
        low=low,
        high=high,
        highest_field=float(top_field * cell.field / cell.top_field),
    )
    _refuse_unreachable_masses(config, name, planner, top_field)
    try:
        scans = planner.best(config.plan.most_fields)
    except ArithmeticError as error:
        raise InputError(
            f"experiments.{name}: cannot be planned: {error}; check the cadence and the masses"
        ) from None
    # Rounded down, so that no field passes the limit and the times stay within the total.
    return [
        {
            "field": f"{planner.cell_starting_at(top).field * (1 - 1e-9):.10g} T",
            "scan_duration": f"{duration:.9g} s",
            "integration_time": f"{fraction * experiment.integration_time * (1 - 1e-9):.10g} s",
        }
        for top, duration, fraction in zip(scans.tops, scans.durations, scans.time_fractions, strict=True)
    ]


def _refuse_unreachable_masses(config: Config, name: str, planner: Planner, top_field: float) -> None:
    """Raise InputError, with the range that is possible, if the allowed fields cannot cover the masses.

    `top_field` is the highest field that the top of the cell may have, in T.
    """
    max_fields = config.plan.most_fields
    lowest, highest = planner.lowest_mass(max_fields), min(planner.high, planner.highest_top)
    if planner.high > highest or planner.low < lowest:
        # Narrowed a little, so that the range is still possible as it is printed.
        possible = mass_text(
            lowest / RADIANS_PER_SECOND_PER_EV * 1.0001, highest / RADIANS_PER_SECOND_PER_EV / 1.00001
        )
        advice = (
            "" if planner.high > highest else ". For a wide range with narrow scans, use `fields: stepped`"
        )
        raise InputError(
            f"masses: {mass_text(config.masses[0], config.masses[-1])} is out of reach. "
            f"With {max_fields} fields of at most {top_field:.3g} T, {name!r} can cover {possible}{advice}"
        )


def worst_limit(config: Config, name: str, qubits: str, margin: float = 0.0) -> float:
    """Return the weakest limit in 1/GeV over the config's range of masses. It is infinite if there is a gap.

    Parameters
    ----------
    config : Config
        Without a sweep.
    name, qubits : str
        The experiment and the readout scenario.
    margin : float
        The limit is also probed this fraction of the mass beyond each end of each scan, where it tends to be worst.
    """
    low, high = config.masses[0], config.masses[-1]
    runs = field_runs(config.experiments[name], config.masses, config.scenarios[qubits])
    if gaps(runs, low, high):
        return np.inf
    beyond = np.array([mass_range_ev(run) for run in runs]) * [1 - margin, 1 + margin]
    probes = np.append(np.geomspace(low, high, _PROBED_MASSES), beyond)
    masses = [f"{mass:.14g} eV" for mass in probes if low <= mass <= high]
    settings = config.plain()
    kind = "qubits" if qubits in settings.get("qubits", ()) else "coils"
    alone = {
        "masses": masses,
        **{"qubits": None, "coils": None, kind: {qubits: settings[kind][qubits]}},
        "experiments": {name: settings["experiments"][name]},
    }
    settings.pop("keep_covariances", None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return float(forecast(load_config(settings | alone)).coupling_limit.fillna(np.inf).max())


def _gain(after: Config, name: str, qubits: str, old: float, new: float) -> str:
    """Return the report's line for one experiment, from its `old` and its `new` worst limit."""
    fields = len(after.experiments[name].listed_fields)
    change = "the config's own fields leave gaps"
    if np.isfinite(old):
        change = f"{abs(1 - new / old):.1%} {'below' if new <= old else 'above'} the config's {old:.3g}"
    masses = mass_text(after.masses[0], after.masses[-1])
    return f"{_label(after, name, qubits)}: {fields} fields; the worst limit over {masses} is {new:.3g} /GeV; {change}"
