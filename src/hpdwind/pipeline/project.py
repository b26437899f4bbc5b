"""A workflow run as its rules see it. Nothing here writes a file: that is left to the rules.

Under SLURM each job reads the Snakefile again, perhaps after the user has edited the config. Only
the main process therefore reads the config. It tells the jobs, through their environment, which
frozen settings are theirs.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, plain_messages, warn
from .cache import RESULTS, SIMULATED_SCANS, StageSettings, is_current, load_settings, sums_file
from .launch import CONFIG_VARIABLE, DOTTED_VARIABLE, project_folder
from .results_folder import claim_results
from .resources import JobCost, MpiRule, announce, shard_work
from .shards import ShardError, Store, job_size
from .terminal import begin, end

if TYPE_CHECKING:
    from ..config.model import Config


@contextmanager
def _stop_on_error() -> Iterator[None]:
    """Snakemake would wrap even a plain exit in a traceback."""
    try:
        with plain_messages():
            yield
    except SystemExit:
        end(failed=True)
        os._exit(1)


class Project:
    """`given` is the Snakefile's `config`, which counts where another workflow has set it."""

    def __init__(self, workflow: Any, given: Mapping[str, Any]) -> None:
        self._workflow, self._store = workflow, Store(RESULTS)
        self._config: Config | None = None
        self._frozen: dict[str, StageSettings] = {}
        self._new_jobs: dict[str, JobCost] = {}
        self._labels: dict[str, str] = {}
        self._seconds: dict[tuple[str, ...], float] = {}
        self.shards: list[str] = []
        """All that the merge needs, stored or still to compute."""
        if workflow.is_main_process:
            with _stop_on_error():
                self._config = _load_workflow_config(workflow, given)
                self._plan(self._config)
            announce(self._config.mpi.ranks, self._config.mpi.launcher)
            _use_all_cores_by_default(workflow)

    def _plan(self, config: "Config") -> None:
        from ..sensitivity.preflight import preflight
        from . import stages
        from .jobs import JobPlan

        plan = JobPlan(preflight(config), self._store.shard_paths(), config.mpi.ranks)
        self._new_jobs = {name: shard_work(len(job.keys), job.seconds) for name, job in plan}
        self._labels = plan.labels
        for path in plan.damaged:
            warn(f"{path} is damaged or cut short, and is not used; what is needed of it is computed again")
        self.shards = [str(self._store.shard(name)) for name in sorted({*self._new_jobs, *plan.reused})]
        jobs = {"config": config.plain("mpi"), "reused": sorted(plan.reused)}
        for stage, settings in (("jobs", jobs), ("overlays", stages.overlays(config))):
            self._frozen[stage] = StageSettings(stage, settings)

    def start(self) -> None:
        """Before the first job of a real run."""
        with _stop_on_error():
            if getattr(self._workflow.executor_settings, "array_jobs", None):
                raise InputError(
                    "--slurm-array-jobs: every task of an MPI rule would compute the first job; leave it out"
                )
            claim_results()
        # A job with ranks has an estimate, under its wildcards.
        seconds = {
            job.jobid: self._seconds.get(tuple(job.wildcards), 0) / tasks
            if (tasks := job.resources.get("tasks"))
            else 0
            for job in self._workflow.dag.needrun_jobs()
        }
        begin(seconds)

    @property
    def has_sweep(self) -> bool:
        return bool(self._config and any(len(values) > 1 for values in self._config.sweep.axes.values()))

    def shard_label(self, wildcards: Any, resources: Any) -> str:
        """Snakemake runs a job again if a parameter changes, unless that parameter takes the `resources`."""
        return self._labels.get(wildcards.name, f"shard {wildcards.name}")

    @property
    def job_files(self) -> list[str]:
        return [str(self._store.job(name)) for name in self._new_jobs]

    @property
    def keeps_covariances(self) -> bool:
        return bool(self._config and self._config.keep_covariances)

    def settings(self, stage: str, result: str = "", staged: str = "") -> Callable[[Any], str]:
        """An input function for the frozen settings of a `stage`, whose name may hold wildcards.

        If the `result` is not what a job made of these settings, Snakemake is told to remake it, and the
        `staged` file that it is moved from.
        """

        def frozen_file(wildcards: Any) -> str:
            name = stage.format(**wildcards)
            if self._config is None:
                return os.environ[_variable(name)]
            frozen = self._freeze(name, self._config)
            if result and not is_current(path := result.format(**wildcards), frozen.path):
                self._remake(path, staged or path)
            if frozen.is_damaged():
                self._remake(frozen.path)
            return str(frozen.path)

        return frozen_file

    def frozen_text(self, wildcards: Any) -> str:
        return self._frozen[wildcards.stage].text if self._config else ""

    def job_file(self, wildcards: Any) -> str:
        """A stored shard is named by its content, so the age of its job file does not count."""
        from snakemake.io import ancient

        job = self._store.job(wildcards.name)
        if wildcards.name not in self._new_jobs:
            return ancient(str(job))
        self._remake(job, self._store.shard(wildcards.name))  # whatever lies there is damaged, or may be
        return str(job)

    def scans(self, wildcards: Any) -> list[str]:
        return list(self._values(f"sums_{wildcards.batch}")["files"]) or [SIMULATED_SCANS]

    def search_sums(self, wildcards: Any) -> list[str]:
        return list(map(sums_file, self._values("search")["batches"]))

    def mpi(self, stage: str, work: Callable[[dict[str, Any]], JobCost]) -> MpiRule:
        """For a rule whose `work` follows from the settings of its `stage`."""
        return self._timed(lambda wildcards: work(self._values(stage.format(**wildcards))))

    def shard_mpi(self) -> MpiRule:
        return self._timed(self._shard_work)

    def _timed(self, work_of: Callable[[Any], JobCost]) -> MpiRule:
        def noted(wildcards: Any) -> JobCost:
            work = work_of(wildcards)
            self._seconds[tuple(wildcards)] = work.seconds
            return work

        return MpiRule(self._workflow, noted)

    def _shard_work(self, wildcards: Any) -> JobCost:
        try:
            return self._new_jobs.get(wildcards.name) or shard_work(
                *job_size(self._store.job(wildcards.name))
            )
        except (
            ShardError,
            FileNotFoundError,
        ):  # the shard is done; if it is forced, its worker will say why not
            return shard_work(1, 0.0)

    def _remake(self, *paths: str | Path) -> None:
        """As --forcerun does. Snakemake has no other way to learn that a file which exists is wrong."""
        self._workflow.dag.forcefiles.update(map(str, paths))

    def _values(self, stage: str) -> dict[str, Any]:
        return (
            self._freeze(stage, self._config).settings
            if self._config
            else load_settings(os.environ[_variable(stage)])
        )

    def _freeze(self, stage: str, config: "Config") -> StageSettings:
        from . import stages

        if stage.startswith("sums_") and stage not in self._frozen:
            batches = self._freeze("search", config).settings["batches"]
            self._frozen |= {
                f"sums_{name}": StageSettings(f"sums_{name}", batch) for name, batch in batches.items()
            }
        if stage not in self._frozen:
            plain = {
                "sweep": stages.sweep,
                "covariances": stages.covariances,
                "simulation": stages.simulation,
                "search": stages.search,
            }
            with _stop_on_error():
                settings = (
                    plain[stage](config) if stage in plain else stages.study(config, *stage.split("_", 1))
                )
            self._frozen[stage] = StageSettings(stage, settings)
        os.environ[_variable(stage)] = str(self._frozen[stage].path)
        return self._frozen[stage]


def _variable(stage: str) -> str:
    return f"HPDWIND_SETTINGS_{stage.upper()}"


def _load_workflow_config(workflow: Any, given: Mapping[str, Any]) -> "Config":
    from ..config.load import load_config, read_override

    if not workflow.modifier.is_main_snakefile():
        paths = workflow.modifier.path_modifier
        if paths.prefix or paths._prefix_replacements:
            raise InputError("as a module, hpdwind works in results/ and takes no prefix")
        if not given:
            raise InputError("as a module, hpdwind needs its settings under `config:`")
        return load_config(given)
    settings = workflow.config_settings
    files = [Path(name) for name in [os.environ.get(CONFIG_VARIABLE), *settings.configfiles] if name]
    if not files and workflow.configfiles:  # included by a Snakefile with a `configfile:` of its own
        return load_config(given)
    local = Path("config/config.yaml")
    first, *others = files or [local if local.exists() else project_folder() / local]
    dotted = os.environ.get(DOTTED_VARIABLE, "").splitlines()
    return load_config(first, *map(read_override, others), settings.config or {}, dotted=dotted)


def _use_all_cores_by_default(workflow: Any) -> None:
    """In a workflow profile this default would override the user's --profile."""
    from snakemake.utils import available_cpu_count

    if workflow.resource_settings.cores is None:
        workflow.resource_settings.cores = available_cpu_count()
        workflow.register_resource("_cores", workflow.resource_settings.cores)
