"""The ranks, launcher, memory and run time of the workflow's jobs, as Snakemake resource functions."""

import math
import os
import shlex
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .snakemake_internals import is_on_cluster

PYTHON = shlex.quote(sys.executable)

# Environment variables that carry `mpi` to jobs under SLURM, which read no config.
_RANKS, _LAUNCHER = "HPDWIND_RANKS", "HPDWIND_LAUNCHER"
_ONE_THREAD = " ".join(f"{library}_NUM_THREADS=1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"))


_RANK_SECONDS_ON_A_CLUSTER = 120
"""The least work for each rank. A wide job waits longer in the queue, and takes 5 s to start on all its ranks."""

_RANK_SECONDS_LOCALLY = 1.0
"""The least work for each rank without a cluster: twice the time that a rank takes to start."""

_SAFETY_FACTOR = 5  # on the run time, for slower nodes and a rough estimate
_START_MINUTES = 2  # added to every job's run time, for starting Snakemake and Python on the node
_COMPILE_SECONDS = 30  # that Numba takes for the search's kernels, the first time
_REAL_CELL_SECONDS = 65  # for one axion under each fault, which is about 1,200 scans to make and to search
_LIMIT_SECONDS, _LIMITS_MEGABYTES = 4e-5, 2000  # for one mass, and for a job that sets limits
_LOCAL_MEGABYTES = 2000  # for a rule that runs where Snakemake does


@dataclass(frozen=True)
class JobCost:
    """The estimated cost of one job.

    It takes `seconds` on one core, can be divided into at most `pieces` parts, and needs `megabytes` on each rank.
    """

    seconds: float
    pieces: float = math.inf
    megabytes: int = 1500

    def ranks(self, max_ranks: int, on_cluster: bool) -> int:
        """Return how many ranks the job keeps busy, from 1 to `max_ranks`.

        On a cluster each rank should get two minutes of work. A second rank is cheap anywhere, so a job gets that
        as soon as it has two seconds of work.
        """
        busy = self.seconds / _RANK_SECONDS_LOCALLY
        if on_cluster:
            busy = max(min(busy, 2), self.seconds / _RANK_SECONDS_ON_A_CLUSTER)
        return max(int(min(max_ranks, busy, self.pieces)), 1)

    def minutes(self, ranks: int) -> int:
        """Return the time limit to ask for on so many `ranks`, with its safety margin."""
        return math.ceil(_START_MINUTES + _SAFETY_FACTOR * self.seconds / ranks / 60)


def shard_cost(rows: int, seconds: float) -> JobCost:
    """Return the cost of a job of the sweep, which has `rows` points and takes `seconds` on one core.

    The memory is 0.3 kB for each row plus 2,200 MB: 120 MB for a rank, up to 1,800 MB for the matrices of a large scan,
    and 300 MB for the Snakemake beside it.
    """
    return JobCost(seconds, rows, 2200 + rows * 3 // 10_000)


def covariance_cost(settings: dict[str, Any]) -> JobCost:
    """Return the cost of the kept covariances, from the `settings` of their stage.

    A point takes up to 1.5 s, to find its best cadence and to sum up to 512 samples over some hundreds of speeds.
    """
    return JobCost(1.5 * settings["points"], settings["points"])


def sums_cost(batch: dict[str, Any]) -> JobCost:
    """Return the cost of one `batch` of the search, from the estimates that `batches.batches` put into it.

    Python and Numba's compiler take 1,000 MB besides.
    """
    return JobCost(_COMPILE_SECONDS + batch["seconds"], batch["scans"], 1000 + batch["megabytes"])


def count_cost(batch: dict[str, Any]) -> JobCost:
    """Return the cost of counting the scans in the files of a `batch`, which takes no more than summing them."""
    return replace(sums_cost(batch), pieces=1)


def limits_cost(search: dict[str, Any]) -> JobCost:
    """Return the cost of one of the jobs that set the limits, from the settings of the stage `search`."""
    return JobCost(
        _COMPILE_SECONDS + _LIMIT_SECONDS * search["masses"] / search["limit_jobs"], 1, _LIMITS_MEGABYTES
    )


def study_cost(settings: dict[str, Any]) -> JobCost:
    """Return the cost of a study, a cross-check or a validation, from the `settings` of its stage.

    The simulations of the cross-checks grow with their settings, at rates that were measured on one core. A study
    is given 200 s, and a validation 600 s, but for `real_cell`, which grows with its axions.
    """
    if real_cell := settings.get("validation", {}).get("real_cell"):
        return JobCost(_COMPILE_SECONDS + _REAL_CELL_SECONDS * real_cell["axions"])
    checks = settings.get("crosschecks")
    if checks is None:
        return JobCost(600 if "validation" in settings else 200)
    seconds = 10.0
    if field := checks.get("field"):
        seconds += 5e-7 * field["modes"] * field["realisations"]
    if wall := checks.get("wall"):
        seconds += wall["steps_per_radian"] * (0.7 * wall["realisations"] / wall["slowdown"] ** 0.5 + 2)
    if leggett := checks.get("leggett"):
        seconds += 7e-3 / leggett["healing_length"] ** 2.5
    return JobCost(seconds)


def export_mpi_settings(ranks: int, launcher: str | None) -> None:
    """Put the config's `mpi.ranks` and `mpi.launcher` into the environment, where `MpiRule` reads them."""
    os.environ[_RANKS], os.environ[_LAUNCHER] = str(ranks), launcher or ""


def double_on_retry(amount: int, attempt: int) -> int:
    """Return an `amount` of memory or time, doubled for each retry. The first `attempt` is 1."""
    return int(amount * 2 ** (attempt - 1))


def local_memory(wildcards: Any, attempt: int) -> int:
    """Return the memory in MB of a rule that runs where Snakemake does, for its `attempt`."""
    return double_on_retry(_LOCAL_MEGABYTES, attempt)


def python_on_ranks(wildcards: Any, resources: Any) -> str:
    """Return the start of a shell command that runs a module on all of a job's ranks, with one thread each.

    The module's name has to follow. It is run through mpi4py, so that an exception on one rank ends them all.
    """
    if resources.tasks == 1:
        return f"{_ONE_THREAD} {PYTHON} -m"
    return f"{_ONE_THREAD} {resources.mpi} -n {resources.tasks} {PYTHON} -m mpi4py -m"


class MpiRule:
    """The `threads` and the `resources` of a rule whose jobs run on MPI ranks.

    `workflow` is the Snakefile's global of that name, and `estimate` returns a job's cost from its wildcards.
    """

    def __init__(self, workflow: Any, estimate: Callable[[Any], JobCost]) -> None:
        self._workflow, self._estimate = workflow, estimate
        self.resources = {
            "mpi": self._launcher,
            "tasks": self._tasks,
            "cpus_per_task": 1,
            "mem_mb_per_cpu": self._megabytes,
            "runtime": self._minutes,
        }

    @property
    def _on_cluster(self) -> bool:
        return is_on_cluster(self._workflow)

    def _ranks(self, wildcards: Any) -> int:
        return self._estimate(wildcards).ranks(int(os.environ[_RANKS]), self._on_cluster)

    def threads(self, wildcards: Any) -> int:
        """Return a job's threads: its ranks in a local run, and 1 on a cluster.

        The local executor counts only threads against the cores, while SLURM would multiply threads and tasks.
        """
        return 1 if self._on_cluster else self._ranks(wildcards)

    def _tasks(self, wildcards: Any, threads: int) -> int:
        return self._ranks(wildcards) if self._on_cluster else threads

    def _launcher(self, wildcards: Any, threads: int) -> str | None:
        """Return the command that starts the ranks, or None for one rank, for which the SLURM plugin refuses any."""
        if self._tasks(wildcards, threads) == 1:
            return None
        # The wheel's mpiexec lies beside the interpreter, which need not be on the PATH.
        bundled = Path(sysconfig.get_path("scripts")) / "mpiexec"
        local = shlex.quote(str(bundled)) if bundled.exists() else "mpiexec"
        return os.environ[_LAUNCHER] or ("srun --mpi=pmi2" if self._on_cluster else local)

    def _megabytes(self, wildcards: Any, attempt: int) -> int:
        return double_on_retry(self._estimate(wildcards).megabytes, attempt)

    def _minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        return double_on_retry(self._estimate(wildcards).minutes(self._tasks(wildcards, threads)), attempt)
