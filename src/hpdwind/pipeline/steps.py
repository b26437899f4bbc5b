"""The programs that the workflow's rules call: python -m hpdwind.pipeline.steps RULE ARGUMENT...

Each function has the name of its rule, and takes the words of the command line. `settings` is always the path of the
stage's frozen settings, and `ranks` the number of MPI ranks that were started. Each function imports what it needs,
because a run waits for every one of these programs to start. The rule `shard` has its own program, worker.py.
"""

import gc
import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, InputWarning, plain_messages
from ..io.files import read_dataset, save_figure, write_bytes
from .cache import RESULTS, load_settings, write_checksum, write_result

# The sweep


def jobs(settings: str) -> None:
    """Write a job file for each block of points that no stored shard holds.

    This repeats the plan of Snakemake's main process, and agrees with it, since it has the same settings and shards.
    """
    from ..config.load import load_config
    from ..sensitivity.grid import ParameterGrid
    from .jobs import JobPlan
    from .shards import Store, write_job

    stage, store = load_settings(settings), Store(RESULTS)
    config = load_config(stage["config"])
    for name, job in JobPlan(ParameterGrid(config), map(store.shard, stage["reused"]), config.mpi.ranks):
        write_job(store.job(name), job)


def covariances(settings: str, output: str, ranks: str) -> None:
    """Compute the covariance matrices that `keep_covariances` asks for, and write them as NetCDF."""
    from ..config.load import load_config
    from ..mpi import Comm
    from ..sensitivity.covariances import kept_covariances

    comm = Comm.join(int(ranks))
    kept = kept_covariances(load_config(load_settings(settings)["config"]), comm)
    if kept is not None:
        write_result(kept, output, settings)


def join(settings: str, output: str, *parts: str) -> None:
    """Write the forecast from its `parts`: the shards, and the file of the kept covariances if there is one."""
    from ..config.load import load_config
    from .merge import merge_shards

    shards = [Path(part) for part in parts if part.endswith(".h5")]
    kept = next((read_dataset(Path(part)) for part in parts if part.endswith(".nc")), None)
    write_result(merge_shards(load_config(load_settings(settings)), shards, kept), output, settings)


def figure(result: str, overlays: str, *images: str) -> None:
    """Draw a forecast into the `images`, each of which is named sensitivity or sweep.

    `overlays` is the path of the frozen settings that hold other experiments' limits. If no image is named sweep,
    the figures of an earlier sweep are deleted, since they would not belong to this result.
    """
    from ..io.axion_limits import Exclusion
    from ..plots.sensitivity import sensitivity_figure

    dataset, paths = read_dataset(Path(result)), list(map(Path, images))
    outlines = [Exclusion(**entry).as_array() for entry in load_settings(overlays)["overlays"]]
    save_figure(
        sensitivity_figure(dataset, outlines), *(path for path in paths if path.stem == "sensitivity")
    )
    if sweep_paths := [path for path in paths if path.stem == "sweep"]:
        from ..plots.catalogue import draw_figure

        save_figure(draw_figure("sweep", dataset), *sweep_paths)
    else:
        for path in paths:
            path.with_stem("sweep").unlink(missing_ok=True)


def tables(result: str, csv: str, config: str, curves: str) -> None:
    """Write a forecast's CSV table, its full config and its folder of AxionLimits files, and print its summary."""
    from ..config.spectrum import with_file_names
    from ..io.axion_limits import export_curves
    from ..io.results import print_summary, write_curves, write_yaml

    dataset = read_dataset(Path(result))
    write_curves(dataset, Path(csv))
    write_yaml(
        Path(config),
        with_file_names(json.loads(dataset.attrs["config"])),
        "The config of sensitivity.nc, with all defaults.",
    )
    export_curves(dataset, Path(curves))
    print_summary(dataset)


# The search


def simulate(settings: str, output: str) -> None:
    """Write the scans that the config's `simulate` describes."""
    from ..config.load import load_config
    from ..simulation.from_config import write_simulation

    write_simulation(load_config(load_settings(settings)), Path(output))
    write_checksum(output, settings)


def count(settings: str, output: str) -> None:
    """Write the number of scans in each file of a batch, as JSON."""
    from ..mpi import Comm
    from .batch_scans import count_scans

    write_bytes(Path(output), json.dumps(count_scans(load_settings(settings), Comm())).encode())


def sums(settings: str, output: str, ranks: str, before: str = "") -> None:
    """Clean the scans of one batch, and write the stacks of their likelihood with the number of scans in each file.

    `before` is the file of the simulated scans, or the one with the counts that the batch's parts share.
    """
    from ..mpi import Comm
    from .batch_scans import write_sums
    from .file_stamps import note_links

    counts = json.loads(Path(before).read_text()) if before.endswith(".json") else None
    write_sums(Path(output), batch := load_settings(settings), counts, comm := Comm.join(int(ranks)))
    if comm.is_root:
        for path in batch["files"]:
            note_links(path)
        write_checksum(output, settings)


def limits(settings: str, job: str, output: str) -> None:
    """Add up the sums of all batches in the ranges of masses that fall to this `job`, and write their limits."""
    import xarray as xr

    from ..analysis.conclusion import infer_stored_ranges
    from ..config.load import load_config
    from ..io.large_results import write_groups
    from .batch_scans import open_stacks

    stage = load_settings(settings)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `conclude` gives them, once
        config = load_config(stage["config"])
    parts = infer_stored_ranges(config, open_stacks(stage), int(job), stage["limit_jobs"])
    write_groups(Path(output), xr.Dataset(), parts)


def conclude(settings: str, output: str, *limit_files: str) -> None:
    """Join the `limit_files` and the scans' tables into the result, list the candidates, and print a summary."""
    from ..analysis.conclusion import write_search
    from ..analysis.inference.report import describe_search
    from ..config.load import load_config
    from ..config.selection import selected_fields
    from ..io.large_results import open_groups, open_lazily
    from .batch_scans import open_stacks, summed_scans

    stage = load_settings(settings)
    config = load_config(stage["config"])
    scans = summed_scans(stage, config)
    by_number = {number: part for file in limit_files for number, part in open_groups(Path(file)).items()}
    parts = [by_number[number] for number in range(len(by_number))]
    write_search(Path(output), config, open_stacks(stage), parts, selected_fields(config), scans)
    write_checksum(output, settings)
    with open_lazily(Path(output)) as result:
        print(describe_search(result))


# The studies, the cross-checks and the validations


def compute(group: str, name: str, settings: str, output: str, ranks: str) -> None:
    """Run the computation `name` of a `group` (studies, crosschecks or validation), and write its result."""
    from ..config.load import load_config
    from ..mpi import Comm
    from ..variables import normalisation_attributes

    comm, stage = Comm.join(int(ranks)), load_settings(settings)
    config = load_config(stage)
    if group != "studies":  # the couplings of the checks are chosen for the paper's signal
        config = config.model_copy(update={"normalisation": "paper"})
    result = _find_computation(group, name)(config, comm)
    if comm.is_root:
        # Most cross-checks have no coupling. A result in another normalisation than the config's states its own.
        normalisation = {} if group == "crosschecks" else normalisation_attributes(config.normalisation)
        result = result.assign_attrs(
            normalisation | result.attrs, config=json.dumps(stage, ensure_ascii=False)
        )
        write_result(result, output, settings)


def _find_computation(group: str, name: str) -> Callable[..., Any]:
    """Import only the catalogue of this `group`: the checks load Numba, which the studies do not need."""
    if group == "studies":
        from ..studies.catalogue import STUDIES

        return STUDIES[name]
    from ..checks.catalogue import CROSSCHECKS, VALIDATIONS

    return {"crosschecks": CROSSCHECKS, "validation": VALIDATIONS}[group][name]


def draw(name: str, result: str, output: str) -> None:
    """Draw the figure that plots/catalogue.py lists as `name`, from the NetCDF file `result`."""
    from ..io.large_results import open_lazily
    from ..plots.catalogue import draw_figure

    with open_lazily(Path(result)) as dataset:
        save_figure(draw_figure(name, dataset), Path(output))


def tabulate(name: str, result: str, output: str) -> None:
    """Write the result of the study `name` as a Markdown table."""
    from ..studies.catalogue import TABLES

    write_bytes(Path(output), TABLES[name](read_dataset(Path(result))).encode())


def judge(name: str, result: str, output: str) -> None:
    """Print the verdicts of the check `name`. Write them to `output` if all passed, and fail otherwise."""
    from ..checks.verdict import describe

    check = read_dataset(Path(result))
    print(describe(check), flush=True)
    if not check.passed.all():
        raise InputError(f"the check {name!r} failed; see {Path(result).with_suffix('.png')}")
    write_bytes(Path(output), f"{describe(check)}\n".encode())


_STEPS: list[Callable[..., None]] = [
    *(jobs, covariances, join, figure, tables),
    *(simulate, count, sums, limits, conclude),
    *(compute, draw, tabulate, judge),
]
_BRIEF_STEPS = (jobs, covariances, join, figure, tables)


def main(rule: str, *arguments: str) -> None:
    """Call the function of a `rule` with the `arguments`, and end on an error with its message alone."""
    step = {step.__name__: step for step in _STEPS}[rule]
    # These would spend a fifth of their time collecting garbage during their imports.
    if step in _BRIEF_STEPS:
        gc.set_threshold(100_000)
    with plain_messages():
        step(*arguments)
    gc.freeze()  # spares a last collection at the exit


if __name__ == "__main__":
    main(*sys.argv[1:])
