"""The ranks, launcher, memory and run time of the workflow's jobs, as Snakemake resource functions."""

import os
import shlex
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .work import JobCost

PYTHON = shlex.quote(sys.executable)

# Jobs under SLURM inherit the environment, and read no config.
_RANKS, _LAUNCHER = "HPDWIND_RANKS", "HPDWIND_LAUNCHER"
_ONE_THREAD = " ".join(f"{library}_NUM_THREADS=1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"))


def announce(ranks: int, launcher: str | None) -> None:
    os.environ[_RANKS], os.environ[_LAUNCHER] = str(ranks), launcher or ""


def doubled(amount: int, attempt: int) -> int:
    """Each retry gets twice as much as the attempt before."""
    return int(amount * 2 ** (attempt - 1))


def local_memory(wildcards: Any, attempt: int) -> int:
    """In MB, for the rules that run where Snakemake does."""
    return doubled(2000, attempt)


def python_on_ranks(wildcards: Any, resources: Any) -> str:
    """Runs a module on every rank. Through mpi4py, an exception on one rank ends them all."""
    if resources.tasks == 1:
        return f"{_ONE_THREAD} {PYTHON} -m"
    return f"{_ONE_THREAD} {resources.mpi} -n {resources.tasks} {PYTHON} -m mpi4py -m"


class MpiRule:
    """The `threads` and `resources` of a rule whose jobs have the `work` that their wildcards name."""

    def __init__(self, workflow: Any, work: Callable[[Any], JobCost]) -> None:
        self._workflow, self._work = workflow, work
        self.resources = {
            "mpi": self._launcher,
            "tasks": self._tasks,
            "cpus_per_task": 1,
            "mem_mb_per_cpu": self._megabytes,
            "runtime": self._minutes,
        }

    @property
    def _on_cluster(self) -> bool:
        """A dry run hides its executor, but only a cluster's is given a number of nodes."""
        workflow = self._workflow
        return bool(workflow.remote_exec or workflow.non_local_exec or (workflow.dryrun and workflow.nodes))

    def _ranks(self, wildcards: Any) -> int:
        return self._work(wildcards).ranks(int(os.environ[_RANKS]), self._on_cluster)

    def threads(self, wildcards: Any) -> int:
        """The local executor counts threads, not tasks. SLURM would multiply the two."""
        return 1 if self._on_cluster else self._ranks(wildcards)

    def _tasks(self, wildcards: Any, threads: int) -> int:
        return self._ranks(wildcards) if self._on_cluster else threads

    def _launcher(self, wildcards: Any, threads: int) -> str | None:
        """None for one rank, for which the SLURM plugin refuses a launcher."""
        if self._tasks(wildcards, threads) == 1:
            return None
        # The wheel's mpiexec lies beside the interpreter, which need not be on the PATH.
        bundled = Path(sysconfig.get_path("scripts")) / "mpiexec"
        local = shlex.quote(str(bundled)) if bundled.exists() else "mpiexec"
        return os.environ[_LAUNCHER] or ("srun --mpi=pmi2" if self._on_cluster else local)

    def _megabytes(self, wildcards: Any, attempt: int) -> int:
        return doubled(self._work(wildcards).megabytes, attempt)

    def _minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        return doubled(self._work(wildcards).minutes(self._tasks(wildcards, threads)), attempt)
