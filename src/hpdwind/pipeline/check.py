"""The report of `hpdwind check`."""

import itertools

import numpy as np

from ..arrays import Array, Number
from ..config.coverage import gaps, mass_range_ev
from ..config.domain import domain_bounds
from ..config.fields import STEPPED_DEPTHS, FieldRun, SteppedRun
from ..config.model import Config
from ..errors import mass_text
from ..sensitivity.preflight import preflight, read_overlays
from .cache import RESULTS
from .jobs import JobPlan
from .shards import Store

_COUNTED_MASSES = 16  # at which the scans of a stepped range are counted, since their length may change


def describe_coverage(config: Config) -> str:
    """Return a report of the masses that each field covers, the gaps, the domain's bounds and the jobs to run.

    A config that a run would refuse for its forecast or its overlays raises InputError. Nothing is computed or written.
    """
    grid = preflight(config)
    read_overlays(config)
    masses = grid.masses_ev
    lines = [f"{len(masses)} masses, {mass_text(masses[0], masses[-1])}"]
    if grid.axes:
        sizes = ", ".join(f"{len(values)} {name}" for name, values in grid.axes.items())
        lines.append(f"sweep: {sizes}; the ranges below are those reached at any of these")
    for name, by_scenario in grid.runs.items():
        runs = list(itertools.chain(*by_scenario))
        lines.append(f"{name}:")
        # Only a predicted lifetime makes the scans depend on the readout.
        is_predicted = grid.swept.experiments[name].is_predicted
        for label, own in list(zip(config.scenarios, by_scenario, strict=True))[
            : None if is_predicted else 1
        ]:
            if is_predicted:
                lifetimes = (run.at(field).decay.lifetime for run in own for field in run.field_range)
                lines.append(
                    f"  with {label!r}, the predicted lifetime is {_format_range(*lifetimes, digits=3)} s"
                )
            if config.experiments[name].is_stepped:
                lines += [
                    _describe_stepped_fields(run)
                    for run in own[::STEPPED_DEPTHS]
                    if isinstance(run, SteppedRun)
                ]
            else:
                lines += [_describe_field(run, masses) for run in own]
        missed = [mass_text(*gap) for gap in gaps(runs, masses[0], masses[-1])]
        lines.append(f"  gaps: {', '.join(missed) or 'none'}")
        lines += _describe_domain(grid.swept, name, runs)
    if without := [repr(name) for name, each in config.experiments.items() if not each.helium]:
        lines.append(
            "The bounds on gradient, field and temperature need `helium`, "
            f"and were not applied to {', '.join(without)}."
        )
    plan = JobPlan(grid, Store(RESULTS).shard_paths(), config.mpi.ranks)
    rows = [len(job.keys) for _, job in plan]
    jobs = "1 job" if len(rows) == 1 else f"{len(rows)} jobs"
    lines.append(f"{jobs} to run, with {sum(rows):,} points; stored shards reused: {len(plan.reused)}")
    return "\n".join(lines)


def _format_range(*values: Number, digits: int = 5) -> str:
    """Return "lowest to highest" of all `values`, or one number if they are equal."""
    ends = min(map(np.min, values)), max(map(np.max, values))
    return " to ".join(dict.fromkeys(f"{value:,.{digits}g}" for value in ends))


def _describe_field(run: FieldRun, masses: Array) -> str:
    low, high = mass_range_ev(run)
    crossed = np.count_nonzero((masses >= low) & (masses <= high))
    return f"  field {_format_range(run.cell.field)} T covers {mass_text(low, high)}: {crossed} masses"


def _describe_stepped_fields(run: SteppedRun) -> str:
    edges = np.geomspace(run.lowest, run.highest, _COUNTED_MASSES + 1)
    spread = [run.crossing(mass) for mass in np.sqrt(edges[1:] * edges[:-1])]
    time = run.time_density * np.log(run.highest / run.lowest)
    scans = np.round(sum(time / each.period for each in spread) / _COUNTED_MASSES)
    crossings = (
        np.round(run.crossing(mass).scans / run.weight, 6) for mass in edges[:: _COUNTED_MASSES // 2]
    )
    return (
        f"  {_format_range(scans, digits=12)} scans, stepped from {_format_range(*run.field_range)} T; "
        f"each mass is crossed {_format_range(*crossings, digits=4)} times"
    )


def _describe_domain(config: Config, name: str, runs: list[FieldRun]) -> list[str]:
    bounds = domain_bounds(config, name, runs)
    lines = [f"    {'BROKEN' if bound.is_broken else 'within'}: {bound.describe()}" for bound in bounds]
    if any(bound.is_broken for bound in bounds):
        return ["  the domain cannot exist:", *lines]
    if config.experiments[name].helium:
        return ["  the domain can exist:", *lines]
    return [line[2:] for line in lines]
