"""What the workflow's rules ask about a run: their inputs, their frozen settings and their resources.

The results are written by the rules alone. `Project.start` takes the lock of results/ and deletes abandoned
temporary files; all else here only reads files, so that a dry run changes nothing.

Under SLURM each job reads the Snakefile again, perhaps after the user has edited the config. Only the main process
therefore reads the config. It tells the jobs, through environment variables, which frozen settings are theirs.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, plain_errors, warn
from ..io.paths import shown_name
from . import snakemake_internals as internals
from . import terminal
from .cache import (
    RESULTS,
    SIMULATED_SCANS,
    StageSettings,
    counts_file,
    is_current,
    limits_file,
    load_settings,
    sums_file,
)
from .launch import CONFIG_VARIABLE, DOTTED_VARIABLE, project_folder
from .resources import JobCost, MpiRule, export_mpi_settings, shard_cost
from .results_folder import claim_results, refuse_inputs_among_outputs
from .shards import ShardError, Store, job_size

if TYPE_CHECKING:
    from ..config.model import Config


@contextmanager
def _stop_on_error() -> Iterator[None]:
    """End the process on bad input with its message alone. Snakemake would wrap even SystemExit in a traceback."""
    try:
        with plain_errors():
            yield
    except SystemExit:
        terminal.end(failed=True)
        os._exit(1)


class Project:
    """One run of the workflow: its config, its plan of jobs, and the input functions of its rules.

    A stage is a part of the workflow with settings of its own; stages.py lists them. A method that takes
    `wildcards` is called by Snakemake, once for each job.

    Parameters
    ----------
    workflow : snakemake.workflow.Workflow
        The Snakefile's global `workflow`.
    snakemake_config : mapping
        The Snakefile's global `config`. It is used only if another workflow has set it.
    """

    def __init__(self, workflow: Any, snakemake_config: Mapping[str, Any]) -> None:
        self._workflow, self._store = workflow, Store(RESULTS)
        self._config: Config | None = None  # stays None in a job on a cluster
        self._frozen: dict[str, StageSettings] = {}
        self._new_jobs: dict[str, JobCost] = {}
        self._labels: dict[str, str] = {}
        self._core_seconds: dict[tuple[str, ...], float] = {}  # of each MPI job, by its wildcards' values
        self.shards: list[str] = []
        """The paths of all shards that the forecast needs, whether stored or still to compute."""
        if internals.is_main_process(workflow):
            with _stop_on_error():
                self._config = _load_workflow_config(workflow, snakemake_config)
                refuse_inputs_among_outputs(
                    self._config, [*_launcher_config(), *internals.all_config_files(workflow)]
                )
                self._plan(self._config)
            export_mpi_settings(self._config.mpi.ranks, self._config.mpi.launcher)
            internals.use_all_cores_by_default(workflow)

    def _plan(self, config: "Config") -> None:
        """Find the stored shards that serve the `config`, and the jobs that compute the rest."""
        from ..sensitivity.preflight import preflight
        from . import stages
        from .jobs import JobPlan

        plan = JobPlan(preflight(config), self._store.shard_paths(), config.mpi.ranks)
        self._new_jobs = {name: shard_cost(len(job.keys), job.seconds) for name, job in plan}
        self._labels = plan.labels
        for path in plan.damaged:
            warn(f"{path} is damaged or cut short, and is not used; what is needed of it is computed again")
        self.shards = [str(self._store.shard(name)) for name in sorted({*self._new_jobs, *plan.reused})]
        self._frozen["jobs"] = StageSettings("jobs", stages.jobs(config, plan.reused))
        self._frozen["overlays"] = StageSettings("overlays", stages.overlays(config))

    def start(self) -> None:
        """Lock results/ and start the progress bar. Snakemake calls this before the first job, but not in a dry run."""
        with _stop_on_error():
            if internals.uses_array_jobs(self._workflow):
                raise InputError(
                    "--slurm-array-jobs: every task of an MPI rule would compute the first job; leave it out"
                )
            claim_results()
        terminal.begin(
            {
                job: self._core_seconds.get(wildcards, 0) / tasks if tasks else 0
                for job, wildcards, tasks in internals.jobs_to_run(self._workflow)
            }
        )

    @property
    def has_sweep(self) -> bool:
        """Return whether the config's `sweep` gives any setting more than one value."""
        return bool(self._config and any(len(values) > 1 for values in self._config.sweep.axes.values()))

    @property
    def keeps_covariances(self) -> bool:
        """Return whether the config asks for covariance matrices in the result."""
        return bool(self._config and self._config.keep_covariances)

    @property
    def job_files(self) -> list[str]:
        """Return the paths of the job files whose shards are still to compute."""
        return [str(self._store.job(name)) for name in self._new_jobs]

    def shard_label(self, wildcards: Any, resources: Any) -> str:
        """Return what a shard holds in words, for the rule's message.

        `resources` is unused, but has to stay: Snakemake runs a job again when one of its `params` changes, unless
        that parameter is a function of the resources.
        """
        return self._labels.get(wildcards.name, f"shard {wildcards.name}")

    def settings(self, stage: str, result: str = "", staged: str = "") -> Callable[[Any], str]:
        """Return an input function that gives the file of a stage's frozen settings.

        Parameters
        ----------
        stage : str
            The name of the stage, as in stages.py. It may hold wildcards.
        result : str, optional
            The file that the rule makes from these settings. It may hold wildcards. If it does not match its
            receipt, Snakemake is told to make it again.
        staged : str, optional
            The file that the rule writes, if another rule then moves that to `result`. It is made again with it.
        """

        def frozen_file(wildcards: Any) -> str:
            name = stage.format(**wildcards)
            if self._config is None:
                return os.environ[_settings_variable(name)]
            frozen = self._freeze(name, self._config)
            if result and not is_current(path := result.format(**wildcards), frozen.path):
                internals.force_files(self._workflow, [path, staged or path])
            if frozen.is_damaged():
                internals.force_files(self._workflow, [frozen.path])
            return str(frozen.path)

        return frozen_file

    def frozen_text(self, wildcards: Any) -> str:
        """Return the JSON text that the rule `freeze` writes for the stage `wildcards.stage`."""
        return self._frozen[wildcards.stage].text if self._config else ""

    def job_file(self, wildcards: Any) -> str:
        """Return the job file of the shard `wildcards.name`.

        A stored shard is named by its content, so it stays valid however old or new its job file is.
        """
        from snakemake.io import ancient

        job = self._store.job(wildcards.name)
        if wildcards.name not in self._new_jobs:
            return ancient(str(job))
        # The plan found no usable shard, so any file of these names may be damaged.
        internals.force_files(self._workflow, [job, self._store.shard(wildcards.name)])
        return str(job)

    def before_sums(self, wildcards: Any) -> list[str]:
        """Return what the batch `wildcards.batch` waits for: simulated scans, or the count that its parts share.

        Data files are no inputs. Their stamps are in the settings, and Snakemake would stumble over braces in their
        names and over dates in the future.
        """
        from .batches import batch_name

        batch = self._stage_values(f"sums_{wildcards.batch}")
        if not batch["files"]:
            return [SIMULATED_SCANS]
        return [counts_file(batch_name(batch | {"part": 0}))] * (batch["parts"] > 1)

    def batch_label(self, wildcards: Any, resources: Any) -> str:
        """Return which files the batch `wildcards.batch` holds, in words. `resources` is as in `shard_label`."""
        first, *others = self._stage_values(f"sums_{wildcards.batch}")["files"] or [SIMULATED_SCANS]
        return shown_name(Path(first)) + f" and {len(others):,} more" * bool(others)

    def search_sums(self, wildcards: Any) -> list[str]:
        """Return the files with the sums of all batches of the search."""
        return list(map(sums_file, self._stage_values("search")["batches"]))

    def limit_files(self, wildcards: Any) -> list[str]:
        """Return the files of the jobs that set the limits. Their names hold the digest of the search's settings."""
        name = Path(self.settings("search")(wildcards)).stem.removeprefix("search-")
        return [limits_file(name, job) for job in range(self._stage_values("search")["limit_jobs"])]

    def mpi(self, stage: str, estimate: Callable[[dict[str, Any]], JobCost]) -> MpiRule:
        """Return the threads and resources of an MPI rule. `estimate` gives its cost from its `stage`'s settings."""
        return self._mpi_rule(lambda wildcards: estimate(self._stage_values(stage.format(**wildcards))))

    def shard_mpi(self) -> MpiRule:
        """Return the threads and resources of the rule `shard`, whose cost follows from each job's points."""
        return self._mpi_rule(self._shard_cost)

    def _mpi_rule(self, estimate: Callable[[Any], JobCost]) -> MpiRule:
        """Build the rule's resources, and keep each job's estimated time for the progress bar."""

        def estimate_and_keep(wildcards: Any) -> JobCost:
            cost = estimate(wildcards)
            self._core_seconds[tuple(wildcards)] = cost.seconds
            return cost

        return MpiRule(self._workflow, estimate_and_keep)

    def _shard_cost(self, wildcards: Any) -> JobCost:
        if wildcards.name in self._new_jobs:
            return self._new_jobs[wildcards.name]
        try:
            return shard_cost(*job_size(self._store.job(wildcards.name)))
        except (ShardError, FileNotFoundError):
            # The shard is done. If the user forces it, its worker reports the unusable job file.
            return shard_cost(1, 0.0)

    def _stage_values(self, stage: str) -> dict[str, Any]:
        """Return a stage's settings: from the config in the main process, and from their file in a job."""
        if self._config is None:
            return load_settings(os.environ[_settings_variable(stage)])
        return self._freeze(stage, self._config).settings

    def _freeze(self, stage: str, config: "Config") -> StageSettings:
        """Return a stage's settings, and put the name of their file into the environment that jobs inherit."""
        from . import stages
        from .batches import as_summed

        if stage.startswith("sums_") and stage not in self._frozen:
            for name, batch in self._freeze("search", config).settings["batches"].items():
                self._frozen[f"sums_{name}"] = StageSettings(f"sums_{name}", as_summed(batch))
        if stage not in self._frozen:
            with _stop_on_error():
                self._frozen[stage] = StageSettings(stage, stages.select_settings(stage, config))
        os.environ[_settings_variable(stage)] = str(self._frozen[stage].path)
        return self._frozen[stage]


def _settings_variable(stage: str) -> str:
    return f"HPDWIND_SETTINGS_{stage.upper()}"


def _launcher_config() -> list[Path]:
    """Return the config file that `hpdwind run` or ./run was given, as a list that may be empty."""
    return [Path(name)] if (name := os.environ.get(CONFIG_VARIABLE)) else []


def _load_workflow_config(workflow: Any, snakemake_config: Mapping[str, Any]) -> "Config":
    """Load the config of another workflow that uses ours, or else that of the command line, or else the default."""
    from ..config.load import load_config, read_override

    if internals.is_module(workflow):
        if internals.has_path_prefix(workflow):
            raise InputError("as a module, hpdwind works in results/ and takes no prefix")
        if not snakemake_config:
            raise InputError("as a module, hpdwind needs its settings under `config:`")
        return load_config(snakemake_config)
    files, overrides = internals.command_line_config(workflow)
    files = _launcher_config() + files
    # Another Snakefile with a `configfile:` may include ours.
    if not files and internals.all_config_files(workflow):
        return load_config(snakemake_config)
    default = Path("config/config.yaml")
    first, *others = files or [default if default.exists() else project_folder() / default]
    dotted = os.environ.get(DOTTED_VARIABLE, "").splitlines()
    return load_config(first, *map(read_override, others), overrides, dotted=dotted)
