"""The report of `hpdwind check`."""

import numpy as np

from ..config.coverage import gaps, mass_range_ev
from ..config.model import Config
from ..errors import mass_text
from .frozen import RESULTS
from .jobs import JobPlan
from .review import read_overlays, review
from .shards import Store


def describe_coverage(config: Config) -> str:
    layout = review(config)
    read_overlays(config)
    masses = layout.masses_ev
    lines = [f"{len(masses)} masses, {mass_text(masses[0], masses[-1])}"]
    if layout.axes:
        sizes = ", ".join(f"{len(values)} {name}" for name, values in layout.axes.items())
        lines.append(f"sweep: {sizes}; the ranges below are those reached at any of these")
    for name, runs in layout.runs.items():
        lines.append(f"{name}:")
        for run in runs:
            low, high = mass_range_ev(run)
            field = " to ".join(
                f"{value:.5g}" for value in np.unique([np.min(run.cell.field), np.max(run.cell.field)])
            )
            crossed = np.count_nonzero((masses >= low) & (masses <= high))
            lines.append(f"  field {field} T covers {mass_text(low, high)}: {crossed} masses")
        missed = [mass_text(*gap) for gap in gaps(runs, masses[0], masses[-1])]
        lines.append(f"  gaps: {', '.join(missed) or 'none'}")
    plan = JobPlan(layout, Store(RESULTS).shard_paths(), config.mpi.ranks)
    rows = [len(job.keys) for _, job in plan]
    jobs = "1 job" if len(rows) == 1 else f"{len(rows)} jobs"
    lines.append(f"{jobs} to run, with {sum(rows):,} points; stored shards reused: {len(plan.reused)}")
    return "\n".join(lines)
