"""All that hpdwind uses of Snakemake beyond its documented interface, each with its reason.

None of this is promised to last, so pyproject.toml bounds Snakemake's version. Before you raise that bound, check
each function here against Snakemake's source and run tests/workflow. `workflow` is always the Snakefile's global of
that name.
"""

import logging
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any


def is_main_process(workflow: Any) -> bool:
    """Return whether this is the Snakemake that the user started, and not one that runs a job on a cluster.

    Both read the Snakefile, but only the first may read the config.
    """
    return bool(workflow.is_main_process)


def is_on_cluster(workflow: Any) -> bool:
    """Return whether jobs go to a cluster, where a job counts its ranks as tasks and not as threads.

    A dry run hides its executor, but only that of a cluster is given a number of nodes.
    """
    return bool(workflow.remote_exec or workflow.non_local_exec or (workflow.dryrun and workflow.nodes))


def is_module(workflow: Any) -> bool:
    """Return whether another workflow reads the Snakefile as a module, and so supplies its config."""
    return not workflow.modifier.is_main_snakefile()


def has_path_prefix(workflow: Any) -> bool:
    """Return whether a module's paths get a prefix, which the programs behind its rules would not know of."""
    paths = workflow.modifier.path_modifier
    return bool(paths.prefix or paths._prefix_replacements)


def command_line_config(workflow: Any) -> tuple[list[Path], dict[str, Any]]:
    """Return the files of --configfile, and the values of --config.

    The Snakefile's `config` has them merged by Snakemake's rules. hpdwind replaces some sections whole, and takes
    paths relative to the file that names them, so it needs them apart.
    """
    settings = workflow.config_settings
    return list(map(Path, settings.configfiles)), dict(settings.config or {})


def all_config_files(workflow: Any) -> list[Path]:
    """Return every config file that Snakemake has read, from --configfile or from another Snakefile's `configfile:`."""
    return list(map(Path, workflow.configfiles))


def uses_array_jobs(workflow: Any) -> bool:
    """Return whether --slurm-array-jobs is given, on the command line or in a profile."""
    return bool(getattr(workflow.executor_settings, "array_jobs", None))


def use_all_cores_by_default(workflow: Any) -> None:
    """Act as --cores all, unless the user gives a number.

    The documented place for this default is a workflow profile, but that would override the user's --profile.
    """
    from snakemake.utils import available_cpu_count

    if workflow.resource_settings.cores is None:
        workflow.resource_settings.cores = available_cpu_count()
        workflow.register_resource("_cores", workflow.resource_settings.cores)


def force_files(workflow: Any, paths: Iterable[str | Path]) -> None:
    """Have these files made again, as --forcerun does.

    Snakemake goes by names and times. A Snakefile has no other way to tell it that a file which exists is wrong.
    """
    workflow.dag.forcefiles.update(map(str, paths))


def jobs_to_run(workflow: Any) -> list[tuple[int, tuple[str, ...], int | None]]:
    """Return the id, the wildcards' values and the number of MPI tasks (or None) of each job that will run.

    The progress bar needs them at the start, and the log tells of a job only once that job begins.
    """
    return [
        (job.jobid, tuple(job.wildcards), job.resources.get("tasks")) for job in workflow.dag.needrun_jobs()
    ]


def add_log_handler(handler: logging.Handler) -> None:
    """Pass Snakemake's log records to a `handler`. Call this during the run: its start removes all handlers.

    These are the records that a logger plugin gets. But a plugin has to be a top-level package of its own, and
    cannot hide what jobs print, so it would replace this one line and nothing else.
    """
    logging.getLogger("snakemake.logging").addHandler(handler)


def add_log_filter(accepts: Callable[[logging.LogRecord], bool]) -> None:
    """Have each of Snakemake's log records pass through a function, in the thread that logs it, before it is shown."""
    logging.getLogger("snakemake.logging").addFilter(accepts)


def run_command_line() -> None:
    """Run the `snakemake` command on sys.argv in this process, and raise SystemExit with its status.

    The documented Python interface takes neither profiles nor the user's own command-line arguments.
    """
    from snakemake.cli import main

    try:
        main()
    finally:
        # The scheduler leaves a timer running, which would hold up the exit for a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
